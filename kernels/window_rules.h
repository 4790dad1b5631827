// window_rows in parts that every back end runs in turn, each over all its items at once if it likes.
#pragma once

#include "kernels/mask_ops.h"

EVERYWHERE bool window_is_live(const WindowRowsArgs *args, int hypothesis) {
    return hypothesis < args->group_starts[args->groups];
}

// The group whose range of `starts` holds a row.
EVERYWHERE int group_of_row(const int32_t *starts, int groups, int row) {
    int low = 0;
    for (int high = groups; high - low > 1;) {
        int middle = (low + high) / 2;
        if (starts[middle] <= row)
            low = middle;
        else
            high = middle;
    }
    return low;
}

EVERYWHERE MaskWindow window_of(const WindowRowsArgs *args, int hypothesis) {
    return args->windows[group_of_row(args->group_starts, args->groups, hypothesis)];
}

EVERYWHERE int window_size(const WindowRowsArgs *args, int hypothesis) {
    if (!window_is_live(args, hypothesis)) return 0;
    MaskWindow window = window_of(args, hypothesis);
    return window.before + (args->cells ? args->fill_counts[hypothesis] : window.masks) + window.after;
}

EVERYWHERE int window_picks(const WindowRowsArgs *args, int hypothesis) {
    return !window_is_live(args, hypothesis) ? 0 : args->cells ? args->fill_counts[hypothesis] : 1;
}

// For each of `count` hypotheses, and one more, given the rows and picks of those before it in the pass.
EVERYWHERE void windows_place(const WindowRowsArgs *args, int index, int rows, int picks) {
    args->starts[index] = rows;
    if (index == args->count)
        *args->live_picks = picks;
    else if (args->cells && window_is_live(args, args->first + index))
        args->pick_starts[args->first + index] = args->first * args->cells + picks;
}

// For each group, and one more.
EVERYWHERE void windows_start_group(const WindowRowsArgs *args, int group) {
    int index = args->group_starts[group] - args->first;
    args->row_starts[group] = args->starts[index < 0 ? 0 : index < args->count ? index : args->count];
}

// For each of `count` hypotheses, and each place below `longest`.
EVERYWHERE void windows_fill(const WindowRowsArgs *args, int index, int place) {
    int start = args->starts[index], size = args->starts[index + 1] - start, row = start + place;
    if (!size) return;
    size_t hypothesis = args->first + index;
    MaskWindow window = window_of(args, args->first + index);
    int skipped = args->cells ? 0 : 1, filled = args->fill_counts[hypothesis] - skipped;
    if (args->cells && place < filled)
        args->picks[args->pick_starts[hypothesis] - args->first * args->cells + place] =
            start + window.before + place;
    else if (!args->cells && place == 0)
        args->picks[index] = start + window.before + filled;
    if (place >= size) return;
    int cell = place - window.before, grown = size - window.before - window.masks - window.after;
    args->tokens[row] = cell >= 0 && cell < filled
                            ? args->fills[hypothesis * args->fill_stride + skipped + cell]
                            : args->source_tokens[window.source + place - (cell < 0 ? 0 : grown)];
    args->positions[row] = window.position + place;
    args->slots[row] = args->first_slot + row;
    args->depths[row] = size;
    for (int i = 0; args->ancestors && i < size; i++)
        args->ancestors[(size_t)row * args->longest + i] = args->first_slot + start + i;
}
