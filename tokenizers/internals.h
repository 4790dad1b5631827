// The inside of a tokenizer, for the code that reads, learns and applies one.
#pragma once

#include "base/files.h"
#include "tokenizers/steps.h"

enum { MAX_TOKENS = 1 << 20, LONGEST_NAME = 4096, NO_TOKEN = -1 };

typedef struct {
    size_t start; // in `bytes`
    int size;
    bool special;  // never part of running text
    bool is_byte;  // named as <0xE2>, and used for a character that has no token
    int32_t added; // 1 + its index among the added tokens, if it is only that; or 0
    double score;  // Unigram's log-probability
} Token;

// A token that is matched whole, before the rest of the text is cut up.
typedef struct {
    int32_t id;
    Text content;
    bool normalised; // matched after the normaliser, not before
    bool whole_word, takes_space_before, takes_space_after;
    bool starts_word; // a space before it leaves no token
} AddedToken;

// Finds the added tokens of one stage: before the normaliser, or after it.
typedef struct {
    Map starts; // from the hash of each start of a content, to 1 + the index of the token that it is, or 0
    bool begins[2][256]; // whether any starts with this byte: of all, and of those that are not special
    bool any[2];
} AddedIndex;

typedef struct {
    int32_t left, right, merged;
} Merge;

// Where a model puts a word's tokens. `spans` is optional.
typedef struct {
    Ints *ids;
    Spans *spans;
    bool running; // the text is running text, in which no special token stands
} Encoding;

struct Tokenizer {
    ARRAY(Token) tokens;
    Text bytes;
    Map ids; // from the hash of a token's bytes
    int longest;
    ARRAY(AddedToken) added;
    AddedIndex added_index[2]; // by AddedToken.normalised
    Steps normaliser, splitter;
    void (*encode_word)(const Tokenizer *, Piece word, Encoding out);
    int32_t unknown;
    int32_t byte_ids[256]; // the token that is this byte, or else stands in for it
    bool byte_level, falls_back_on_bytes;
    bool marks_spaces; // writes them as METASPACE
    bool loses_text;
    bool adds_before_normalising; // all added tokens are matched in the source

    Path source; // the folder that it was read from; empty if it was made here
    bool from_older_files;
    json_t *description; // tokenizer.json, or its equivalent; without the model if there is a source
    json_t *settings;    // tokenizer_config.json, with each choice that was left to the class
    json_t *roles;       // from "mask_token" and the like to a name

    ARRAY(Merge) merges; // BPE's, in order of rank
    Map ranks;           // from a pair of ids
    bool prefers_whole_words, fuses_unknown;
    bool merges_within_words; // no token reaches from one word over the METASPACE of the next

    double unknown_score;  // Unigram's
    bool single_precision; // SentencePiece sums in floats, which decides near ties

    Text continuation;   // WordPiece's mark on a token inside a word
    size_t longest_word; // in characters
};

// The special tokens that a masked model needs: each one's key in the settings, and its usual names.
typedef struct {
    const char *key, *usual[2];
} TokenRole;

enum { ROLE_COUNT = 3 };

extern const TokenRole TOKEN_ROLES[ROLE_COUNT];

Tokenizer *tokenizer_new(Error *error);
// The next id. A token that is not `findable` is never the result of cutting up a word.
void tokenizer_add_token(Tokenizer *tokenizer, const char *bytes, size_t size, Token traits, bool findable);
// Frees the tokenizer and returns NULL unless `ok` and every addition found memory.
Tokenizer *tokenizer_complete(Tokenizer *tokenizer, bool ok, Error *error);

static inline Spelling tokenizer_name(const Tokenizer *tokenizer, int32_t id) {
    return (Spelling){tokenizer->bytes.items + tokenizer->tokens.items[id].start,
                      tokenizer->tokens.items[id].size};
}

// `hash` is that of the token's whole name, which ends in these bytes.
int32_t tokenizer_find(const Tokenizer *tokenizer, uint64_t hash, const char *ending, size_t size);
void encoding_add(Encoding out, int32_t id, Span span);

// Indexes the added tokens, once the rest of the tokenizer works. Fails only for lack of memory.
bool tokenizer_index_added(Tokenizer *tokenizer);

void bpe_add_merge(Tokenizer *tokenizer, Merge merge);
void bpe_encode_word(const Tokenizer *tokenizer, Piece word, Encoding out);
void unigram_encode_word(const Tokenizer *tokenizer, Piece word, Encoding out);
void wordpiece_encode_word(const Tokenizer *tokenizer, Piece word, Encoding out);

// Takes over the description, which may be NULL from a failed allocation. `settings` is optional.
Tokenizer *tokenizer_from_json(json_t *description, json_t *settings, Error *error);
bool normaliser_from_json(Tokenizer *tokenizer, const json_t *description, Error *error);
bool splitter_from_json(Tokenizer *tokenizer, const json_t *description, Error *error);

// In tokenizer.json each byte is written as one printable character. Both append.
void byte_level_name(const char *bytes, size_t size, Text *name);
bool byte_level_bytes(const char *name, size_t size, Text *bytes);

json_t *byte_level_description(json_t *vocabulary, json_t *merges, json_t *added, bool adds_leading_space);
json_t *added_token_description(const char *content, json_int_t id);
