// Decoding with a model that fills masks. A hypothesis is a window of rows around the gap, which the model
// reads again at each step. What lies outside the window is read once and cached, or there is nothing.
#pragma once

#include "kernels/layer_ops.h"

// Of one group. Its text is before, masks, after.
typedef struct {
    int32_t source;   // of its first token in the batch's tokens
    int32_t position; // of that token
    int32_t before, masks, after;
} MaskWindow;

// Lays out one forward pass, for the live hypotheses among `count` from `first`.
typedef struct {
    const MaskWindow *windows;    // [groups]
    const int32_t *source_tokens; // the batch's
    const int32_t *group_starts;  // [groups + 1], in hypotheses
    const int32_t *fills;         // [hypotheses, fill_stride]: what stands for the first masks
    const int32_t *fill_counts;   // [hypotheses]
    int fill_stride, groups, first, count;
    // If 0, each hypothesis' fills start with one that is left out, and its next mask is picked. Otherwise
    // its fills are the whole gap, at most this many, and a row is picked for each.
    int cells;
    int first_slot, longest; // of windows

    int32_t *tokens, *positions, *slots, *depths; // [rows]
    int32_t *ancestors;                           // optional, [rows, longest]: all the rows of the window
    int32_t *starts;                              // [count + 1]; the last is the number of live rows
    int32_t *row_starts;                          // [groups + 1]
    int32_t *picks;                               // [count, max(cells, 1)]
    int32_t *live_picks;                          // [1]
    // [hypotheses], with cells: each one's first pick, where those of this pass start at first * cells.
    int32_t *pick_starts;
} WindowRowsArgs;

typedef struct {
    int32_t rows, picks;
} PassSize;

// Measures consecutive passes from windows.first, so that each can be launched with exactly its rows.
typedef struct {
    WindowRowsArgs windows;
    int passes;
    PassSize *sizes; // [passes]
} WindowPassesArgs;

// A beam search over characters that fills the cells of a gap in any order, as Aeneas does.

// Of one group. The groups of one lacuna are consecutive, one for each length.
typedef struct {
    int32_t first_rival, rivals; // those groups
    int32_t cells, most;         // at the start, and at the most

    int32_t space_before, space_after;
    float prior;    // the log-probability of this length
    int32_t source; // of its first cell in the batch's tokens
} CellGap;

typedef struct {
    int32_t *symbols; // [*, max_cells]
    int32_t *lengths;
    float *scores;
} CellSet;

// There is room for groups * width rows.
typedef struct {
    int groups, width, max_cells;
    int symbols, missing, unknown, space; // the vocabulary's size, and three of its ids
    int first_letter, last_letter;        // with the space, what may fill a cell
    // Aeneas' own search: one move a step, in every order, and no hypothesis is dropped but for lack of room.
    bool exhaustive;
    // Otherwise cells whose best symbol has this log-probability are filled together, and a hypothesis is
    // dropped if it is `margin` below its lacuna's best, after `cell_cost` for each empty cell.
    float confident, margin, cell_cost;
    const CellGap *gaps; // [groups]
    const int32_t *source_tokens;

    int32_t *row_starts;  // [groups + 1]
    int32_t *live_groups; // [1]
    int32_t *steps;       // [1], taken so far
    CellSet live;         // [rows]
    // A move fills cell c with symbol s, at c * symbols + s. The last two close and grow an unknown length.
    float *moves, *kept; // [rows, cell_moves]: each move's score, and its priority if it is to be considered
    int32_t *best_moves; // [rows], in `kept`
    int32_t *ranks, *favourites; // [rows, max_cells]: each cell's place by confidence, and its best symbol
    float *bests;                // [groups]: the best priority
    int32_t *chosen_counts;      // [groups]
    CellSet chosen;              // [groups, width]
    int32_t *pool_counts;        // [groups]
    CellSet pool;                // [groups, width], in no order
    float *pool_keys;            // [groups, width]: what they are ranked by
} Cells;

typedef struct {
    Cells cells;
    const float *logits;        // [picks, logit_stride]: a hypothesis' cells follow each other
    const float *length_logits; // [picks, length_stride], if any gap is open
    const int32_t *pick_starts; // [rows]
    int logit_stride, length_stride;
    int rows; // no fewer than are live
} CellsExpandArgs;

EVERYWHERE int cell_moves(const Cells *cells) {
    return cells->max_cells * cells->symbols + 2;
}
