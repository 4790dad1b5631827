// Learns BPE merges from word counts. Ties go to the pair that was seen first, so the result is repeatable.
#include "base/numbers.h"
#include "tokenizers/bpe.h"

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
    Tokenizer *splitter;
    Map word_indices, pair_indices;
    ARRAY(Word) words;
    ARRAY(Pair) pairs;
    Ints symbols; // bytes while counting, ids while merging
    Ints ends;
};

WordCounts *word_counts_new(Error *error) {
    WordCounts *counts = calloc(1, sizeof *counts);
    if (!counts)
        error_set(error, "out of memory");
    else if ((counts->splitter = bpe_new(error)))
        return counts;
    free(counts);
    return NULL;
}

void word_counts_free(WordCounts *counts) {
    if (!counts) return;
    tokenizer_free(counts->splitter);
    map_free(&counts->word_indices);
    map_free(&counts->pair_indices);
    free(counts->words.items);
    free(counts->pairs.items);
    free(counts->symbols.items);
    free(counts->ends.items);
    free(counts);
}

static bool has_failed(const WordCounts *counts) {
    return counts->words.failed || counts->pairs.failed || counts->symbols.failed || counts->ends.failed;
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
    counts->ends.count = 0;
    tokenizer_split(counts->splitter, text, size, &counts->ends);
    for (size_t i = 0; i < counts->ends.count; i++) {
        int start = i ? counts->ends.items[i - 1] : 0, word_size = counts->ends.items[i] - start;
        if (word_size <= LONGEST_WORD) count_word(counts, text + start, word_size, weight);
    }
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

// Adds the pair as a token, unless that would be too long or spell the same as another.
static bool add_merged_token(Tokenizer *tokenizer, Map *spellings, Merge merge) {
    Spelling left = tokenizer_spelling(tokenizer, merge.left),
             right = tokenizer_spelling(tokenizer, merge.right);
    size_t size = (size_t)left.size + (size_t)right.size;
    if (size > LONGEST_TOKEN) return false;
    char joined[LONGEST_TOKEN];
    memcpy(joined, left.bytes, (size_t)left.size);
    memcpy(joined + left.size, right.bytes, (size_t)right.size);
    int32_t id = map_intern(spellings, hash_bytes(HASH_START, joined, size), merge.merged);
    if (id == MAP_ABSENT) tokenizer->tokens.failed = true;
    if (id != merge.merged) return false;
    bpe_add_token(tokenizer, joined, size, false, false);
    bpe_add_merge(tokenizer, merge);
    return true;
}

static void learn_merges(WordCounts *counts, Tokenizer *tokenizer, int size) {
    Map spellings = {0};
    for (size_t i = 0; i < counts->symbols.count; i++)
        counts->symbols.items[i] = tokenizer->byte_ids[counts->symbols.items[i]];
    for (size_t i = 0; i < counts->words.count; i++) tally_pairs(counts, &counts->words.items[i], 1);
    while (tokenizer_size(tokenizer) < size && !has_failed(counts) && bpe_is_whole(tokenizer)) {
        Pair *pair = commonest_pair(counts);
        if (!pair) break;
        Merge merge = {pair->left, pair->right, tokenizer_size(tokenizer)};
        if (!add_merged_token(tokenizer, &spellings, merge)) {
            pair->count = INT64_MIN / 2;
            continue;
        }
        uint64_t needed = 1ULL << merge.left % 64 | 1ULL << merge.right % 64;
        for (size_t i = 0; i < counts->words.count; i++)
            if ((counts->words.items[i].present & needed) == needed)
                merge_in_word(counts, &counts->words.items[i], merge);
    }
    map_free(&spellings);
}

Tokenizer *tokenizer_learn(WordCounts *counts, int size, const char *const *specials, int special_count,
                           Error *error) {
    Tokenizer *tokenizer = bpe_new(error);
    if (!tokenizer) return NULL;
    tokenizer->adds_leading_space = true;
    for (int i = 0; i < special_count; i++)
        bpe_add_token(tokenizer, specials[i], strlen(specials[i]), true, true);
    for (int byte = 0; byte < 256; byte++) bpe_add_token(tokenizer, &(char){(char)byte}, 1, false, false);
    if (!has_failed(counts) && bpe_is_whole(tokenizer)) learn_merges(counts, tokenizer, size);
    if (!has_failed(counts) && bpe_is_whole(tokenizer)) return tokenizer;
    tokenizer_free(tokenizer);
    error_set(error, "out of memory");
    return NULL;
}
