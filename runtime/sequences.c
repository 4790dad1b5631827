#include "runtime/sequences.h"

#include "base/numbers.h"

void sequences_add(Sequences *sequences, const int32_t *tokens, const int32_t *targets, int length) {
    if (!sequences->starts.count) ARRAY_PUSH(&sequences->starts, 0);
    ints_append(&sequences->tokens, tokens, (size_t)length);
    for (int i = 0; i < length; i++) {
        ARRAY_PUSH(&sequences->positions, i);
        ARRAY_PUSH(&sequences->targets, targets ? targets[i] : NO_TARGET);
    }
    ARRAY_PUSH(&sequences->starts, (int32_t)sequences->tokens.count);
    sequences->count++;
    sequences->longest = max_int(sequences->longest, length);
}

bool sequences_failed(const Sequences *sequences) {
    return sequences->tokens.failed || sequences->positions.failed || sequences->targets.failed ||
           sequences->starts.failed;
}

void sequences_clear(Sequences *sequences) {
    sequences->tokens.count = sequences->positions.count = sequences->targets.count =
        sequences->starts.count = 0;
    sequences->count = sequences->longest = 0;
}

void sequences_free(Sequences *sequences) {
    free(sequences->tokens.items);
    free(sequences->positions.items);
    free(sequences->targets.items);
    free(sequences->starts.items);
    *sequences = (Sequences){0};
}

int sequences_run_end(const Sequences *sequences, int first, int rows) {
    const int32_t *starts = sequences->starts.items;
    int end = first + 1;
    while (end < sequences->count && end - first < rows && starts[end + 1] - starts[first] <= rows) end++;
    return end;
}

DeviceSequences sequences_plan(Arena *arena, int rows) {
    DeviceSequences device = {.tokens = arena_ints(arena, rows)};
    device.positions = arena_ints(arena, rows);
    device.starts = arena_ints(arena, (size_t)rows + 1);
    return device;
}

LlamaPass sequences_upload(const Sequences *sequences, int first, int end, Backend *backend,
                           DeviceSequences device) {
    int32_t *starts = sequences->starts.items, origin = starts[first], rows = starts[end] - origin;
    upload_ints(backend, device.tokens, sequences->tokens.items + origin, rows);
    upload_ints(backend, device.positions, sequences->positions.items + origin, rows);
    // The device counts from the run's first row.
    for (int i = first; i <= end; i++) starts[i] -= origin;
    upload_ints(backend, device.starts, starts + first, (size_t)(end - first) + 1);
    for (int i = first; i <= end; i++) starts[i] += origin;
    return (LlamaPass){.rows = {.count = rows},
                       .tokens = device.tokens,
                       .positions = device.positions,
                       .starts = device.starts,
                       .sequences = end - first,
                       .longest = sequences->longest};
}

typedef struct {
    const Llama *model;
    int length;
    DeviceSequences input;
    LlamaActivations activations;
} LogitsJob;

static void plan_logits(Arena *arena, void *opaque) {
    LogitsJob *job = opaque;
    job->input = sequences_plan(arena, job->length);
    llama_plan(job->model, arena, &job->activations, job->length, job->length, false);
}

bool sequence_logits(const Llama *model, const int32_t *tokens, int length, float *logits, Error *error) {
    Backend *backend = model->backend;
    Arena arena = {.backend = backend};
    LogitsJob job = {.model = model, .length = length};
    Sequences sequences = {0};
    sequences_add(&sequences, tokens, NULL, length);
    bool ok = (!sequences_failed(&sequences) || FAIL_MEMORY(error)) &&
              arena_place(&arena, plan_logits, &job, error);
    if (ok) {
        LlamaPass pass = sequences_upload(&sequences, 0, 1, backend, job.input);
        llama_forward(model, &job.activations, &pass);
        backend->op.download(backend, logits, job.activations.logits,
                             sizeof(float) * length * model->config.vocabulary);
        ok = backend->op.finish(backend, error);
    }
    sequences_free(&sequences);
    arena_free(&arena);
    return ok;
}
