// Constraint mask, log-softmax and top-k. Vector tests on logits and outlines pass over nearly all of the
// vocabulary, and the automaton reads only the tokens that could still make a shortlist.
#include "base/numbers.h"
#include "kernels/cpu/kernels.h"
#include "kernels/shortlist.h"

INLINE Mask byte_matches(Mask outlines, int shift, int byte) {
    return byte < 0 ? ~(Mask){0} : (outlines >> shift & 0xff) == byte;
}

// Leaves out what goes on with less than `least_priority`, and what finishes below the pool's floor.
static void expand_row(const Beams *beams, int row, const float *logits, float least_priority) {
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
    float going_bar = sieve.going_bar, finishing_bar = sieve.finishing_bar;
    for (int first = 0; first < size; first += LANES) {
        Mask outlines = {0};
        memcpy(&outlines, beams->vocabulary.outlines + first,
               __builtin_expect(size - first >= LANES, 1) ? sizeof outlines
                                                          : sizeof(int32_t) * (size_t)(size - first));
        Vec values = load_or(logits + first, size - first, -INFINITY);
        Vec to_go = larger(splat(0), __builtin_convertvector(sieve.bytes_to_go - (outlines >> 16), Vec));
        Mask may_go_on = values - constraint->byte_cost * to_go > going_bar;
        Mask may_finish = (values > finishing_bar) & (to_go == 0.0F) &
                          byte_matches(outlines, sieve.last_shift, sieve.last_byte);
        Mask worth_reading =
            (may_go_on | may_finish) & byte_matches(outlines, sieve.first_shift, sieve.first_byte);
        if (!any_lane(worth_reading)) continue;
        for (int lane = 0; lane < LANES; lane++)
            if (worth_reading[lane])
                shortlists_consider(lists, beams, row, first + lane, logits[first + lane]);
        going_bar = fmaxf(sieve.going_bar, shortlist_bar(&lists[GOING_ON], beams->width) - SIEVE_SLACK);
        finishing_bar =
            fmaxf(sieve.finishing_bar, shortlist_bar(&lists[FINISHING], beams->width) - reward - SIEVE_SLACK);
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
    for (int row = beams->row_starts[group]; row < beams->row_starts[group + 1]; row++) {
        expand_row(beams, row, logits + (size_t)row * beams->vocabulary.size,
                   leaders.count < most ? -INFINITY : leaders.priorities[most - 1]);
        leaders_merge(&leaders, most, beams->proposals.priorities + proposal_at(beams, row, GOING_ON, 0),
                      beams->proposals.counts[row * PROPOSAL_KINDS + GOING_ON]);
    }
}

static void search_expand(Backend *backend, const SearchExpandArgs *args) {
    const Beams *beams = &args->beams;
    int rows = beams->row_starts[beams->groups];
    size_t size = (size_t)beams->vocabulary.size;
#pragma omp parallel for schedule(dynamic) num_threads(threads_for(backend, rows *size))
    for (int group = 0; group < beams->groups; group++) expand_group(beams, group, args->logits);
}

void FOR_ISA(cpu_fill_search)(Ops *ops) {
    ops->search_expand = search_expand;
}
