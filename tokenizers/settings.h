// tokenizer_config.json and the older files beside it: what Transformers lays over a tokenizer's description.
#pragma once

#include "tokenizers/internals.h"

// Classes of Transformers that treat their files alike.
typedef enum {
    CLASS_UNNAMED, // the files do not say, or name one that is not known
    CLASS_GENERIC,
    CLASS_BERT,
    CLASS_GPT2, // and RoBERTa's
    CLASS_QWEN2,
    CLASS_LLAMA,
    CLASS_T5,
    CLASS_BYT5,
    CLASS_XLM_ROBERTA,
    CLASS_CAMEMBERT,
} TokenizerClass;

typedef struct {
    json_t *values; // tokenizer_config.json
    json_t *map;    // special_tokens_map.json, where Transformers would read it
    json_t *added;  // added_tokens.json, likewise
    TokenizerClass class;
    const char *unknown_class; // its name, if that is why there is no class
    bool trusts_file;          // see TokenizerHints
} TokenizerSettings;

// Free the settings whether or not this succeeds.
bool tokenizer_settings_read(TokenizerSettings *settings, const char *folder, TokenizerHints hints,
                             Error *error);
void tokenizer_settings_free(TokenizerSettings *settings);

// The name of a token such as "unk_token".
const char *tokenizer_settings_token(const TokenizerSettings *settings, const char *role,
                                     const char *fallback);

// Changes the description as Transformers would, and records in `values` each choice that was left to the
// class. `whole` says that the description is a tokenizer.json, and not made from older files.
bool tokenizer_settings_apply(TokenizerSettings *settings, json_t *description, bool whole, Error *error);

// The part of that which adds tokens.
bool tokenizer_settings_add_tokens(const TokenizerSettings *settings, json_t *description, bool whole,
                                   Error *error);

// A SentencePiece model as a description, with the ids that this class gives its pieces.
json_t *sentencepiece_description(const char *bytes, size_t size, TokenizerClass class, Error *error);
