// Unigram: the likeliest way to cut a word into tokens, by Viterbi's algorithm.
#include "base/numbers.h"
#include "base/utf8.h"
#include "tokenizers/internals.h"

// The best cutting of the text up to some byte, by its last token.
typedef struct {
    double score;
    size_t begin, next;
    int32_t id;
    bool reached;
} Ending;

static void offer(const Tokenizer *tokenizer, Ending *endings, size_t begin, size_t end, int32_t id,
                  double score) {
    double total = endings[begin].score + score;
    if (tokenizer->single_precision) total = (float)total;
    if (!endings[end].reached || total > endings[end].score)
        endings[end] = (Ending){total, begin, 0, id, true};
}

void unigram_encode_word(const Tokenizer *tokenizer, Piece word, Encoding out) {
    Ending *endings = calloc(word.size + 1, sizeof *endings);
    out.ids->failed |= !endings;
    if (!endings) return;
    for (size_t begin = 0, next = 0; begin < word.size; begin = next) {
        utf8_next(word.text, word.size, &next);
        bool known = false; // whether this character is a token by itself
        uint64_t hash = HASH_START;
        for (size_t end = begin + 1; end <= min_size(word.size, begin + tokenizer->longest); end++) {
            hash = hash_bytes(hash, word.text + end - 1, 1);
            int32_t id = tokenizer_find(tokenizer, hash, word.text + begin, end - begin);
            // Aeneas' signs are special, and single characters of running text all the same.
            if (id == NO_TOKEN || (out.running && end > next && tokenizer->tokens.items[id].special))
                continue;
            offer(tokenizer, endings, begin, end, id, tokenizer->tokens.items[id].score);
            known |= end == next;
        }
        if (!known) offer(tokenizer, endings, begin, next, tokenizer->unknown, tokenizer->unknown_score);
    }
    for (size_t end = word.size; end > 0; end = endings[end].begin) endings[endings[end].begin].next = end;
    for (size_t begin = 0, end; begin < word.size; begin = end) {
        end = endings[begin].next;
        int32_t id = endings[end].id;
        // A run of unknown characters is one token, or its bytes.
        while (id == tokenizer->unknown && end < word.size && endings[endings[end].next].id == id)
            end = endings[end].next;
        if (id == tokenizer->unknown && tokenizer->falls_back_on_bytes)
            for (size_t at = begin; at < end; at++)
                encoding_add(out, tokenizer->byte_ids[(uint8_t)word.text[at]],
                             piece_origin(word, at, at + 1));
        else
            encoding_add(out, id, piece_origin(word, begin, end));
    }
    free(endings);
}
