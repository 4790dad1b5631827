#include "kernels/cell_rules.h"
#include "kernels/reference/reference.h"

static void window_passes(Backend *backend, const WindowPassesArgs *args) {
    for (int pass = 0, hypothesis = args->windows.first; pass < args->passes; pass++) {
        args->sizes[pass] = (PassSize){0};
        for (int i = 0; i < args->windows.count; i++, hypothesis++) {
            args->sizes[pass].rows += window_size(&args->windows, hypothesis);
            args->sizes[pass].picks += window_picks(&args->windows, hypothesis);
        }
    }
}

static void window_rows(Backend *backend, const WindowRowsArgs *args) {
    for (int index = 0, rows = 0, picks = 0; index <= args->count; index++) {
        windows_place(args, index, rows, picks);
        rows += window_size(args, args->first + index);
        picks += window_picks(args, args->first + index);
    }
    for (int group = 0; group <= args->groups; group++) windows_start_group(args, group);
    for (int index = 0; index < args->count; index++)
        for (int place = 0; place < args->starts[index + 1] - args->starts[index]; place++)
            windows_fill(args, index, place);
}

static void advance(const Cells *cells) {
    int rows = 0, groups = 0;
    for (int group = 0; group < cells->groups; group++) {
        cells->row_starts[group] = rows;
        rows += cells->chosen_counts[group];
        groups += cells->chosen_counts[group] > 0;
        for (int rank = 0; rank < cells->chosen_counts[group]; rank++) cells_advance(cells, group, rank);
    }
    cells_end_step(cells, rows, groups);
}

static void cells_begin(Backend *backend, const Cells *cells) {
    for (int group = 0; group < cells->groups; group++) cells_begin_group(cells, group);
    advance(cells);
}

static void cells_expand(Backend *backend, const CellsExpandArgs *args) {
    for (int row = 0; row < args->cells.row_starts[args->cells.groups]; row++) cells_expand_row(args, row);
}

static void cells_select(Backend *backend, const Cells *cells) {
    for (int group = 0; group < cells->groups; group++) {
        for (int row = cells->row_starts[group]; row < cells->row_starts[group + 1]; row++)
            cells_merge_row(cells, group, row);
        cells_survey_group(cells, group);
    }
    for (int group = 0; group < cells->groups; group++) cells_select_group(cells, group);
    advance(cells);
}

void reference_fill_masks(Ops *ops) {
    ops->window_passes = window_passes;
    ops->window_rows = window_rows;
    ops->cells_begin = cells_begin;
    ops->cells_expand = cells_expand;
    ops->cells_select = cells_select;
}
