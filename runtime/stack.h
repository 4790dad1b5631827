// A stack of transformer layers, from tokens to final states, forward and backward.
#pragma once

#include "runtime/parts.h"

typedef enum {
    KEEP_NOTHING, // for inference
    KEEP_INPUTS,  // of each layer; the backward pass computes the rest again
    KEEP_ALL,
} Keeping;

typedef struct {
    NormActivations norm;
    Operand *qkv, *pairs, *mixed; // only attention to a source has pairs
    float *log_sums;
} AttentionActivations;

typedef struct {
    AttentionActivations own, cross;
    NormActivations feed_norm;
    Operand *gate_up;
} LayerActivations;

typedef struct {
    Keeping keeping;
    LayerActivations layers[MAX_LAYERS];
    NormActivations input_norm, final_norm; // the final states are final_norm.normed
    Operand *hidden;
    float *picked_stream;
    float *branch; // [rows, width]: on its way into the stream, or a gradient on its way back
    float *d_stream, *d_bias, *attention_scratch;
    Operand *d_dropped, *d_mixed, *d_qkv, *d_pairs;
} StackActivations;

// `source_rows` are those of the encoder, for a decoder that reads them without a cache.
void stack_plan(const Network *network, const Stack *stack, Arena *arena, StackActivations *activations,
                int rows, int source_rows, Keeping keeping);

// Takes room for the keys and values of so many tokens, in all layers.
Cache stack_plan_cache(const Network *network, const Stack *stack, Arena *arena, int slots);

// The rows of one pass: whole packed sequences, or with `lineage`, rows that attend to cached ones.
typedef struct Pass Pass;

struct Pass {
    Rows rows;
    const int32_t *tokens, *positions; // [rows]
    const int32_t *starts;             // [sequences + 1]
    int sequences, longest;
    const Lineage *lineage;
    Cache cache;          // optional, all layers end to end; receives these rows' keys and values
    const int32_t *slots; // [rows]
    bool cache_only;      // no final states are wanted
    // For dropout, which is off without them. Each is [rows]; the second is the same throughout a sequence.
    const int32_t *seeds, *sequence_seeds;
    // For a decoder without a lineage: the encoder's pass and activations. Its backward pass adds to their
    // branch.
    const Pass *source;
    const StackActivations *source_activations;
    // Optional, for an encoder that keeps nothing: the only rows whose final states are wanted. The last
    // layer drops the others once it has attended to them, and the final states are then [picked, width].
    const int32_t *picks;
    Rows picked;
};

void stack_forward(const Network *network, const Stack *stack, const StackActivations *activations,
                   const Pass *pass);

// Puts the encoder's final states into the decoder's cache, as the keys and values of each of its layers.
void stack_cache_source(const Network *network, const StackActivations *encoder, const Pass *pass,
                        Cache cache);

// Told each time that all gradients from an offset on are complete.
typedef struct {
    void (*call)(void *user, size_t offset); // optional
    void *user;
} Settling;

// Follows a forward pass over whole sequences, with the final states' gradient in `branch`.
// Adds to `gradients`, [parameters.floats].
void stack_backward(const Network *network, const Stack *stack, const StackActivations *activations,
                    const Pass *pass, float *gradients, Settling settling);
