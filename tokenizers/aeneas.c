// Aeneas' alphabets, as the tokenizer.json that would prepare text as its own code does.
#include "base/utf8.h"
#include "tokenizers/internals.h"

#include <string.h>

static json_t *replacing(const char *pattern, const char *content) {
    return json_pack("{ss s{ss} ss}", "type", "Replace", "pattern", "Regex", pattern, "content", content);
}

Tokenizer *tokenizer_of_aeneas(int size, Error *error) {
    const char *symbols = size == 32   ? "#<^ -_abcdefghiklmnopqrstuvxyz0."
                          : size == 35 ? "#<^ -_αβγδεζηθικλμνξοπρςστυφχψωϙϛ0."
                                       : NULL;
    if (!symbols) {
        error_set(error, "vocab_char_size is %d, and the alphabets are 32 for Latin and 35 for Greek", size);
        return NULL;
    }
    json_t *vocabulary = json_array();
    for (size_t begin = 0, end = 0; symbols[begin]; begin = end) {
        utf8_next(symbols, strlen(symbols), &end);
        json_array_append_new(vocabulary, json_pack("[s%f]", symbols + begin, end - begin, -1.0));
    }
    json_t *steps = json_pack("[{ss} o o {ss} o o o]", "type", "NFD", replacing("\\p{Mn}", ""),
                              replacing("(?<=\\p{L})Σ(?!\\p{L})", "ς"), "type", "Lowercase",
                              replacing("\\s+", " "), replacing("\\?", "-"), replacing("#", "_"));
    Tokenizer *tokenizer = tokenizer_from_json(json_pack("{s{ss so} s{ss si so}}", "normalizer", "type",
                                                         "Sequence", "normalizers", steps, "model", "type",
                                                         "Unigram", "unk_id", 2, "vocab", vocabulary),
                                               NULL, error);
    // The full stop too, since training deletes it.
    for (const char *sign = "#<^-_."; tokenizer && *sign; sign++)
        tokenizer->tokens.items[tokenizer->byte_ids[(uint8_t)*sign]].special = true;
    return tokenizer;
}
