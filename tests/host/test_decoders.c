// Every family and kind of tokenizer, trained a little and then asked to restore.
#include "host/scoring/score.h"
#include "tests/support/restoring.h"

#define TOKENIZERS "'" SOURCE_FOLDER "/tests/fixtures/tokenizers/'"

static const struct {
    const char *name;
    Family family;
    const char *tokenizer; // a command that puts it in the folder
} MODELS[] = {
    {"roberta", FAMILY_ROBERTA, "true"},
    {"bert", FAMILY_BERT,
     "printf '%s\\n' [PAD] [UNK] [CLS] [SEP] [MASK] pro rem '##edio' animae meae . Mariae $(for c in a b c d "
     "e f g h i l m n o p r s t u v; do echo $c '##'$c; done) >vocab.txt"},
    {"latin-bert", FAMILY_BERT,
     "printf \"'%s'\\n\" pro_ rem edio_ animae_ meae_ ._ _ $(for c in a b c d e f g h i l m n o p r s t u v; "
     "do echo $c ${c}_; done) >latin.subword.encoder"},
    {"t5", FAMILY_T5, "cp " TOKENIZERS "flax-t5/tokenizer.json ."},
    {"aeneas", FAMILY_AENEAS, "true"},
};

static const char FORMULA[] = "Ego dono, pro rem[.7.]imae meae.";

static int train_models(void **state) {
    if (enter_scratch_folder(state)) return 1;
    Backend *backend = tiny_cpu(1);
    for (size_t i = 0; i < COUNT_OF(MODELS); i++) {
        assert_int_equal(shell("rm -rf start && mkdir start && cp %s start/config.json && cd start && %s",
                               tiny_config(MODELS[i].family), MODELS[i].tokenizer),
                         0);
        RunOptions options = tiny_run(MODELS[i].name, MODELS[i].family == FAMILY_AENEAS ? 900 : 120);
        write_text("corpus.jsonl", "{\"text\": \"Ego dono, pro remedio animae meae. \"}\n");
        options.model = "start";
        options.choices.dropout = -1;
        options.choices.rate = 0.006F;
        assert_ok(run_training(&options, backend, &last_error) == RUN_FINISHED);
    }
    backend_close(backend);
    return 0;
}

static size_t rank_of(const Readings *readings, const char *text) {
    size_t rank = 0;
    while (rank < readings->count && strcmp(readings->items[rank].text, text) != 0) rank++;
    return rank < readings->count ? rank : SIZE_MAX;
}

static void a_formula_is_restored_by_either_decoder_at_any_length(void **state) {
    static const char *const marks[] = {"[.7.]", "[.5-9.]", "[---]"};
    Backend *backend = tiny_cpu(1);
    for (size_t i = 0; i < COUNT_OF(MODELS); i++)
        for (size_t trial = 0; trial < 2 * COUNT_OF(marks); trial++) {
            // Aeneas' own ranking favours long readings; test_families compares it with the reference.
            if (MODELS[i].family == FAMILY_AENEAS && trial > 1 && trial % 2) continue;
            char text[64];
            snprintf(text, sizeof text, "Ego dono, pro rem%simae meae.", marks[trial / 2]);
            Restored restored;
            assert_ok(restore_text(
                &restored, MODELS[i].name, backend, text,
                (RestoreOptions){.beam = 10, .max_length = 12, .decoder = trial % 2 ? "published" : NULL}));
            size_t rank = rank_of(restored.readings, "edio an");
            if (rank > (trial < 2 ? 0 : MODELS[i].family == FAMILY_AENEAS ? 29 : 9))
                test_failed(__FILE__, __LINE__, "%s, %s, trial %zu: rank %zu", MODELS[i].name, text, trial,
                            rank);
            restored_free(&restored);
        }
    backend_close(backend);
}

// A beam narrower than the list that is asked for has no rivals.
static void rival_mask_counts_save_work_and_keep_the_best(void **state) {
    const char *text = "Ego dono, pro rem[---]imae meae.";
    Backend *backend = tiny_cpu(1);
    Restored rivals, apart;
    assert_ok(restore_text(&rivals, "roberta", backend, text,
                           (RestoreOptions){.beam = 12, .max_length = 20, .top = 12, .mask_counts = 12}) &&
              restore_text(&apart, "roberta", backend, text,
                           (RestoreOptions){.beam = 12, .max_length = 20, .top = 13, .mask_counts = 12}));
    assert_same_readings(&rivals, &apart, 10, 0.01);
    require(rivals.work.tokens < apart.work.tokens);
    restored_free(&rivals);
    restored_free(&apart);
    backend_close(backend);
}

static void near_lacunae_are_solved_together(void **state) {
    Backend *backend = tiny_cpu(1);
    for (size_t i = 0; i < COUNT_OF(MODELS); i++) {
        Restored restored;
        assert_ok(restore_text(&restored, MODELS[i].name, backend, "Ego dono, pro rem[.2-3.]o a[.3.]ae meae.",
                               (RestoreOptions){.beam = 10}));
        assert_int_equal(rank_of(&restored.readings[0], "edi"), 0);
        assert_int_equal(rank_of(&restored.readings[1], "nim"), 0);
        restored_free(&restored);
    }
    backend_close(backend);
}

static bool keep_bits(suppleo_finding *finding, void *user) {
    if (finding->kind == SUPPLEO_WHOLE_TEXT) *(double *)user = finding->bits;
    return true;
}

static void every_family_finds_its_own_formula_less_surprising(void **state) {
    static const char *const texts[] = {"Ego dono, pro remedio animae meae.",
                                        "Ego dono, meae animae pro remedio."};
    Backend *backend = tiny_cpu(1);
    for (size_t i = 0; i < COUNT_OF(MODELS); i++) {
        Restorer restorer;
        double bits[2];
        assert_ok(restorer_open(&restorer, MODELS[i].name, NULL, backend, &last_error));
        for (int t = 0; t < 2; t++) {
            Document document;
            assert_ok(document_parse(&document, "", texts[t], strlen(texts[t]), &last_error) &&
                      score_document(&restorer, &document,
                                     &(ScoreSettings){.doubtful = 1, .report = keep_bits, .user = &bits[t]},
                                     &last_error));
            document_free(&document);
        }
        require(bits[0] >= 0 && bits[0] < bits[1]);
        restorer_close(&restorer);
    }
    backend_close(backend);
}

static void no_default_reading_breaks_its_constraint_or_repeats(void **state) {
    const char *const parts[] = {
        "pro ",  "ę",    " ",      "λόγος", "rem",     "abcdefghilmnopqrstuvabcdefghilmnop",
        ", ",    ".",    "[.1.]",  "[.6.]", "[.2-5.]", "[ca. 3]",
        "[---]", "[et]", "<mask>", "Jw7"};
    const RestoreOptions settings = {.beam = 4, .max_length = 8};
    Backend *backend = tiny_cpu(1);
    Random random = random_stream(3, 0);
    for (size_t i = 0; i < COUNT_OF(MODELS); i++) {
        size_t answered = 0, asked = 0;
        for (int trial = 0; trial < 8; trial++) {
            Text text = {0};
            for (int part = 0; part < trial * trial; part++)
                text_format(&text, "%s", parts[random_below(&random, COUNT_OF(parts))]);
            text_format(&text, trial == 2 ? "[.90.]" : "[.4.]");
            Restored restored;
            assert_ok(restore_text(&restored, MODELS[i].name, backend, text.items, settings));
            answered += assert_well_formed(&restored, settings.max_length);
            asked += restored.document.lacunae.count;
            restored_free(&restored);
            free(text.items);
        }
        if (answered < asked)
            test_failed(__FILE__, __LINE__, "%s answers %zu of %zu", MODELS[i].name, answered, asked);
    }
    backend_close(backend);
}

// The published decoders are left as they are, and give none.
static void a_lacuna_longer_than_the_model_gets_a_guess(void **state) {
    Backend *backend = tiny_cpu(1);
    Restored restored;
    assert_ok(restore_text(&restored, "aeneas", backend, "pro [.200.] meae",
                           (RestoreOptions){.beam = 2, .decoder = "published"}));
    assert_int_equal(restored.readings->count, 0);
    restored_free(&restored);
    assert_ok(restore_text(&restored, "bert", backend, "pro [.500.] meae, pro rem[.4.] animae",
                           (RestoreOptions){.beam = 2, .batch = 1}));
    assert_int_equal(restored.readings[0].count, 1);
    assert_int_equal(restored.readings[0].items->size, 500);
    assert_near(restored.readings[0].items->probability, 0, 0);
    require(restored.readings[1].items->probability > 0);
    restored_free(&restored);
    backend_close(backend);
}

static Readings restore_formula(const char *models, const Readings *given) {
    Backend *backend = tiny_cpu(1);
    Restorer restorer;
    Document document;
    Readings readings = {0};
    assert_ok(document_parse(&document, "", FORMULA, strlen(FORMULA), &last_error) &&
              restorer_open(&restorer, models, NULL, backend, &last_error));
    Job job = {.tasks = &(Task){&document, document.lacunae.items, .given = given},
               .count = 1,
               .options = {.beam = 4},
               .models_only = true};
    assert_ok(restorer_run(&restorer, &job, &last_error));
    readings_merge(&readings, job.readings);
    job_finish(&job);
    restorer_close(&restorer);
    document_free(&document);
    backend_close(backend);
    return readings;
}

static void given_readings_are_ranked_with_the_rest(void **state) {
    Readings given = {0};
    readings_add(&given, "ttttttt", 7);
    for (size_t i = 0; i < COUNT_OF(MODELS); i++) {
        Readings readings = restore_formula(MODELS[i].name, &given);
        assert_in_range(rank_of(&readings, "ttttttt"), 1, readings.count - 1);
        assert_int_equal(rank_of(&readings, "edio an"), 0);
        readings_free(&readings);
    }
    readings_free(&given);
}

static void an_ensemble_gives_the_mean_probability(void **state) {
    Readings first = restore_formula("t5", NULL), second = restore_formula("aeneas", NULL),
             both = restore_formula("t5,aeneas", NULL);
    require(both.count > first.count);
    assert_near(both.items[0].probability, (first.items[0].probability + second.items[0].probability) / 2,
                1e-9);
    readings_free(&first);
    readings_free(&second);
    readings_free(&both);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_formula_is_restored_by_either_decoder_at_any_length),
        cmocka_unit_test(rival_mask_counts_save_work_and_keep_the_best),
        cmocka_unit_test(near_lacunae_are_solved_together),
        cmocka_unit_test(every_family_finds_its_own_formula_less_surprising),
        cmocka_unit_test(no_default_reading_breaks_its_constraint_or_repeats),
        cmocka_unit_test(a_lacuna_longer_than_the_model_gets_a_guess),
        cmocka_unit_test(given_readings_are_ranked_with_the_rest),
        cmocka_unit_test(an_ensemble_gives_the_mean_probability)};
    return cmocka_run_group_tests(tests, train_models, leave_scratch_folder);
}
