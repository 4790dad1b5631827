// The reference runs a whole search on the host. Before each operation its state is copied to the device, so
// that both start from the same bits, and rounding cannot turn a near tie into a different search.
#include "kernels/beams.h"
#include "kernels/cases/trial.h"
#include "kernels/reference/reference.h"
#include "kernels/search_rules.h"

#include <string.h>

enum { GROUPS = 8, MAX_DEPTH = 9, LONGEST_TOKEN = 4 };

typedef struct {
    Beams beams;
    int32_t *roots;
    float *logits;
} State;

// Inputs and state share one arena, so one copy moves them all.
static void plan(Arena *arena, void *job) {
    State *state = job;
    Beams *beams = &state->beams;
    size_t size = (size_t)beams->vocabulary.size;
    beams->vocabulary.bytes = arena_take(arena, size, LONGEST_TOKEN);
    beams->vocabulary.starts = arena_ints(arena, size + 1);
    beams->vocabulary.outlines = arena_ints(arena, size);
    beams->constraints = arena_take(arena, GROUPS, sizeof(Constraint));
    beams->context_starts = arena_ints(arena, GROUPS + 1);
    state->roots = arena_ints(arena, GROUPS);
    state->logits = arena_floats(arena, (size_t)GROUPS * beams->width, size + 8); // with room for padding
    beams_plan(beams, arena);
}

static void fill_inputs(State *state, Random *random) {
    static const uint8_t letters[] = {'a', 'b', ' ',  'a',
                                      'b', 'c', 0xc4, 0x99}; // the last two are one letter
    Beams *beams = &state->beams;
    uint8_t *bytes = (uint8_t *)beams->vocabulary.bytes;
    int32_t *starts = (int32_t *)beams->vocabulary.starts;
    for (int token = 0; token < beams->vocabulary.size; token++) {
        int size = token < 8 ? 1 : random_below(random, LONGEST_TOKEN + 1);
        for (int i = 0; i < size; i++)
            bytes[starts[token] + i] = letters[token < 8 ? token : random_below(random, 8)];
        starts[token + 1] = starts[token] + size;
        ((int32_t *)beams->vocabulary.outlines)[token] = token_outline(bytes + starts[token], size);
    }
    static const Constraint constraints[GROUPS] = {
        {" a", "b ", 2, 2, 3, 3, MAX_DEPTH, false, false, 0},
        {"b", "aa", 1, 2, 1, 5, MAX_DEPTH, true, false, 0},
        {"", " ", 0, 1, 2, 4, 5, .counts_letters = true},
        {"z", "a", 1, 1, 1, 1, 3, false, false, 0},
        {"a", "ab", 1, 2, 6, 6, 3, false, true, 1.5F},
        {"", "aba", 0, 3, 1, 30, MAX_DEPTH, false, false, 0},
        {"a", "b", 1, 1, 2, 5, 3, false, false, 0, 3},
        {"a", "b", 1, 1, 3, 5, MAX_DEPTH, .pattern_size = 5, .optional = {0x12}, .pattern = "\0\0c"}};
    memcpy((Constraint *)beams->constraints, constraints, sizeof constraints);
    for (int group = 0; group < GROUPS; group++) {
        state->roots[group] = group;
        ((Constraint *)beams->constraints)[group].byte_cost = (float)(1 + group % 3) / 2;
        ((Constraint *)beams->constraints)[group].contest = group < 3 ? 1 : group > 4 ? 2 : 0;
        ((Constraint *)beams->constraints)[group].prior = -(float)(group % 4) * 1.3F;
        ((int32_t *)beams->context_starts)[group + 1] = beams->context_starts[group] + 3 * group;
    }
}

// The priority that a proposal must pass to matter, since a back end may leave out those that do not.
static float bar_for(const Beams *host, int group, ProposalKind kind) {
    if (kind == FINISHING) return host->pool.floors[group];
    int first = host->row_starts[group], rows = host->row_starts[group + 1] - first, taken[MAX_BEAM] = {0};
    float priority = -INFINITY;
    for (int n = 0; n < proposals_looked_at(host); n++) {
        int best = -1;
        priority = -INFINITY;
        for (int r = 0; r < rows; r++) {
            if (taken[r] == host->proposals.counts[(first + r) * PROPOSAL_KINDS + kind]) continue;
            float next = host->proposals.priorities[proposal_at(host, first + r, kind, taken[r])];
            if (next > priority) best = r;
            priority = fmaxf(priority, next);
        }
        if (best < 0) break;
        taken[best]++;
    }
    return priority;
}

static void observe_list(Trial *trial, const Beams *device, const Beams *host, int row, ProposalKind kind,
                         float bar) {
    size_t at = proposal_at(host, row, kind, 0), list = (size_t)row * PROPOSAL_KINDS + kind, count = 0;
    size_t all = (size_t)host->proposals.counts[list];
    while (count < all && host->proposals.priorities[at + count] >= bar) count++;
    if (count == all)
        trial_observe_exactly(trial, "proposal counts", device->proposals.counts + list, sizeof(int32_t));
    if (!count) return;
    trial_observe_exactly(trial, "proposed tokens", device->proposals.tokens + at, sizeof(int32_t) * count);
    trial_observe(trial, "proposal scores", device->proposals.scores + at, count);
    trial_observe(trial, "proposal priorities", device->proposals.priorities + at, count);
}

static void observe_proposals(Trial *trial, const Beams *device, const Beams *host) {
    for (int group = 0; group < GROUPS; group++)
        for (ProposalKind kind = 0; kind < PROPOSAL_KINDS; kind++) {
            float bar = bar_for(host, group, kind);
            for (int row = host->row_starts[group]; row < host->row_starts[group + 1]; row++)
                observe_list(trial, device, host, row, kind, bar);
        }
}

static void observe_set(Trial *trial, const char *label, HypothesisSet set, size_t rows) {
    trial_observe_exactly(trial, label, set.hypotheses, sizeof(Hypothesis) * rows);
    trial_observe(trial, "scores", set.scores, rows);
    trial_observe_exactly(trial, "history", set.history, sizeof(int32_t) * rows * MAX_DEPTH);
    trial_observe_exactly(trial, "ancestors", set.ancestors, sizeof(int32_t) * rows * MAX_DEPTH);
}

static void observe_selection(Trial *trial, const Beams *device) {
    size_t rows = (size_t)GROUPS * device->width;
    trial_observe_exactly(trial, "chosen counts", device->chosen_counts, sizeof(int32_t) * GROUPS);
    observe_set(trial, "chosen hypotheses", device->chosen, rows);
    trial_observe_exactly(trial, "pool counts", device->pool.counts, sizeof(int32_t) * GROUPS);
    trial_observe(trial, "pool floors", device->pool.floors, GROUPS);
    trial_observe(trial, "pool scores", device->pool.scores, rows);
    trial_observe_exactly(trial, "pool hashes", device->pool.hashes, sizeof(uint64_t) * rows);
    trial_observe_exactly(trial, "pool lengths", device->pool.lengths, sizeof(int32_t) * rows);
    trial_observe_exactly(trial, "pool tokens", device->pool.tokens, sizeof(int32_t) * rows * MAX_DEPTH);
}

static void observe_rows(Trial *trial, const Beams *device) {
    size_t rows = (size_t)GROUPS * device->width;
    trial_observe_exactly(trial, "row starts", device->row_starts, sizeof(int32_t) * (GROUPS + 1));
    trial_observe_exactly(trial, "live groups", device->live_groups, sizeof(int32_t));
    trial_observe_exactly(trial, "slots used", device->slots_used, sizeof(int32_t));
    trial_observe_exactly(trial, "row groups", device->row_groups, sizeof(int32_t) * rows);
    trial_observe_exactly(trial, "tokens", device->tokens, sizeof(int32_t) * rows);
    trial_observe_exactly(trial, "positions", device->positions, sizeof(int32_t) * rows);
    trial_observe_exactly(trial, "slots", device->slots, sizeof(int32_t) * rows);
    trial_observe_exactly(trial, "depths", device->depths, sizeof(int32_t) * rows);
    observe_set(trial, "live hypotheses", device->live, rows);
}

static void run_steps(Trial *trial, const Arena *host_arena, State *host, char *memory, const State *device,
                      int steps) {
    Backend *backend = trial->backend, *reference = host_arena->backend;
    backend->op.upload(backend, memory, host_arena->base, host_arena->used);
    RUN(backend, search_begin, SearchBeginArgs, device->beams, device->roots);
    RUN(reference, search_begin, SearchBeginArgs, host->beams, host->roots);
    observe_selection(trial, &device->beams);
    for (int step = 0; step < steps; step++) {
        backend->op.upload(backend, memory, host_arena->base, host_arena->used);
        backend->op.search_advance(backend, &device->beams);
        reference->op.search_advance(reference, &host->beams);
        observe_rows(trial, &device->beams);

        // Sixteenths, so that keys are exact and ties are common.
        for (int i = 0; i < host->beams.row_starts[GROUPS] * host->beams.vocabulary.size; i++)
            host->logits[i] = (float)(random_below(&trial->random, 160) - 80) / 16;
        backend->op.upload(backend, memory, host_arena->base, host_arena->used);
        size_t size = (size_t)host->beams.vocabulary.size, stride = logit_stride(backend, (int)size);
        for (int row = 0; stride != size && row < host->beams.row_starts[GROUPS]; row++)
            backend->op.upload(backend, device->logits + row * stride, host->logits + row * size,
                               sizeof(float) * size);
        RUN(backend, search_expand, SearchExpandArgs, device->beams, device->logits,
            GROUPS * host->beams.width);
        RUN(reference, search_expand, SearchExpandArgs, host->beams, host->logits,
            GROUPS * host->beams.width);
        observe_proposals(trial, &device->beams, &host->beams);

        backend->op.upload(backend, memory, host_arena->base, host_arena->used);
        backend->op.search_select(backend, &device->beams);
        reference->op.search_select(reference, &host->beams);
        observe_selection(trial, &device->beams);
    }
}

// beam, vocabulary (at least 8), steps
void check_search(Trial *trial, const int *size) {
    Backend reference = reference_backend();
    Arena host_arena = {.backend = &reference};
    State host = {.beams = {.groups = GROUPS,
                            .width = size[0],
                            .max_depth = MAX_DEPTH,
                            .margin = 7.03F,
                            .vocabulary = {.size = size[1]}}};
    Error ignored;
    trial->failed |= !arena_place(&host_arena, plan, &host, &ignored);
    char *memory = trial->failed ? NULL : trial_upload(trial, NULL, host_arena.used);
    if (memory) {
        memset(host_arena.base, 0, host_arena.used);
        fill_inputs(&host, &trial->random);
        State device = host;
        plan(&(Arena){.base = memory}, &device);
        run_steps(trial, &host_arena, &host, memory, &device, size[2]);
    }
    arena_free(&host_arena);
}
