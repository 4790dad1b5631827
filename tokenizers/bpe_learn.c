// Learns BPE merges from word counts. Ties go to the pair that was seen first, so the result is repeatable.
#include "base/numbers.h"
#include "base/utf8.h"
#include "tokenizers/internals.h"

#include <string.h>

enum { LONGEST_WORD = 64, LONGEST_TOKEN = 24 }; // in bytes

typedef struct {
    size_t start; // in `symbols`
    int size;
    int64_t count;
    uint64_t present; // bit (id % 64) for each of its symbols, to pass over most words at once
} Word;

typedef struct {
    int32_t left, right;
    int64_t count;
} Pair;

struct WordCounts {
    Steps splitter;
    Map word_indices, pair_indices;
    ARRAY(Word) words;
    ARRAY(Pair) pairs;
    Ints symbols; // bytes while counting, ids while merging
};

WordCounts *word_counts_new(Error *error) {
    WordCounts *counts = calloc(1, sizeof *counts);
    if (!counts)
        error_set(error, "out of memory");
    else if (steps_add_byte_level_words(&counts->splitter, error))
        return counts;
    free(counts);
    return NULL;
}

void word_counts_free(WordCounts *counts) {
    if (!counts) return;
    steps_free(&counts->splitter);
    map_free(&counts->word_indices);
    map_free(&counts->pair_indices);
    free(counts->words.items);
    free(counts->pairs.items);
    free(counts->symbols.items);

    free(counts);
}

static bool has_failed(const WordCounts *counts) {
    return counts->words.failed || counts->pairs.failed || counts->symbols.failed;
}

static void count_word(WordCounts *counts, const char *word, int size, int weight) {
    int32_t next = (int32_t)counts->words.count;
    int32_t index = map_intern(&counts->word_indices, hash_bytes(HASH_START, word, (size_t)size), next);
    if (index == MAP_ABSENT) counts->words.failed = true;
    if (index == next) {
        ARRAY_PUSH(&counts->words, (Word){.start = counts->symbols.count, .size = size});
        for (int i = 0; i < size; i++) ARRAY_PUSH(&counts->symbols, (uint8_t)word[i]);
    }
    if (!has_failed(counts)) counts->words.items[index].count += weight;
}

void word_counts_add(WordCounts *counts, const char *text, size_t size, int weight) {
    Pieces words;
    pieces_begin(&words, text, size);
    steps_apply(&counts->splitter, &words, false);
    counts->words.failed |= pieces_failed(&words);
    for (size_t i = 0; !has_failed(counts) && i < words.ends.count; i++) {
        Piece word = pieces_at(&words, i);
        if (word.size <= LONGEST_WORD) count_word(counts, word.text, (int)word.size, weight);
    }
    pieces_free(&words);
}

// Adds the word's pairs to the counts, or with a sign of -1 takes them away.
static void tally_pairs(WordCounts *counts, Word *word, int sign) {
    const int32_t *ids = counts->symbols.items + word->start;
    word->present = 0;
    for (int i = 0; i < word->size; i++) word->present |= 1ULL << ids[i] % 64;
    for (int i = 0; i + 1 < word->size; i++) {
        int32_t next = (int32_t)counts->pairs.count;
        int32_t index = map_intern(&counts->pair_indices, map_pair(ids[i], ids[i + 1]), next);
        if (index == MAP_ABSENT) counts->pairs.failed = true;
        if (index == next) ARRAY_PUSH(&counts->pairs, (Pair){ids[i], ids[i + 1], 0});
        if (!has_failed(counts)) counts->pairs.items[index].count += sign * word->count;
    }
}

static void merge_in_word(WordCounts *counts, Word *word, Merge merge) {
    int32_t *ids = counts->symbols.items + word->start;
    int at = 0;
    while (at + 1 < word->size && (ids[at] != merge.left || ids[at + 1] != merge.right)) at++;
    if (at + 1 >= word->size) return;
    tally_pairs(counts, word, -1);
    int size = at;
    while (at < word->size) {
        bool matches = at + 1 < word->size && ids[at] == merge.left && ids[at + 1] == merge.right;
        ids[size++] = matches ? merge.merged : ids[at];
        at += matches ? 2 : 1;
    }
    word->size = size;
    tally_pairs(counts, word, 1);
}

static Pair *commonest_pair(WordCounts *counts) {
    Pair *best = NULL;
    int64_t most = 0;
    for (size_t i = 0; i < counts->pairs.count; i++)
        if (counts->pairs.items[i].count > most) {
            best = &counts->pairs.items[i];
            most = best->count;
        }
    return best;
}

// The parts of tokenizer.json, as they grow.
typedef struct {
    json_t *vocabulary, *merges;
    json_t *names; // by id
    bool failed;
} Description;

static void add_token(Description *description, const char *name) {
    json_t *id = json_integer((json_int_t)json_array_size(description->names));
    description->failed |= json_object_set_new(description->vocabulary, name, id) != 0 ||
                           json_array_append_new(description->names, json_string(name)) != 0;
}

// Adds the pair as a token, unless that would be too long or spell the same as another.
static bool add_merged_token(Description *description, Merge merge) {
    json_t *left = json_array_get(description->names, merge.left),
           *right = json_array_get(description->names, merge.right);
    char name[4 * LONGEST_TOKEN + 1]; // a byte's character takes at most two
    snprintf(name, sizeof name, "%s%s", json_string_value(left), json_string_value(right));
    if (utf8_count(name, strlen(name)) > LONGEST_TOKEN || json_object_get(description->vocabulary, name))
        return false;
    add_token(description, name);
    description->failed |= json_array_append_new(description->merges, json_pack("[OO]", left, right)) != 0;
    return true;
}

static void learn_merges(WordCounts *counts, Description *description, int first_byte, int size) {
    for (size_t i = 0; i < counts->symbols.count; i++) counts->symbols.items[i] += first_byte;
    for (size_t i = 0; i < counts->words.count; i++) tally_pairs(counts, &counts->words.items[i], 1);
    while ((int)json_array_size(description->names) < size && !has_failed(counts) && !description->failed) {
        Pair *pair = commonest_pair(counts);
        if (!pair) break;
        Merge merge = {pair->left, pair->right, (int32_t)json_array_size(description->names)};
        if (!add_merged_token(description, merge)) {
            pair->count = INT64_MIN / 2;
            continue;
        }
        uint64_t needed = 1ULL << merge.left % 64 | 1ULL << merge.right % 64;
        for (size_t i = 0; i < counts->words.count; i++)
            if ((counts->words.items[i].present & needed) == needed)
                merge_in_word(counts, &counts->words.items[i], merge);
    }
}

Tokenizer *tokenizer_learn(WordCounts *counts, int size, const char *const *specials, int special_count,
                           Error *error) {
    Description description = {json_object(), json_array(), json_array()};
    json_t *added = json_array();
    for (int i = 0; i < special_count; i++) {
        add_token(&description, specials[i]);
        description.failed |= json_array_append_new(added, added_token_description(specials[i], i)) != 0;
    }
    for (int byte = 0; byte < 256; byte++) {
        Text name = {0};
        byte_level_name(&(char){(char)byte}, 1, &name);
        add_token(&description, name.items);
        free(name.items);
    }
    if (!has_failed(counts) && !description.failed) learn_merges(counts, &description, special_count, size);
    json_decref(description.names);
    json_t *whole = byte_level_description(description.vocabulary, description.merges, added, true);
    if (has_failed(counts) || description.failed) {
        json_decref(whole);
        whole = NULL;
    }
    return tokenizer_from_json(whole, NULL, error);
}
