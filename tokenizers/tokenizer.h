// Text to token ids, with offsets into the source: BPE, Unigram, WordPiece and plain bytes.
#pragma once

#include "base/array.h"
#include "base/error.h"

typedef struct Tokenizer Tokenizer;

// What a model's configuration says of its tokenizer.
typedef struct {
    const char *class_name; // in Transformers, unless tokenizer_config.json names one; optional
    bool trusts_file; // a setting that is absent leaves tokenizer.json as it is, whatever the class's default
} TokenizerHints;

// From the first that the folder has of: tokenizer.json, vocab.json with merges.txt, a SentencePiece model,
// vocab.txt, and LatinBERT's latin.subword.encoder; as changed by tokenizer_config.json. ByT5's needs no
// file.
Tokenizer *tokenizer_load_with(const char *folder, TokenizerHints hints, Error *error);
Tokenizer *tokenizer_load(const char *folder, Error *error);
bool tokenizer_exists(const char *folder, TokenizerHints hints);
// Every file that may describe a tokenizer, in turn; then NULL.
const char *tokenizer_file_name(size_t index);
void tokenizer_free(Tokenizer *tokenizer);

int tokenizer_size(const Tokenizer *tokenizer);
// Without the special tokens that were added at the end, which running text never gives.
int tokenizer_running_size(const Tokenizer *tokenizer);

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

// Appends the ids of a stretch of running text. Words that were added to the vocabulary count, but no special
// token does: "<s>" here is three characters. A lossless tokenizer puts no space before the stretch.
void tokenizer_encode(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids);
void tokenizer_encode_with_spans(const Tokenizer *tokenizer, const char *text, size_t size, Ints *ids,
                                 Spans *spans);

// The size of the longest added word that the text starts with, or 0.
size_t tokenizer_added_word(const Tokenizer *tokenizer, const char *text, size_t size);

// Whether it has tokens for any composed (NFC) text, and changes none: byte-level BPE, or BPE that falls back
// on bytes. Only the spaces beside an added word may be lost or gained.
bool tokenizer_is_lossless(const Tokenizer *tokenizer);
// The tokens that its library puts around a text, each -1 if there is none. Fails if it does more than that.
bool tokenizer_frame(const Tokenizer *tokenizer, int32_t *start, int32_t *end, Error *error);
// Whether its tokens mark the ends of words, as LatinBERT's do, and not their starts.
bool tokenizer_marks_word_ends(const Tokenizer *tokenizer);

typedef struct {
    const char *bytes;
    int size;
} Spelling;

// A token's own bytes. A special token has none.
Spelling tokenizer_spelling(const Tokenizer *tokenizer, int32_t id);

// Appends what a token stands for in running text: its mark of a word's start becomes a space, and that of a
// word's end WORD_ENDS.
void tokenizer_spell(const Tokenizer *tokenizer, int32_t id, Text *text);

// Each is -1 if there is no such token.
int32_t tokenizer_id(const Tokenizer *tokenizer, const char *name);
int32_t tokenizer_unknown(const Tokenizer *tokenizer);
int32_t tokenizer_byte(const Tokenizer *tokenizer, uint8_t byte);
// The token that the settings name as "mask_token", "cls_token" or "sep_token", or else the usual one.
int32_t tokenizer_role(const Tokenizer *tokenizer, const char *role);

// Writes the files that it was read from, or tokenizer.json; and settings that give Transformers the same
// ids.
bool tokenizer_save(const Tokenizer *tokenizer, const char *folder, Error *error);

// Aeneas' alphabet of that many symbols, or NULL and an error.
Tokenizer *tokenizer_of_aeneas(int size, Error *error);

// Learning byte-level BPE: count the words of some texts, then merge the commonest pairs.
typedef struct WordCounts WordCounts;

WordCounts *word_counts_new(Error *error);
void word_counts_add(WordCounts *counts, const char *text, size_t size, int weight);
void word_counts_free(WordCounts *counts);

// Ids are the specials in order, the 256 bytes, then merges up to `size` or until no pair is left.
Tokenizer *tokenizer_learn(WordCounts *counts, int size, const char *const *specials, int special_count,
                           Error *error);
