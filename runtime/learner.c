#include "runtime/learner.h"

#include "base/numbers.h"

// Floats. Smaller messages would spend their time on latency, and larger ones would start later.
enum { BUCKET = 1 << 22, LEAST_BUCKETS = 4 };

static void plan(Arena *arena, void *job) {
    Learner *learner = job;
    runner_plan(&learner->runner, arena, learner->settings.recompute ? KEEP_INPUTS : KEEP_ALL);
    optimiser_plan(&learner->optimiser, arena);
    learner->losses = arena_floats(arena, learner->runner.rows, 1);
    learner->gradients = arena_floats(arena, 1, learner->network->parameters.floats);
    if (learner->network->backend->bf16_operands)
        learner->rounded_weights = arena_take(arena, learner->network->parameters.floats, sizeof(Bf16));
    learner->totals = arena_floats(arena, 1, HEAD_KINDS);
}

bool learner_init(Learner *learner, Network *network, LearnerSettings settings, Error *error) {
    *learner = (Learner){.network = network,
                         .settings = settings,
                         .arena = {.backend = network->backend},
                         .optimiser = {.backend = network->backend, .parameters = &network->parameters},
                         .runner = {network, settings.pass_rows}};
    return arena_place(&learner->arena, plan, learner, error) && optimiser_reset(&learner->optimiser, error);
}

void learner_free(Learner *learner) {
    arena_free(&learner->arena);
    runner_free(&learner->runner);
    for (int kind = 0; kind < HEAD_KINDS; kind++) {
        free(learner->host_losses[kind].items);
        learner->host_losses[kind] = (Floats){0};
    }
}

// Buckets lie at fixed places from the end, so that all members send the same ones, whatever their shares.
static void send_settled(void *user, size_t offset) {
    Learner *learner = user;
    size_t bucket = min_size(BUCKET, learner->network->parameters.floats / LEAST_BUCKETS + 1);
    while (learner->unsummed >= offset + bucket || (offset == 0 && learner->unsummed)) {
        size_t count = min_size(bucket, learner->unsummed);
        learner->unsummed -= count;
        learner->settings.team->sum(learner->settings.team, learner->gradients + learner->unsummed, count);
    }
}

// The first example of a member's share. Shares are about equal in tokens.
static int share_start(const Sequences *inputs, int rank, int size) {
    int first = 0;
    while (first < inputs->count &&
           (int64_t)(inputs->starts.items[first] + inputs->starts.items[first + 1]) * size <
               2 * (int64_t)inputs->tokens.count * rank)
        first++;
    return rank == size ? inputs->count : first;
}

typedef struct {
    float weights[HEAD_KINDS], smoothing;
} Objective;

static bool run_share(Learner *learner, const Batch *batch, Objective objective, bool backward) {
    const Network *network = learner->network;
    Backend *backend = network->backend;
    const Team *team = learner->settings.team;
    Runner *runner = &learner->runner;
    int first = team ? share_start(&batch->inputs, team->rank, team->size) : 0;
    int limit = team ? share_start(&batch->inputs, team->rank + 1, team->size) : batch->inputs.count;
    while (first < limit) {
        first = runner_forward(runner, batch, first, limit);
        if (runner->packed.failed) return false;
        for (int kind = 0; kind < HEAD_KINDS; kind++) {
            Floats *losses = &learner->host_losses[kind];
            int count = runner->heads[kind].rows.count;
            if (!count) continue;
            RUN(backend, cross_entropy, CrossEntropyArgs, learner->losses, runner->heads[kind].logits,
                runner->targets[kind], count, network->heads[kind].output.outputs,
                backward ? objective.weights[kind] : 0, kind == HEAD_TOKENS ? objective.smoothing : 0);
            backend->op.download(backend, losses->items + losses->count, learner->losses,
                                 sizeof(float) * count);
            losses->count += count;
        }
        if (backward)
            runner_backward(runner, learner->gradients,
                            (Settling){team && first == limit ? send_settled : NULL, learner});
    }
    return true;
}

static bool sum_losses(Learner *learner, double *totals, Error *error) {
    Backend *backend = learner->network->backend;
    Team *team = learner->settings.team;
    float shared[HEAD_KINDS];
    for (int kind = 0; kind < HEAD_KINDS; kind++) {
        for (size_t i = 0; i < learner->host_losses[kind].count; i++)
            totals[kind] += learner->host_losses[kind].items[i];
        shared[kind] = (float)totals[kind];
    }
    if (!team) return true;
    backend->op.upload(backend, learner->totals, shared, sizeof shared);
    team->sum(team, learner->totals, HEAD_KINDS);
    if (!team->wait(team, error)) return false;
    backend->op.download(backend, shared, learner->totals, sizeof shared);
    if (!backend->op.finish(backend, error)) return false;
    for (int kind = 0; kind < HEAD_KINDS; kind++) totals[kind] = shared[kind];
    return true;
}

static bool run_batch(Learner *learner, const Batch *batch, bool backward, BatchLoss *loss, Error *error) {
    const Network *network = learner->network;
    Backend *backend = network->backend;
    Team *team = learner->settings.team;
    const Ints *targets = &batch_targeted(batch)->targets;
    for (int kind = 0; kind < HEAD_KINDS; kind++) {
        learner->host_losses[kind].count = 0;
        if (batch_failed(batch) || !ARRAY_RESERVE(&learner->host_losses[kind], targets->count))
            return FAIL_MEMORY(error);
    }
    *loss = (BatchLoss){0};
    for (size_t row = 0; row < targets->count; row++)
        loss->targets += targets->items[row] != NO_TARGET && targets->items[row] < network->config.vocabulary;
    float examples = fmaxf((float)batch->inputs.count, 1), squares = 0;
    Objective objective = network->config.family == FAMILY_AENEAS
                              ? (Objective){{3 / examples, 1 / examples}, 0.05F}
                              : (Objective){{1 / fmaxf((float)loss->targets, 1)}};
    learner->unsummed = network->parameters.floats;
    if (backward) backend->op.zero(backend, learner->gradients, sizeof(float) * network->parameters.floats);
    if (learner->rounded_weights)
        RUN(backend, round_operands, RoundArgs, learner->rounded_weights, network->weights,
            network->parameters.floats);
    learner->network->rounded_weights = learner->rounded_weights;
    bool ran = run_share(learner, batch, objective, backward);
    learner->network->rounded_weights = NULL;
    if (!ran) return FAIL_MEMORY(error);
    if (backward && team) send_settled(learner, 0);
    if (team && !team->wait(team, error)) return false;
    if (backward) {
        RUN(backend, sum_squares, SumSquaresArgs, learner->totals, learner->gradients,
            network->parameters.floats);
        backend->op.download(backend, &squares, learner->totals, sizeof squares);
    }
    double totals[HEAD_KINDS] = {0};
    if (!backend->op.finish(backend, error) || !sum_losses(learner, totals, error)) return false;
    loss->nats = totals[HEAD_TOKENS];
    loss->objective = totals[HEAD_TOKENS] * objective.weights[HEAD_TOKENS] +
                      totals[HEAD_LENGTH] * objective.weights[HEAD_LENGTH];
    loss->gradient_norm = sqrtf(squares);
    return true;
}

bool learner_loss(Learner *learner, const Batch *batch, BatchLoss *loss, Error *error) {
    return run_batch(learner, batch, false, loss, error);
}

bool learner_gradients(Learner *learner, const Batch *batch, BatchLoss *loss, Error *error) {
    return run_batch(learner, batch, true, loss, error);
}

bool learner_update(Learner *learner, const BatchLoss *loss, OptimiserStep step, Error *error) {
    if (!isfinite(loss->nats) || !isfinite(loss->gradient_norm))
        return FAIL(error, "the loss or its gradient is not finite at step %lld", (long long)step.number);
    optimiser_step(&learner->optimiser, learner->network->weights, learner->gradients, &step,
                   loss->gradient_norm > step.clip ? step.clip / loss->gradient_norm : 1);
    return true;
}
