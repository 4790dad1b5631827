// BPE: a word starts as its bytes or its characters, and the pair of lowest rank merges until none is left.
#include "base/numbers.h"
#include "base/utf8.h"
#include "tokenizers/internals.h"

#include <string.h>

enum { NO_RANK = INT32_MAX, SHORT_WORD = 64 };

void bpe_add_merge(Tokenizer *tokenizer, Merge merge) {
    if (map_intern(&tokenizer->ranks, map_pair(merge.left, merge.right), (int32_t)tokenizer->merges.count) ==
        MAP_ABSENT)
        tokenizer->merges.failed = true;
    ARRAY_PUSH(&tokenizer->merges, merge);
}

typedef struct {
    int32_t id, rank; // the rank of its merge with the next
    int32_t begin, end;
} Symbol;

static void rank_pair(const Tokenizer *tokenizer, Symbol *symbols, size_t at, size_t count) {
    int32_t rank = at + 1 < count ? map_get(&tokenizer->ranks, map_pair(symbols[at].id, symbols[at + 1].id))
                                  : MAP_ABSENT;
    symbols[at].rank = rank == MAP_ABSENT ? NO_RANK : rank;
}

// The leftmost merges first among equals. Returns the new count.
static size_t merge_symbols(const Tokenizer *tokenizer, Symbol *symbols, size_t count) {
    for (size_t i = 0; i < count; i++) rank_pair(tokenizer, symbols, i, count);
    while (count > 1) {
        size_t best = 0;
        for (size_t i = 1; i + 1 < count; i++)
            if (symbols[i].rank < symbols[best].rank) best = i;
        if (symbols[best].rank == NO_RANK) break;
        symbols[best].id = tokenizer->merges.items[symbols[best].rank].merged;
        symbols[best].end = symbols[best + 1].end;
        count--;
        for (size_t i = best + 1; i < count; i++) symbols[i] = symbols[i + 1];
        if (best > 0) rank_pair(tokenizer, symbols, best - 1, count);
        rank_pair(tokenizer, symbols, best, count);
    }
    return count;
}

// A character without a token becomes its bytes, or the unknown token. Returns the count.
static size_t list_symbols(const Tokenizer *tokenizer, Piece word, Symbol *symbols) {
    size_t count = 0;
    for (size_t at = 0, end = 0; at < word.size; at = end) {
        int32_t id = tokenizer->byte_ids[(uint8_t)word.text[at]];
        if (tokenizer->byte_level || utf8_continues(word.text[at]))
            end++;
        else
            utf8_next(word.text, word.size, &end);
        if (end > at + 1) {
            int32_t whole = tokenizer_find(tokenizer, hash_bytes(HASH_START, word.text + at, end - at),
                                           word.text + at, end - at);
            if (whole == NO_TOKEN && tokenizer->falls_back_on_bytes)
                end = at + 1;
            else
                id = whole;
        }
        if (id == NO_TOKEN && tokenizer->fuses_unknown && count &&
            symbols[count - 1].id == tokenizer->unknown)
            symbols[count - 1].end = (int32_t)end;
        else if (id != NO_TOKEN || tokenizer->unknown != NO_TOKEN)
            symbols[count++] = (Symbol){
                .id = id == NO_TOKEN ? tokenizer->unknown : id, .begin = (int32_t)at, .end = (int32_t)end};
    }
    return count;
}

static void merge_word(const Tokenizer *tokenizer, Piece word, Encoding out) {
    int32_t whole =
        tokenizer->prefers_whole_words
            ? tokenizer_find(tokenizer, hash_bytes(HASH_START, word.text, word.size), word.text, word.size)
            : NO_TOKEN;
    if (whole != NO_TOKEN) {
        encoding_add(out, whole, piece_origin(word, 0, word.size));
        return;
    }
    Symbol few[SHORT_WORD], *symbols = word.size <= SHORT_WORD ? few : calloc(word.size, sizeof *symbols);
    out.ids->failed |= !symbols;
    size_t count = symbols ? merge_symbols(tokenizer, symbols, list_symbols(tokenizer, word, symbols)) : 0;
    for (size_t i = 0; i < count; i++)
        encoding_add(out, symbols[i].id, piece_origin(word, symbols[i].begin, symbols[i].end));
    if (symbols != few) free(symbols);
}

// Llama's and Mistral's tokenizers take a whole text as one word, which would merge in quadratic time.
void bpe_encode_word(const Tokenizer *tokenizer, Piece word, Encoding out) {
    const size_t mark = strlen(METASPACE);
    size_t begin = 0;
    for (size_t at = 1; tokenizer->merges_within_words && at + mark <= word.size; at++) {
        if (memcmp(word.text + at, METASPACE, mark) != 0 ||
            (at >= mark && memcmp(word.text + at - mark, METASPACE, mark) == 0))
            continue;
        merge_word(tokenizer, piece_part(word, begin, at), out);
        begin = at;
    }
    merge_word(tokenizer, piece_part(word, begin, word.size), out);
}

// Printable Latin-1 bytes stand for themselves. The other 68 take the code points from 256, in order:
// 0 to 32, 127 to 160, and 173.
static int32_t character_of(uint8_t byte) {
    return byte <= 32 ? 256 + byte : byte >= 127 && byte <= 160 ? 289 + byte - 127 : byte == 173 ? 323 : byte;
}

void byte_level_name(const char *bytes, size_t size, Text *name) {
    for (size_t i = 0; i < size; i++) {
        uint8_t encoded[4];
        text_append(name, (const char *)encoded,
                    (size_t)utf8proc_encode_char(character_of((uint8_t)bytes[i]), encoded));
    }
}

bool byte_level_bytes(const char *name, size_t size, Text *bytes) {
    for (size_t at = 0; at < size;) {
        int32_t code = utf8_next(name, size, &at);
        uint8_t byte = (uint8_t)(code < 256   ? code
                                 : code < 289 ? code - 256
                                 : code < 323 ? code - 289 + 127
                                              : 173);
        if (character_of(byte) != code) return false;
        text_append(bytes, (const char *)&byte, 1);
    }
    return true;
}

json_t *byte_level_description(json_t *vocabulary, json_t *merges, json_t *added, bool adds_leading_space) {
    json_t *byte_level = json_pack("{ss sb sb sb}", "type", "ByteLevel", "add_prefix_space",
                                   adds_leading_space, "trim_offsets", 1, "use_regex", 1);
    return json_pack("{ss so sn sO sn so s{ss so so}}", "version", "1.0", "added_tokens", added, "normalizer",
                     "pre_tokenizer", byte_level, "post_processor", "decoder", byte_level, "model", "type",
                     "BPE", "vocab", vocabulary, "merges", merges);
}
