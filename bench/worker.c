// Our side of the benchmarks: bench_worker DEVICE, then one of these.
//
// - matmul: GFLOP a second, for each line "ROWS COLUMNS DEPTH FORM SECONDS" of its input.
// - train MODEL SEQUENCES LENGTH STEPS PRECISION: the first loss, then tokens a second.
// - create CONFIG CORPUS FOLDER: writes a model with fresh weights.
// - tune MODEL PLAN: the first loss, then the mean seconds of the plan's other steps.
// - sort INDEX: the seconds of libdivsufsort alone, then the characters.
#include "base/numbers.h"
#include "base/utf8.h"
#include "host/corpus/index_file.h"
#include "host/devices/device.h"
#include "host/models/encoding.h"
#include "host/training/recipe.h"
#include "tests/support/batches.h"

#include <divsufsort.h>

#include <string.h>

static int number(const char *text) {
    return (int)strtol(text, NULL, 10);
}

typedef struct {
    MatmulArgs args;
    float *a, *b;
} Product;

static void plan_product(Arena *arena, void *job) {
    Product *product = job;
    MatmulArgs *args = &product->args;
    args->a = product->a = arena_floats(arena, args->rows.count, args->depth);
    args->b = product->b = arena_floats(arena, args->columns, args->depth);
    args->out = arena_floats(arena, args->rows.count, args->columns);
}

static void upload_random(Backend *backend, float *device, size_t count) {
    Floats values = {0};
    Random random = random_stream(1, count);
    for (size_t i = 0; i < count; i++) ARRAY_PUSH(&values, (float)random_unit(&random) - 0.5F);
    backend->op.upload(backend, device, values.items, sizeof(float) * values.count);
    free(values.items);
}

// FORM is "nt" (forward), "nn" (gradient of the input) or "tn" (of the weight). Packing is timed too.
static bool time_matmul(Backend *backend, char **argv, double *rate, Error *error) {
    Product product = {.args = {.rows = {.count = number(argv[0])},
                                .columns = number(argv[1]),
                                .depth = number(argv[2]),
                                .a_layout = argv[3][0] == 't' ? LAYOUT_TRANSPOSED : LAYOUT_PLAIN,
                                .b_layout = argv[3][1] == 't' ? LAYOUT_TRANSPOSED : LAYOUT_PLAIN,
                                .alpha = 1}};
    const MatmulArgs *args = &product.args;
    Arena arena = {.backend = backend};
    if (!arena_place(&arena, plan_product, &product, error)) return false;
    upload_random(backend, product.a, (size_t)args->rows.count * args->depth);
    upload_random(backend, product.b, (size_t)args->columns * args->depth);
    bool ok = true;
    for (int round = 0; round < 2; round++) { // the first warms up
        double started = clock_seconds(), seconds = strtod(argv[4], NULL) / (round ? 1 : 4), elapsed = 0,
               calls = 0;
        for (; ok && elapsed < seconds; calls++) {
            backend->op.matmul(backend, args);
            ok = backend->op.finish(backend, error);
            elapsed = clock_seconds() - started;
        }
        *rate = 2e-9 * args->rows.count * args->columns * args->depth * calls / elapsed;
    }
    arena_free(&arena);
    return ok;
}

// Whole steps: forward, backward, clipping and the optimiser. The ids are those of peers.py.
static bool time_training(Backend *backend, char **argv, Error *error) {
    int count = number(argv[1]), length = number(argv[2]), steps = number(argv[3]);
    Model model;
    Learner learner = {0};
    Batch batch = {0};
    Ints ids = {0};
    bool ok =
        model_load(&model, argv[0], backend, error) &&
        learner_init(&learner, &model.network, (LearnerSettings){max_int(backend->pass_rows, length)}, error);
    Recipe recipe = recipe_for(&model.network, &(RecipeChoices){0}, false, NULL);
    for (int i = 0; ok && i < count * (length + 1); i++)
        ARRAY_PUSH(&ids, (int32_t)(i * 7919LL % model.network.config.vocabulary));
    ok = ok && (!ids.failed || FAIL_MEMORY(error));
    for (int i = 0; ok && i < count; i++)
        sequences_add(&batch.inputs, ids.items + i * (length + 1), ids.items + i * (length + 1) + 1, length);
    double started = 0;
    for (int step = 0; ok && step <= steps; step++) { // the first warms up
        BatchLoss loss;
        ok = learner_gradients(&learner, &batch, &loss, error) &&
             learner_update(&learner, &loss, recipe_step(&recipe, 0.5, step + 1).optimiser, error) &&
             backend->op.finish(backend, error);
        if (ok && !step) printf("%.6f\n", loss.nats / (double)loss.targets); // for the driver to compare
        if (!step) started = clock_seconds();
    }
    if (ok) printf("%.1f\n", (double)steps * count * length / (clock_seconds() - started));
    free(ids.items);
    batch_free(&batch);
    learner_free(&learner);
    model_free(&model);
    return ok;
}

static bool serve_products(Backend *backend, char **argv, Error *error) {
    char line[256];
    while (fgets(line, sizeof line, stdin)) {
        char *words[5], *rest = line;
        for (size_t i = 0; i < COUNT_OF(words); i++)
            if (!(words[i] = strsep(&rest, " "))) return FAIL(error, "a line needs five words");
        double rate = 0;
        if (!time_matmul(backend, words, &rate, error)) return false;
        printf("%.3f\n", rate);
        fflush(stdout);
    }
    return true;
}

static bool create_model(Backend *backend, char **argv, Error *error) {
    ModelLocation location;
    Documents corpus = {0};
    Model model = {0};
    bool ok = model_locate(argv[0], &location, error) && documents_read(&corpus, argv[1], error) &&
              fresh_model_from(&model, &location, &corpus, &(Documents){0}, error) &&
              (model_count_corpus_tokens(&model, corpus.items, corpus.count, &model.counts) ||
               FAIL_MEMORY(error)) &&
              network_place(&model.network, backend, error) && network_initialise(&model.network, 1, error) &&
              folder_create(argv[2], error) && model_save_description(&model, argv[2], error) &&
              model_save_weights(&model, argv[2], error);
    model_free(&model);
    documents_free(&corpus);
    return ok;
}

static bool time_tuning(Backend *backend, char **argv, Error *error) {
    Model model = {0};
    Learner learner = {0};
    json_t *plan = json_read_object(argv[1], error);
    size_t steps = json_array_size(json_object_get(plan, "batches"));
    bool ok = plan && model_load(&model, argv[0], backend, error) &&
              learner_init(&learner, &model.network, (LearnerSettings){backend->pass_rows}, error);
    double started = 0;
    for (size_t step = 0; ok && step < steps; step++) { // the first warms up
        BatchLoss loss = planned_gradients(&learner, plan, step);
        planned_update(&learner, plan, step, &loss);
        ok = backend->op.finish(backend, error);
        if (!step) printf("%.6f\n", loss.objective);
        if (!step) started = clock_seconds();
    }
    if (ok) printf("%.3f\n", (clock_seconds() - started) / (double)(steps - 1));
    json_decref(plan);
    learner_free(&learner);
    model_free(&model);
    return ok;
}

// The seconds that libdivsufsort alone takes over a corpus' text, and the characters of that.
static bool time_sorting(Backend *backend, char **argv, Error *error) {
    Index index;
    bool ok = index_open(&index, argv[0], NULL, error);
    const Track *track = &index.tracks[EXACT];
    double started = clock_seconds();
    int32_t *suffixes = malloc(sizeof *suffixes * ((size_t)track->size + 1));
    ok = ok && ((suffixes && divsufsort((const uint8_t *)track->bytes, suffixes, track->size) == 0) ||
                FAIL_MEMORY(error));
    if (ok) printf("%.3f\n%zu\n", clock_seconds() - started, utf8_count(track->bytes, (size_t)track->size));
    free(suffixes);
    index_free(&index);
    return ok;
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        int arguments;
        bool (*run)(Backend *, char **argv, Error *);
    } jobs[] = {{"matmul", 0, serve_products},
                {"train", 5, time_training},
                {"create", 3, create_model},
                {"tune", 2, time_tuning},
                {"sort", 1, time_sorting}};
    size_t job = 0;
    while (job < COUNT_OF(jobs) && !(argc == 3 + jobs[job].arguments && strcmp(argv[2], jobs[job].name) == 0))
        job++;
    if (job == COUNT_OF(jobs)) return 2;
    Error error, warning;
    DeviceRequest request;
    const char *precision = jobs[job].run == time_training ? argv[argc - 1] : "fp32";
    Backend *backend =
        device_parse(argv[1], precision, 0, &request, &error) ? device_open(request, &warning, &error) : NULL;
    bool ok = backend && jobs[job].run(backend, argv + 3, &error);
    backend_close(backend);
    if (!ok) fprintf(stderr, "%s\n", error.message);
    return !ok;
}
