#include "host/evaluation/speed.h"

#include "base/numbers.h"
#include "base/utf8.h"

#include <string.h>

enum { PEAK_TRIES = 9, PEAK_SIDE = 4096, SMALL_PEAK_SIDE = 256 };

static void plan_square(Arena *arena, void *job) {
    MatmulArgs *args = job;
    args->a = args->b = arena_floats(arena, args->depth, args->depth);
    args->out = arena_floats(arena, args->depth, args->depth);
}

bool speed_of_device(Backend *backend, double *peak, Error *error) {
    *peak = 0;
    for (int i = 0; i < PEAK_TRIES; i++) *peak = fmax(*peak, 2e-9 * backend->op.peak_rate(backend));
    if (*peak > 0) return true;
    int side = backend->host_threads ? SMALL_PEAK_SIDE : PEAK_SIDE;
    MatmulArgs args = {
        .b_layout = LAYOUT_TRANSPOSED, .rows = {side}, .columns = side, .depth = side, .alpha = 1};
    Arena arena = {.backend = backend};
    Precision precision = backend->precision;
    backend->precision = PRECISION_FP32;
    bool ok = arena_place(&arena, plan_square, &args, error);
    if (ok) backend->op.zero(backend, arena.base, arena.capacity);
    for (int i = 0; ok && i < PEAK_TRIES; i++) {
        double started = clock_seconds();
        backend->op.matmul(backend, &args);
        ok = backend->op.finish(backend, error);
        *peak = fmax(*peak, 2e-9 * side * side * side / (clock_seconds() - started));
    }
    backend->precision = precision;
    arena_free(&arena);
    return ok;
}

// A document of one lacuna with its context. Free it either way.
static bool cut_out(Document *cut, const Document *whole, const Lacuna *lacuna, int context) {
    const char *text = whole->running.items;
    size_t begin = lacuna->at, end = lacuna->at + 1;
    for (int i = 0; i < context && begin > 0; i++) begin = utf8_floor(text, begin - 1);
    for (int i = 0; i < context && end < whole->running.count; i++)
        utf8_next(text, whole->running.count, &end);
    *cut = (Document){strdup(whole->id)};
    text_append(&cut->running, text + begin, end - begin);
    for (size_t at = begin; at < end; at++) ARRAY_PUSH(&cut->supplied, whole->supplied.items[at]);
    ARRAY_PUSH(&cut->lacunae, (Lacuna){lacuna->length, .at = lacuna->at - begin});
    return cut->id && !cut->running.failed && !cut->supplied.failed && !cut->lacunae.failed;
}

typedef struct {
    Documents cuts;
    Tasks tasks;
} Timing;

static bool choose_tasks(Timing *timing, const Documents *documents, size_t count, int context,
                         Error *error) {
    if (!ARRAY_RESERVE(&timing->cuts, count) || !ARRAY_RESERVE(&timing->tasks, count))
        return FAIL_MEMORY(error);
    for (size_t turn = 0; timing->tasks.count < count; turn++) {
        if (!documents->count || (turn == documents->count && !timing->tasks.count))
            return FAIL(error, "the documents have no lacuna to measure with");
        const Document *document = &documents->items[turn % documents->count];
        for (size_t i = 0; i < document->lacunae.count && timing->tasks.count < count; i++) {
            Document *cut = context ? &timing->cuts.items[timing->cuts.count++] : NULL;
            if (cut && !cut_out(cut, document, &document->lacunae.items[i], context))
                return FAIL_MEMORY(error);
            ARRAY_PUSH(&timing->tasks,
                       cut ? (Task){cut, cut->lacunae.items} : (Task){document, &document->lacunae.items[i]});
        }
    }
    return true;
}

static bool restore(Restorer *restorer, const Task *tasks, size_t count, RestoreOptions options,
                    Error *error) {
    Job job = {.tasks = tasks, .count = count, .options = options};
    bool ok = restorer_run(restorer, &job, error);
    job_finish(&job);
    return ok;
}

// Linux keeps the most that the process has held, and can be told to start again.
static void forget_peak_memory(void) {
    FILE *file = fopen("/proc/self/clear_refs", "we");
    if (!file) return;
    fputs("5", file);
    fclose(file);
}

static double peak_megabytes(const Restorer *restorer) {
    if (!restorer->device->host_threads) {
        size_t bytes = scheduler_memory(&restorer->scheduler);
        for (const Model *model = restorer->models; model < restorer->models + restorer->model_count; model++)
            bytes += model->network.storage.capacity + model->network.packed_storage.capacity;
        return (double)bytes / (1 << 20);
    }
    FILE *file = fopen("/proc/self/status", "re");
    char line[256];
    double kilobytes = 0;
    while (file && fgets(line, sizeof line, file))
        if (strncmp(line, "VmHWM:", 6) == 0) kilobytes = strtod(line + 6, NULL);
    if (file) fclose(file);
    return kilobytes / 1024;
}

// As many as the batch has, or else one, are asked for at once. The mean over a few such requests.
static bool measure_latency(Restorer *restorer, Timing *timing, RestoreOptions options, double *seconds,
                            Error *error) {
    size_t each = min_size(options.batch ? options.batch : 1, timing->tasks.count);
    size_t requests = min_size(timing->tasks.count / each, each == 1 ? 4 : 1);
    double started = clock_seconds();
    for (size_t i = 0; i < requests; i++)
        if (!restore(restorer, timing->tasks.items + i * each, each, options, error)) return false;
    *seconds = (clock_seconds() - started) / (double)requests;
    return true;
}

bool speed_of_restoring(Restorer *restorer, const Documents *documents, size_t count, int context,
                        RestoreOptions options, suppleo_speed *speed, Error *error) {
    Timing timing = {0};
    Work before, after;
    bool ok = choose_tasks(&timing, documents, count, context, error) &&
              restorer_prepare(restorer, &options, error);
    scheduler_release_memory(&restorer->scheduler);
    forget_peak_memory();
    ok = ok && measure_latency(restorer, &timing, options, &speed->latency, error) &&
         restorer_work(restorer, &before, error);
    double started = clock_seconds();
    ok = ok && restore(restorer, timing.tasks.items, count, options, error) &&
         restorer_work(restorer, &after, error);
    double seconds = clock_seconds() - started;
    if (ok) {
        speed->beam = method_settle(restorer->models, options).beam;
        speed->lacunae_per_second = (double)count / seconds;
        speed->tokens_per_second = (double)(after.tokens - before.tokens) / seconds;
        speed->gflop_per_second = 2e-9 * (double)(after.multiply_adds - before.multiply_adds) / seconds;
        speed->peak_megabytes = peak_megabytes(restorer);
    }
    documents_free(&timing.cuts);
    free(timing.tasks.items);
    return ok;
}
