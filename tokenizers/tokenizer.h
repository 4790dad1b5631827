// Text to token ids, with offsets into the source: byte-level BPE, Unigram and WordPiece.
#pragma once

#include "base/array.h"
#include "base/error.h"

typedef struct Tokenizer Tokenizer;

// From the first that the folder has of: tokenizer.json, vocab.json with merges.txt, spiece.model, vocab.txt,
// and LatinBERT's latin.subword.encoder.
Tokenizer *tokenizer_load(const char *folder, Error *error);
void tokenizer_free(Tokenizer *tokenizer);

int tokenizer_size(const Tokenizer *tokenizer);

// Bytes of the source.
typedef struct {
    int32_t begin, end;
} Span;

typedef ARRAY(Span) Spans;

// As the tokenizer's own library encodes, with no special tokens added: their names in the text become their
// ids. A span always holds whole characters with their combining marks, so neighbours may share one; it is
// empty for a token that the tokenizer supplied. `spans` is optional.
// The text is valid UTF-8. Like all that follows, this may be called from several threads at once.
void tokenizer_encode_marked(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids,
                             Spans *spans);

// Whether the spellings of a composed (NFC) text's tokens join to that text again, as with byte-level BPE.
// The functions down to `tokenizer_save` are only for such a tokenizer.
bool tokenizer_is_lossless(const Tokenizer *tokenizer);

typedef struct {
    const char *bytes;
    int size;
} Spelling;

// The bytes that a token stands for in running text. A special token has none.
Spelling tokenizer_spelling(const Tokenizer *tokenizer, int32_t id);

// Appends the ids of exactly these bytes, whatever they look like: "<s>" here is three characters.
void tokenizer_encode(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids);

bool tokenizer_adds_leading_space(const Tokenizer *tokenizer);

// Writes FOLDER/tokenizer.json.
bool tokenizer_save(const Tokenizer *tokenizer, const char *folder, Error *error);

// Learning byte-level BPE: count the words of some texts, then merge the commonest pairs.
typedef struct WordCounts WordCounts;

WordCounts *word_counts_new(Error *error);
void word_counts_add(WordCounts *counts, const char *text, size_t size, int weight);
void word_counts_free(WordCounts *counts);

// Ids are the specials in order, the 256 bytes, then merges up to `size` or until no pair is left.
Tokenizer *tokenizer_learn(WordCounts *counts, int size, const char *const *specials, int special_count,
                           Error *error);
