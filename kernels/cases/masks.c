// As in search.c, the reference's state is copied to the device before each operation.
#include "kernels/beams.h"
#include "kernels/cases/trial.h"
#include "kernels/reference/reference.h"

#include <string.h>

// hypotheses in a pass, cells (0 or 5)
void check_windows(Trial *trial, const int *size) {
    enum { GROUPS = 4, HYPOTHESES = 9, STRIDE = 5, LONGEST = 12 };
    static const MaskWindow windows[GROUPS] = {
        {0, 2, 3, 5, 4}, {7, 0, 1, 5, 1}, {20, 9, 0, 5, 0}, {30, 4, 2, 5, 5}};
    static const int32_t group_starts[GROUPS + 1] = {0, 3, 3, 8, HYPOTHESES};
    size_t count = size[0], rows = count * LONGEST, picks = count * max_int(size[1], 1);
    WindowRowsArgs args = {.fill_stride = STRIDE,
                           .groups = GROUPS,
                           .count = size[0],
                           .cells = size[1],
                           .first_slot = 50,
                           .longest = LONGEST};
    args.windows = trial_upload(trial, windows, sizeof windows);
    args.source_tokens = trial_below(trial, 50, 0, 100);
    args.group_starts = trial_ints(trial, group_starts, GROUPS + 1);
    args.fills = trial_below(trial, (size_t)HYPOTHESES * STRIDE, 100, 200);
    args.fill_counts = trial_below(trial, HYPOTHESES, 1, STRIDE + 1);
    const struct {
        const char *label;
        int32_t **buffer;
        size_t count;
    } outputs[] = {{"tokens", &args.tokens, rows},
                   {"positions", &args.positions, rows},
                   {"slots", &args.slots, rows},
                   {"depths", &args.depths, rows},
                   {"ancestors", &args.ancestors, rows * LONGEST},
                   {"starts", &args.starts, count + 1},
                   {"row starts", &args.row_starts, GROUPS + 1},
                   {"picks", &args.picks, picks},
                   {"live picks", &args.live_picks, 1},
                   {"pick starts", &args.pick_starts, HYPOTHESES}};
    for (size_t i = 0; i < COUNT_OF(outputs); i++)
        *outputs[i].buffer = trial_below(trial, outputs[i].count, 0, 1);
    int passes = ceil_div(HYPOTHESES, args.count) + 1;
    PassSize *sizes = trial_upload(trial, NULL, sizeof(PassSize) * passes);
    TRY(trial, window_passes, WindowPassesArgs, args, passes, sizes);
    trial_observe_exactly(trial, "pass sizes", sizes, sizeof(PassSize) * passes);
    for (; !trial->failed && args.first < HYPOTHESES + args.count; args.first += args.count) {
        trial->backend->op.window_rows(trial->backend, &args);
        for (size_t i = 0; i < COUNT_OF(outputs); i++)
            trial_observe_exactly(trial, outputs[i].label, *outputs[i].buffer,
                                  sizeof(int32_t) * outputs[i].count);
    }
}

enum { GROUPS = 3, MAX_CELLS = 5, SYMBOLS = 7 };

typedef struct {
    Cells cells;
    float *logits, *length_logits;
    int32_t *pick_starts;
} State;

static size_t cell_count(const Cells *cells) {
    return (size_t)GROUPS * cells->width * MAX_CELLS;
}

static void plan(Arena *arena, void *job) {
    State *state = job;
    state->cells.gaps = arena_take(arena, GROUPS, sizeof(CellGap));
    state->cells.source_tokens = arena_ints(arena, SYMBOLS);
    state->logits = arena_floats(arena, cell_count(&state->cells), SYMBOLS + 2);
    state->length_logits = arena->base ? state->logits + cell_count(&state->cells) * SYMBOLS : NULL;
    state->pick_starts = arena_ints(arena, (size_t)GROUPS * state->cells.width);
    cells_plan(&state->cells, arena);
}

static void take_step(Backend *backend, const State *state) {
    RUN(backend, cells_expand, CellsExpandArgs, .cells = state->cells, .logits = state->logits,
        .length_logits = state->length_logits, .pick_starts = state->pick_starts, .logit_stride = SYMBOLS,
        .length_stride = 2, .rows = GROUPS * state->cells.width);
    backend->op.cells_select(backend, &state->cells);
}

static void observe_set(Trial *trial, const char *label, const Cells *cells, CellSet set) {
    trial_observe_exactly(trial, label, set.symbols, sizeof(int32_t) * cell_count(cells));
    trial_observe_exactly(trial, "lengths", set.lengths, sizeof(int32_t) * GROUPS * cells->width);
    trial_observe(trial, "scores", set.scores, (size_t)GROUPS * cells->width);
}

static void observe(Trial *trial, const Cells *cells) {
    trial_observe_exactly(trial, "row starts", cells->row_starts, sizeof(int32_t) * (GROUPS + 1));
    trial_observe_exactly(trial, "pool counts", cells->pool_counts, sizeof(int32_t) * GROUPS);
    observe_set(trial, "live symbols", cells, cells->live);
    observe_set(trial, "finished symbols", cells, cells->pool);
}

// beam, whether exhaustive, steps
void check_cells(Trial *trial, const int *size) {
    Backend reference = reference_backend(), *backend = trial->backend;
    Arena arena = {.backend = &reference};
    State host = {.cells = {GROUPS, size[0], MAX_CELLS, SYMBOLS, .missing = 1, .unknown = 2, .space = 3,
                            .first_letter = 4, .last_letter = 6, .exhaustive = size[1], .confident = -0.5F,
                            .margin = 6, .cell_cost = 0.25F}};
    const CellGap gaps[GROUPS] = {{0, 2, 5, 5, true, false, -1, 1},
                                  {0, 2, 3, 3, true, false, -2, 4},
                                  {2, 1, 1, size[1] ? 3 : 1, false, true, 0, !size[1]}};
    const int32_t tokens[SYMBOLS] = {2, 1, 1, 1, 1, 5, 1}; // an unknown length, and a cell that is known
    Error ignored;
    trial->failed |= !arena_place(&arena, plan, &host, &ignored);
    char *memory = trial->failed ? NULL : trial_upload(trial, NULL, arena.used);
    State device = host;
    if (memory) {
        plan(&(Arena){.base = memory}, &device);
        memset(arena.base, 0, arena.used);
        for (int row = 0; row < GROUPS * size[0]; row++) host.pick_starts[row] = row * MAX_CELLS;
        memcpy((CellGap *)host.cells.gaps, gaps, sizeof gaps);
        memcpy((int32_t *)host.cells.source_tokens, tokens, sizeof tokens);
        backend->op.upload(backend, memory, arena.base, arena.used);
        backend->op.cells_begin(backend, &device.cells);
        reference.op.cells_begin(&reference, &host.cells);
        observe(trial, &device.cells);
    }
    for (int step = 0; memory && step < size[2]; step++) {
        for (size_t i = 0; i < cell_count(&host.cells) * (SYMBOLS + 2); i++)
            host.logits[i] = 3 * random_normal(&trial->random);
        backend->op.upload(backend, memory, arena.base, arena.used);
        take_step(backend, &device);
        take_step(&reference, &host);
        observe(trial, &device.cells);
    }
    arena_free(&arena);
}
