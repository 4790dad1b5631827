// WordPiece: the longest token at each place. A word that cannot be cut up whole is one unknown token.
#include "base/numbers.h"
#include "base/utf8.h"
#include "tokenizers/internals.h"

static int32_t longest_token(const Tokenizer *tokenizer, Piece word, size_t begin, size_t *end) {
    uint64_t hash =
        hash_bytes(HASH_START, tokenizer->continuation.items, begin ? tokenizer->continuation.count : 0);
    int32_t best = NO_TOKEN;
    for (size_t at = begin + 1; at <= min_size(word.size, begin + tokenizer->longest); at++) {
        hash = hash_bytes(hash, word.text + at - 1, 1);
        int32_t id = tokenizer_find(tokenizer, hash, word.text + begin, at - begin);
        if (id == NO_TOKEN) continue;
        best = id;
        *end = at;
    }
    return best;
}

void wordpiece_encode_word(const Tokenizer *tokenizer, Piece word, Encoding out) {
    size_t ids_before = out.ids->count, spans_before = out.spans ? out.spans->count : 0;
    bool known = utf8_count(word.text, word.size) <= tokenizer->longest_word;
    for (size_t begin = 0, end = 0; known && begin < word.size; begin = end) {
        int32_t id = longest_token(tokenizer, word, begin, &end);
        known = id != NO_TOKEN;
        if (known) encoding_add(out, id, piece_origin(word, begin, end));
    }
    if (known) return;
    out.ids->count = ids_before;
    if (out.spans) out.spans->count = spans_before;
    encoding_add(out, tokenizer->unknown, piece_origin(word, 0, word.size));
}
