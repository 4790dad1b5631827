// Counts, in the emulator, what docs/gpu.md tabulates. It prints JSON Lines for kernel_table.py.
// The sizes are the bundled model's: 1,024 rows in sequences of 256, and 16 searches with the default beam.
#include "kernels/cases/trial.h"
#include "tests/cuda/emulated.h"

#include <dlfcn.h>

enum {
    ROWS = 1024,
    LENGTH = 256,
    WIDTH = 192,
    HIDDEN = 512,
    VOCABULARY = 4096,
    HEADS = 4,
    GROUPS = 16,
    BEAM = 48,
    DEPTH = 6
};

static const size_t STREAM = (size_t)ROWS * WIDTH; // floats
static Trial trial;

static void on_kernel(const void *kernel, int threads, size_t shared_bytes) {
    Dl_info symbol;
    require(dladdr(kernel, &symbol) && symbol.dli_sname);
    printf("{\"kernel\": \"%s\", \"threads\": %d, \"shared\": %zu, \"moved\": %llu}\n", symbol.dli_sname,
           threads, shared_bytes, emulator_counts.vector_bytes);
    emulator_counts.vector_bytes = 0;
}

// Ends an operation's lines. `least` counts each float of its inputs and outputs once.
static void report(const char *operation, size_t least) {
    assert_ok(trial.backend->op.finish(trial.backend, &last_error) && !trial.failed);
    printf("{\"operation\": \"%s\", \"least\": %zu}\n", operation, least * sizeof(float));
}

static float *any(size_t count) {
    return trial_normal(&trial, count, 1);
}

static void report_rows(void) {
    const Rows rows = {ROWS, NULL};
    const size_t hidden = (size_t)ROWS * HIDDEN, logits = (size_t)ROWS / 8 * VOCABULARY;
    float *x = any(logits), *y = any(2 * hidden), *z = any(STREAM), *w = any(STREAM), *small = any(ROWS);
    const int32_t *ids = trial_below(&trial, ROWS, 0, LENGTH);
    TRY(&trial, norm, NormArgs, x, y, small, y, z, w, rows, WIDTH, 1);
    report("residual + norm", 4 * STREAM);
    TRY(&trial, norm_backward, NormBackwardArgs, x, w, y, z, small, w + WIDTH, ROWS, WIDTH);
    report("its backward pass", 4 * STREAM);
    TRY(&trial, matmul, MatmulArgs, .out = x, .a = y, .b = z, .rows = rows, .columns = HIDDEN, .depth = 1,
        .bias = w, .activation = ACTIVATION_GELU);
    report("bias + activation", 2 * hidden);
    TRY(&trial, gate, GateArgs, x, y, rows, HIDDEN, ACTIVATION_SILU);
    report("gate", 3 * hidden);
    TRY(&trial, gate_backward, GateBackwardArgs, y, x, ROWS, HIDDEN, ACTIVATION_SILU);
    report("its backward pass", 5 * hidden);
    TRY(&trial, finish_qkv, QkvArgs, .x = y, .rows = rows, .query_heads = HEADS, .key_value_heads = HEADS,
        .head_width = WIDTH / HEADS, .angles = z, .positions = ids);
    report("rotary positions", 4 * STREAM);
    TRY(&trial, cross_entropy, CrossEntropyArgs, small, x, ids, ROWS / 8, VOCABULARY, 1);
    report("softmax + cross-entropy", 2 * logits);
    TRY(&trial, adamw, AdamwArgs, x, y, z, w, STREAM);
    report("AdamW step", 7 * STREAM);
    TRY(&trial, momentum, MomentumArgs, x, y, z, STREAM);
    report("Muon momentum", 4 * STREAM);
}

static const int32_t *multiples(int count, int step) {
    int32_t values[GROUPS * BEAM];
    for (int i = 0; i < count; i++) values[i] = step ? i * step : DEPTH;
    return trial_ints(&trial, values, count);
}

static void report_attention(void) {
    const Heads heads = {HEADS, HEADS, WIDTH / HEADS, 0.1F};
    const AttentionArgs forward = {any(STREAM),
                                   any((size_t)ROWS * HEADS),
                                   any(3 * STREAM),
                                   multiples(ROWS / LENGTH + 1, LENGTH),
                                   ROWS / LENGTH,
                                   ROWS,
                                   LENGTH,
                                   heads,
                                   true};
    trial.backend->op.attention(trial.backend, &forward);
    report("attention", 4 * STREAM);
    TRY(&trial, attention_backward, AttentionBackwardArgs, forward, any(3 * STREAM), any(STREAM),
        any((size_t)ROWS * HEADS));
    report("its backward pass", 8 * STREAM);
    const int rows = GROUPS * BEAM, slots = GROUPS * LENGTH + rows * DEPTH;
    Lineage lineage = {multiples(GROUPS + 1, BEAM),
                       multiples(GROUPS + 1, LENGTH),
                       trial_below(&trial, (size_t)rows * DEPTH, GROUPS * LENGTH, slots),
                       multiples(rows, 0),
                       GROUPS,
                       DEPTH,
                       BEAM};
    TRY(&trial, cached_attention, CachedAttentionArgs, forward.out, forward.qkv,
        {any((size_t)slots * 2 * WIDTH), slots}, lineage, heads);
    report("decoding attention", (size_t)(rows + slots) * 2 * WIDTH);
}

static void on_search_kernel(const void *kernel, int threads, size_t shared_bytes) {
    static const void *seen[2];
    Dl_info symbol;
    require(dladdr(kernel, &symbol) && symbol.dli_sname);
    int which = strstr(symbol.dli_sname, "search_expand")   ? 0
                : strstr(symbol.dli_sname, "search_select") ? 1
                                                            : -1;
    if (which >= 0 &&
        !seen[which]) { // the first step has one row for each of the two directions of 8 lacunae
        seen[which] = kernel;
        on_kernel(kernel, threads, shared_bytes);
        printf("{\"operation\": \"%s\", \"least\": %zu}\n",
               which ? "select + merge + finish" : "mask + log-softmax + top-k",
               which ? 0 : sizeof(float) * GROUPS * VOCABULARY);
    }
    emulator_counts.vector_bytes = 0;
}

// One batch of the example charter's lacunae, on a device whose passes hold 16,384 rows.
static void report_batch(void) {
    Backend *backend = emulated_open((EmulatorSettings){AMPERE, (size_t)16 << 30}, PRECISION_FP32);
    Documents documents = {0};
    Restorer restorer;
    assert_ok(documents_read(&documents, SOURCE_FOLDER "/examples/charter.txt", &last_error));
    emulator_on_kernel = on_search_kernel;
    assert_ok(restorer_open(&restorer, SOURCE_FOLDER "/models", NULL, backend, &last_error) &&
              restorer_pack(&restorer, &last_error));
    assert_ok(backend->op.finish(backend, &last_error));
    Task tasks[GROUPS / 2];
    for (size_t i = 0; i < COUNT_OF(tasks); i++)
        tasks[i] =
            (Task){documents.items, &documents.items->lacunae.items[i % documents.items->lacunae.count]};
    emulator_counts = (EmulatorCounts){.allocations = emulator_counts.allocations};

    Job job = {.tasks = tasks, .count = COUNT_OF(tasks), .options = {.beam = BEAM}};
    assert_ok(restorer_run(&restorer, &job, &last_error));
    job_finish(&job);
    printf("{\"nodes\": %ld, \"products\": %d, \"steps\": %ld, \"uploads\": %ld, \"downloads\": %ld, "
           "\"waits\": %ld}\n",
           emulator_counts.recorded_nodes, 4 * restorer.models->network.config.layers + 1,
           emulator_counts.replays, emulator_counts.uploads, emulator_counts.downloads,
           emulator_counts.waits);
    restorer_close(&restorer);
    documents_free(&documents);
    emulated_close(backend);
}

int main(void) {
    emulator_on_kernel = on_kernel;
    for (Precision precision = PRECISION_FP32; precision <= PRECISION_TF32; precision++) {
        trial = (Trial){.backend = emulated_open((EmulatorSettings){AMPERE}, precision)};
        if (precision == PRECISION_FP32) report_rows();
        report_attention();
        trial_free(&trial);
        emulated_close(trial.backend);
    }
    report_batch();
    return 0;
}
