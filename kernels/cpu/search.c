// Constraint mask, log-softmax and top-k. Vector tests on logits and outlines pass over nearly all of the
// vocabulary, and the automaton reads only the tokens that could still make a shortlist.
#include "base/numbers.h"
#include "kernels/cpu/kernels.h"
#include "kernels/shortlist.h"

enum { LONGEST_SIEVED = 16 }; // bytes; few tokens have more

INLINE Mask byte_matches(Mask outlines, int shift, int byte) {
    return byte < 0 ? ~(Mask){0} : (outlines >> shift & 0xff) == byte;
}

// What a token's end says of how much of the suffix is left after it. A loose length lets the suffix begin
// anywhere, so sizes alone would say little.
typedef struct {
    Mask least_left[2]; // by the low bits of its last byte
    bool applies;
} SuffixSieve;

static SuffixSieve suffix_sieve(const Constraint *constraint) {
    SuffixSieve sieve = {.applies = !constraint->loose && !constraint->spaces_unspelt};
    for (int i = 0; sieve.applies && i < 2 * LANES; i++)
        sieve.least_left[i / LANES][i % LANES] = constraint->suffix_size;
    for (int j = 0; sieve.applies && j < constraint->suffix_size; j++) {
        int i = constraint->suffix[j] & (2 * LANES - 1);
        sieve.least_left[i / LANES][i % LANES] = constraint->suffix_size - j - 1;
    }
    return sieve;
}

// The same from all its bytes, if the hypothesis has at most `done` bytes of the suffix.
INLINE int suffix_left(const Constraint *constraint, const Vocabulary *vocabulary, int token, int done) {
    int size = vocabulary->starts[token + 1] - vocabulary->starts[token],
        step = constraint->backward ? 1 : -1;
    const uint8_t *last =
        vocabulary->bytes + vocabulary->starts[token] + (constraint->backward ? 0 : size - 1);
    for (int reach = min_int(done + size, constraint->suffix_size); reach > 0; reach--) {
        int same = 0, most = min_int(size, reach);
        while (same < most && last[same * step] == constraint->suffix[reach - 1 - same]) same++;
        if (same == most) return constraint->suffix_size - reach;
    }
    return constraint->suffix_size;
}

// Leaves out what goes on with less than `least_priority`, and what finishes below the pool's floor.
static void expand_row(const Beams *beams, int row, const float *logits, float least_priority,
                       const SuffixSieve *suffix) {
    const int group = beams->row_groups[row], size = beams->vocabulary.size;
    const Constraint *constraint = &beams->constraints[group];
    const Hypothesis *hypothesis = &beams->live.hypotheses[row];
    const float reward = fmaxf(constraint->suffix_reward, 0), log_sum = row_log_sum_exp(logits, size);
    const float base = beams->live.scores[row] - log_sum + SIEVE_SLACK;
    Sieve sieve = constraint_sieve(constraint, &hypothesis->state, hypothesis->depth + 1);
    sieve.going_bar = fmaxf(sieve.going_bar, least_priority - base);
    sieve.finishing_bar = fmaxf(sieve.finishing_bar, beams->pool.floors[group] - reward - base);
    Shortlist lists[PROPOSAL_KINDS];
    lists[GOING_ON].count = lists[FINISHING].count = 0;
    Mask endings[2]; // by size; the last stands for all that are longer
    for (int i = 0; i < 2 * LANES; i++)
        endings[i / LANES][i % LANES] = i < min_int(2 * LANES - 1, LONGEST_SIEVED)
                                            ? constraint_byte_after(constraint, &hypothesis->state, i)
                                            : ANY_BYTE;
    const int done =
        hypothesis->state.suffix_places ? 63 - __builtin_clzll(hypothesis->state.suffix_places) : 0;
    const float byte_cost = constraint->byte_cost;
    float going_bar = sieve.going_bar, finishing_bar = sieve.finishing_bar;
    for (int first = 0; first < size; first += LANES) {
        Vec values = load_or(logits + first, size - first, -INFINITY);
        if (!lanes_above(values, splat(going_bar < finishing_bar ? going_bar : finishing_bar))) continue;
        Mask outlines = (Mask)load_some((const float *)beams->vocabulary.outlines + first, size - first);
        Mask sizes = outlines >> 16 & (OUTLINE_SIZES - 1), longer = sizes >= 2 * LANES;
        Mask ending =
            (Mask)pick_lanes((Bits)endings[0], (Bits)endings[1], (sizes | longer) & (2 * LANES - 1));
        Mask fits = ((outlines >> sieve.last_shift & 0xff) == ending) | (ending == ANY_BYTE) |
                    (outlines >= OUTLINE_BEYOND_ASCII);
        Mask left = (Mask)pick_lanes((Bits)suffix->least_left[0], (Bits)suffix->least_left[1],
                                     outlines >> sieve.last_shift & (2 * LANES - 1));
        Vec to_go = larger(__builtin_convertvector(left, Vec),
                           __builtin_convertvector(sieve.bytes_to_go - sizes, Vec));
        Mask may_go_on = values - byte_cost * to_go > going_bar;
        Mask may_finish = (values > finishing_bar) & (to_go == 0.0F) &
                          byte_matches(outlines, sieve.last_shift, sieve.last_byte);
        Mask worth_reading =
            (may_go_on | may_finish) & fits & byte_matches(outlines, sieve.first_shift, sieve.first_byte);
        unsigned lanes = lanes_above(splat(0), __builtin_convertvector(worth_reading, Vec));
        if (!lanes) continue;
        for (; lanes; lanes &= lanes - 1) {
            int token = first + __builtin_ctz(lanes);
            int bytes = suffix->applies ? suffix_left(constraint, &beams->vocabulary, token, done) : 0;
            if (bytes && !(logits[token] - byte_cost * (float)bytes > going_bar)) continue;
            shortlists_consider(lists, beams, row, token, logits[token]);
        }
        if (lists[GOING_ON].count == beams->width)
            going_bar = fmaxf(going_bar, shortlist_bar(&lists[GOING_ON], beams->width) - SIEVE_SLACK);
        if (lists[FINISHING].count == beams->width)
            finishing_bar =
                fmaxf(finishing_bar, shortlist_bar(&lists[FINISHING], beams->width) - reward - SIEVE_SLACK);
    }
    shortlists_store(lists, beams, row, logits, log_sum);
}

// A group's best priorities so far, falling.
typedef struct {
    int count;
    float priorities[2 * MAX_BEAM];
} Leaders;

static void leaders_merge(Leaders *leaders, int most, const float *falling, int count) {
    int old = leaders->count;
    leaders->count = min_int(old + count, most);
    while (count) {
        bool is_old = old && leaders->priorities[old - 1] < falling[count - 1];
        float least = is_old ? leaders->priorities[--old] : falling[--count];
        if (old + count < most) leaders->priorities[old + count] = least;
    }
}

// Rows come best first, so the first few set a bar that the others' tokens seldom reach.
static void expand_group(const Beams *beams, int group, const float *logits) {
    int most = proposals_looked_at(beams);
    Leaders leaders;
    leaders.count = 0;
    SuffixSieve suffix = suffix_sieve(&beams->constraints[group]);
    for (int row = beams->row_starts[group]; row < beams->row_starts[group + 1]; row++) {
        expand_row(beams, row, logits + (size_t)row * beams->vocabulary.size,
                   leaders.count < most ? -INFINITY : leaders.priorities[most - 1], &suffix);
        leaders_merge(&leaders, most, beams->proposals.priorities + proposal_at(beams, row, GOING_ON, 0),
                      beams->proposals.counts[row * PROPOSAL_KINDS + GOING_ON]);
    }
}

static size_t logit_count(const Beams *beams) {
    return (size_t)beams->row_starts[beams->groups] * (size_t)beams->vocabulary.size;
}

static void search_expand(Backend *backend, const SearchExpandArgs *args) {
    const Beams *beams = &args->beams;
#pragma omp parallel for schedule(dynamic) num_threads(threads_for(backend, logit_count(beams)))
    for (int group = 0; group < beams->groups; group++) expand_group(beams, group, args->logits);
}

void FOR_ISA(cpu_fill_search)(Ops *ops) {
    ops->search_expand = search_expand;
}
