// The kinds of model that config.json can name. Each is one entry of the table in model_type.c.
#pragma once

#include "host/models/model.h"

typedef struct {
    const json_t *root;  // config.json, over the type's defaults
    const json_t *ours;  // its key "suppleo", or NULL
    bool from_version_5; // of Transformers
    NetworkConfig *network;
    SpecialTokens *special;
} ConfigReading;

enum { MOST_FRESH_SPECIALS = 32 };

// The special tokens of a tokenizer that is learnt, in the order of their ids.
typedef struct {
    char names[MOST_FRESH_SPECIALS][24];
    int count;
} FreshSpecials;

// What the types with one layout of tensors have in common.
typedef struct {
    Family family;
    bool (*read)(const ConfigReading *, Error *);
    // Optional. Writes what Transformers 4 and 5 both need to read it as we do, and our own settings.
    void (*write)(const Model *, json_t *root, json_t *ours);
    // Optional. Checks the tokenizer, and takes the special tokens that only it knows.
    bool (*adopt_tokenizer)(Model *, Error *);
    // Optional. Makes the configuration agree with a tokenizer that is still to be learnt.
    void (*plan_tokenizer)(json_t *root, FreshSpecials *);
    // The output layer's tensors where it is not tied, and a second name that its bias has where it is.
    const char *output_weight, *output_bias, *tied_bias;
} TensorLayout;

extern const TensorLayout LLAMA_LAYOUT, BERT_LAYOUT, ROBERTA_LAYOUT, T5_LAYOUT, AENEAS_LAYOUT;

struct ModelType {
    const char *name;            // model_type
    const char *architecture;    // its class in Transformers
    const char *tokenizer_class; // where the files name none
    const TensorLayout *layout;
    const char *defaults; // optional, as JSON: those of its library that are not the layout's
    // Optional. What sets it apart from others of its layout, after the layout's own reading.
    bool (*read)(const ConfigReading *, Error *);
};

const ModelType *model_type_named(const char *name, Error *error);

bool llama_read_biases(const ConfigReading *reading, Error *error);
bool mistral_read_window(const ConfigReading *reading, Error *error);
bool qwen2_read_biases_and_window(const ConfigReading *reading, Error *error);
bool t5_read_scaling(const ConfigReading *reading, Error *error);
bool mt5_read_scaling(const ConfigReading *reading, Error *error);
