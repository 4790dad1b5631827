// What jobs launch on an A100: only live work, on tensor cores, and no more for each lacuna in a larger
// batch.
#include "runtime/learner.h"
#include "tests/cuda/counting.h"
#include "tests/cuda/emulated.h"

static const char *const TEXTS[] = {
    "In nomine domini. Ego Petrus dono ecclesiae sancti Martini vineam meam quae est in villa pro "
    "rem[.6.]nimae "
    "meae et parentum meorum, ut habeant et possideant sine ulla contradictione.",
    "Notum sit omnibus tam presentibus quam futuris quod ego terram quam pater meus tenuit [.4.]didi "
    "monachis "
    "ibidem deo servientibus."};

static GpuCounts count_job(const char *model, size_t lacunae, const char *first) {
    Backend *backend = counting_open(1, &last_error);
    Restorer restorer;
    Document documents[2];
    Task *tasks = calloc(lacunae, sizeof *tasks);
    assert_ok(backend && tasks && restorer_open(&restorer, model, NULL, backend, &last_error));
    for (int i = 0; i < 2; i++)
        assert_ok(document_parse(&documents[i], "id", TEXTS[i], strlen(TEXTS[i]), &last_error));
    for (size_t i = 0; i < lacunae; i++) tasks[i] = (Task){&documents[i % 2], documents[i % 2].lacunae.items};
    Job job = {.tasks = tasks, .count = lacunae};
    assert_ok(restorer_prepare(&restorer, &job.options, &last_error) &&
              backend->op.finish(backend, &last_error));
    counting_begin();
    assert_ok(restorer_run(&restorer, &job, &last_error));
    GpuCounts counts = counting_take();
    if (first) assert_string_equal(job.readings->items->text, first);
    job_finish(&job);
    restorer_close(&restorer);
    backend_close(backend);
    for (int i = 0; i < 2; i++) document_free(&documents[i]);
    free(tasks);
    return counts;
}

static void assert_lean(GpuCounts counts) {
    require(counts.live_attention_blocks > 0 && counts.attention_blocks <= 2 * counts.live_attention_blocks);
    require(counts.launched_blocks <= 2 * counts.live_blocks && counts.largest_graph <= 1000);
}

static void the_bundled_model_issues_only_live_work_on_tensor_cores(void **state) {
    GpuCounts counts = count_job(SOURCE_FOLDER "/models", 8, "edio a");
    assert_lean(counts);
    require(counts.live_flop > 8e8 && counts.issued_flop <= 1.15 * counts.live_flop);
    require(counts.tensor_core_flop >= 0.95 * counts.issued_flop);
}

static void no_family_pays_more_for_a_lacuna_in_a_larger_batch(void **state) {
    for (Family family = FAMILY_ROBERTA; family <= FAMILY_AENEAS; family++) {
        Backend *cpu = tiny_cpu(1);
        RunOptions options = tiny_run("model", 30);
        options.model = tiny_config(family);
        assert_int_equal(shell("rm -rf model"), 0);
        assert_ok(run_training(&options, cpu, &last_error) == RUN_FINISHED);
        backend_close(cpu);
        GpuCounts few = count_job("model", 8, NULL), many = count_job("model", 64, NULL);
        assert_lean(many);
        require(many.issued_flop <= 8 * 1.2 * few.issued_flop);
        require(many.launched_blocks <= 8 * 1.2 * few.launched_blocks);
        require(many.waits <= few.waits + 4 && many.allocations <= few.allocations);
    }
}

static void a_muon_step_batches_matrices_of_one_shape(void **state) {
    Backend *gpu =
        emulated_open((EmulatorSettings){AMPERE, (size_t)40 << 30, .counts_only = true}, PRECISION_BF16);
    Model model;
    Learner learner;
    assert_ok(model_load(&model, SOURCE_FOLDER "/models", gpu, &last_error) &&
              learner_init(&learner, &model.network, (LearnerSettings){.pass_rows = 320}, &last_error) &&
              gpu->op.finish(gpu, &last_error));
    Recipe recipe = recipe_for(&model.network, &(RecipeChoices){.optimiser = "muon"}, true, NULL);
    counting_begin();
    assert_ok(
        learner_update(&learner, &(BatchLoss){0}, recipe_step(&recipe, 0.5, 1).optimiser, &last_error) &&
        gpu->op.finish(gpu, &last_error));
    GpuCounts counts = counting_take();
    print_message("%.0f launches\n", counts.launches);
    require(counts.live_flop > 1e9 && counts.launches <= 300);
    learner_free(&learner);
    model_free(&model);
    emulated_close(gpu);
}

RUN_TESTS(cmocka_unit_test(the_bundled_model_issues_only_live_work_on_tensor_cores),
          cmocka_unit_test(no_family_pays_more_for_a_lacuna_in_a_larger_batch),
          cmocka_unit_test(a_muon_step_batches_matrices_of_one_shape))
