#include "tokenizers/bpe.h"

#include <string.h>

// GPT-2's rule for words. White space is spelled out because PCRE2's \s also takes U+180E.
#define SPACE "\\t-\\r\\x{85}\\p{Z}"
static const char WORD_PATTERN[] = " ?\\p{L}++|'(?:[stmd]|re|ve|ll)| ?\\p{N}++| ?[^" SPACE
                                   "\\p{L}\\p{N}]++|[" SPACE "]+(?![^" SPACE "])|[" SPACE "]+";

enum { NO_RANK = INT32_MAX };

Tokenizer *bpe_new(Error *error) {
    Tokenizer *tokenizer = calloc(1, sizeof *tokenizer);
    int code;
    PCRE2_SIZE offset;
    if (tokenizer)
        tokenizer->word_pattern = pcre2_compile((PCRE2_SPTR)WORD_PATTERN, PCRE2_ZERO_TERMINATED,
                                                PCRE2_UTF | PCRE2_ANCHORED, &code, &offset, NULL);
    if (!tokenizer || !tokenizer->word_pattern) {
        free(tokenizer);
        error_set(error, "cannot set up the tokenizer: out of memory, or PCRE2 lacks Unicode support");
        return NULL;
    }
    pcre2_jit_compile(tokenizer->word_pattern, PCRE2_JIT_COMPLETE); // without it, matching is only slower
    memset(tokenizer->byte_ids, 0xff, sizeof tokenizer->byte_ids);
    return tokenizer;
}

void tokenizer_free(Tokenizer *tokenizer) {
    if (!tokenizer) return;
    free(tokenizer->tokens.items);
    free(tokenizer->bytes.items);
    free(tokenizer->added.items);
    free(tokenizer->merges.items);
    map_free(&tokenizer->ranks);
    pcre2_code_free(tokenizer->word_pattern);
    free(tokenizer);
}

void bpe_add_token(Tokenizer *tokenizer, const char *bytes, size_t size, bool added, bool special) {
    int32_t id = (int32_t)tokenizer->tokens.count;
    if (added && size) ARRAY_PUSH(&tokenizer->added, id);
    if (!added && size == 1) tokenizer->byte_ids[(uint8_t)bytes[0]] = id;
    ARRAY_PUSH(&tokenizer->tokens, (Token){tokenizer->bytes.count, (int)size, added, special});
    text_append(&tokenizer->bytes, bytes, size);
}

void bpe_add_merge(Tokenizer *tokenizer, Merge merge) {
    if (map_intern(&tokenizer->ranks, map_pair(merge.left, merge.right), (int32_t)tokenizer->merges.count) ==
        MAP_ABSENT)
        tokenizer->merges.failed = true;
    ARRAY_PUSH(&tokenizer->merges, merge);
}

bool bpe_is_whole(const Tokenizer *tokenizer) {
    return !(tokenizer->tokens.failed || tokenizer->bytes.failed || tokenizer->added.failed ||
             tokenizer->merges.failed);
}

int tokenizer_size(const Tokenizer *tokenizer) {
    return (int)tokenizer->tokens.count;
}

bool tokenizer_adds_leading_space(const Tokenizer *tokenizer) {
    return tokenizer->adds_leading_space;
}

Spelling tokenizer_spelling(const Tokenizer *tokenizer, int32_t id) {
    if (id < 0 || id >= tokenizer_size(tokenizer) || tokenizer->tokens.items[id].special)
        return (Spelling){"", 0};
    return (Spelling){tokenizer->bytes.items + tokenizer->tokens.items[id].start,
                      tokenizer->tokens.items[id].size};
}

// The longest added token with which the text starts, or -1.
static int32_t added_token_at(const Tokenizer *tokenizer, const char *text, size_t size) {
    int32_t best = -1;
    int best_size = 0;
    for (size_t i = 0; i < tokenizer->added.count; i++) {
        Token token = tokenizer->tokens.items[tokenizer->added.items[i]];
        if (token.size > best_size && (size_t)token.size <= size &&
            memcmp(text, tokenizer->bytes.items + token.start, (size_t)token.size) == 0) {
            best = tokenizer->added.items[i];
            best_size = token.size;
        }
    }
    return best;
}

int32_t tokenizer_special(const Tokenizer *tokenizer, const char *name) {
    int32_t id = added_token_at(tokenizer, name, strlen(name));
    return id >= 0 && (size_t)tokenizer->tokens.items[id].size == strlen(name) ? id : -1;
}

void tokenizer_split(const Tokenizer *tokenizer, const char *text, size_t size, Ints *word_ends) {
    pcre2_match_data *match = pcre2_match_data_create(1, NULL);
    if (!match) word_ends->failed = true;
    for (size_t at = 0; match && at < size;) {
        int found =
            pcre2_match(tokenizer->word_pattern, (PCRE2_SPTR)text, size, at, PCRE2_NO_UTF_CHECK, match, NULL);
        at = found >= 0 ? pcre2_get_ovector_pointer(match)[1] : size;
        ARRAY_PUSH(word_ends, (int32_t)at);
    }
    pcre2_match_data_free(match);
}

static int32_t rank_of(const Tokenizer *tokenizer, const int32_t *pair) {
    int32_t rank = map_get(&tokenizer->ranks, map_pair(pair[0], pair[1]));
    return rank == MAP_ABSENT ? NO_RANK : rank;
}

// Merges in place, lowest rank first and leftmost among equals. Returns the new count.
static size_t merge_word(const Tokenizer *tokenizer, int32_t *ids, int32_t *ranks, size_t count) {
    for (size_t i = 0; i + 1 < count; i++) ranks[i] = rank_of(tokenizer, ids + i);
    while (count > 1) {
        size_t best = 0;
        for (size_t i = 1; i + 1 < count; i++)
            if (ranks[i] < ranks[best]) best = i;
        if (ranks[best] == NO_RANK) break;
        ids[best] = tokenizer->merges.items[ranks[best]].merged;
        count--;
        for (size_t i = best + 1; i < count; i++) ids[i] = ids[i + 1];
        for (size_t i = best + 1; i + 1 < count; i++) ranks[i] = ranks[i + 1];
        if (best > 0) ranks[best - 1] = rank_of(tokenizer, ids + best - 1);
        if (best + 1 < count) ranks[best] = rank_of(tokenizer, ids + best);
    }
    return count;
}

void tokenizer_encode(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids) {
    Ints ends = {0};
    tokenizer_split(tokenizer, text, size, &ends);
    ids->failed |= ends.failed;
    size_t start = 0;
    for (size_t word = 0; word < ends.count; word++) {
        size_t end = (size_t)ends.items[word], count = 0;
        if (!ARRAY_RESERVE(ids, ids->count + 2 * (end - start))) break; // the second half holds the ranks
        int32_t *word_ids = ids->items + ids->count;
        for (; start < end; start++)
            if (tokenizer->byte_ids[(uint8_t)text[start]] >= 0)
                word_ids[count++] = tokenizer->byte_ids[(uint8_t)text[start]];
        ids->count += merge_word(tokenizer, word_ids, word_ids + count, count);
    }
    free(ends.items);
}

static void encode_part(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids) {
    if (!size) return;
    Text spaced = {0};
    if (tokenizer->adds_leading_space && text[0] != ' ') text_append(&spaced, " ", 1);
    text_append(&spaced, text, size);
    tokenizer_encode(tokenizer, spaced.items, spaced.count, ids);
    ids->failed |= spaced.failed;
    free(spaced.items);
}

void tokenizer_encode_marked(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids) {
    size_t start = 0;
    for (size_t at = 0; at < size;) {
        int32_t id = added_token_at(tokenizer, text + at, size - at);
        if (id < 0) {
            at++;
            continue;
        }
        encode_part(tokenizer, text + start, at - start, ids);
        ARRAY_PUSH(ids, id);
        start = at += (size_t)tokenizer->tokens.items[id].size;
    }
    encode_part(tokenizer, text + start, size - start, ids);
}
