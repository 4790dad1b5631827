// The text beyond a gap is the same for all its readings, so a token there that is not yet scored is taken to
// cost a little more than it cost the reading that it suits best. The two directions differ by nearly a
// constant, which the leading readings give, so one direction estimates the other.
#include "host/restoring/estimates.h"

#include "base/numbers.h"

enum { LEADERS = 4 }; // readings that give the difference of the directions

// Chosen on dev cases.
static const double FIRST_TOKEN_EXCESS = 4, LATER_TOKEN_EXCESS = 0.7, ONE_DIRECTION_COST = 2; // nats
static const double SEARCH_ONLY_WEIGHT = 0.3; // of a direction with no token beyond the words

typedef struct {
    const Rescoring *rescoring;
    const Frame *frame;
    double cheapest[2][MOST_BEYOND]; // [direction][token beyond the words]: its best log-probability
} Estimator;

typedef struct {
    double score, weight; // the weight is 0 if nothing is known
} OneWay;

static const Trie *trie_of(const Estimator *estimator, Continuation continuation) {
    return &estimator->frame->queries.items[continuation.query].trie;
}

static void find_cheapest(Estimator *estimator) {
    for (int i = 0; i < MOST_BEYOND; i++) estimator->cheapest[0][i] = estimator->cheapest[1][i] = -INFINITY;
    for (size_t i = 0; i < estimator->rescoring->continuations.count; i++) {
        Continuation continuation = estimator->rescoring->continuations.items[i];
        const Trie *trie = trie_of(estimator, continuation);
        for (const TrieNode *node = trie_known(trie, continuation.node); node->depth > continuation.words;
             node = &trie->nodes.items[node->parent]) {
            double *cheapest = &estimator->cheapest[continuation.query][node->depth - continuation.words - 1];
            *cheapest =
                fmax(*cheapest, node->log_probability - trie->nodes.items[node->parent].log_probability);
        }
    }
}

// A causal frame has one query for each direction.
static OneWay estimate_one_way(const Estimator *estimator, const Candidate *candidate, int direction) {
    if (direction >= candidate->count) return (OneWay){0};
    Continuation continuation = estimator->rescoring->continuations.items[candidate->first + direction];
    const Trie *trie = trie_of(estimator, continuation);
    const TrieNode *known = trie_known(trie, continuation.node),
                   *last = &trie->nodes.items[continuation.node];
    OneWay way = {known->log_probability, 1};
    if (known != last && known->depth <= continuation.words) {
        bool is_proposed = isnan(candidate->searched[FORWARD]) && isnan(candidate->searched[BACKWARD]);
        way = (OneWay){candidate->searched[direction], SEARCH_ONLY_WEIGHT};
        if (is_proposed && direction == FORWARD) way.score = estimator->rescoring->search_floors[FORWARD];
        if (isnan(way.score)) return (OneWay){0};
    }
    for (int i = max_int(known->depth - continuation.words, 0); i < last->depth - continuation.words; i++)
        if (estimator->cheapest[direction][i] > -INFINITY)
            way.score += estimator->cheapest[direction][i] - (i ? LATER_TOKEN_EXCESS : FIRST_TOKEN_EXCESS);
    return way;
}

// Forward less backward. Until some reading is scored both ways, the best of each are taken as equals.
static double direction_offset(const Estimator *estimator) {
    double best[2] = {-INFINITY, -INFINITY}, sums[LEADERS], offsets[LEADERS], total = 0;
    int count = 0;
    for (size_t i = 0; i < estimator->rescoring->candidates.count; i++) {
        const Candidate *candidate = &estimator->rescoring->candidates.items[i];
        OneWay ways[2];
        for (int direction = 0; direction < 2; direction++) {
            ways[direction] = estimate_one_way(estimator, candidate, direction);
            if (ways[direction].weight > 0)
                best[direction] = fmax(best[direction], ways[direction].score + candidate->preference);
        }
        double sum = ways[FORWARD].score + ways[BACKWARD].score + 2 * candidate->preference;
        if (ways[FORWARD].weight < 1 || ways[BACKWARD].weight < 1) continue;
        if (count == LEADERS && sum <= sums[LEADERS - 1]) continue;
        int at = count < LEADERS ? count++ : LEADERS - 1;
        for (; at > 0 && sums[at - 1] < sum; at--) {
            sums[at] = sums[at - 1];
            offsets[at] = offsets[at - 1];
        }
        sums[at] = sum;
        offsets[at] = ways[FORWARD].score - ways[BACKWARD].score;
    }
    for (int i = 0; i < count; i++) total += offsets[i];
    if (count) return total / count;
    return isfinite(best[FORWARD] - best[BACKWARD]) ? best[FORWARD] - best[BACKWARD] : 0;
}

void estimate_scores(Rescoring *rescoring, const Frame *frame) {
    Estimator estimator = {rescoring, frame};
    find_cheapest(&estimator);
    double half = direction_offset(&estimator) / 2;
    for (size_t i = 0; i < rescoring->candidates.count; i++) {
        Candidate *candidate = &rescoring->candidates.items[i];
        if (candidate->complete) continue;
        OneWay ahead = estimate_one_way(&estimator, candidate, FORWARD),
               back = estimate_one_way(&estimator, candidate, BACKWARD);
        candidate->score = (ahead.weight * (ahead.score - half) + back.weight * (back.score + half)) /
                           (ahead.weight + back.weight);
        if (ahead.weight == 0 || back.weight == 0) candidate->score -= ONE_DIRECTION_COST;
    }
}
