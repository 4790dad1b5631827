// The inside of a byte-level BPE tokenizer, for the code that reads, learns and applies one.
#pragma once

#include "base/map.h"
#include "tokenizers/tokenizer.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

typedef struct {
    size_t start; // in `bytes`
    int size;
    bool added;   // matched whole in marked text
    bool special; // never part of running text
} Token;

typedef struct {
    int32_t left, right, merged;
} Merge;

struct Tokenizer {
    ARRAY(Token) tokens;
    Text bytes;
    Ints added;
    ARRAY(Merge) merges;   // in order of rank
    Map ranks;             // from a pair of ids
    int32_t byte_ids[256]; // -1 where the vocabulary lacks the byte
    pcre2_code *word_pattern;
    bool adds_leading_space;
};

Tokenizer *bpe_new(Error *error);
void bpe_add_token(Tokenizer *tokenizer, const char *bytes, size_t size, bool added, bool special);
void bpe_add_merge(Tokenizer *tokenizer, Merge merge);
// Whether every addition found memory.
bool bpe_is_whole(const Tokenizer *tokenizer);
