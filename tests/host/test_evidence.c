// Restoring with a corpus that the model has never seen.
#include "base/utf8.h"
#include "host/evaluation/metrics.h"
#include "host/evidence/fitting.h"
#include "host/pipeline/restorer.h"
#include "tests/support/tiny.h"

#define RESTORE                                                                                              \
    "'" COMMAND_PATH "' restore --device cpu --threads 1 --model tiny --beam 4 --corpus archive.jsonl "

static const char BUNDLED[] = SOURCE_FOLDER "/models";
static const char WITNESS[] = "Signum Gualfredi de Roncho & qui hanc cartam fieri rogavit.";

static int write_archive(void **state) {
    if (enter_scratch_folder(state)) return 1;
    tiny_model();
    Text text = {0};
    for (int i = 0; i < 4; i++)
        text_format(&text, "{\"id\": \"act-%d\", \"date\": \"113%d\", \"text\": \"Anno %d. %s\"}\n", i, i, i,
                    WITNESS);
    text_format(
        &text,
        "{\"id\": \"sole\", \"text\": \"Ego Zanobius iudex huic instrumento interfui et subscripsi.\"}\n");
    for (int i = 0; i < 30; i++)
        text_format(&text,
                    "{\"text\": \"Libras %d bonorum denariorum, sub poena dupli, presentibus testibus.\"}\n",
                    i);
    write_text("archive.jsonl", text.items);
    free(text.items);
    return 0;
}

typedef struct {
    char text[64];
    int support;
} Best;

static Best restore_with_archive(const char *id, const char *text) {
    Backend *backend = tiny_cpu(2);
    Restorer restorer;
    Document document;
    assert_ok(document_parse(&document, id, text, strlen(text), &last_error) &&
              restorer_open(&restorer, BUNDLED, NULL, backend, &last_error) &&
              restorer_use_corpus(&restorer, "archive.jsonl", NULL, &last_error));
    Job job = {.tasks = &(Task){&document, document.lacunae.items}, .count = 1, .options = {.beam = 4}};
    assert_ok(restorer_run(&restorer, &job, &last_error));
    double total = 0;
    for (size_t i = 0; i < job.readings->count; i++) total += job.readings->items[i].probability;
    require(total > 0 && total < 1);
    Best best = {.support = job.readings->items->support.count};
    snprintf(best.text, sizeof best.text, "%s", job.readings->items->text);
    job_finish(&job);
    restorer_close(&restorer);
    document_free(&document);
    backend_close(backend);
    return best;
}

static void assert_advice(const char *id, const char *text, const char *reading, int support) {
    Best best = restore_with_archive(id, text);
    assert_string_equal(best.text, reading);
    assert_int_equal(best.support, support);
}

static void a_name_comes_from_the_corpus_at_any_length_and_spelling(void **state) {
    assert_advice("new", "Signum Gual[.8.] Roncho", "fredi de", 4);
    assert_advice("new", "Signum Gual[---] Roncho", "fredi de", 4);
    assert_advice("new", "SIGNVM GVAL[.8.] RONCO", "fredi de", 4);
    assert_advice("new", "denariorum, sub [.10.], presentibus", "pena dupli", 30);
}

static void a_document_is_not_its_own_parallel_but_its_names_count(void **state) {
    static const char DAMAGED[] = "Ego Z[.7.] iudex huic instrumento interfui et subscripsi.";
    assert_advice("other", DAMAGED, "anobius", 1);
    assert_string_not_equal(restore_with_archive("sole", DAMAGED).text, "anobius");
    assert_string_not_equal(restore_with_archive("sole#2", DAMAGED).text, "anobius");
    assert_advice("new",
                  "Ego Quirizo notarius dono et trado terram meam ecclesie. Ego Q[.5.]o notarius scripsi.",
                  "uiriz", 0);
}

static void every_format_lists_the_parallels_as_text(void **state) {
    static const char *const formats[][2] = {
        {"text", "4×  act-. (113.): .*«Signum Gualfredi de Roncho» &"},
        {"jsonl", "\"support\": 4, \"parallels\": .{\"document\": \"act-.\", \"date\": \"113.\""},
        {"csv", ",4,\"act-. (113.): "},
        {"html", "4 parallels<br>act-. (113.): .*Roncho</b> &amp;"},
        {"tei", "</supplied><note type=\"parallels\" resp=\"#suppleo\" n=\"4\">act-.*&amp;"}};
    write_text("act.txt", "Signum Gual[.8.] Roncho");
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        assert_int_equal(
            shell(RESTORE "--format %s act.txt >out 2>log && grep -q '%s' out", formats[i][0], formats[i][1]),
            0);
    assert_int_equal(shell("xmllint --noout out"), 0);
    assert_int_equal(
        shell("rm -r suppleo && " RESTORE "act.txt >first 2>log && grep -q 'new to the model' log"), 0);
    assert_int_equal(
        shell(RESTORE "act.txt >second 2>log && cmp first second && ! grep -q 'new to the model' log"), 0);
}

// Truths are drawn from a known mixture, and are left out three times in ten.
static void fitting_recovers_the_weights_and_calibrates(void **state) {
    const Mixture truth = {{[BY_MODEL] = 0.3, [BY_EXACT] = 0.8}};
    Trials trials = {0};
    Random random = random_stream(4, 0);
    while (trials.count < 1500) {
        Readings readings = {0};
        for (int i = 0; i < 4; i++) {
            Reading *reading = readings_add(&readings, &"abcd"[i], 1);
            reading->features[BY_MODEL] = 3 * random_normal(&random);
            reading->features[BY_EXACT] = 3 * random_normal(&random);
        }
        mixture_share(&truth, &readings, (float[FOUND_FEATURES]){0});
        int right = 0;
        for (double draw = random_unit(&random);
             right < 3 && (draw -= readings.items[right].probability) > 0;)
            right++;
        trials_add(&trials, &readings, random_chance(&random, 0.3) ? "z" : &"abcd"[right], 1);
    }
    Mixture mixture = WITH_CORPUS;
    require(mixture_fit(&mixture, &trials, 10, false));
    assert_near(mixture.weights[BY_MODEL], 0.3, 0.08);
    assert_near(mixture.weights[BY_EXACT], 0.8, 0.1);
    Tally tally = {0};
    for (size_t i = 0; i < trials.count; i++)
        require(tally_add(&tally, trials.items[i].truth, &trials.items[i].readings));
    assert_near(tally_calibration_error(&tally), 0, 0.04);
    trials_free(&trials);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_name_comes_from_the_corpus_at_any_length_and_spelling),
        cmocka_unit_test(a_document_is_not_its_own_parallel_but_its_names_count),
        cmocka_unit_test(every_format_lists_the_parallels_as_text),
        cmocka_unit_test(fitting_recovers_the_weights_and_calibrates)};
    return cmocka_run_group_tests(tests, write_archive, leave_scratch_folder);
}
