// Every family on the emulated GPU.
#include "tests/cuda/emulated.h"
#include "tests/support/families.h"

static void each_family_matches_its_library(void **state) {
    Backend *gpu = emulated_open((EmulatorSettings){TURING}, PRECISION_FP32);
    assert_families_match_their_libraries(gpu, 2);
    assert_published_search_matches_aeneas(gpu, "aeneas-greek");
    emulated_close(gpu);
}

static bool keep_bits(const RunReport *report, void *user) {
    *(double *)user = report->bits;
    return true;
}

static void training_with_dropout_and_both_decoders_follow_the_cpu(void **state) {
    static const char TEXT[] = "Ego Petrus dono [.2-4.]ram pro rem[.2.]io animae";
    for (Family family = FAMILY_ROBERTA; family <= FAMILY_AENEAS; family++) {
        Backend *backends[] = {
            tiny_cpu(1), emulated_open((EmulatorSettings){TURING, .reversed = family % 2}, PRECISION_FP32)};
        double bits[2];
        assert_int_equal(shell("rm -rf cpu gpu"), 0);
        for (int i = 0; i < 2; i++) {
            RunOptions options = tiny_run(i ? "gpu" : "cpu", 2);
            options.model = tiny_config(family);
            options.choices = (RecipeChoices){family == FAMILY_AENEAS ? "lamb" : "adamw", .batch_tokens = 50};
            options.recompute = i;
            options.report = keep_bits;
            options.user = &bits[i];
            assert_ok(run_training(&options, backends[i], &last_error) == RUN_FINISHED);
        }
        assert_near(bits[1], bits[0], 1e-4 * bits[0]);
        for (int published = 0; published < 2; published++) {
            Restored restored[2];
            for (int i = 0; i < 2; i++)
                assert_ok(restore_text(&restored[i], "cpu", backends[i], TEXT,
                                       (RestoreOptions){.beam = 2,
                                                        .decoder = published ? "published" : NULL,
                                                        .mask_counts = 2}));
            assert_same_readings(&restored[1], &restored[0], 2, 1e-3);
            restored_free(&restored[0]);
            restored_free(&restored[1]);
        }
        backend_close(backends[0]);
        emulated_close(backends[1]);
    }
}

RUN_TESTS(cmocka_unit_test(each_family_matches_its_library),
          cmocka_unit_test(training_with_dropout_and_both_decoders_follow_the_cpu))
