#include "host/restoring/rescoring.h"

#include "base/numbers.h"
#include "host/restoring/estimates.h"

// A reading whose tokens outgrow the planned room gets none.
static void add_continuations(Rescoring *rescoring, Frame *frame, const Reading *reading,
                              Candidate *candidate, Ints *words) {
    Ints *tokens = &frame->scratch;
    words->count = 0;
    frame_encode_reading(frame, reading, words);
    candidate->first = (int32_t)rescoring->continuations.count;
    for (size_t i = 0; i < frame->queries.count; i++) {
        Query *query = &frame->queries.items[i];
        tokens->count = 0;
        if (!method_of(frame->model)->continuation(frame, &query->constraint, words, tokens)) continue;
        if (!tokens->count || tokens->count > (size_t)query->constraint.max_tokens + EXTRA_TOKENS) {
            rescoring->continuations.count = (size_t)candidate->first;
            break;
        }
        int32_t node = trie_add(&query->trie, tokens->items, (int)tokens->count);
        rescoring->continuations.failed |= trie_failed(&query->trie);
        ARRAY_PUSH(&rescoring->continuations, (Continuation){(int32_t)i, node, (int32_t)words->count});
    }
    candidate->count = (int32_t)rescoring->continuations.count - candidate->first;
}

void rescoring_begin(Rescoring *rescoring, Frame *frame, const Readings *readings) {
    Ints words = {0};
    rescoring->continuations.count = 0;
    rescoring->stage = 0;
    for (size_t i = 0; i < rescoring->candidates.count; i++)
        if (isnan(readings->items[i].score))
            add_continuations(rescoring, frame, &readings->items[i], &rescoring->candidates.items[i], &words);
    rescoring->continuations.failed |= words.failed;
    free(words.items);
}

// A reading's score is the mean over the queries that can give one: for a causal model, the two directions.
static void take_score(const Rescoring *rescoring, const Frame *frame, const Reading *reading,
                       Candidate *candidate) {
    candidate->score = candidate->count ? 0 : reading->score;
    candidate->complete = true;
    for (int i = 0; i < candidate->count; i++) {
        Continuation continuation = rescoring->continuations.items[candidate->first + i];
        const Query *query = &frame->queries.items[continuation.query];
        const TrieNode *last = &query->trie.nodes.items[continuation.node];
        candidate->complete &= last->known;
        candidate->score += (last->log_probability + query->prior) / (double)candidate->count;
    }
}

static int best_first(const void *first, const void *second) {
    const Standing *a = first, *b = second;
    return a->key > b->key ? -1 : a->key < b->key ? 1 : a->candidate - b->candidate;
}

// As the list will be sorted, with the evidence.
static void rank_candidates(Rescoring *rescoring, const Readings *readings) {
    const Candidate *candidates = rescoring->candidates.items;
    double best = -INFINITY;
    for (size_t i = 0; i < rescoring->candidates.count; i++)
        best = fmax(best, candidates[i].score + candidates[i].preference);
    rescoring->standings.count = 0;
    for (size_t i = 0; i < rescoring->candidates.count; i++) {
        double below = best - candidates[i].score - candidates[i].preference,
               key = rescoring->model_weights[0] * soften(below) +
                     rescoring->model_weights[1] * soften_sharply(below) + readings->items[i].evidence;
        if (!isnan(key)) ARRAY_PUSH(&rescoring->standings, (Standing){key, (int32_t)i});
    }
    if (rescoring->standings.count)
        qsort(rescoring->standings.items, rescoring->standings.count, sizeof(Standing), best_first);
}

// Returns whether that asks for anything.
static bool want(Frame *frame, Continuation continuation, int beyond) {
    Trie *trie = &frame->queries.items[continuation.query].trie;
    trie_want(trie, continuation.node, continuation.words + beyond);
    return trie->wanted.count;
}

static bool want_all_ways(const Rescoring *rescoring, Frame *frame, const Candidate *candidate, int beyond) {
    bool asked = false;
    for (int i = 0; i < candidate->count; i++)
        asked |= want(frame, rescoring->continuations.items[candidate->first + i], beyond);
    return asked;
}

enum { ONE_WAY, BOTH_WAYS, IN_FULL }; // the stages; the last is repeated

// How many readings each stage takes, for each that is wanted. Chosen on dev cases.
static const double STAGE_WIDTHS[] = {4.4, 1.8};
static const double HOPELESS = 8; // nats below the best, past which only those wanted are taken

// A stage in full may lower its readings below others, which a further and wider one then takes.
static bool want_stage(const Rescoring *rescoring, Frame *frame) {
    const Standing *standings = rescoring->standings.items;
    size_t count = rescoring->standings.count, wanted = min_size(rescoring->wanted, count);
    int stage = rescoring->stage;
    bool asked = false;
    size_t most = stage < IN_FULL ? (size_t)(STAGE_WIDTHS[stage] * (double)wanted)
                                  : wanted + (size_t)((stage - IN_FULL) * (stage - IN_FULL));
    for (size_t i = 0; i < min_size(most, count); i++) {
        const Candidate *candidate = &rescoring->candidates.items[standings[i].candidate];
        if (i >= wanted && (stage < IN_FULL ? standings[i].key < standings->key - HOPELESS : !asked)) break;
        if (candidate->complete) continue;
        // The search's own direction, whose trie shares the most.
        int way = isnan(candidate->searched[FORWARD]) && !isnan(candidate->searched[BACKWARD]);
        asked |= stage == ONE_WAY
                     ? want(frame, rescoring->continuations.items[candidate->first + way], 1)
                     : want_all_ways(rescoring, frame, candidate, stage < IN_FULL ? 1 : MOST_BEYOND);
    }
    return asked;
}

bool rescoring_advance(Rescoring *rescoring, Frame *frame, const Readings *readings) {
    Candidate *candidates = rescoring->candidates.items;
    size_t count = rescoring->candidates.count;
    bool asked = false;
    for (size_t i = 0; i < count; i++) take_score(rescoring, frame, &readings->items[i], &candidates[i]);
    if (!method_of(frame->model)->rescores || count <= rescoring->wanted) {
        for (size_t i = 0; i < count; i++)
            asked |= want_all_ways(rescoring, frame, &candidates[i], MOST_BEYOND);
        return asked;
    }
    estimate_scores(rescoring, frame);
    rank_candidates(rescoring, readings);
    do {
        asked = want_stage(rescoring, frame);
    } while (rescoring->stage++ < IN_FULL && !asked);
    return asked;
}

// Scores that are not finite stay, for the ranking to report.
void rescoring_finish(Rescoring *rescoring, Readings *readings) {
    for (size_t i = readings->count; i > 0; i--) {
        const Candidate *candidate = &rescoring->candidates.items[i - 1];
        readings->items[i - 1].score = candidate->score;
        if (!candidate->count && isnan(candidate->score)) readings_remove(readings, i - 1);
    }
    rescoring->candidates.count = 0;
}

void rescoring_free(Rescoring *rescoring) {
    free(rescoring->candidates.items);
    free(rescoring->continuations.items);
    free(rescoring->standings.items);
    *rescoring = (Rescoring){0};
}
