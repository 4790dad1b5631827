#include "runtime/scoring.h"

#include "base/numbers.h"

#include <limits.h>

int32_t trie_add(Trie *trie, const int32_t *tokens, int length) {
    if (!trie->nodes.count)
        ARRAY_PUSH(&trie->nodes, (TrieNode){.parent = NO_NODE, .first_child = NO_NODE, .known = true});
    if (!ARRAY_RESERVE(&trie->nodes, trie->nodes.count + (size_t)length)) return TRIE_ROOT;
    TrieNode *nodes = trie->nodes.items;
    int32_t node = TRIE_ROOT;
    for (int i = 0; i < length; i++) {
        int32_t child = nodes[node].first_child;
        while (child != NO_NODE && nodes[child].token != tokens[i]) child = nodes[child].next_sibling;
        if (child == NO_NODE) {
            child = (int32_t)trie->nodes.count++;
            nodes[child] = (TrieNode){.token = tokens[i],
                                      .parent = node,
                                      .first_child = NO_NODE,
                                      .next_sibling = nodes[node].first_child,
                                      .depth = i + 1};
            nodes[node].first_child = child;
        }
        node = child;
    }
    return node;
}

const TrieNode *trie_known(const Trie *trie, int32_t node) {
    while (!trie->nodes.items[node].known) node = trie->nodes.items[node].parent;
    return &trie->nodes.items[node];
}

void trie_want(Trie *trie, int32_t node, int depth) {
    while (trie->nodes.items[node].depth > depth) node = trie->nodes.items[node].parent;
    if (!trie->nodes.items[node].known) ARRAY_PUSH(&trie->wanted, node);
}

void trie_clear(Trie *trie) {
    trie->nodes.count = trie->wanted.count = 0;
}

void trie_free(Trie *trie) {
    free(trie->nodes.items);
    free(trie->wanted.items);
    *trie = (Trie){0};
}

// A row picks the log-probabilities of all its node's children.
static int most_picks(const ScoringRoom *room) {
    return 4 * room->rows + 4096;
}

void scoring_plan(ScoringRoom *room, Arena *arena) {
    size_t rows = (size_t)room->rows;
    room->input = arena_ints(arena, (5 + 2 * (size_t)room->max_length) * rows + (size_t)room->queries + 2 +
                                        (size_t)most_picks(room));
    room->picked = arena_floats(arena, most_picks(room), 1);
    room->epoch = 1;
    room->slots_used = 0;
}

typedef struct {
    int32_t query, node;
} NodeRow;

typedef struct {
    ScoringRoom *room;
    Decoder *decoder;
    const Queries *queries;
    Trie *const *tries;
    ARRAY(NodeRow) rows; // of all passes: by query, and a node after its ancestors
    size_t first_row;    // of the pass being gathered
    int picks;           // of that pass
    Ints packed;         // its upload
    Floats picked;       // of all passes; never moves, since a download may still be on its way
} Scorer;

static TrieNode *nodes_of(const Scorer *scorer, int query) {
    return scorer->tries[query]->nodes.items;
}

static int count_children(const TrieNode *nodes, int32_t node) {
    int count = 0;
    for (int32_t child = nodes[node].first_child; child != NO_NODE; child = nodes[child].next_sibling)
        count++;
    return count;
}

// One pass's tables. The same layout serves on the host and on the device.
typedef struct {
    int32_t *tokens, *positions, *slots, *depths; // [rows]
    int32_t *pick_starts, *picks;                 // [rows + 1], and the children's tokens
    int32_t *row_starts;                          // [queries + 1]
    int32_t *ancestors, *history;                 // [rows, max_depth]
    int32_t *end;
} PassTables;

static PassTables tables_at(const Scorer *scorer, int32_t *memory, size_t rows, size_t max_depth) {
    PassTables at = {.tokens = memory,
                     .positions = memory + rows,
                     .slots = memory + 2 * rows,
                     .depths = memory + 3 * rows,
                     .pick_starts = memory + 4 * rows,
                     .picks = memory + 5 * rows + 1};
    at.row_starts = at.picks + scorer->picks;
    at.ancestors = at.row_starts + scorer->room->queries + 1;
    at.history = at.ancestors + rows * max_depth;
    at.end = at.history + rows * max_depth;
    return at;
}

static void fill_row(const Scorer *scorer, const PassTables *host, int row, int max_depth) {
    NodeRow at = scorer->rows.items[scorer->first_row + row];
    const TrieNode *nodes = nodes_of(scorer, at.query), *own = &nodes[at.node];
    const int32_t *starts = scorer->queries->cached_starts.items;
    int32_t *ancestors = host->ancestors + (size_t)row * max_depth,
            *history = host->history + (size_t)row * max_depth;
    for (int32_t node = at.node; node != NO_NODE; node = nodes[node].parent) {
        ancestors[nodes[node].depth] = nodes[node].slot;
        history[nodes[node].depth] =
            node == TRIE_ROOT ? scorer->queries->roots.items[at.query] : nodes[node].token;
    }
    host->tokens[row] = history[own->depth];
    host->positions[row] = starts[at.query + 1] - starts[at.query] + own->depth;
    host->slots[row] = own->slot;
    host->depths[row] = own->depth + 1;
    host->row_starts[at.query + 1]++;
    int pick = host->pick_starts[row];
    for (int32_t child = own->first_child; child != NO_NODE; child = nodes[child].next_sibling)
        host->picks[pick++] = nodes[child].token;
    host->pick_starts[row + 1] = pick;
}

static void run_pass(Scorer *scorer) {
    const ScoringRoom *room = scorer->room;
    const Network *network = scorer->decoder->network;
    int rows = (int)(scorer->rows.count - scorer->first_row), max_depth = 0;
    for (size_t i = scorer->first_row; i < scorer->rows.count; i++) {
        NodeRow at = scorer->rows.items[i];
        max_depth = max_int(max_depth, nodes_of(scorer, at.query)[at.node].depth + 1);
    }
    PassTables device = tables_at(scorer, room->input, rows, max_depth);
    size_t ints = (size_t)(device.end - room->input);
    if (!rows || !ARRAY_RESERVE(&scorer->packed, ints)) return;
    for (size_t i = 0; i < ints; i++) scorer->packed.items[i] = 0;
    PassTables host = tables_at(scorer, scorer->packed.items, rows, max_depth);
    for (int row = 0; row < rows; row++) fill_row(scorer, &host, row, max_depth);
    for (int query = 0; query < room->queries; query++) host.row_starts[query + 1] += host.row_starts[query];
    upload_ints(network->backend, room->input, scorer->packed.items, ints);
    DecoderStep step = {.rows = {.count = rows},
                        .tokens = device.tokens,
                        .positions = device.positions,
                        .slots = device.slots,
                        .lineage = {.row_starts = device.row_starts,
                                    .context_starts = scorer->queries->device_starts,
                                    .ancestors = device.ancestors,
                                    .depths = device.depths,
                                    .groups = room->queries,
                                    .max_depth = max_depth},
                        .history = device.history};
    const float *logits = decoder_step(scorer->decoder, &step);
    RUN(network->backend, log_softmax_pick, LogSoftmaxPickArgs, room->picked, logits, device.pick_starts,
        device.picks, rows, network->config.vocabulary);
    network->backend->op.download(network->backend, scorer->picked.items + scorer->picked.count, room->picked,
                                  sizeof(float) * scorer->picks);
    scorer->picked.count += (size_t)scorer->picks;
    scorer->first_row = scorer->rows.count;
    scorer->picks = 0;
}

// Waits for the passes so far, and hands their picks to the children.
static bool take_picks(Scorer *scorer, Error *error) {
    run_pass(scorer);
    Backend *backend = scorer->decoder->network->backend;
    if (!backend->op.finish(backend, error)) return false;
    if (scorer->packed.failed) return FAIL_MEMORY(error);
    const float *picked = scorer->picked.items;
    for (size_t i = 0; i < scorer->rows.count; i++) {
        TrieNode *nodes = nodes_of(scorer, scorer->rows.items[i].query);
        const TrieNode *own = &nodes[scorer->rows.items[i].node];
        for (int32_t child = own->first_child; child != NO_NODE; child = nodes[child].next_sibling) {
            nodes[child].log_probability = own->log_probability + *picked++;
            nodes[child].known = true;
        }
    }
    scorer->rows.count = scorer->first_row = scorer->picked.count = 0;
    return true;
}

// Counts the rows that `node` and its ancestors still need, and their picks.
static int missing_rows(const Scorer *scorer, const TrieNode *nodes, int32_t node, int *picks) {
    int rows = 0;
    for (*picks = 0; node != NO_NODE && nodes[node].epoch != scorer->room->epoch; node = nodes[node].parent) {
        *picks += count_children(nodes, node);
        rows++;
    }
    return rows;
}

// A model that fills masks reads its window anew for each row, and keeps no row in the cache.
static int slot_limit(const Scorer *scorer) {
    return network_fills_masks(scorer->decoder->network)
               ? INT_MAX
               : scorer->decoder->cache.slots - queries_cached(scorer->queries);
}

static bool queue_rows(Scorer *scorer, int query, int32_t node, Error *error) {
    ScoringRoom *room = scorer->room;
    TrieNode *nodes = nodes_of(scorer, query);
    int picks, rows = missing_rows(scorer, nodes, node, &picks);
    if (rows > slot_limit(scorer) - room->slots_used) {
        if (!take_picks(scorer, error)) return false;
        room->epoch++;
        room->slots_used = 0;
        rows = missing_rows(scorer, nodes, node, &picks);
    }
    if (nodes[node].depth >= room->max_length)
        return FAIL(error, "a reading has %d tokens, and room was planned for %d", nodes[node].depth + 1,
                    room->max_length);
    if (picks > most_picks(room))
        return FAIL(error, "one lacuna has more than %d readings to score", most_picks(room));
    if ((int)(scorer->rows.count - scorer->first_row) + rows > room->rows ||
        scorer->picks + picks > most_picks(room))
        run_pass(scorer);
    if (!ARRAY_RESERVE(&scorer->rows, scorer->rows.count + (size_t)rows)) return FAIL_MEMORY(error);
    for (int i = rows - 1; i >= 0; i--, node = nodes[node].parent) {
        scorer->rows.items[scorer->rows.count + i] = (NodeRow){query, node};
        nodes[node].slot = queries_cached(scorer->queries) + room->slots_used + i;
        nodes[node].epoch = room->epoch;
    }
    scorer->rows.count += (size_t)rows;
    scorer->picks += picks;
    room->slots_used += rows;
    return true;
}

bool scoring_run(ScoringRoom *room, Decoder *decoder, const Queries *queries, Trie *const *tries,
                 Error *error) {
    Scorer scorer = {.room = room, .decoder = decoder, .queries = queries, .tries = tries};
    size_t nodes = 1; // within an epoch, each is picked at most once
    bool ok = true;
    for (int query = 0; query < room->queries; query++) {
        nodes += tries[query]->wanted.count ? tries[query]->nodes.count : 0;
        ok &= !trie_failed(tries[query]);
    }
    ok = (ok && ARRAY_RESERVE(&scorer.picked, nodes)) || FAIL_MEMORY(error);
    for (int query = 0; ok && query < room->queries; query++) {
        Trie *trie = tries[query];
        for (size_t i = 0; ok && i < trie->wanted.count; i++)
            ok = queue_rows(&scorer, query, trie->nodes.items[trie->wanted.items[i]].parent, error);
        trie->wanted.count = 0;
    }
    if (ok)
        ok = take_picks(&scorer, error);
    else // no download may outlive its destination
        decoder->network->backend->op.finish(decoder->network->backend, &(Error){0});
    free(scorer.rows.items);
    free(scorer.packed.items);
    free(scorer.picked.items);
    return ok;
}
