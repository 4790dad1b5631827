// Constraint mask, log-softmax and top-k in one pass over the vocabulary, one block to a row. Tokens that
// beat the bar gather in shared memory; when enough have, a sort keeps the best and raises the bar.
#include "kernels/cuda/vectors.cuh"
#include "kernels/search_rules.h"

constexpr int CHUNK = 4 * THREADS, CAPACITY = 2 * MAX_BEAM + CHUNK;

static_assert((CAPACITY & (CAPACITY - 1)) == 0, "the sort pads to a power of two");

// A key and a token in one word, so that a larger word is a better proposal, and ties go to the earlier
// token.
using Entry = unsigned long long;

DEVICE Entry entry_of(float key, int token) {
    unsigned bits = __float_as_uint(key + 0.0F); // the addition makes -0 into 0
    return (Entry)(bits >> 31 ? ~bits : bits | 0x80000000U) << 32 | ~(unsigned)token;
}

DEVICE float key_of(Entry entry) {
    unsigned bits = (unsigned)(entry >> 32);
    return __uint_as_float(bits >> 31 ? bits & 0x7fffffffU : ~bits);
}

struct ExpandShared {
    Entry entries[PROPOSAL_KINDS][CAPACITY];
    Constraint constraint;
    int counts[PROPOSAL_KINDS];
    float exchange[2 * WARPS];
};

// A bitonic sort by the whole block, best first.
DEVICE void sort_entries(Entry *entries, int count) {
    int size = 1;
    while (size < count) size *= 2;
    for (int i = count + threadIdx.x; i < size; i += THREADS) entries[i] = 0;
    __syncthreads();
    for (int run = 2; run <= size; run *= 2)
        for (int distance = run / 2; distance > 0; distance /= 2) {
            for (int pair = threadIdx.x; pair < size / 2; pair += THREADS) {
                int low = 2 * pair - (pair & (distance - 1));
                Entry first = entries[low], second = entries[low + distance];
                if ((first < second) == ((low & run) == 0)) {
                    entries[low] = second;
                    entries[low + distance] = first;
                }
            }
            __syncthreads();
        }
}

// Called by the whole block between two barriers. `count` is the list's, read before the first of them.
DEVICE float keep_best(ExpandShared &shared, ProposalKind kind, int count, int width) {
    sort_entries(shared.entries[kind], count);
    if (threadIdx.x == 0) shared.counts[kind] = width;
    return key_of(shared.entries[kind][width - 1]);
}

DEVICE void offer(ExpandShared &shared, ProposalKind kind, float key, int token, float bar) {
    if (key > bar) shared.entries[kind][atomicAdd(&shared.counts[kind], 1)] = entry_of(key, token);
}

DEVICE bool byte_matches(int outline, int shift, int byte) {
    return byte < 0 || (outline >> shift & 0xff) == byte;
}

// Left to itself, ptxas spills registers for sm_120 to fit a fifth block.
__global__ void __launch_bounds__(THREADS, 4)
    search_expand_kernel(ARGUMENTS SearchExpandArgs args, int stride) {
    const Beams &beams = args.beams;
    int row = blockIdx.x, size = beams.vocabulary.size;
    if (row >= beams.row_starts[beams.groups]) return;
    auto &shared = shared_as<ExpandShared>();
    static_assert(sizeof(Constraint) / 4 <= THREADS, "one word a thread");
    if (threadIdx.x < sizeof(Constraint) / 4)
        reinterpret_cast<int *>(&shared.constraint)[threadIdx.x] =
            reinterpret_cast<const int *>(&beams.constraints[beams.row_groups[row]])[threadIdx.x];
    if (threadIdx.x < PROPOSAL_KINDS) shared.counts[threadIdx.x] = 0;
    __syncthreads();

    const float *logits = args.logits + (size_t)row * stride;
    const Hypothesis hypothesis = beams.live.hypotheses[row];
    const Sieve sieve = constraint_sieve(&shared.constraint, &hypothesis.state, hypothesis.depth + 1);
    const float reward = fmaxf(shared.constraint.suffix_reward, 0);
    float going_bar = sieve.going_bar, finishing_bar = sieve.finishing_bar;
    LogSum sum;
    for (int chunk = 0; chunk < size; chunk += CHUNK) {
        int first = chunk + 4 * threadIdx.x;
        Quad values = first < size ? load(logits + first, size - first, -INFINITY)
                                   : Quad{{-INFINITY, -INFINITY, -INFINITY, -INFINITY}};
        sum.add(values);
#pragma unroll 1
        for (int token = first; token < min(first + 4, size); token++) {
            float logit = values.at[0]; // shifting keeps them in registers without unrolling the automaton
            values = {{values.at[1], values.at[2], values.at[3], 0}};
            int outline = beams.vocabulary.outlines[token],
                to_go = max(0, sieve.bytes_to_go - (outline >> 16 & (OUTLINE_SIZES - 1)));
            bool may_go_on = logit - shared.constraint.byte_cost * (float)to_go > going_bar - SIEVE_SLACK;
            bool may_finish = logit + reward > finishing_bar - SIEVE_SLACK && !to_go &&
                              byte_matches(outline, sieve.last_shift, sieve.last_byte);
            if (!(may_go_on || may_finish) || !byte_matches(outline, sieve.first_shift, sieve.first_byte))
                continue;
            Verdict verdict = constraint_judge(&shared.constraint, hypothesis.state, &beams.vocabulary, token,
                                               hypothesis.depth + 1);
            if (verdict.goes_on)
                offer(shared, GOING_ON, proposal_key(GOING_ON, logit, verdict, shared.constraint.byte_cost),
                      token, going_bar);
            if (verdict.finishes)
                offer(shared, FINISHING, proposal_key(FINISHING, logit, verdict, shared.constraint.byte_cost),
                      token, finishing_bar);
        }
        __syncthreads();
        int going = shared.counts[GOING_ON], finishing = shared.counts[FINISHING];
        if (going > 2 * beams.width) going_bar = keep_best(shared, GOING_ON, going, beams.width);
        if (finishing > 2 * beams.width) finishing_bar = keep_best(shared, FINISHING, finishing, beams.width);
        __syncthreads();
    }

    float base = beams.live.scores[row] - sum.over_block(shared.exchange).value();
#pragma unroll 1
    for (int kind = 0; kind < PROPOSAL_KINDS; kind++) {
        sort_entries(shared.entries[kind], shared.counts[kind]);
        int count = min(shared.counts[kind], beams.width);
        if (threadIdx.x == 0) beams.proposals.counts[row * PROPOSAL_KINDS + kind] = count;
        for (int rank = threadIdx.x; rank < count; rank += THREADS) {
            Entry entry = shared.entries[kind][rank];
            int token = (int)~(unsigned)entry;
            proposal_store(&beams, row, (ProposalKind)kind, rank, token, key_of(entry), logits[token], base);
        }
    }
}

void fill_expand(Ops *ops) {
    ops->search_expand = [](Backend *backend, const SearchExpandArgs *args) {
        Rows rows = {args->rows, args->beams.row_starts + args->beams.groups};
        int size = args->beams.vocabulary.size;
        launch(backend, "search_expand", search_expand_kernel,
               row_pass({(size_t)rows.count, THREADS, sizeof(ExpandShared)}, COST_SOFTMAX, rows, 4.0 * size),
               *args, logit_stride(backend, size));
    };
}
