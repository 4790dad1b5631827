// The small steps of a search that every back end takes in the same way.
#pragma once

#include "kernels/search_ops.h"

#include <math.h>

// A sieve lets keys through that are this far below the bar, to cover rounding.
#define SIEVE_SLACK 1e-3F

EVERYWHERE float log_add(float a, float b) {
    return fmaxf(a, b) + log1pf(expf(-fabsf(a - b)));
}

// Within a row, proposals are ranked by keys that leave out what all its tokens share.
EVERYWHERE float proposal_key(ProposalKind kind, float logit, Verdict verdict, float byte_cost) {
    return kind == FINISHING ? logit + verdict.reward : logit - byte_cost * (float)verdict.bytes_to_go;
}

// A group chooses among only so many of its best proposals that go on, so a back end may leave out the
// others.
EVERYWHERE int proposals_looked_at(const Beams *beams) {
    return 2 * beams->width;
}

EVERYWHERE size_t proposal_at(const Beams *beams, int row, ProposalKind kind, int rank) {
    return ((size_t)row * PROPOSAL_KINDS + kind) * beams->width + rank;
}

// `base` is the row's score less the log of its softmax's denominator.
EVERYWHERE void proposal_store(const Beams *beams, int row, ProposalKind kind, int rank, int token, float key,
                               float logit, float base) {
    size_t at = proposal_at(beams, row, kind, rank);
    beams->proposals.tokens[at] = token;
    beams->proposals.scores[at] = base + (kind == FINISHING ? key : logit);
    beams->proposals.priorities[at] = base + key;
}

EVERYWHERE Hypothesis hypothesis_after(const Beams *beams, int row, int token) {
    Hypothesis next = beams->live.hypotheses[row];
    constraint_take_token(&beams->constraints[beams->row_groups[row]], &next.state, &next.hash,
                          &beams->vocabulary, token);
    next.token = token;
    next.depth++;
    return next;
}

// A pool with a quarter of its places filled, and ten at least, also turns away what is far below its best.
EVERYWHERE float pool_floor(const Beams *beams, int count, float best, float worst) {
    return fmaxf(count == beams->width ? worst : -INFINITY,
                 count >= 10 && 4 * count >= beams->width ? best - beams->margin : -INFINITY);
}

// Scores only fall, but for a suffix's reward, so a hypothesis at or below this can never enter the pool.
EVERYWHERE float hopeless_score(const Constraint *constraint, float floor) {
    return floor - fmaxf(constraint->suffix_reward, 0);
}

// Drops the last of a group's chosen hypotheses while a rival's pool would turn them away. Returns how many
// stay.
EVERYWHERE int yield_to_rivals(const Beams *beams, int group) {
    const Constraint *all = beams->constraints;
    int count = beams->chosen_counts[group], contest = all[group].contest, rival = group;
    if (!contest) return count;
    while (rival > 0 && all[rival - 1].contest == contest) rival--;
    float floor = -INFINITY;
    for (; rival < beams->groups && all[rival].contest == contest; rival++)
        floor = fmaxf(floor, beams->pool.floors[rival] + all[rival].prior);
    const float *scores = beams->chosen.scores + (size_t)group * beams->width;
    while (count && scores[count - 1] + all[group].prior <= floor) count--;
    return beams->chosen_counts[group] = count;
}

EVERYWHERE void search_begin_group(const Beams *beams, int group, int root) {
    Hypothesis empty = {{0, 0, 0, 0, 0, 0, 0}, 0xcbf29ce484222325ULL, root, 0};
    beams->chosen.hypotheses[(size_t)group * beams->width] = empty;
    beams->chosen.scores[(size_t)group * beams->width] = 0;
    beams->chosen_counts[group] = 1;
    beams->pool.counts[group] = 0;
    beams->pool.floors[group] =
        beams->constraints[group].floor < 0 ? beams->constraints[group].floor : -INFINITY;
    if (group == 0) *beams->slots_used = 0;
}

// Makes a chosen hypothesis a live row, but for the earlier parts of its history and ancestors.
// `slots_used` already counts this step's rows.
EVERYWHERE void row_begin(const Beams *beams, int group, int rank) {
    int row = beams->row_starts[group] + rank;
    Hypothesis hypothesis = beams->chosen.hypotheses[(size_t)group * beams->width + rank];
    int slot =
        beams->context_starts[beams->groups] + *beams->slots_used - beams->row_starts[beams->groups] + row;
    beams->live.hypotheses[row] = hypothesis;
    beams->live.scores[row] = beams->chosen.scores[(size_t)group * beams->width + rank];
    beams->live.history[(size_t)row * beams->max_depth + hypothesis.depth] = hypothesis.token;
    beams->live.ancestors[(size_t)row * beams->max_depth + hypothesis.depth] = slot;
    beams->row_groups[row] = group;
    beams->tokens[row] = hypothesis.token;
    beams->positions[row] =
        beams->context_starts[group + 1] - beams->context_starts[group] + hypothesis.depth;
    beams->slots[row] = slot;
    beams->depths[row] = hypothesis.depth + 1;
}

// Copies place `i` of a history and of its ancestors.
EVERYWHERE void lineage_copy(const Beams *beams, HypothesisSet to, size_t to_index, HypothesisSet from,
                             size_t from_index, int i) {
    to.history[to_index * beams->max_depth + i] = from.history[from_index * beams->max_depth + i];
    to.ancestors[to_index * beams->max_depth + i] = from.ancestors[from_index * beams->max_depth + i];
}
