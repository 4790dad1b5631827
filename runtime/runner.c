#include "runtime/runner.h"

#include "base/numbers.h"

#include <string.h>

static const StackActivations *last_stack(const Runner *runner) {
    return runner->network->decoder.depth ? &runner->decoder : &runner->body;
}

void runner_plan(Runner *runner, Arena *arena, Keeping keeping) {
    const Network *network = runner->network;
    int rows = runner->rows;
    stack_plan(network, &network->body, arena, &runner->body, rows, 0, keeping);
    if (network->decoder.depth)
        stack_plan(network, &network->decoder, arena, &runner->decoder, rows, rows, keeping);
    for (int kind = 0; kind < HEAD_KINDS; kind++) {
        head_plan(network, &network->heads[kind], arena, &runner->head_activations[kind], rows,
                  last_stack(runner)->final_norm.normed.format);
        runner->heads[kind].logits =
            matrix_plan(network, arena, rows, network->heads[kind].output.outputs, FORMAT_LOGITS).values;
    }
    // Five numbers for each row of each stack, and three for each target.
    runner->device = arena_ints(arena, 13 * (size_t)rows + 2 + network->config.vocabulary);
}

void runner_free(Runner *runner) {
    free(runner->packed.items);
    runner->packed = (Ints){0};
}

// Where the next number that is packed will be on the device.
static const int32_t *next_place(const Runner *runner) {
    return runner->device + runner->packed.count;
}

static int32_t seed_at(int32_t seed, int place) {
    return (int32_t)(hash_mix((uint64_t)(uint32_t)seed << 32 | (uint32_t)place) >> 33);
}

static Pass pack_pass(Runner *runner, const Batch *batch, const Sequences *sequences, int first, int end) {
    const int32_t *starts = sequences->starts.items;
    Pass pass = {.rows = {starts[end] - starts[first]},
                 .tokens = next_place(runner),
                 .sequences = end - first,
                 .longest = sequences->longest};
    ints_append(&runner->packed, sequences->tokens.items + starts[first], pass.rows.count);
    pass.positions = next_place(runner);
    ints_append(&runner->packed, sequences->positions.items + starts[first], pass.rows.count);
    pass.starts = next_place(runner);
    for (int i = first; i <= end; i++) ARRAY_PUSH(&runner->packed, starts[i] - starts[first]);
    for (int alike = 0; batch->seeds.count && alike < 2; alike++) {
        *(alike ? &pass.sequence_seeds : &pass.seeds) = next_place(runner);
        for (int i = first; i < end; i++)
            for (int row = starts[i]; row < starts[i + 1]; row++)
                ARRAY_PUSH(&runner->packed, seed_at(batch->seeds.items[i], alike ? -1 : row - starts[i]));
    }
    return pass;
}

// A sequence's target as one head counts it, or NO_TARGET if it is another's.
static int head_target(const Network *network, HeadKind kind, int32_t target) {
    target -= kind == HEAD_LENGTH ? network->config.vocabulary : 0;
    return target >= 0 && target < network->heads[kind].output.outputs ? target : NO_TARGET;
}

static void pack_targets(Runner *runner, const Batch *batch, HeadKind kind, int first, int end) {
    enum { PICKS, TARGETS, SEEDS };
    const Sequences *sequences = batch_targeted(batch);
    const int32_t *starts = sequences->starts.items;
    HeadPass *head = &runner->heads[kind];
    int vocabulary = runner->network->config.vocabulary;
    head->seeds = head->table_seeds = NULL;
    for (int part = PICKS; part <= (batch->seeds.count ? SEEDS : TARGETS); part++) {
        *(const int32_t **[]){&head->picks, &runner->targets[kind], &head->seeds}[part] = next_place(runner);
        head->rows.count = 0;
        for (int i = first; i < end; i++)
            for (int row = starts[i]; row < starts[i + 1]; row++) {
                int target = head_target(runner->network, kind, sequences->targets.items[row]);
                if (target == NO_TARGET) continue;
                ARRAY_PUSH(&runner->packed, part == PICKS ? row - starts[first]
                                            : part == TARGETS
                                                ? target
                                                : seed_at(batch->seeds.items[i], row - starts[i]));
                head->rows.count++;
            }
    }
    if (!batch->seeds.count || !runner->network->heads[kind].project.outputs) return;
    head->table_seeds = next_place(runner);
    for (int id = 0; id < vocabulary; id++) ARRAY_PUSH(&runner->packed, seed_at(batch->table_seed, id));
}

int runner_forward(Runner *runner, const Batch *batch, int first, int limit) {
    const Network *network = runner->network;
    int end = min_int(limit, min_int(sequences_run_end(&batch->inputs, first, runner->rows),
                                     sequences_run_end(batch_targeted(batch), first, runner->rows)));
    runner->packed.count = 0;
    runner->input = pack_pass(runner, batch, &batch->inputs, first, end);
    if (network->decoder.depth) {
        runner->output = pack_pass(runner, batch, &batch->outputs, first, end);
        runner->output.source = &runner->input;
        runner->output.source_activations = &runner->body;
    }
    for (int kind = 0; kind < HEAD_KINDS; kind++) pack_targets(runner, batch, kind, first, end);
    if (runner->packed.failed) return limit;
    upload_ints(network->backend, runner->device, runner->packed.items, runner->packed.count);
    HeadPass *tokens = &runner->heads[HEAD_TOKENS];
    if (runner->body.picked_stream && !batch->seeds.count && !runner->heads[HEAD_LENGTH].rows.count) {
        runner->input.picks = tokens->picks;
        runner->input.picked = tokens->rows;
        tokens->picks = NULL;
    }
    stack_forward(network, &network->body, &runner->body, &runner->input);
    if (network->decoder.depth) stack_forward(network, &network->decoder, &runner->decoder, &runner->output);
    for (int kind = 0; kind < HEAD_KINDS; kind++)
        if (runner->heads[kind].rows.count)
            head_forward(network, &network->heads[kind], &runner->head_activations[kind],
                         &runner->heads[kind], last_stack(runner)->final_norm.normed);
    return end;
}

void runner_backward(const Runner *runner, float *gradients, Settling settling) {
    const Network *network = runner->network;
    Backend *backend = network->backend;
    size_t row_bytes = sizeof(float) * network->config.width;
    backend->op.zero(backend, runner->body.branch, row_bytes * runner->input.rows.count);
    if (network->decoder.depth)
        backend->op.zero(backend, runner->decoder.branch, row_bytes * runner->output.rows.count);
    for (int kind = 0; kind < HEAD_KINDS; kind++)
        if (runner->heads[kind].rows.count)
            head_backward(network, &network->heads[kind], &runner->head_activations[kind],
                          &runner->heads[kind], last_stack(runner)->branch, gradients);
    if (network->decoder.depth)
        stack_backward(network, &network->decoder, &runner->decoder, &runner->output, gradients, settling);
    stack_backward(network, &network->body, &runner->body, &runner->input, gradients, settling);
}

typedef struct {
    Runner runner;
    float *losses;
} Inference;

static void plan_inference(Arena *arena, void *job) {
    Inference *inference = job;
    runner_plan(&inference->runner, arena, KEEP_NOTHING);
    inference->losses = arena_floats(arena, inference->runner.rows, 1);
}

// Leaves a loss for each target in `out`, or its logits as the device pads them.
static bool infer(const Network *network, const Batch *batch, HeadKind head, bool as_losses, float *out,
                  Error *error) {
    Backend *backend = network->backend;
    Arena arena = {.backend = backend};
    int rows = (int)min_size(backend->pass_rows, batch_tokens(batch)),
        width = network->heads[head].output.outputs;
    Inference job = {{network, max_int(rows, max_int(batch->inputs.longest, batch->outputs.longest))}};
    const HeadPass *pass = &job.runner.heads[head];
    bool ok =
        (!batch_failed(batch) || FAIL_MEMORY(error)) && arena_place(&arena, plan_inference, &job, error);
    for (int first = 0; ok && first < batch->inputs.count;) {
        first = runner_forward(&job.runner, batch, first, batch->inputs.count);
        ok = !job.runner.packed.failed || FAIL_MEMORY(error);
        size_t count = ok ? (size_t)pass->rows.count * (as_losses ? 1 : logit_stride(backend, width)) : 0;
        if (count && as_losses)
            RUN(backend, cross_entropy, CrossEntropyArgs, job.losses, pass->logits, job.runner.targets[head],
                pass->rows.count, width);
        if (count)
            backend->op.download(backend, out, as_losses ? job.losses : pass->logits, sizeof(float) * count);
        out += count;
    }
    ok = backend->op.finish(backend, error) && ok;
    runner_free(&job.runner);
    arena_free(&arena);
    return ok;
}

bool network_logits(const Network *network, const Batch *batch, HeadKind head, float *logits, Error *error) {
    size_t width = network->heads[head].output.outputs, stride = logit_stride(network->backend, (int)width),
           rows = 0;
    if (stride == width) return infer(network, batch, head, false, logits, error);
    const Ints *targets = &batch_targeted(batch)->targets;
    for (size_t i = 0; i < targets->count; i++)
        rows += head_target(network, head, targets->items[i]) != NO_TARGET;
    float *padded = calloc(rows + 1, sizeof(float) * stride);
    if (!padded) return FAIL_MEMORY(error);
    bool ok = infer(network, batch, head, false, padded, error);
    for (size_t row = 0; ok && row < rows; row++)
        memcpy(logits + row * width, padded + row * stride, sizeof(float) * width);
    free(padded);
    return ok;
}

bool network_losses(const Network *network, const Batch *batch, float *losses, Error *error) {
    return infer(network, batch, HEAD_TOKENS, true, losses, error);
}
