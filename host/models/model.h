// A model as users hold it: a configuration, weights and a tokenizer.
#pragma once

#include "host/models/location.h"
#include "host/models/token_counts.h"
#include "runtime/network.h"
#include "tokenizers/tokenizer.h"

enum { MODEL_FORMAT_VERSION = 1 };

// Each is -1 where the model has none.
typedef struct {
    int32_t start, end; // around a text; for T5, the start is its decoder's
    int32_t reverse;    // starts a sequence whose tokens run from right to left
    int32_t gap;        // stands for lost text in the context
    int32_t mask;       // stands for one token that is to be filled
    int32_t sentinel,
        sentinel_step; // T5's first, and from each to the next: 1 or -1, or 0 until they are known
} SpecialTokens;

enum { TESTED_CHARACTERS = 0x400 };

typedef struct ModelType ModelType;

typedef struct {
    Network network;
    Network exact; // a second copy in fp32, if one was needed: see model_exact_network
    Path name;     // by which model_load finds it again, from any working folder
    const ModelType *type;
    json_t *config;
    Tokenizer *tokenizer;                   // optional
    Error unusable;                         // why it takes only ids and no text; empty if it takes both
    uint64_t fingerprint, full_fingerprint; // if it was loaded: see fingerprint.h
    SpecialTokens special;
    TokenCounts counts;
    // Token t stands for spellings[spelling_starts[t]] up to the next, in running text.
    Text spellings;
    Ints spelling_starts;
    bool knows[TESTED_CHARACTERS]; // whether the tokenizer has tokens for a character
} Model;

// `name` is as for model_locate. Free the model whether or not this succeeds.
bool model_load(Model *model, const char *name, Backend *backend, Error *error);
void model_free(Model *model);

// The description is everything but the weights. The network is laid out, and not yet on a device.
bool model_describe(Model *model, const ModelLocation *location, Error *error);
// The same for a new model. Takes over both, even if one is NULL from a failure.
bool model_create(Model *model, json_t *config, Tokenizer *tokenizer, Error *error);

// Only the tokenizer, for which a folder needs no configuration.
Tokenizer *model_load_tokenizer(const ModelLocation *location, Error *error);

static inline bool model_check_usable(const Model *model, Error *error) {
    return !model->unusable.message[0] || FAIL(error, "%s", model->unusable.message);
}

// Fails if writing a model there would replace or hide another.
bool model_check_vacant(const char *folder, Error *error);

bool model_save_description(const Model *model, const char *folder, Error *error);
bool model_save_weights(const Model *model, const char *folder, Error *error);

// Aeneas' alphabets begin alike, and end with the letters, 0 and the full stop.
enum {
    AENEAS_PADDING,
    AENEAS_START,
    AENEAS_UNKNOWN,
    AENEAS_SPACE,
    AENEAS_MISSING,
    AENEAS_GAP,
    AENEAS_FIRST_LETTER
};
