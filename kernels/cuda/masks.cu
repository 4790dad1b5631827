// Windows around gaps, and the search over cells, by their shared rules.
#include "kernels/cell_rules.h"
#include "kernels/cuda/scan.cuh"

// Items branch apart, so blocks are as small as they can be, and spread over the multiprocessors.
static Grid thread_an_item(size_t items) {
    return {blocks_for(items, WARP), WARP};
}

DEVICE int item_index() {
    return blockIdx.x * WARP + threadIdx.x;
}

DEVICE Totals window_totals(const WindowRowsArgs &args, int hypothesis) {
    return {window_size(&args, hypothesis), window_picks(&args, hypothesis)};
}

// A block to a pass.
__global__ void __launch_bounds__(SCAN_THREADS) window_passes_kernel(ARGUMENTS WindowPassesArgs args) {
    int first = args.windows.first + (int)blockIdx.x * args.windows.count;
    Totals total = scan(
        args.windows.count, [&](int i) { return window_totals(args.windows, first + i); },
        [](int, Totals) {});
    if (threadIdx.x == 0) args.sizes[blockIdx.x] = {total.first, total.second};
}

__global__ void __launch_bounds__(SCAN_THREADS) windows_place_kernel(ARGUMENTS WindowRowsArgs args) {
    Totals total = scan(
        args.count, [&](int i) { return window_totals(args, args.first + i); },
        [&](int i, Totals before) { windows_place(&args, i, before.first, before.second); });
    if (threadIdx.x == 0) windows_place(&args, args.count, total.first, total.second);
}

__global__ void __launch_bounds__(THREADS) windows_fill_kernel(ARGUMENTS WindowRowsArgs args) {
    int item = blockIdx.x * THREADS + threadIdx.x;
    if (item <= args.groups) windows_start_group(&args, item);
    if (item < args.count * args.longest) windows_fill(&args, item / args.longest, item % args.longest);
}

__global__ void __launch_bounds__(WARP) cells_begin_kernel(ARGUMENTS Cells cells) {
    if (item_index() < cells.groups) cells_begin_group(&cells, item_index());
}

__global__ void __launch_bounds__(WARP) cells_expand_kernel(ARGUMENTS CellsExpandArgs args) {
    if (item_index() < args.cells.row_starts[args.cells.groups]) cells_expand_row(&args, item_index());
}

// A block to a group, and a warp to each of its rows in turn.
__global__ void __launch_bounds__(THREADS) cells_merge_kernel(ARGUMENTS Cells cells) {
    int group = blockIdx.x;
    for (int row = cells.row_starts[group] + warp_index(); row < cells.row_starts[group + 1]; row += WARPS)
        cells_merge_row(&cells, group, row);
    __syncthreads();
    if (threadIdx.x == 0) cells_survey_group(&cells, group);
}

__global__ void __launch_bounds__(WARP) cells_select_kernel(ARGUMENTS Cells cells) {
    cells_select_group(&cells, blockIdx.x);
}

__global__ void __launch_bounds__(SCAN_THREADS) cells_count_kernel(ARGUMENTS Cells cells) {
    Totals total = scan(
        cells.groups,
        [&](int group) {
            return Totals{cells.chosen_counts[group], cells.chosen_counts[group] > 0};
        },
        [&](int group, Totals before) { cells.row_starts[group] = before.first; });
    if (threadIdx.x == 0) cells_end_step(&cells, total.first, total.second);
}

__global__ void __launch_bounds__(WARP) cells_advance_kernel(ARGUMENTS Cells cells) {
    for (int rank = lane_index(); rank < cells.chosen_counts[blockIdx.x]; rank += WARP)
        cells_advance(&cells, blockIdx.x, rank);
}

static void advance(Backend *backend, const Cells *cells) {
    launch(backend, "cells_select", cells_count_kernel, scan_grid(cells->groups), *cells);
    launch(backend, "cells_select", cells_advance_kernel, {(size_t)cells->groups, WARP}, *cells);
}

void fill_masks(Ops *ops) {
    ops->window_passes = [](Backend *backend, const WindowPassesArgs *args) {
        launch(backend, "window_passes", window_passes_kernel, scan_grid(args->windows.count, args->passes),
               *args);
    };
    ops->window_rows = [](Backend *backend, const WindowRowsArgs *args) {
        launch(backend, "window_rows", windows_place_kernel, scan_grid(args->count), *args);
        launch(backend, "window_rows", windows_fill_kernel,
               {blocks_for(max_int(args->groups + 1, args->count * args->longest), THREADS), THREADS}, *args);
    };
    ops->cells_begin = [](Backend *backend, const Cells *cells) {
        launch(backend, "cells_begin", cells_begin_kernel, thread_an_item(cells->groups), *cells);
        advance(backend, cells);
    };
    ops->cells_expand = [](Backend *backend, const CellsExpandArgs *args) {
        launch(backend, "cells_expand", cells_expand_kernel, thread_an_item(args->rows), *args);
    };
    ops->cells_select = [](Backend *backend, const Cells *cells) {
        launch(backend, "cells_select", cells_merge_kernel, {(size_t)cells->groups, THREADS}, *cells);
        launch(backend, "cells_select", cells_select_kernel, {(size_t)cells->groups, WARP}, *cells);
        advance(backend, cells);
    };
}
