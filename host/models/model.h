// A model as users hold it: a Hugging Face folder with config.json, weights and a tokenizer.
#pragma once

#include "runtime/llama.h"
#include "tokenizers/tokenizer.h"

enum { MODEL_FORMAT_VERSION = 1 };

// Each is -1 where the model has none.
typedef struct {
    int32_t start, end;
    int32_t reverse; // starts a sequence whose tokens run from right to left
    int32_t gap;     // stands for lost text in the context
} SpecialTokens;

typedef struct {
    Llama network;
    Tokenizer *tokenizer;
    SpecialTokens special;
} Model;

// `name` is as for model_locate. Free the model whether or not this succeeds.
bool model_load(Model *model, const char *name, Backend *backend, Error *error);
void model_free(Model *model);

// Fails if writing a model there would replace or hide another.
bool model_check_vacant(const char *folder, Error *error);

// The description is everything but the weights.
bool model_load_description(Model *model, const char *folder, Error *error);
bool model_save_description(const Model *model, const char *folder, Error *error);
bool model_save_weights(const Model *model, const char *folder, Error *error);

// A device buffer in the layout of the model's parameters, and the prefix of its tensors' names in a file.
typedef struct {
    const char *prefix;
    float *device;
} ParameterBuffer;

bool parameter_buffers_write(const Llama *network, const ParameterBuffer *buffers, int count,
                             const char *path, json_t *metadata, Error *error);
// Reads one buffer's tensors into `values` on the host.
bool parameter_buffer_read(const Parameters *parameters, const char *prefix, TensorFile *file, float *values,
                           Error *error);
