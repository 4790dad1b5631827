#include "kernels/reference/reference.h"
#include "kernels/shortlist.h"

static void search_begin(Backend *backend, const SearchBeginArgs *args) {
    for (int group = 0; group < args->beams.groups; group++)
        search_begin_group(&args->beams, group, args->roots[group]);
}

static void search_expand(Backend *backend, const SearchExpandArgs *args) {
    const Beams *beams = &args->beams;
    for (int row = 0; row < beams->row_starts[beams->groups]; row++) {
        const float *logits = args->logits + (size_t)row * beams->vocabulary.size;
        Shortlist lists[PROPOSAL_KINDS] = {0};
        for (int token = 0; token < beams->vocabulary.size; token++)
            shortlists_consider(lists, beams, row, token, logits[token]);
        shortlists_store(lists, beams, row, logits,
                         (float)reference_log_sum_exp(logits, beams->vocabulary.size));
    }
}

// A group's proposals of one kind, from all its rows, in falling priority; the earlier row first among
// equals.
typedef struct {
    const Beams *beams;
    int group;
    ProposalKind kind;
    int taken[MAX_BEAM];
    int row, token; // of the proposal just taken
    float score, priority;
} Queue;

static bool queue_next(Queue *queue) {
    const Beams *beams = queue->beams;
    int first = beams->row_starts[queue->group];
    size_t best = 0;
    queue->priority = -INFINITY;
    for (int row = first; row < beams->row_starts[queue->group + 1]; row++) {
        int rank = queue->taken[row - first];
        size_t at = proposal_at(beams, row, queue->kind, rank);
        if (rank < beams->proposals.counts[row * PROPOSAL_KINDS + queue->kind] &&
            beams->proposals.priorities[at] > queue->priority) {
            queue->priority = beams->proposals.priorities[at];
            queue->row = row;
            best = at;
        }
    }
    if (queue->priority == -INFINITY) return false;
    queue->taken[queue->row - first]++;
    queue->token = beams->proposals.tokens[best];
    queue->score = beams->proposals.scores[best];
    return true;
}

// The index of the largest of sign * scores, the first among equals.
static int extreme(const float *scores, int count, float sign) {
    int index = 0;
    for (int i = 1; i < count; i++)
        if (sign * scores[i] > sign * scores[index]) index = i;
    return index;
}

static void fill_pool(const Beams *beams, int group) {
    const Pool *pool = &beams->pool;
    size_t origin = (size_t)group * beams->width;
    float *scores = pool->scores + origin;
    Queue queue = {.beams = beams, .group = group, .kind = FINISHING};
    while (queue_next(&queue) && queue.score > pool->floors[group]) {
        Hypothesis finished = hypothesis_after(beams, queue.row, queue.token);
        int entry = 0, count = pool->counts[group];
        while (entry < count && pool->hashes[origin + entry] != finished.hash) entry++;
        if (entry < count) {
            scores[entry] = log_add(scores[entry], queue.score);
        } else {
            entry = count < beams->width ? pool->counts[group]++ : extreme(scores, count, -1);
            scores[entry] = queue.score;
            pool->hashes[origin + entry] = finished.hash;
            pool->lengths[origin + entry] = finished.depth;
            int32_t *tokens = pool->tokens + (origin + entry) * beams->max_depth;
            for (int i = 1; i < finished.depth; i++)
                tokens[i - 1] = beams->live.history[(size_t)queue.row * beams->max_depth + i];
            tokens[finished.depth - 1] = finished.token;
        }
        count = pool->counts[group];
        float best = scores[extreme(scores, count, 1)], worst = scores[extreme(scores, count, -1)];
        pool->floors[group] = fmaxf(pool->floors[group], pool_floor(beams, count, best, worst));
    }
}

// Merged hypotheses go on with the cache of the likelier one, which is not exact. So they are merged only
// when the beam lacks room for all, and a wide beam equals exhaustive enumeration.
static void choose(const Beams *beams, int group) {
    size_t origin = (size_t)group * beams->width;
    int offered = 0, count = 0, left = proposals_looked_at(beams);
    for (int row = beams->row_starts[group]; row < beams->row_starts[group + 1]; row++)
        offered += beams->proposals.counts[row * PROPOSAL_KINDS + GOING_ON];
    float cutoff = -INFINITY;
    Queue queue = {.beams = beams, .group = group, .kind = GOING_ON};
    while (count < beams->width && left-- && queue_next(&queue) && queue.priority >= cutoff) {
        if (queue.score <= hopeless_score(&beams->constraints[group], beams->pool.floors[group])) continue;
        if (count == 0) cutoff = queue.priority - beams->margin;
        Hypothesis next = hypothesis_after(beams, queue.row, queue.token);
        int same = offered > beams->width ? 0 : count;
        while (same < count && beams->chosen.hypotheses[origin + same].hash != next.hash) same++;
        if (same < count) {
            beams->chosen.scores[origin + same] = log_add(beams->chosen.scores[origin + same], queue.score);
            continue;
        }
        beams->chosen.hypotheses[origin + count] = next;
        beams->chosen.scores[origin + count] = queue.score;
        for (int i = 0; i < next.depth; i++)
            lineage_copy(beams, beams->chosen, origin + count, beams->live, queue.row, i);
        count++;
    }
    beams->chosen_counts[group] = count;
}

static void search_select(Backend *backend, const Beams *beams) {
    for (int group = 0; group < beams->groups; group++) {
        fill_pool(beams, group);
        choose(beams, group);
    }
}

static void search_advance(Backend *backend, const Beams *beams) {
    beams->row_starts[0] = *beams->live_groups = 0;
    for (int group = 0; group < beams->groups; group++) {
        beams->row_starts[group + 1] = beams->row_starts[group] + yield_to_rivals(beams, group);
        *beams->live_groups += beams->chosen_counts[group] > 0;
    }
    *beams->slots_used += beams->row_starts[beams->groups];
    for (int group = 0; group < beams->groups; group++)
        for (int rank = 0; rank < beams->chosen_counts[group]; rank++) {
            size_t from = (size_t)group * beams->width + rank;
            row_begin(beams, group, rank);
            for (int i = 0; i < beams->chosen.hypotheses[from].depth; i++)
                lineage_copy(beams, beams->live, (size_t)beams->row_starts[group] + rank, beams->chosen, from,
                             i);
        }
}

static void loop(Backend *backend, const LoopArgs *args) {
    for (int step = 0; step < args->most && *args->live_rows; step++)
        args->step(args->user, (Rows){*args->live_rows});
}

void reference_fill_search(Ops *ops) {
    ops->search_begin = search_begin;
    ops->search_expand = search_expand;
    ops->search_select = search_select;
    ops->search_advance = search_advance;
    ops->loop = loop;
}
