#include "tests/support/restoring.h"

static const RestoreOptions SETTINGS = {.beam = 6, .max_length = 12};
static const char DAMAGED[] =
    "[.2.] nomine do[.4.]. Ego [ca. 6] dono terram ecclesi[.1.] sanc[---]riae pro remedio[.3-9.] meae. "
    "Ac[.2.]m[.1.][.3.]iciter, teste Gui[.3.]";

static void assert_all_answered(const Restored *restored) {
    assert_int_equal(assert_well_formed(restored, SETTINGS.max_length), restored->document.lacunae.count);
}

static void formulas_are_restored_inside_words_and_at_both_ends(void **state) {
    Backend *backend = tiny_cpu(2);
    Restored restored;
    assert_ok(restore_text(&restored, tiny_model(), backend, DAMAGED, SETTINGS));
    assert_all_answered(&restored);
    const char *const wanted[] = {"In", "mini", NULL, "ę", "tae Ma", " animae", "tu", " ", "fel", "do."};
    for (size_t i = 0; i < COUNT_OF(wanted); i++)
        if (wanted[i]) assert_string_equal(restored.readings[i].items[0].text, wanted[i]);
    restored_free(&restored);
    backend_close(backend);
}

static void near_lacunae_are_solved_together(void **state) {
    Backend *backend = tiny_cpu(1);
    Restored restored;
    assert_ok(restore_text(&restored, tiny_model(), backend,
                           "Ego Petrus dono terram ec[---]s[.1.]ę[.3.]n[.2-6.] Mariae pro remedio",
                           SETTINGS));
    assert_all_answered(&restored);
    const char *const wanted[] = {"cle", "i", " sa", "ctae"};
    for (size_t i = 0; i < COUNT_OF(wanted); i++)
        assert_string_equal(restored.readings[i].items[0].text, wanted[i]);
    restored_free(&restored);
    backend_close(backend);
}

static void readings_always_meet_their_constraint(void **state) {
    const char *const parts[] = {"domini ",
                                 "ę",
                                 " ",
                                 "λόγος",
                                 "漢字漢字漢字漢字漢字漢字",
                                 "abcdefghijklmnopqrstuvwxyzabcdefghijklmnop",
                                 ", ",
                                 "[.1.]",
                                 "[.7.]",
                                 "[.2-5.]",
                                 "[ca. 3]",
                                 "[---]",
                                 "[et]",
                                 "<s>",
                                 "\n",
                                 "𐌰"};
    Backend *backend = tiny_cpu(2);
    Random random = random_stream(5, 0);
    for (int trial = 0; trial < 12; trial++) {
        Text text = {0};
        for (int i = 0; i < trial * trial / 2; i++)
            text_format(&text, "%s", parts[random_below(&random, COUNT_OF(parts))]);
        text_format(&text, trial == 1 ? "[.500.]" : "[.4.]");
        Restored restored;
        assert_ok(restore_text(&restored, tiny_model(), backend, text.items, SETTINGS));
        assert_all_answered(&restored);
        restored_free(&restored);
        free(text.items);
    }
    backend_close(backend);
}

static void results_do_not_depend_on_batch_or_threads(void **state) {
    Backend *one = tiny_cpu(1), *three = tiny_cpu(3);
    Restored together, apart;
    assert_ok(restore_text(&together, tiny_model(), three, DAMAGED, SETTINGS));
    assert_ok(
        restore_text(&apart, tiny_model(), one, DAMAGED,
                     (RestoreOptions){.beam = SETTINGS.beam, .max_length = SETTINGS.max_length, .batch = 1}));
    assert_same_readings(&apart, &together, 10, 1e-4);
    restored_free(&together);
    restored_free(&apart);
    backend_close(one);
    backend_close(three);
}

static void *(*real_allocate)(Backend *, size_t);
static size_t largest_allowed;
static int refusals;

static void *scarce_allocate(Backend *backend, size_t bytes) {
    refusals += bytes > largest_allowed;
    return bytes > largest_allowed ? NULL : real_allocate(backend, bytes);
}

static void running_out_of_memory_halves_the_batch(void **state) {
    Backend *backend = tiny_cpu(1);
    Restored roomy, cramped, starved;
    assert_ok(restore_text(&roomy, tiny_model(), backend, DAMAGED, SETTINGS));
    real_allocate = backend->op.allocate;
    backend->op.allocate = scarce_allocate;
    largest_allowed = 3 << 20;
    assert_ok(restore_text(&cramped, tiny_model(), backend, DAMAGED, SETTINGS));
    require(refusals > 0);
    assert_same_readings(&cramped, &roomy, 10, 1e-4);
    largest_allowed = 300 << 10;
    assert_refused(restore_text(&starved, tiny_model(), backend, DAMAGED, SETTINGS), "out of memory");
    restored_free(&roomy);
    restored_free(&cramped);
    restored_free(&starved);
    backend_close(backend);
}

static void a_model_that_reads_one_way_restores_too(void **state) {
    Backend *backend = tiny_cpu(1);
    Restored restored;
    assert_ok(restore_text(&restored, SOURCE_FOLDER "/tests/fixtures/llama", backend, DAMAGED, SETTINGS));
    assert_all_answered(&restored);
    restored_free(&restored);
    backend_close(backend);
}

RUN_TESTS(cmocka_unit_test(formulas_are_restored_inside_words_and_at_both_ends),
          cmocka_unit_test(near_lacunae_are_solved_together),
          cmocka_unit_test(readings_always_meet_their_constraint),
          cmocka_unit_test(results_do_not_depend_on_batch_or_threads),
          cmocka_unit_test(running_out_of_memory_halves_the_batch),
          cmocka_unit_test(a_model_that_reads_one_way_restores_too))
