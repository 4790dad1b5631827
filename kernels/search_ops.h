// The state of a batched beam search, all of it on the device. A group is one lacuna searched in one
// direction. After a model has given logits for the live rows, a step is three operations:
//
//   search_expand   each row's best tokens that go on, and its best that finish
//   search_select   for each group: finished ones into its pool, and the best of the rest into `chosen`
//   search_advance  the chosen hypotheses that no rival group has outdone become the next rows, without holes
#pragma once

#include "kernels/constraint.h"
#include "kernels/layer_ops.h"

enum { MAX_BEAM = 256 };

typedef struct {
    ConstraintState state;
    uint64_t hash; // of its text
    int32_t token; // its last, which the model reads next; at first, the last of the context
    int32_t depth; // tokens so far
} Hypothesis;

// Hypotheses with their scores (log-probabilities), and for each the tokens and cache slots that led to it.
typedef struct {
    Hypothesis *hypotheses;
    float *scores;
    int32_t *history;   // [*, max_depth]: the context's last token, then its own
    int32_t *ancestors; // [*, max_depth]
} HypothesisSet;

typedef enum { GOING_ON, FINISHING, PROPOSAL_KINDS } ProposalKind;

// Best first by priority, and by token among equals.
typedef struct {
    int32_t *counts;   // [rows, PROPOSAL_KINDS]
    int32_t *tokens;   // [rows, PROPOSAL_KINDS, width]
    float *scores;     // the same shape
    float *priorities; // the score, less the constraint's byte_cost for each byte still to go
} Proposals;

// Finished hypotheses, in no order. Equal spellings are one entry with the sum of their probabilities.
typedef struct {
    int32_t *counts;  // [groups]
    float *floors;    // [groups]: a hypothesis that scores no more can never enter
    float *scores;    // [groups, width]
    uint64_t *hashes; // [groups, width]
    int32_t *lengths; // [groups, width]
    int32_t *tokens;  // [groups, width, max_depth]
} Pool;

// There is room for groups * width rows.
typedef struct {
    int groups, width, max_depth; // max_depth is at least every constraint's max_tokens
    float margin; // drops those this far below the step's best priority, or the pool's best score
    Vocabulary vocabulary;
    const Constraint *constraints; // [groups]
    const int32_t *context_starts; // [groups + 1]

    int32_t *row_starts; // [groups + 1]; the last is the number of live rows
    int32_t *row_groups, *tokens, *positions, *slots, *depths; // [rows]
    int32_t *live_groups;                                      // [1]: those that have rows
    int32_t *slots_used;                                       // [1], by hypotheses, after the contexts
    HypothesisSet live;                                        // [rows]
    Proposals proposals;
    int32_t *chosen_counts; // [groups]
    HypothesisSet chosen;   // [groups, width]
    Pool pool;
} Beams;

typedef struct {
    Beams beams;
    const int32_t *roots; // [groups]: each context's last token, which is not yet in the cache
} SearchBeginArgs;

typedef struct {
    Beams beams;
    const float *logits; // [rows, vocabulary.size], in FORMAT_LOGITS
    int rows;            // no fewer than are live
} SearchExpandArgs;

// Runs `step` until no row is live, or `most` times. A step is usually given the exact number of rows, and
// may then wait for the device. If it is given a bound, with `live`, it is being recorded to be replayed, and
// may only call operations.
typedef struct {
    void (*step)(void *user, Rows rows);
    void *user;
    const int32_t *live_rows, *live_groups; // [1] each; the second never grows
    int width;                              // a group's most rows
    int tokens;                             // the most that the model reads for a row
    int most;
} LoopArgs;
