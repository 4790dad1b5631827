// Log-probabilities of given continuations of a batch's contexts, which are already in the KV cache.
//
// The continuations of one context form a trie, and each of its nodes is a row for the model at most once. A
// caller asks for as much of a continuation as it needs, looks at the result, and may then ask for more.
#pragma once

#include "runtime/decoder.h"

enum { TRIE_ROOT = 0, NO_NODE = -1 };

typedef struct {
    int32_t token; // that leads here
    int32_t parent, first_child, next_sibling;
    int32_t depth;         // tokens from the root
    int32_t slot, epoch;   // its row's place in the cache, which holds only for the room's present epoch
    float log_probability; // of all tokens from the root
    bool known;            // whether that has been computed
} TrieNode;

// All zero is an empty one. Add all continuations before the first run.
typedef struct {
    ARRAY(TrieNode) nodes;
    Ints wanted; // nodes that the next run is to make known
} Trie;

// Returns the node of the last token. Lack of memory shows in `trie_failed`.
int32_t trie_add(Trie *trie, const int32_t *tokens, int length);
// The deepest known node on the way to `node`.
const TrieNode *trie_known(const Trie *trie, int32_t node);
// Asks for the way to `node`, as far as `depth`.
void trie_want(Trie *trie, int32_t node, int depth);
void trie_clear(Trie *trie);
void trie_free(Trie *trie);

static inline bool trie_failed(const Trie *trie) {
    return trie->nodes.failed || trie->wanted.failed;
}

// Device room for one forward pass over the nodes of many tries.
typedef struct {
    int rows, max_length, queries;
    int32_t *input;
    float *picked;
    int epoch, slots_used; // when the cache is full, a new epoch starts again at its first slot
} ScoringRoom;

// Takes room for the sizes already in `room`. `rows` is at least max_length.
void scoring_plan(ScoringRoom *room, Arena *arena);

// Makes the wanted nodes known. `tries` has one for each query. The decoder has room for `room->rows` rows,
// and at least as many slots after the contexts.
bool scoring_run(ScoringRoom *room, Decoder *decoder, const Queries *queries, Trie *const *tries,
                 Error *error);
