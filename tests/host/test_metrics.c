#include "host/evaluation/metrics.h"
#include "tests/support/support.h"

static Tally tally_of(const char *truth, const char *const *texts, size_t count) {
    Readings readings = {0};
    for (size_t i = 0; i < count; i++) readings_add(&readings, texts[i], strlen(texts[i]));
    Tally tally = {0};
    require(tally_add(&tally, truth, &readings));
    readings_clear(&readings);
    free(readings.items);
    return tally;
}

static void edits_and_overlap_count_characters(void **state) {
    Tally tally = tally_of("ecclesię", (const char *[]){"eclesiae", "b", "c", "ecclesię"}, 4);
    assert_near(tally.error_rate, 3.0 / 8, 1e-12);
    assert_near(tally.overlap, 5.0 / (8 + 8 - 5), 1e-12); // "clesi"
    require(tally.hits[0] == 0 && tally.hits[1] == 0 && tally.hits[2] == 1 && tally.hits[3] == 1);
    assert_near(tally_of("et", (const char *[]){"atque"}, 1).error_rate, 2, 1e-12);
}

static void no_answer_is_a_miss(void **state) {
    Tally tally = tally_of("et", NULL, 0);
    require(tally.cases == 1 && tally.error_rate == 1 && tally.overlap == 0 && tally.hits[3] == 0);
}

RUN_TESTS(cmocka_unit_test(edits_and_overlap_count_characters), cmocka_unit_test(no_answer_is_a_miss))
