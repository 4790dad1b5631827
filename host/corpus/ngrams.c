#include "host/corpus/ngrams.h"

#include "base/numbers.h"
#include "host/corpus/preceding.h"

#include <string.h>

// A context seen n times leaves DOUBT * sqrt(n) counts to the shorter one. Chosen on dev cases.
static const float DOUBT = 5, SAME = 2, DISCOUNT = 0.5F;
static const float UNIFORM = 1.0F / 64, LEAST_CHANCE = 1e-9F; // no count makes a byte impossible

enum { ABSENT, ROOTS, FIRST_FREE = ROOTS + 2 }; // each track has a root
// A trie that stays in the second-level cache is faster than a larger one that knows more.
enum { KEPT_NODES = 10000, FIRST_BITS = 15, MOST_NODES = 1 << 24, NOT_COUNTED = -2 };
enum { FORWARD, BACKWARD };

typedef struct {
    Range range;
    Ngram shorter[2];     // the next context in each direction: the suffix link, and the parent
    int32_t count, epoch; // the count and the figures below hold only in this epoch
    float chance[2];      // of its last byte after the rest, and of its first before the rest
    float per_count[2];   // what each occurrence of a byte after it, or before it, adds to that byte's chance
    Ngram child;          // by `child_byte`, the first that was asked for; any others are in the hash table
    uint8_t child_byte, first_byte, size, kind;
} Node;

typedef struct {
    uint32_t key; // the parent and the byte; 0 for a free place
    Ngram child;  // or ABSENT
} Edge;

struct NgramTrie {
    ARRAY(Node) nodes;
    Edge *edges;
    int bits;
    size_t edge_count;
    int32_t left_out, epoch; // a new epoch starts whenever another document is left out
};

NgramTrie *ngram_trie_create(void) {
    return calloc(1, sizeof(NgramTrie));
}

void ngram_trie_free(NgramTrie *trie) {
    if (!trie) return;
    free(trie->nodes.items);
    free(trie->edges);
    free(trie);
}

static Edge *place_of(const NgramTrie *trie, uint32_t key) {
    uint32_t at = key * 0x9e3779b1U >> (32 - trie->bits), mask = (1U << trie->bits) - 1;
    while (trie->edges[at].key && trie->edges[at].key != key) at = (at + 1) & mask;
    return &trie->edges[at];
}

static bool make_room(NgramTrie *trie) {
    if (trie->nodes.count == MOST_NODES) return false;
    if (trie->nodes.count == trie->nodes.capacity && !ARRAY_RESERVE(&trie->nodes, trie->nodes.count + 1))
        return false;
    size_t places = (size_t)1 << trie->bits;
    if (2 * trie->edge_count < places) return true;
    Edge *old = trie->edges, *larger = calloc(2 * places, sizeof *larger);
    if (!larger) return false;
    trie->edges = larger;
    trie->bits++;
    for (size_t i = 0; i < places; i++)
        if (old[i].key) *place_of(trie, old[i].key) = old[i];
    free(old);
    return true;
}

// The share of the probability that a context leaves to the shorter one.
static inline float escape_of(const Node *context, int direction) {
    return 1 - ((float)context->count - DISCOUNT) * context->per_count[direction];
}

// NOLINTBEGIN(misc-no-recursion): each call is for a shorter n-gram, and none is longer than their order
static void count_node(const Lookup *lookup, Node *node) {
    Node *nodes = lookup->trie->nodes.items;
    node->epoch = lookup->trie->epoch;
    node->count = lookup_count(lookup, node->kind, node->range);
    for (int direction = FORWARD; node->size && direction <= BACKWARD; direction++) {
        Node *shorter = &nodes[node->shorter[direction]];
        if (shorter->epoch != lookup->trie->epoch) count_node(lookup, shorter);
        if (!shorter->count) node->count = 0; // estimates may disagree
    }
    float count = (float)node->count, root = sqrtf(count);
    for (int direction = FORWARD; direction <= BACKWARD; direction++) {
        const Node *shorter = &nodes[node->shorter[direction]], *context = &nodes[node->shorter[!direction]];
        // A context that has all the occurrences of a shorter one says little more.
        float doubt = DOUBT * root * (shorter->count == node->count ? SAME : 1);
        node->per_count[direction] = node->count ? 1 / (count + doubt) : 0;
        node->chance[direction] = node->size ? ((float)min_int(node->count, context->count) - DISCOUNT) *
                                                       context->per_count[direction] +
                                                   escape_of(context, direction) * shorter->chance[direction]
                                             : UNIFORM;
    }
}

static inline Ngram child_of(const Lookup *lookup, Ngram parent, uint8_t byte);

// If a byte always comes before the parent's link, both have their occurrences in one order, and the index
// need not be read.
static Range range_of_child(const Lookup *lookup, const Node *parent, Ngram link, uint8_t byte) {
    const Node *nodes = lookup->trie->nodes.items;
    const Preceding *preceding = lookup->index->tracks[parent->kind].preceding;
    if (!parent->size) return preceding_range_of_byte(preceding, byte);
    Range range = parent->range, around = nodes[parent->shorter[FORWARD]].range, within = nodes[link].range;
    if (around.end - around.begin == range.end - range.begin)
        return (Range){range.begin + within.begin - around.begin, range.end + within.end - around.end};
    if (around.end - around.begin == within.end - within.begin) return range;
    return preceding_prepend(preceding, within, parent->first_byte);
}

static Ngram add_child(const Lookup *lookup, Ngram parent, uint8_t byte) {
    NgramTrie *trie = lookup->trie;
    const Node *above = &trie->nodes.items[parent];
    Ngram link = above->size ? child_of(lookup, above->shorter[FORWARD], byte) : parent, child = ABSENT;
    if (!make_room(trie)) {
        trie->nodes.failed = true;
        return ABSENT;
    }
    Node *node = &trie->nodes.items[parent];
    Range range = link == ABSENT ? (Range){0} : range_of_child(lookup, node, link, byte);
    if (range.begin < range.end) {
        child = (Ngram)trie->nodes.count++;
        trie->nodes.items[child] = (Node){.range = range,
                                          .shorter = {link, parent},
                                          .epoch = NOT_COUNTED,
                                          .first_byte = node->size ? node->first_byte : byte,
                                          .size = node->size + 1,
                                          .kind = node->kind};
    }
    if (!node->child_byte) {
        node->child = child;
        node->child_byte = byte;
        return child;
    }
    uint32_t key = (uint32_t)parent << 8 | byte;
    *place_of(trie, key) = (Edge){key, child};
    trie->edge_count++;
    return child;
}

// No text has a NUL, so that finds ABSENT in a node without children.
static inline Ngram child_of(const Lookup *lookup, Ngram parent, uint8_t byte) {
    const Node *node = &lookup->trie->nodes.items[parent];
    if (node->child_byte == byte) return node->child;
    const Edge *edge = node->child_byte ? place_of(lookup->trie, (uint32_t)parent << 8 | byte) : NULL;
    return edge && edge->key ? edge->child : add_child(lookup, parent, byte);
}

// NOLINTEND(misc-no-recursion)

// ABSENT also if only the document that is left out has it.
static inline Ngram follow(const Lookup *lookup, Ngram parent, char byte) {
    Ngram child = child_of(lookup, parent, (uint8_t)byte);
    Node *nodes = lookup->trie->nodes.items;
    if (child == ABSENT) return ABSENT;
    if (nodes[child].epoch != lookup->trie->epoch) count_node(lookup, &nodes[child]);
    return nodes[child].count ? child : ABSENT;
}

// A full trie is emptied, since the n-grams that most lacunae share are soon found again.
static bool start_afresh(NgramTrie *trie, const Index *index) {
    if (trie->bits == FIRST_BITS && trie->edges) {
        memset(trie->edges, 0, sizeof(Edge) << FIRST_BITS);
    } else {
        free(trie->edges);
        trie->edges = calloc((size_t)1 << FIRST_BITS, sizeof(Edge));
    }
    trie->bits = FIRST_BITS;
    trie->edge_count = trie->nodes.count = 0;
    trie->nodes.failed = !trie->edges;
    trie->epoch = 0;
    ARRAY_PUSH(&trie->nodes, (Node){0});
    for (int kind = EXACT; kind <= FOLDED; kind++)
        ARRAY_PUSH(&trie->nodes, (Node){{0, index->tracks[kind].size}, .epoch = NOT_COUNTED, .kind = kind});
    return !trie->nodes.failed;
}

bool ngrams_begin(Lookup *lookup) {
    NgramTrie *trie = lookup->trie;
    if (!trie || !lookup->index->tracks[EXACT].preceding) return false;
    bool is_usable = trie->edges && !trie->nodes.failed && trie->nodes.count < KEPT_NODES &&
                     trie->edge_count < 2 * KEPT_NODES;
    if (!is_usable && !start_afresh(trie, lookup->index)) return false;
    trie->epoch += trie->left_out != lookup->left_out;
    trie->left_out = lookup->left_out;
    for (Node *root = trie->nodes.items + ROOTS; root < trie->nodes.items + FIRST_FREE; root++)
        if (root->epoch != trie->epoch) count_node(lookup, root);
    return true;
}

bool ngrams_end(const Lookup *lookup) {
    return !lookup->trie->nodes.failed;
}

static const Node *node_of(const Lookup *lookup, Ngram ngram) {
    return &lookup->trie->nodes.items[ngram];
}

static Ngram as_context(const Lookup *lookup, Ngram ngram, int direction) {
    const Node *node = node_of(lookup, ngram);
    return node->size == NGRAM_ORDER ? node->shorter[direction] : ngram;
}

// Moves `*match`, the longest n-gram that ends here, on by a byte. Each that can grow no more is the longest
// that starts where it does, and is noted at `starts[-size]` if that is given.
static inline float step(const Lookup *lookup, Ngram *match, char byte, Ngram *starts) {
    float share = 1;
    for (Ngram context = *match;; context = node_of(lookup, context)->shorter[FORWARD]) {
        if (node_of(lookup, context)->size < NGRAM_ORDER) {
            if ((*match = follow(lookup, context, byte)) != ABSENT) break;
            share *= escape_of(node_of(lookup, context), FORWARD);
        }
        int size = node_of(lookup, context)->size;
        if (starts) starts[-size] = context;
        *match = context;
        if (!size) break;
    }
    return share * node_of(lookup, *match)->chance[FORWARD] + LEAST_CHANCE;
}

// The probability of a byte before `context`, where `match` is the longest n-gram that starts with that byte.
static inline float chance_before(const Lookup *lookup, Ngram match, Ngram context) {
    const Node *found = node_of(lookup, match),
               *node = node_of(lookup, as_context(lookup, context, BACKWARD));
    float chance = found->chance[BACKWARD];
    for (int size = node->size; size >= found->size; size--, node = node_of(lookup, node->shorter[BACKWARD]))
        chance *= escape_of(node, BACKWARD);
    return chance + LEAST_CHANCE;
}

static Ngram longest_start(const Lookup *lookup, TrackKind kind, const char *text, int size) {
    Ngram match = ROOTS + (Ngram)kind;
    for (Ngram longer, at = 0; at < size && (longer = follow(lookup, match, text[at])) != ABSENT; at++)
        match = longer;
    return match;
}

Ngram ngram_context(Lookup *lookup, TrackKind kind, const char *text, int size, bool backward) {
    int used = min_int(size, NGRAM_ORDER - 1);
    if (backward) return longest_start(lookup, kind, text, used);
    Ngram match = ROOTS + (Ngram)kind;
    for (int at = size - used; at < size; at++) step(lookup, &match, text[at], NULL);
    return match;
}

float ngram_append(Lookup *lookup, Ngram *context, char byte) {
    float chance = step(lookup, context, byte, NULL);
    *context = as_context(lookup, *context, FORWARD);
    return chance;
}

float ngram_prepend(Lookup *lookup, Ngram *context, const char *text) {
    const Node *node = node_of(lookup, *context);
    Ngram match = longest_start(lookup, node->kind, text, node->size + 1);
    float chance = chance_before(lookup, match, *context);
    *context = as_context(lookup, match, BACKWARD);
    return chance;
}

NgramFacts ngram_facts(const Lookup *lookup, Ngram ngram) {
    const Node *node = node_of(lookup, ngram);
    return (NgramFacts){.range = node->range,
                        .count = node->count,
                        .size = node->size,
                        .shorter = {node->shorter[FORWARD], node->shorter[BACKWARD]},
                        .escape = {escape_of(node, FORWARD), escape_of(node, BACKWARD)}};
}

// Many probabilities for one logarithm.
typedef struct {
    double factor, logarithm;
} Product;

static inline void multiply(Product *product, float chance) {
    product->factor *= chance;
    if (product->factor < 1e-280) *product = (Product){1, product->logarithm + log(product->factor)};
}

double ngram_score(Lookup *lookup, TrackKind kind, const char *text, int size, int before, int after) {
    Ngram few[256], *starts = size < (int)COUNT_OF(few) ? few : malloc(sizeof *starts * ((size_t)size + 1));
    bool ok = starts && ngrams_begin(lookup);
    Product product = {1, 0};
    if (ok) {
        Ngram match = ROOTS + (Ngram)kind;
        for (int at = 0; at < size; at++) {
            float chance = step(lookup, &match, text[at], starts + at);
            if (at >= before) multiply(&product, chance);
        }
        for (int left = node_of(lookup, match)->size; left >= 0; left--) {
            starts[size - left] = match;
            match = node_of(lookup, match)->shorter[FORWARD];
        }
        for (int at = 0; at < size - after; at++)
            multiply(&product, chance_before(lookup, starts[at], starts[at + 1]));
    }
    if (starts != few) free(starts);
    return ok && ngrams_end(lookup) ? (product.logarithm + log(product.factor)) / 2 : NAN;
}
