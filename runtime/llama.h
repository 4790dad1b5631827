// Causal transformers in the Llama layout: RMS norms, rotary positions, grouped queries and a SiLU gate.
#pragma once

#include "kernels/arena.h"
#include "runtime/parameters.h"

typedef struct {
    int vocabulary, width, hidden, layers;
    int positions; // the longest sequence that it was trained on
    Heads heads;
    float epsilon, rotary_base;
    bool tied; // the output layer is the embedding table
} LlamaConfig;

// A linear layer, [outputs, inputs].
typedef struct {
    size_t offset;
    int outputs, inputs;
    float *packed; // after llama_pack
} Linear;

typedef struct {
    size_t attention_gain, feed_gain; // offsets
    Linear qkv, mix, gate_up, down;
} LlamaLayer;

typedef struct {
    LlamaConfig config;
    Parameters parameters;
    size_t embedding, final_gain; // offsets
    LlamaLayer *layers;
    Linear head;

    Backend *backend;
    Arena storage, packed_storage;
    float *weights;     // [parameters.floats]
    float *angles;      // [position_limit, heads.width]
    int position_limit; // may pass config.positions, for very long lacunae
} Llama;

// Lays out the parameters. Free the model whether or not this succeeds.
bool llama_init(Llama *model, const LlamaConfig *config, Error *error);
// Puts the model on a device, with these values from the host, or NULL if they will follow.
bool llama_upload(Llama *model, Backend *backend, const float *values, Error *error);
// Makes later forward passes faster. The weights must not change afterwards.
bool llama_pack(Llama *model, Error *error);
void llama_free(Llama *model);

// What a norm reads and writes: the residual stream before it and its output, each [rows, width].
typedef struct {
    float *stream, *normed, *inverse_rms;
} NormActivations;

typedef struct {
    NormActivations attention_norm, feed_norm;
    float *qkv, *mixed, *log_sums, *gate_up, *hidden;
} LayerActivations;

enum { MAX_LAYERS = 128 };

// For inference all layers share one set of buffers; for training each keeps its own.
typedef struct {
    LayerActivations layers[MAX_LAYERS];
    NormActivations final_norm;
    float *branch; // [rows, width]: on its way into the stream, or a gradient on its way back
    float *logits; // [logit rows, vocabulary]
    float *d_stream, *d_mixed, *d_qkv, *d_hidden, *attention_scratch;
} LlamaActivations;

void llama_plan(const Llama *model, Arena *arena, LlamaActivations *activations, int rows, int logit_rows,
                bool training);

// Floats of key-value cache for one token, over all layers.
size_t llama_slot_floats(const Llama *model);

// The rows of one forward pass: whole packed sequences, or with `lineage`, continuations of cached ones.
typedef struct {
    Rows rows;
    const int32_t *tokens, *positions; // [rows]
    const int32_t *starts;             // [sequences + 1]
    int sequences, longest;
    const Lineage *lineage;
    Cache cache;          // optional, all layers end to end; receives these rows' keys and values
    const int32_t *slots; // [rows]
    bool cache_only;      // no logits are wanted
} LlamaPass;

void llama_forward(const Llama *model, const LlamaActivations *activations, const LlamaPass *pass);

// Follows a forward pass over whole sequences, once the logits have been replaced by their gradient.
// Adds to `gradients`, [parameters.floats].
void llama_backward(const Llama *model, const LlamaActivations *activations, const LlamaPass *pass,
                    float *gradients);
