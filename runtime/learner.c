#include "runtime/learner.h"

#include <math.h>

static void plan(Arena *arena, void *job) {
    Learner *learner = job;
    int rows = learner->pass_rows;
    llama_plan(learner->model, arena, &learner->activations, rows, rows, true);
    optimiser_plan(&learner->optimiser, arena);
    learner->input = sequences_plan(arena, rows);
    learner->targets = arena_ints(arena, rows);
    learner->losses = arena_floats(arena, rows, 1);
    learner->gradients = arena_floats(arena, 1, learner->model->parameters.floats);
    learner->gradient_squares = arena_floats(arena, 1, 1);
}

bool learner_init(Learner *learner, Llama *model, int pass_rows, Error *error) {
    *learner = (Learner){.model = model,
                         .pass_rows = pass_rows,
                         .arena = {.backend = model->backend},
                         .optimiser = {.backend = model->backend, .parameters = &model->parameters}};
    if (!arena_place(&learner->arena, plan, learner, error)) return false;
    optimiser_reset(&learner->optimiser);
    return true;
}

void learner_free(Learner *learner) {
    arena_free(&learner->arena);
    free(learner->host_losses.items);
    learner->host_losses = (Floats){0};
}

static bool run_batch(Learner *learner, const Sequences *batch, bool backward, BatchLoss *loss,
                      Error *error) {
    const Llama *model = learner->model;
    Backend *backend = model->backend;
    size_t rows = batch->tokens.count;
    if (sequences_failed(batch) || !ARRAY_RESERVE(&learner->host_losses, rows)) return FAIL_MEMORY(error);
    *loss = (BatchLoss){0};
    for (size_t row = 0; row < rows; row++) loss->targets += batch->targets.items[row] != NO_TARGET;
    if (backward) backend->op.zero(backend, learner->gradients, sizeof(float) * model->parameters.floats);
    for (int first = 0, end; first < batch->count; first = end) {
        end = sequences_run_end(batch, first, learner->pass_rows);
        int origin = batch->starts.items[first];
        LlamaPass pass = sequences_upload(batch, first, end, backend, learner->input);
        upload_ints(backend, learner->targets, batch->targets.items + origin, pass.rows.count);
        llama_forward(model, &learner->activations, &pass);
        RUN(backend, cross_entropy, CrossEntropyArgs, learner->losses, learner->activations.logits,
            learner->targets, pass.rows.count, model->config.vocabulary,
            backward ? 1 / fmaxf((float)loss->targets, 1) : 0);
        backend->op.download(backend, learner->host_losses.items + origin, learner->losses,
                             sizeof(float) * pass.rows.count);
        if (backward) llama_backward(model, &learner->activations, &pass, learner->gradients);
    }
    float squares = 0;
    if (backward) {
        RUN(backend, sum_squares, SumSquaresArgs, learner->gradient_squares, learner->gradients,
            model->parameters.floats);
        backend->op.download(backend, &squares, learner->gradient_squares, sizeof squares);
    }
    if (!backend->op.finish(backend, error)) return false;
    for (size_t row = 0; row < rows; row++) loss->nats += learner->host_losses.items[row];
    loss->gradient_norm = sqrtf(squares);
    return true;
}

bool learner_loss(Learner *learner, const Sequences *batch, BatchLoss *loss, Error *error) {
    return run_batch(learner, batch, false, loss, error);
}

bool learner_gradients(Learner *learner, const Sequences *batch, BatchLoss *loss, Error *error) {
    return run_batch(learner, batch, true, loss, error);
}

bool learner_update(Learner *learner, const BatchLoss *loss, OptimiserStep step, Error *error) {
    if (!isfinite(loss->nats) || !isfinite(loss->gradient_norm))
        return FAIL(error, "the loss or its gradient is not finite at step %lld", (long long)step.number);
    step.gradient_scale = 1 / fmaxf(1, loss->gradient_norm);
    optimiser_step(&learner->optimiser, learner->model->weights, learner->gradients, &step);
    return true;
}
