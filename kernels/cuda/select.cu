// Selection, merging and finishing, one warp to a lacuna, and the packing of the next rows. The order of
// choices is the reference's. All lanes take every decision alike; searches and copies are shared among them.
#include "kernels/cuda/scan.cuh"
#include "kernels/search_rules.h"

struct SelectShared {
    uint64_t hashes[MAX_BEAM]; // of the pool, and later of the chosen
    float scores[MAX_BEAM];
    float heads[MAX_BEAM]; // the priority of each row's next proposal
    int taken[MAX_BEAM];
};

// The index of the largest of sign * values, the first among equals.
DEVICE int warp_best(const float *values, int count, float sign) {
    float best = -INFINITY;
    int index = MAX_BEAM;
    for (int i = lane_index(); i < count; i += WARP)
        if (index == MAX_BEAM || sign * values[i] > best) {
            best = sign * values[i];
            index = i;
        }
    float overall = warp_max(best);
    return (int)-warp_max(best == overall ? (float)-index : (float)-MAX_BEAM);
}

// The index of `hash`, or `count`.
DEVICE int warp_find(const uint64_t *hashes, int count, uint64_t hash) {
    for (int first = 0; first < count; first += WARP) {
        int mine = first + lane_index();
        unsigned found = __ballot_sync(ALL_LANES, mine < count && hashes[mine] == hash);
        if (found) return first + __ffs((int)found) - 1;
    }
    return count;
}

// A group's proposals of one kind, from all its rows, in falling priority.
struct Queue {
    const Beams &beams;
    SelectShared &shared;
    ProposalKind kind;
    int first, rows;
    int row = 0, token = 0; // of the proposal just taken
    float score = 0, priority = 0;

    // A NaN priority, from damaged weights, ends its row as it does in the reference.
    DEVICE void show(int index, int rank) {
        bool more = rank < beams.proposals.counts[(first + index) * PROPOSAL_KINDS + kind];
        shared.taken[index] = rank;
        shared.heads[index] =
            more
                ? fmaxf(beams.proposals.priorities[proposal_at(&beams, first + index, kind, rank)], -INFINITY)
                : -INFINITY;
    }

    DEVICE Queue(const Beams &all, SelectShared &memory, int group, ProposalKind wanted)
        : beams(all), shared(memory), kind(wanted), first(all.row_starts[group]),
          rows(all.row_starts[group + 1] - first) {
        __syncwarp();
        for (int index = lane_index(); index < rows; index += WARP) show(index, 0);
    }

    // Also makes what any lane wrote before visible to all.
    DEVICE bool next() {
        __syncwarp();
        if (!rows) return false;
        int index = warp_best(shared.heads, rows, 1), rank = shared.taken[index];
        priority = shared.heads[index];
        __syncwarp();
        if (priority == -INFINITY) return false;
        row = first + index;
        token = beams.proposals.tokens[proposal_at(&beams, row, kind, rank)];
        score = beams.proposals.scores[proposal_at(&beams, row, kind, rank)];
        if (lane_index() == 0) show(index, rank + 1);
        return true;
    }
};

// Returns the pool's floor.
DEVICE float fill_pool(const Beams &beams, SelectShared &shared, int group) {
    const Pool &pool = beams.pool;
    size_t origin = (size_t)group * beams.width;
    int count = pool.counts[group];
    float floor = pool.floors[group];
    for (int i = lane_index(); i < count; i += WARP) {
        shared.hashes[i] = pool.hashes[origin + i];
        shared.scores[i] = pool.scores[origin + i];
    }
    for (Queue queue(beams, shared, group, FINISHING); queue.next() && queue.score > floor;) {
        Hypothesis finished = hypothesis_after(&beams, queue.row, queue.token);
        int entry = warp_find(shared.hashes, count, finished.hash);
        bool known = entry < count;
        if (!known) entry = count < beams.width ? count++ : warp_best(shared.scores, count, -1);
        __syncwarp();
        if (lane_index() == 0) {
            shared.scores[entry] = known ? log_add(shared.scores[entry], queue.score) : queue.score;
            shared.hashes[entry] = finished.hash;
            if (!known) pool.lengths[origin + entry] = finished.depth;
        }
        for (int i = lane_index(); !known && i < finished.depth; i += WARP)
            pool.tokens[(origin + entry) * beams.max_depth + i] =
                i + 1 < finished.depth ? beams.live.history[(size_t)queue.row * beams.max_depth + i + 1]
                                       : finished.token;
        __syncwarp();
        float best = shared.scores[warp_best(shared.scores, count, 1)];
        floor =
            fmaxf(floor, pool_floor(&beams, count, best, shared.scores[warp_best(shared.scores, count, -1)]));
    }
    for (int i = lane_index(); i < count; i += WARP) {
        pool.hashes[origin + i] = shared.hashes[i];
        pool.scores[origin + i] = shared.scores[i];
    }
    if (lane_index() == 0) {
        pool.counts[group] = count;
        pool.floors[group] = floor;
    }
    return floor;
}

DEVICE void choose(const Beams &beams, SelectShared &shared, int group, float hopeless) {
    size_t origin = (size_t)group * beams.width;
    Queue queue(beams, shared, group, GOING_ON);
    float offered = 0, cutoff = -INFINITY;
    for (int i = lane_index(); i < queue.rows; i += WARP)
        offered += (float)beams.proposals.counts[(queue.first + i) * PROPOSAL_KINDS + GOING_ON];
    bool merging = warp_sum(offered) > (float)beams.width;
    int count = 0, left = proposals_looked_at(&beams);
    while (count < beams.width && left-- && queue.next() && queue.priority >= cutoff) {
        if (queue.score <= hopeless) continue;
        if (count == 0) cutoff = queue.priority - beams.margin;
        Hypothesis next = hypothesis_after(&beams, queue.row, queue.token);
        int place = merging ? warp_find(shared.hashes, count, next.hash) : count;
        float &score = beams.chosen.scores[origin + place];
        if (lane_index() == 0) score = place < count ? log_add(score, queue.score) : queue.score;
        if (place < count) continue;
        if (lane_index() == 0) {
            beams.chosen.hypotheses[origin + count] = next;
            shared.hashes[count] = next.hash;
        }
        for (int i = lane_index(); i < next.depth; i += WARP)
            lineage_copy(&beams, beams.chosen, origin + count, beams.live, queue.row, i);
        count++;
    }
    if (lane_index() == 0) beams.chosen_counts[group] = count;
}

__global__ void __launch_bounds__(WARP) search_select_kernel(ARGUMENTS Beams beams) {
    auto &shared = shared_as<SelectShared>();
    float floor = fill_pool(beams, shared, blockIdx.x);
    choose(beams, shared, blockIdx.x, hopeless_score(&beams.constraints[blockIdx.x], floor));
}

__global__ void __launch_bounds__(THREADS) search_begin_kernel(ARGUMENTS SearchBeginArgs args) {
    int group = blockIdx.x * THREADS + threadIdx.x;
    if (group < args.beams.groups) search_begin_group(&args.beams, group, args.roots[group]);
}

__global__ void __launch_bounds__(SCAN_THREADS) search_count_kernel(ARGUMENTS Beams beams) {
    auto measure = [&](int group) {
        int rows = yield_to_rivals(&beams, group);
        return Totals{rows, rows > 0};
    };
    Totals total = scan(beams.groups, measure,
                        [&](int group, Totals before) { beams.row_starts[group] = before.first; });
    if (threadIdx.x != 0) return;
    beams.row_starts[beams.groups] = total.first;
    *beams.live_groups = total.second;
    *beams.slots_used += total.first;
}

// A block to a group, and a warp to each of its chosen in turn.
__global__ void __launch_bounds__(THREADS) search_advance_kernel(ARGUMENTS Beams beams) {
    int group = blockIdx.x;
    for (int rank = warp_index(); rank < beams.chosen_counts[group]; rank += WARPS) {
        size_t from = (size_t)group * beams.width + rank;
        if (lane_index() == 0) row_begin(&beams, group, rank);
        for (int i = lane_index(); i < beams.chosen.hypotheses[from].depth; i += WARP)
            lineage_copy(&beams, beams.live, beams.row_starts[group] + rank, beams.chosen, from, i);
    }
}

void fill_select(Ops *ops) {
    ops->search_begin = [](Backend *backend, const SearchBeginArgs *args) {
        launch(backend, "search_begin", search_begin_kernel,
               {blocks_for(args->beams.groups, THREADS), THREADS}, *args);
    };
    ops->search_select = [](Backend *backend, const Beams *beams) {
        launch(backend, "search_select", search_select_kernel,
               {(size_t)beams->groups, WARP, sizeof(SelectShared)}, *beams);
    };
    ops->search_advance = [](Backend *backend, const Beams *beams) {
        launch(backend, "search_advance", search_count_kernel, scan_grid(beams->groups), *beams);
        launch(backend, "search_advance", search_advance_kernel, {(size_t)beams->groups, THREADS}, *beams);
    };
}
