// Text to token ids and back. The kind is byte-level BPE, read from and written as `tokenizer.json`.
#pragma once

#include "base/array.h"
#include "base/error.h"

typedef struct Tokenizer Tokenizer;

typedef struct {
    const char *bytes;
    int size;
} Spelling;

// Reads FOLDER/tokenizer.json.
Tokenizer *tokenizer_load(const char *folder, Error *error);
bool tokenizer_save(const Tokenizer *tokenizer, const char *folder, Error *error);
void tokenizer_free(Tokenizer *tokenizer);

int tokenizer_size(const Tokenizer *tokenizer);
bool tokenizer_adds_leading_space(const Tokenizer *tokenizer);

// The bytes that a token stands for in running text. A special token has none.
Spelling tokenizer_spelling(const Tokenizer *tokenizer, int32_t id);

// The id of a special token such as "<s>", or -1.
int32_t tokenizer_special(const Tokenizer *tokenizer, const char *name);

// Everything below takes valid UTF-8, and may be called from several threads at once.

// Appends the offset of the end of each word. No token crosses one.
void tokenizer_split(const Tokenizer *tokenizer, const char *text, size_t size, Ints *word_ends);

// Appends the ids of exactly these bytes, whatever they look like: "<s>" here is three characters.
// The spellings of the ids join to the text, so their sizes give offsets into it.
void tokenizer_encode(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids);

// As Hugging Face's `encode` without special tokens added: special names in the text become their ids, and
// a leading space is supplied where the file asks for one.
void tokenizer_encode_marked(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids);

// Learning a vocabulary: count the words of some texts, then merge the commonest pairs.
typedef struct WordCounts WordCounts;

WordCounts *word_counts_new(Error *error);
void word_counts_add(WordCounts *counts, const char *text, size_t size, int weight);
void word_counts_free(WordCounts *counts);

// Ids are the specials in order, the 256 bytes, then merges up to `size` or until no pair is left.
Tokenizer *tokenizer_learn(WordCounts *counts, int size, const char *const *specials, int special_count,
                           Error *error);
