// The search and the scorer against plain forward passes, on a vocabulary small enough to enumerate.
#include "base/utf8.h"
#include "kernels/reference/reference.h"

#include "runtime/search.h"
#include "tests/support/tiny.h"

enum { VOCABULARY = 7, CONTEXT = 5, LONGEST = 32 };
static const char BYTES[] = "ababbaa\xc4\x99"; // nothing, a, b, ab, baa, and the two halves of ę
static const int32_t STARTS[VOCABULARY + 1] = {0, 0, 1, 2, 4, 7, 8, 9};
static const int32_t CONTEXT_IDS[CONTEXT] = {0, 3, 1, 4, 2};

typedef struct {
    Backend *backend;
    Network network;
    Search search;
    Queries queries;
    int halo;
} Rig;

// A masked model's narrow window is exact only with one layer, where the context's keys cannot depend on the
// gap.
typedef struct {
    Family family;
    int layers, halo;
} Kind;

static const Kind KINDS[] = {
    {FAMILY_LLAMA, 2}, {FAMILY_T5, 2}, {FAMILY_ROBERTA, 2, CONTEXT}, {FAMILY_BERT, 1, 1}};

static void rig_open(Rig *rig, Kind kind) {
    NetworkConfig shape = tiny_shape(kind.family, VOCABULARY);
    shape.layers = kind.layers;
    *rig = (Rig){.backend = tiny_cpu(1), .halo = kind.halo};
    tiny_network(&rig->network, rig->backend, shape);
    assert_ok(search_init(&rig->search, &rig->network, BYTES, STARTS, &last_error));
}

static void rig_search(Rig *rig, int width) {
    for (size_t i = 0; i < rig->queries.constraints.count; i++)
        rig->queries.constraints.items[i].byte_cost = 0.5F;
    assert_ok(queries_upload(&rig->queries, rig->backend, &last_error));
    assert_ok(search_place(&rig->search, &rig->queries, (SearchSettings){width, INFINITY, 8}, &last_error));
    assert_ok(search_run(&rig->search, &rig->queries, &last_error));
}

static void rig_close(Rig *rig) {
    queries_free(&rig->queries);
    search_free(&rig->search);
    network_free(&rig->network);
    backend_close(rig->backend);
}

// The context, the tokens, masks (id 0) up to `masks`, and the context again. Returns how many.
static int masked_text(int context, const int32_t *tokens, int filled, int masks, int32_t *ids) {
    for (int i = 0; i < 2 * context + masks; i++)
        ids[i] = i < context            ? CONTEXT_IDS[i]
                 : i < context + filled ? tokens[i - context]
                 : i < context + masks  ? 0
                                        : CONTEXT_IDS[i - context - masks];
    return 2 * context + masks;
}

static double plain_log_probability(const Rig *rig, int context, const int32_t *tokens, int length,
                                    int masks) {
    int32_t ids[LONGEST];
    float logits[LONGEST * VOCABULARY];
    bool masked = network_fills_masks(&rig->network), answers = rig->network.decoder.depth;
    masked_text(context, tokens, length, length, ids);
    if (!masked)
        plain_logits(&rig->network, ids, answers ? context - 1 : context + length, ids + context - 1,
                     answers ? length : 0, logits);
    double sum = 0;
    for (int i = 0; i < length; i++) {
        if (masked)
            plain_logits(&rig->network, ids, masked_text(context, tokens, i, masks, ids), NULL, 0, logits);
        const float *row = logits + (i + (masked ? context : answers ? 0 : context - 1)) * VOCABULARY;
        sum += row[tokens[i]] - reference_log_sum_exp(row, VOCABULARY);
    }
    return sum;
}

typedef struct {
    char text[LONGEST];
    double probability;
} Spelt;

static Spelt spell(const int32_t *tokens, int length, bool backward) {
    Spelt spelt = {0};
    for (int i = 0; i < length; i++) {
        int token = tokens[backward ? length - 1 - i : i];
        strncat(spelt.text, BYTES + STARTS[token], STARTS[token + 1] - STARTS[token]);
    }
    return spelt;
}

typedef struct {
    const char *left, *right; // as they stand in the text
    int least, most;
    bool backward;
    int context;
} Gap;

static bool fits(const Gap *gap, const char *text) {
    int left = (int)strlen(gap->left), lost = (int)strlen(text) - left - (int)strlen(gap->right);
    if (lost < 0 || strncmp(text, gap->left, left) != 0 || strcmp(text + left + lost, gap->right) != 0)
        return false;
    int characters = (int)utf8_count(text + left, lost);
    return utf8_valid_size(text + left, lost) == (size_t)lost && characters >= gap->least &&
           characters <= gap->most;
}

static void add_query(Rig *rig, const Gap *gap, int max_tokens) {
    const char *first = gap->backward ? gap->right : gap->left,
               *last = gap->backward ? gap->left : gap->right;
    Constraint constraint = {.prefix_size = (int)strlen(first),
                             .suffix_size = (int)strlen(last),
                             .least = gap->least,
                             .most = gap->most,
                             .max_tokens = max_tokens,
                             .backward = gap->backward};
    for (int i = 0; first[i]; i++)
        constraint.prefix[i] = (uint8_t)first[gap->backward ? constraint.prefix_size - 1 - i : i];
    for (int i = 0; last[i]; i++)
        constraint.suffix[i] = (uint8_t)last[gap->backward ? constraint.suffix_size - 1 - i : i];
    int32_t ids[LONGEST];
    int halo = min_int(rig->halo, gap->context);
    constraint.min_tokens = halo ? max_tokens : 0;
    if (halo)
        queries_add_masked(&rig->queries, ids, masked_text(gap->context, NULL, 0, max_tokens, ids),
                           (MaskWindow){.position = gap->context - halo, halo, max_tokens, halo}, &constraint,
                           NULL);
    else
        queries_add(&rig->queries, CONTEXT_IDS, gap->context, &constraint);
}

// Every sequence of up to max_tokens tokens, or of as many as there are masks, summed by its text.
static int enumerate(const Rig *rig, const Gap *gap, int max_tokens, Spelt *all) {
    int count = 0;
    for (int length = 1, sequences = VOCABULARY - 1; length <= max_tokens;
         length++, sequences *= VOCABULARY - 1)
        for (int number = 0; number < sequences; number++) {
            int32_t tokens[LONGEST];
            for (int i = 0, rest = number; i < length; i++, rest /= VOCABULARY - 1)
                tokens[i] = 1 + rest % (VOCABULARY - 1);
            Spelt spelt = spell(tokens, length, gap->backward);
            if (!fits(gap, spelt.text) || (rig->halo && length < max_tokens)) continue;
            int at = 0;
            while (at < count && strcmp(all[at].text, spelt.text) != 0) at++;
            require(at < MAX_BEAM);
            if (at == count) all[count++] = spelt;
            all[at].probability += exp(plain_log_probability(rig, gap->context, tokens, length, length));
        }
    return count;
}

static const Gap GAPS[] = {
    {"a", "b", 2, 2, false, 5}, {"b", "aa", 1, 3, false, 3}, {"", "", 3, 3, false, 2},
    {"a", "ab", 1, 2, true, 4}, {"", "a", 2, 3, true, 2},    {"c", "", 1, 1, false, 2}, // no token spells c
};

static void search_and_enumerate(Kind kind) {
    const int max_tokens = kind.halo ? 3 : 6;
    Rig rig;
    rig_open(&rig, kind);
    for (size_t g = 0; g < COUNT_OF(GAPS); g++) add_query(&rig, &GAPS[g], max_tokens);
    rig_search(&rig, MAX_BEAM);
    for (int g = 0; g < (int)COUNT_OF(GAPS); g++) {
        Spelt all[MAX_BEAM];
        int count = enumerate(&rig, &GAPS[g], max_tokens, all);
        require((count == 0) == (GAPS[g].left[0] == 'c'));
        assert_int_equal(search_found_count(&rig.search, g), count);
        for (int i = 0; i < count; i++) {
            Found found = search_found(&rig.search, g, i);
            Spelt spelt = spell(found.tokens, found.length, GAPS[g].backward);
            int at = 0;
            while (strcmp(all[at].text, spelt.text) != 0) require(++at < count);
            assert_near(found.log_probability, log(all[at].probability), 1e-4);
            all[at].probability = NAN; // a repeat would now fail
        }
    }
    rig_close(&rig);
}

static void a_wide_beam_equals_exhaustive_enumeration(void **state) {
    for (size_t i = 0; i < COUNT_OF(KINDS); i++) search_and_enumerate(KINDS[i]);
}

static void a_narrow_beam_finds_only_readings_that_fit(void **state) {
    Rig rig;
    rig_open(&rig, KINDS[0]);
    for (size_t g = 0; g + 1 < COUNT_OF(GAPS); g++) add_query(&rig, &GAPS[g], 12);
    for (int width = 1; width <= 3; width++) {
        rig_search(&rig, width);
        for (int g = 0; g + 1 < (int)COUNT_OF(GAPS); g++) {
            assert_in_range(search_found_count(&rig.search, g), 1, width);
            for (int i = 0; i < search_found_count(&rig.search, g); i++) {
                Found found = search_found(&rig.search, g, i);
                require(fits(&GAPS[g], spell(found.tokens, found.length, GAPS[g].backward).text));
            }
        }
    }
    rig_close(&rig);
}

static void score_in_trees(Kind kind) {
    const int masks = 10;
    Rig rig;
    rig_open(&rig, kind);
    rig.backend->pass_rows = 16; // many waves
    for (size_t g = 0; g < COUNT_OF(GAPS); g++) add_query(&rig, &GAPS[g], kind.halo ? masks : 2);
    rig_search(&rig, 2);
    enum { COUNT = 300, DEEPEST = 10 };
    struct {
        int32_t tokens[DEEPEST], node;
        int length, query;
    } all[COUNT], *end = all + COUNT, *one;
    Trie tries[COUNT_OF(GAPS)] = {0}, *pointers[COUNT_OF(GAPS)];
    for (size_t g = 0; g < COUNT_OF(GAPS); g++) pointers[g] = &tries[g];
    Random random = random_stream(2, 0);
    for (one = all; one < end; one++) { // with so few tokens, many are equal or start one another
        one->length = 1 + random_below(&random, (one - all) % 4 ? 3 : DEEPEST);
        for (int i = 0; i < one->length; i++) one->tokens[i] = random_below(&random, 3);
        one->query = 1 + random_below(&random, 4);
        one->node = trie_add(&tries[one->query], one->tokens, one->length);
    }
    for (int depth = 2; depth <= DEEPEST; depth += 4) { // each stage goes on from the last
        for (one = all; one < end; one++) trie_want(&tries[one->query], one->node, depth);
        assert_ok(search_score(&rig.search, &rig.queries, pointers, &last_error));
    }
    for (one = all; one < end; one++) {
        const TrieNode *scored = trie_known(&tries[one->query], one->node);
        assert_int_equal(scored->depth, one->length);
        assert_near(scored->log_probability,
                    plain_log_probability(&rig, GAPS[one->query].context, one->tokens, one->length, masks),
                    1e-4);
    }
    for (size_t g = 0; g < COUNT_OF(GAPS); g++) trie_free(&tries[g]);
    rig_close(&rig);
}

static void scoring_in_trees_equals_plain_passes(void **state) {
    for (size_t i = 0; i < COUNT_OF(KINDS); i++) score_in_trees(KINDS[i]);
}

enum { MISSING = 1, SPACE = 3, LETTERS = 3, CELLS = 3 };

// The default search's probability of some symbols: the most confident cell is filled, and the model asked
// again.
static double confident_first(const Rig *rig, const int32_t *symbols) {
    int32_t ids[] = {0, 5, MISSING, MISSING, MISSING, 6, 4}, *cells = ids + 2;
    double sum = 0;
    for (int step = 0; step < CELLS; step++) {
        float logits[COUNT_OF(ids)][VOCABULARY];
        plain_logits(&rig->network, ids, COUNT_OF(ids), NULL, 0, logits[0]);
        int chosen = 0;
        double best = -INFINITY;
        for (int cell = 0; cell < CELLS; cell++)
            for (int symbol = SPACE; cells[cell] == MISSING && symbol <= SPACE + LETTERS; symbol++) {
                double confidence =
                    logits[2 + cell][symbol] - reference_log_sum_exp(logits[2 + cell], VOCABULARY);
                if (confidence <= best ||
                    (symbol == SPACE && (cells[cell - 1] == SPACE || cells[cell + 1] == SPACE)))
                    continue;
                best = confidence;
                chosen = cell;
            }
        cells[chosen] = symbols[chosen];
        sum += logits[2 + chosen][symbols[chosen]] - reference_log_sum_exp(logits[2 + chosen], VOCABULARY);
    }
    return sum;
}

// Filling cells together changes the scores, and must neither lose a reading nor find one twice.
static void a_wide_search_over_cells_finds_every_reading_once(void **state) {
    Rig rig;
    rig_open(&rig, (Kind){FAMILY_AENEAS, 1});
    queries_add_masked(&rig.queries, (int32_t[]){0, 5, MISSING, MISSING, MISSING, 6, 4}, 7,
                       (MaskWindow){.position = 1, 1, CELLS, 1}, &(Constraint){.max_tokens = CELLS},
                       &(CellGap){0, 1, CELLS, CELLS});
    for (int together = 0; together < 2; together++) {
        Cells cells = {.symbols = VOCABULARY,
                       MISSING,
                       2,
                       SPACE,
                       SPACE + 1,
                       SPACE + LETTERS,
                       .confident = together ? -9 : 1,
                       .margin = INFINITY};
        assert_ok(
            queries_upload(&rig.queries, rig.backend, &last_error) &&
            search_place(&rig.search, &rig.queries, (SearchSettings){64, .cells = cells}, &last_error) &&
            search_run(&rig.search, &rig.queries, &last_error));
        assert_int_equal(search_found_count(&rig.search, 0), 57); // of 64, those with no two spaces together
        uint64_t seen = 0;
        for (int i = 0; i < 57; i++) {
            Found found = search_found(&rig.search, 0, i);
            uint64_t bit = (uint64_t)1 << ((found.tokens[0] - SPACE) * 16 + (found.tokens[1] - SPACE) * 4 +
                                           found.tokens[2] - SPACE);
            require(!(seen & bit) &&
                    !(found.tokens[1] == SPACE && (found.tokens[0] == SPACE || found.tokens[2] == SPACE)));
            seen |= bit;
            if (!together) assert_near(found.log_probability, confident_first(&rig, found.tokens), 1e-4);
        }
    }
    rig_close(&rig);
}

RUN_TESTS(cmocka_unit_test(a_wide_search_over_cells_finds_every_reading_once),
          cmocka_unit_test(a_wide_beam_equals_exhaustive_enumeration),
          cmocka_unit_test(a_narrow_beam_finds_only_readings_that_fit),
          cmocka_unit_test(scoring_in_trees_equals_plain_passes))
