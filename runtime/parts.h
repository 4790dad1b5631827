// Linear layers, norms and dropout, each forward and backward, as stacks and heads use them.
#pragma once

#include "runtime/network.h"

// Where a run of parts finds its tensors, and how many rows pass through it.
typedef struct {
    const Network *network;
    const float *weights;
    float *gradients; // added to by the backward passes
    Rows rows;
} Flow;

typedef struct {
    float *values;
    Format format;
} Matrix;

static inline Matrix as_floats(const float *values) {
    return (Matrix){(float *)values, FORMAT_FLOATS};
}

static inline Matrix as_operands(const Operand *values) {
    return (Matrix){(Operand *)values, FORMAT_OPERANDS};
}

static inline Matrix as_logits(const float *values) {
    return (Matrix){(float *)values, FORMAT_LOGITS};
}

Matrix matrix_plan(const Network *network, Arena *arena, size_t rows, int width, Format format);

// out = activation(scale * in W' + bias), unless this says otherwise.
typedef struct {
    float scale; // 0 for 1
    Activation activation;
    bool accumulates; // into what out holds
    bool leaves_bias; // to the next operation, which passes over the rows anyway
} Epilogue;

// NULL if it has none.
static inline const float *linear_bias(Flow flow, const Linear *linear) {
    return linear->bias ? flow.weights + linear->bias : NULL;
}

void linear_forward(Flow flow, const Linear *linear, Matrix in, Matrix out, Epilogue epilogue);
// d_in = addend + the input's gradient. The addend is optional. It and `in` may be d_in.
void linear_backward(Flow flow, const Linear *linear, Matrix in, Matrix d_out, Matrix d_in,
                     const float *addend, float scale);

// Notes that each row is so many tokens, and has been multiplied by so many weights.
static inline void count_work(Flow flow, int tokens, size_t weights) {
    RUN(flow.network->backend, count_work, CountWorkArgs, flow.network->work, flow.rows,
        {tokens, (int64_t)weights});
}

// sum += every row of the matrix
void add_rows(Flow flow, float *sum, Matrix matrix, int width);

// out[r] = in[picks[r]], in the format of `in`.
void pick_rows(Flow flow, Matrix out, Matrix in, const int32_t *picks, int width);

// What a norm reads and writes: its input and its output, each [rows, width].
typedef struct {
    float *stream, *inverse_rms;
    Matrix normed;
    float *unrounded; // where the output is the next residual, and `normed` is not floats
} NormActivations;

NormActivations norm_plan(const Network *network, Arena *arena, size_t rows, Format format);
// To normalise `stream`, and keep it in the activations.
NormArgs norm_args(Flow flow, const Norm *norm, const float *stream, const NormActivations *activations);
// Normalises the activations' own stream.
void norm_forward(Flow flow, const Norm *norm, const NormActivations *activations);
// Adds to d_stream, or with `afresh` overwrites it.
void norm_backward(Flow flow, const Norm *norm, const NormActivations *activations, const float *d_normed,
                   float *d_stream, bool afresh);

// Returns where the result is: `out`, or `in` if there is nothing to drop or to round.
Matrix drop(Flow flow, Dropout dropout, Matrix in, Matrix out, int width);
