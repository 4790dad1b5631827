// The search over cells, in parts that every back end runs in turn, each over all its rows or groups at once
// if it likes. One thread takes a row or a group, or a warp where that means long searches.
#pragma once

#include "kernels/lanes.h"
#include "kernels/window_rules.h"

EVERYWHERE int32_t *cells_of(const Cells *cells, CellSet set, size_t index) {
    return set.symbols + index * cells->max_cells;
}

EVERYWHERE bool cell_is_empty(const Cells *cells, int symbol) {
    return symbol == cells->missing || symbol == cells->unknown;
}

EVERYWHERE int cells_left_empty(const Cells *cells, const int32_t *symbols, int length) {
    int empty = 0;
    for (int i = 0; i < length; i++) empty += cell_is_empty(cells, symbols[i]);
    return empty;
}

EVERYWHERE float cells_log_sum(const float *logits, int count) {
    float largest = logits[0], total = 0;
    for (int i = 1; i < count; i++) largest = fmaxf(largest, logits[i]);
    for (int i = 0; i < count; i++) total += expf(logits[i] - largest);
    return largest + logf(total);
}

// For each group.
EVERYWHERE void cells_begin_group(const Cells *cells, int group) {
    CellGap gap = cells->gaps[group];
    size_t first = (size_t)group * cells->width;
    for (int i = 0; i < gap.cells; i++)
        cells_of(cells, cells->chosen, first)[i] = cells->source_tokens[gap.source + i];
    cells->chosen.lengths[first] = gap.cells;
    cells->chosen.scores[first] = gap.prior;
    cells->chosen_counts[group] = 1;
    cells->pool_counts[group] = 0;
    if (group == 0) *cells->steps = -1;
}

// Once, after groups have begun or chosen, and have been given their row_starts.
EVERYWHERE void cells_end_step(const Cells *cells, int rows, int groups) {
    cells->row_starts[cells->groups] = rows;
    *cells->live_groups = groups;
    ++*cells->steps;
}

// Then for each of a group's chosen.
EVERYWHERE void cells_advance(const Cells *cells, int group, int rank) {
    int place = group * cells->width + rank, row = cells->row_starts[group] + rank;
    for (int i = 0; i < cells->chosen.lengths[place]; i++)
        cells_of(cells, cells->live, row)[i] = cells_of(cells, cells->chosen, place)[i];
    cells->live.lengths[row] = cells->chosen.lengths[place];
    cells->live.scores[row] = cells->chosen.scores[place];
}

// Whether a cell next to `cell` is a space, or becomes one together with it.
EVERYWHERE bool space_adjoins(const Cells *cells, CellGap gap, size_t row, int cell) {
    const int32_t *symbols = cells_of(cells, cells->live, row),
                  *ranks = cells->ranks + row * cells->max_cells;
    for (int other = cell - 1; other <= cell + 1; other += 2) {
        bool space = other < 0                           ? gap.space_before
                     : other == cells->live.lengths[row] ? gap.space_after
                     : ranks[other] < ranks[cell]
                         ? cells->favourites[row * cells->max_cells + other] == cells->space
                         : symbols[other] == cells->space;
        if (space) return true;
    }
    return false;
}

// Scores a cell's moves from `base`, and notes its favourite. Returns the favourite's log-probability.
EVERYWHERE float cell_score_moves(const CellsExpandArgs *args, CellGap gap, size_t row, int cell,
                                  float base) {
    const Cells *cells = &args->cells;
    const float *logits = args->logits + (size_t)(args->pick_starts[row] + cell) * args->logit_stride;
    float *moves = cells->moves + row * cell_moves(cells) + cell * cells->symbols;
    float log_sum = cells_log_sum(logits, cells->symbols);
    int favourite = cells->first_letter;
    moves[cells->space] = -INFINITY;
    for (int symbol = cells->first_letter; symbol <= cells->last_letter; symbol++) {
        moves[symbol] = base + (logits[symbol] - log_sum);
        if (logits[symbol] > logits[favourite]) favourite = symbol;
    }
    if (!space_adjoins(cells, gap, row, cell)) {
        moves[cells->space] = base + (logits[cells->space] - log_sum);
        if (logits[cells->space] > logits[favourite]) favourite = cells->space;
    }
    cells->favourites[row * cells->max_cells + cell] = favourite;
    return logits[favourite] - log_sum;
}

// Takes the empty cells in falling confidence. A move at one of them also gives the earlier ones their
// favourites, and the moves stop at the first that is not confident. So they divide the hypothesis' readings
// among them, and none is reached twice. `kept` comes with each empty cell's confidence.
EVERYWHERE void cells_fill_together(const CellsExpandArgs *args, CellGap gap, size_t row, int empty) {
    const Cells *cells = &args->cells;
    int32_t *ranks = cells->ranks + row * cells->max_cells;
    float *moves = cells->moves + row * cell_moves(cells), *kept = cells->kept + row * cell_moves(cells);
    float base = cells->live.scores[row];
    for (int rank = 0; rank < empty; rank++) {
        int cell = -1;
        for (int i = 0; i < cells->live.lengths[row]; i++)
            if (cells_of(cells, cells->live, row)[i] == cells->missing && ranks[i] == cells->max_cells &&
                (cell < 0 || kept[i] > kept[cell]))
                cell = i;
        ranks[cell] = rank;
        float confidence = cell_score_moves(args, gap, row, cell, base);
        if (rank + 1 == empty || !(confidence >= cells->confident)) break;
        moves[cell * cells->symbols + cells->favourites[row * cells->max_cells + cell]] = -INFINITY;
        base += confidence;
    }
    for (int move = 0; move < cell_moves(cells) - 2; move++) {
        int rank = ranks[move / cells->symbols];
        kept[move] =
            rank == cells->max_cells ? -INFINITY : moves[move] - cells->cell_cost * (float)(empty - rank - 1);
    }
}

// For each live row.
EVERYWHERE void cells_expand_row(const CellsExpandArgs *args, size_t row) {
    const Cells *cells = &args->cells;
    CellGap gap = cells->gaps[group_of_row(cells->row_starts, cells->groups, (int)row)];
    const int32_t *symbols = cells_of(cells, cells->live, row);
    int length = cells->live.lengths[row], count = cell_moves(cells);
    float *moves = cells->moves + row * count, *kept = cells->kept + row * count,
          score = cells->live.scores[row];
    for (int move = 0; move < count; move++) moves[move] = kept[move] = -INFINITY;
    for (int i = 0; i < cells->max_cells; i++) cells->ranks[row * cells->max_cells + i] = cells->max_cells;
    for (int i = 0; i < length; i++)
        if (symbols[i] == cells->missing) kept[i] = cell_score_moves(args, gap, row, i, score);
    if (symbols[0] == cells->unknown) {
        const float *logits = args->length_logits + (size_t)args->pick_starts[row] * args->length_stride;
        moves[count - 2] = score + (logits[0] - cells_log_sum(logits, 2));
        if (length < gap.most) moves[count - 1] = score + (logits[1] - cells_log_sum(logits, 2));
    }
    if (cells->exhaustive)
        for (int move = 0; move < count; move++) kept[move] = moves[move];
    else
        cells_fill_together(args, gap, row, cells_left_empty(cells, symbols, length));
}

// The move that takes `row` to the one text that `other` can also reach in one move, or -1. Both have taken
// equally many steps. A gap grows at its left, so they are compared from the right.
EVERYWHERE int cells_shared_move(const Cells *cells, size_t row, size_t other) {
    const int32_t *ours = cells_of(cells, cells->live, row), *theirs = cells_of(cells, cells->live, other);
    bool open = ours[0] == cells->unknown, other_open = theirs[0] == cells->unknown;
    int settled = cells->live.lengths[row] - open, other_settled = cells->live.lengths[other] - other_open;
    int move = -1, needed = 0;
    if (other_settled > settled) {
        if (!open || other_settled > settled + 1) return -1;
        move = cell_moves(cells) - (other_open ? 1 : 2);
        needed++;
    } else if (other_settled == settled ? open != other_open : !other_open) {
        return -1;
    }
    for (int back = 1; back <= other_settled; back++) {
        int cell = cells->live.lengths[row] - back, symbol = theirs[cells->live.lengths[other] - back];
        if (symbol == cells->missing || (back <= settled && ours[cell] == symbol)) continue;
        if (back > settled || ours[cell] != cells->missing) return -1;
        move = cell * cells->symbols + symbol;
        needed++;
    }
    return needed == 1 ? move : -1;
}

// The first of the largest of sign * values. A NaN is passed over.
BY_LANES int cells_largest(const float *values, int count, float sign) {
    float largest = -INFINITY;
    int best = 0;
    for (int i = lane_index(); i < count; i += LANE_COUNT)
        if (sign * values[i] > largest) {
            largest = sign * values[i];
            best = i;
        }
    return lanes_best(largest, best);
}

BY_LANES void cells_find_best_move(const Cells *cells, size_t row) {
    lanes_meet();
    int best = cells_largest(cells->kept + row * cell_moves(cells), cell_moves(cells), 1);
    if (lane_index() == 0) cells->best_moves[row] = best;
    lanes_meet();
}

// Then for each live row. Of the moves that reach one text, Aeneas keeps the likeliest if the text is
// finished, and otherwise the least likely.
BY_LANES void cells_merge_row(const Cells *cells, int group, size_t row) {
    size_t count = cell_moves(cells);
    bool last = cells_left_empty(cells, cells_of(cells, cells->live, row), cells->live.lengths[row]) == 1;
    for (size_t other = cells->row_starts[group] + lane_index();
         cells->exhaustive && other < (size_t)cells->row_starts[group + 1]; other += LANE_COUNT) {
        int move = other == row ? -1 : cells_shared_move(cells, row, other);
        int other_move = move < 0 ? -1 : cells_shared_move(cells, other, row);
        if (other_move < 0) continue;
        float ours = cells->moves[row * count + move], theirs = cells->moves[other * count + other_move];
        bool finished = last && (size_t)move < count - 2;
        if (theirs > -INFINITY && (theirs == ours ? other < row : (theirs > ours) == finished))
            cells->kept[row * count + move] = -INFINITY;
    }
    cells_find_best_move(cells, row);
}

EVERYWHERE float cells_best_priority(const Cells *cells, size_t row) {
    return cells->kept[row * cell_moves(cells) + cells->best_moves[row]];
}

// Then for each group.
EVERYWHERE void cells_survey_group(const Cells *cells, int group) {
    float best = -INFINITY;
    for (int row = cells->row_starts[group]; row < cells->row_starts[group + 1]; row++)
        best = fmaxf(best, cells_best_priority(cells, row));
    for (int i = 0; i < cells->pool_counts[group]; i++)
        best = fmaxf(best, cells->pool.scores[(size_t)group * cells->width + i]);
    cells->bests[group] = best;
}

// Writes what a move makes of a row.
EVERYWHERE void cells_make_move(const Cells *cells, size_t row, int move, CellSet set, size_t place) {
    const int32_t *from = cells_of(cells, cells->live, row), *ranks = cells->ranks + row * cells->max_cells;
    int32_t *to = cells_of(cells, set, place);
    int length = cells->live.lengths[row], grows = move == cell_moves(cells) - 1,
        cell = move / cells->symbols;
    bool fills = move < cell_moves(cells) - 2;
    for (int i = 0; i < length; i++)
        to[i + grows] =
            fills && ranks[i] < ranks[cell] ? cells->favourites[row * cells->max_cells + i] : from[i];
    if (grows) to[0] = cells->unknown;
    to[fills ? cell : grows] = fills ? move % cells->symbols : cells->missing;
    set.lengths[place] = length + grows;
    set.scores[place] = cells->moves[row * cell_moves(cells) + move];
}

EVERYWHERE bool cells_move_finishes(const Cells *cells, size_t row, int move) {
    if (move >= cell_moves(cells) - 2) return false;
    int filled = cells->exhaustive ? 1 : cells->ranks[row * cells->max_cells + move / cells->symbols] + 1;
    return filled == cells_left_empty(cells, cells_of(cells, cells->live, row), cells->live.lengths[row]);
}

// The place in the pool that the next entry takes. `bar` is the key that it must beat.
BY_LANES size_t cells_pool_vacancy(const Cells *cells, int group, int pooled, float *bar) {
    size_t first = (size_t)group * cells->width;
    *bar = -INFINITY;
    if (pooled < cells->width) return first + pooled;
    size_t worst = first + cells_largest(cells->pool_keys + first, cells->width, -1);
    *bar = cells->pool_keys[worst];
    return worst;
}

BY_LANES size_t cells_best_row(const Cells *cells, int first, int end) {
    float largest = -INFINITY;
    int best = 0;
    for (int row = first + lane_index(); row < end; row += LANE_COUNT)
        if (cells_best_priority(cells, row) > largest) {
            largest = cells_best_priority(cells, row);
            best = row - first;
        }
    return (size_t)first + lanes_best(largest, best);
}

// Then for each group: its moves in falling priority, into the pool or among the chosen.
BY_LANES void cells_select_group(const Cells *cells, int group) {
    CellGap gap = cells->gaps[group];
    float cutoff = -INFINITY, divisor = cells->exhaustive ? (float)(*cells->steps + 2) : 1, bar;
    for (int rival = gap.first_rival; !cells->exhaustive && rival < gap.first_rival + gap.rivals; rival++)
        cutoff = fmaxf(cutoff, cells->bests[rival] - cells->margin);
    int count = 0, pooled = cells->pool_counts[group], first = cells->row_starts[group],
        end = cells->row_starts[group + 1];
    size_t vacancy = cells_pool_vacancy(cells, group, pooled, &bar);
    bool writes = lane_index() == 0;
    while (first < end) {
        size_t row = cells_best_row(cells, first, end);
        int move = cells->best_moves[row];
        float *kept = cells->kept + row * cell_moves(cells), priority = kept[move],
              score = cells->moves[row * cell_moves(cells) + move];
        if (!(priority > cutoff) || (count == cells->width && !(priority / divisor > bar))) break;
        lanes_meet();
        if (writes) kept[move] = -INFINITY;
        if (!cells_move_finishes(cells, row, move)) {
            if (count < cells->width && (cells->exhaustive || score > bar)) {
                if (writes)
                    cells_make_move(cells, row, move, cells->chosen, (size_t)group * cells->width + count);
                count++;
            } else if (count == cells->width && cells->exhaustive && move < cell_moves(cells) - 2) {
                for (int i = lane_index(); i < cell_moves(cells); i += LANE_COUNT)
                    kept[i] = -INFINITY; // none can finish
            }
        } else if (score / divisor > bar) {
            if (writes) {
                cells_make_move(cells, row, move, cells->pool, vacancy);
                cells->pool_keys[vacancy] = score / divisor;
            }
            lanes_meet();
            pooled += pooled < cells->width;
            vacancy = cells_pool_vacancy(cells, group, pooled, &bar);
        }
        cells_find_best_move(cells, row);
    }
    lanes_meet();
    if (!writes) return;
    cells->chosen_counts[group] = count;
    cells->pool_counts[group] = pooled;
}
