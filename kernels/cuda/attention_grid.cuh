// How the attention kernels divide their work, and what a launch then costs.
//
// Each sequence or group is cut into tiles from its own start. The grid does not count them: a block takes
// the tiles that start in its stretch of the packed rows. A stretch as long as a tile always holds a start,
// so no block is idle, however unequal the owners are and however many are empty, and no list has to be
// built.
#pragma once

#include "kernels/cuda/vectors.cuh"

#include <type_traits>

// From begin up to end.
struct Span {
    int begin, end;
};

// One tile.
struct Portion {
    int owner;        // the sequence or group
    int start;        // of all its rows
    int first, count; // of the tile's among them
};

struct Tiling {
    const int32_t *starts; // [owners + 1]
    int owners;
    int tile;           // rows, at most
    int repeats = 1;    // each row counts as so many
    int stretch = tile; // rows; no more than a tile has
};

// The last owner that starts at or before a row. The whole warp searches, 32 ways at a time.
DEVICE int owner_of(Tiling tiling, int row) {
    int low = 0;
    for (int count = tiling.owners; count > 1;) {
        int step = (count + WARP - 1) / WARP, own = lane_index() * step;
        int skipped =
            step * (__popc(__ballot_sync(ALL_LANES, own < count && tiling.starts[low + own] <= row)) - 1);
        low += skipped;
        count = min(step, count - skipped);
    }
    return low;
}

// Calls `body` with each tile that starts in a stretch. Whole warps must call this.
template <class Body> DEVICE void each_tile(Tiling tiling, int stretch, Body body) {
    int end = min((stretch + 1) * tiling.stretch, tiling.starts[tiling.owners] * tiling.repeats);
#pragma unroll 1
    for (int at = stretch * tiling.stretch; at < end;) {
        int owner = owner_of(tiling, at / tiling.repeats), start = tiling.starts[owner] * tiling.repeats;
        int length = tiling.starts[owner + 1] * tiling.repeats - start;
        int first = (at - start + tiling.tile - 1) / tiling.tile * tiling.tile;
        at = start + length;
        if (first < length && start + first < end)
            body(Portion{owner, start, first, min(tiling.tile, length - first)});
    }
}

// The keys that a query sees, or with OF_KEY the queries that see a key. Neither end falls as `own` rises.
template <bool OF_KEY> EVERYWHERE Span partners(const AttentionArgs &args, const HeadPlace &at, int own) {
    if (!args.causal) return {0, OF_KEY ? at.length : at.key_count};
    if (!OF_KEY) return {window_start(args.heads, own), own + 1};
    return {own,
            args.heads.window && args.heads.window < at.length - own ? own + args.heads.window : at.length};
}

// Those of any of `count` rows from `first`. The span begins at a multiple of `step`.
template <bool OF_KEY>
EVERYWHERE Span any_partners(const AttentionArgs &args, const HeadPlace &at, int first, int count, int step) {
    return {partners<OF_KEY>(args, at, first).begin / step * step,
            partners<OF_KEY>(args, at, first + count - 1).end};
}

template <bool OF_KEYS> EVERYWHERE Tiling sequence_tiling(const AttentionArgs &args, int tile) {
    return {OF_KEYS && args.source.pairs ? args.source.starts : args.starts, args.sequences, tile};
}

// The first position, in its context or after it, that a row sees.
EVERYWHERE int cached_begin(const CachedAttentionArgs &args, int seen, int depth) {
    return depth ? window_start(args.heads, seen + depth - 1) : 0;
}

EVERYWHERE int cached_depth(const CachedAttentionArgs &args, size_t row) {
    return args.sight == SEES_CONTEXT ? 0 : args.lineage.depths[row];
}

// The geometry of a kernel.
struct TileShape {
    int tile;       // rows that a block owns, or a warp if a block has several stretches
    int rows, step; // it computes scores in whole patches of so many own rows by so many that pass
    int width;      // as it is padded
    size_t shared_bytes;
    bool tensor_cores = false;
    int stretches = 1, stretch = tile; // of a block, and the rows of each
};

// On the host, for a launch's cost: calls `body` with every tile, and returns how many blocks have one.
template <class Body> size_t all_tiles(Tiling tiling, int stretches, Body body) {
    size_t busy = 0;
    for (int owner = 0, last = -1; owner < tiling.owners; owner++) {
        int start = tiling.starts[owner] * tiling.repeats,
            length = tiling.starts[owner + 1] * tiling.repeats - start;
        for (int first = 0; first < length; first += tiling.tile) {
            int block = (start + first) / (tiling.stretch * stretches);
            busy += block != last;
            last = block;
            body(Portion{owner, start, first, min_int(tiling.tile, length - first)});
        }
    }
    return busy;
}

enum class AttentionPass { FORWARD, QUERY_GRADIENTS, KEY_GRADIENTS };

// blockIdx.y is a query head, or for the keys' gradients a key head.
template <AttentionPass PASS>
Grid sequence_grid(const Backend *backend, const AttentionArgs &args, TileShape shape) {
    constexpr bool OF_KEYS = PASS == AttentionPass::KEY_GRADIENTS;
    // Both halves of the backward pass compute the scores and the weights' gradient. Once would do.
    constexpr int PRODUCTS = PASS == AttentionPass::FORWARD ? 2
                             : OF_KEYS                      ? 4
                                                            : 3,
                  NEEDED = OF_KEYS ? 2 : PRODUCTS;
    Heads heads = args.heads;
    int key_rows = args.source.pairs ? args.source.rows : args.rows;
    Grid grid = {blocks_for(OF_KEYS ? key_rows : args.rows, shape.tile), THREADS, shape.shared_bytes,
                 OF_KEYS ? heads.key_value : heads.query};
    size_t value_bytes = operand_bytes(backend);
    return costed(grid, [=] {
        double live = 0, issued = 0;
        size_t busy = all_tiles(sequence_tiling<OF_KEYS>(args, shape.tile), 1, [&](Portion portion) {
            HeadPlace at = place_head(&args, portion.owner, 0);
            for (int row = 0; row < portion.count; row++) {
                Span own = partners<OF_KEYS>(args, at, portion.first + row);
                live += own.end - own.begin;
                if (row % shape.rows) continue;
                Span all = any_partners<OF_KEYS>(args, at, portion.first + row,
                                                 min_int(shape.rows, portion.count - row), shape.step);
                issued += (double)shape.rows * round_up(all.end - all.begin, shape.step);
            }
        });
        double queries = (double)args.starts[args.sequences] * heads.query,
               keys = (double)sequence_tiling<true>(args, 1).starts[args.sequences] * heads.key_value;
        double vectors =
            (PASS == AttentionPass::QUERY_GRADIENTS ? 4 : 2) * queries + (OF_KEYS ? 4 : 2) * keys;
        Cost cost = {COST_ATTENTION, vectors * heads.width * value_bytes};
        cost.idle_blocks = (grid.blocks - busy) * grid.layers;
        int products = PRODUCTS + (OF_KEYS && shape.tensor_cores && shape.width > 64); // see Wanted
        cost.issued_flop = 2 * products * issued * shape.width * heads.query;
        cost.live_flop = 2 * NEEDED * live * heads.width * heads.query;
        cost.tensor_cores = shape.tensor_cores;
        return cost;
    });
}

// A tile's queries are `repeats` heads of each of its rows, and blockIdx.y counts runs of so many heads.
inline Grid cached_grid(const Backend *backend, const CachedAttentionArgs &args, TileShape shape,
                        int repeats) {
    Heads heads = args.heads;
    Tiling tiling = {args.lineage.row_starts, args.lineage.groups, shape.tile, repeats, shape.stretch};
    Grid grid = {blocks_for((size_t)args.rows * repeats, (size_t)shape.stretch * shape.stretches), THREADS,
                 shape.shared_bytes, heads.query / repeats};
    size_t value_bytes = operand_bytes(backend);
    return costed(grid, [=] {
        double live = 0, contexts = 0, ancestors = 0, entries = 0;
        size_t busy = all_tiles(tiling, shape.stretches, [&](Portion portion) {
            int seen = context_seen(&args, portion.owner), earliest = seen, deepest = 0;
            for (int query = 0; query < portion.count; query++) {
                int depth = cached_depth(args, (portion.start + portion.first + query) / repeats);
                int begin = cached_begin(args, seen, depth);
                live += seen + depth - begin;
                earliest = min_int(earliest, begin);
                deepest = max_int(deepest, depth);
                if ((query + 1) % (WARP / 4) && query + 1 < portion.count) continue;
                ancestors += deepest * (WARP / 4); // a warp follows eight queries' ancestors in step
                deepest = 0;
            }
            if (earliest < seen)
                contexts += (double)round_up(portion.count, shape.rows) *
                            (round_up(seen, shape.step) - earliest / shape.step * shape.step);
            if (!portion.first) entries += seen - earliest;
        });
        // Rows share their ancestors, so no more than one is sure to be new for each.
        double rows = tiling.starts[tiling.owners], flop = 4.0 * shape.width * grid.layers;
        entries += args.sight == SEES_CONTEXT ? 0 : rows;
        Cost cost = {COST_ATTENTION,
                     2 * (rows * heads.query + entries * heads.key_value) * heads.width * value_bytes};
        cost.idle_blocks = (grid.blocks - busy) * grid.layers;
        cost.issued_flop = (contexts + ancestors) * flop;
        cost.live_flop = 4 * live * heads.width * grid.layers;
        cost.tensor_cores = shape.tensor_cores;
        cost.scalar_flop = shape.tensor_cores ? ancestors * flop : 0;
        return cost;
    });
}

// The tensor-core kernels. Each returns false, having launched nothing, for arguments that it cannot take.
bool attention_on_tensor_cores(Backend *backend, const AttentionArgs &args);
bool attention_backward_on_tensor_cores(Backend *backend, const AttentionBackwardArgs &args);
bool cached_attention_on_tensor_cores(Backend *backend, const CachedAttentionArgs &args);
