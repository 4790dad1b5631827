// Arguments of the operations that models and optimisers are made of.
//
// Every pointer is a device address, which the host never reads through. Matrices are row-major, and a
// stride counts floats from one row to the next. Fields marked optional may be NULL.
#pragma once

#include "kernels/operands.h"

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// A row count that may be known only on the device, so that a search step needs no download.
// Rows from *live to count may hold anything before an operation and after it.
typedef struct {
    int count;
    const int32_t *live; // optional, [1], at most count
} Rows;

// Only in code that runs on the device.
EVERYWHERE int live_rows(Rows rows) {
    return rows.live ? *rows.live : rows.count;
}

typedef enum {
    ACTIVATION_NONE,
    ACTIVATION_RELU,
    ACTIVATION_SILU,
    ACTIVATION_GELU,
    ACTIVATION_GELU_TANH,
} Activation;

typedef enum {
    LAYOUT_PLAIN,      // a is [rows, depth], b is [depth, columns]
    LAYOUT_TRANSPOSED, // a is [depth, rows], b is [columns, depth] like a PyTorch weight
    LAYOUT_PACKED,     // b only, with a plain a: as `pack` left it
} Layout;

// out = activation(alpha * a b + beta * addend + bias). Matrices are dense.
typedef struct {
    float *out; // [rows, columns]
    const float *a, *b;
    Layout a_layout, b_layout;
    Rows rows; // `live` only with a plain a
    int columns, depth;
    float alpha, beta;
    const float *addend; // optional, [rows, columns]; may be out
    const float *bias;   // optional, [columns]
    Activation activation;
} MatmulArgs;

// Rearranges a weight once into the form that this back end multiplies fastest.
typedef struct {
    float *out;          // [packed_size(columns, depth)]
    const float *weight; // [columns, depth]
    int columns, depth;
} PackArgs;

typedef struct {
    int64_t tokens, multiply_adds; // the second only in products with weights
} Work;

// Adds so much for each live row.
typedef struct {
    Work *total; // [1]
    Rows rows;
    Work each;
} CountWorkArgs;

EVERYWHERE void work_add(const CountWorkArgs *args) {
    args->total->tokens += live_rows(args->rows) * args->each.tokens;
    args->total->multiply_adds += live_rows(args->rows) * args->each.multiply_adds;
}

// out[r] = table[ids[r]]
typedef struct {
    float *out;         // [rows, width]
    const float *table; // [*, width]
    const int32_t *ids; // [rows]; NULL for the first row each time
    Rows rows;
    int width;
    bool add; // to what out holds
} EmbedArgs;

// d_table[ids[r]] += d_out[r], in row order so that a run can be repeated exactly.
typedef struct {
    float *d_table;
    const float *d_out;
    const int32_t *ids;
    int rows, width;
} EmbedBackwardArgs;

// sum = x + addend; out = v / rms(v) * weight + bias, where v is sum, less its mean if centred.
typedef struct {
    float *out;          // [rows, width]; may be x
    float *sum;          // [rows, width]; may be x
    float *inverse_rms;  // [rows]
    const float *x;      // [rows, width]
    const float *addend; // optional, [rows, width]
    const float *weight; // [width]
    Rows rows;
    int width;
    float epsilon;
    bool centred;
    const float *bias; // optional, [width]
} NormArgs;

// Adds to d_sum and d_weight.
typedef struct {
    float *d_sum, *d_weight;
    const float *d_out, *sum, *inverse_rms, *weight;
    int rows, width;
    bool centred;
} NormBackwardArgs;

// Whether a value is dropped depends only on its row's seed, the site and its column, so the backward pass
// needs no mask, and rows that share a seed share one.
typedef struct {
    const int32_t *seeds; // [rows]; unused if the rate is 0
    uint32_t site;
    float rate;
} Dropout;

// Chris Wellons' lowbias32, in place. A macro, so that it serves vectors too.
#define SCRAMBLE(x)                                                                                          \
    ((x) ^= (x) >> 16, (x) *= 0x7feb352dU, (x) ^= (x) >> 15, (x) *= 0x846ca68bU, (x) ^= (x) >> 16)
#define DROPOUT_STRIDE 0x9e3779b9U

EVERYWHERE uint32_t dropout_key(Dropout dropout, size_t row) {
    uint32_t key = (uint32_t)dropout.seeds[row] + dropout.site * DROPOUT_STRIDE;
    return SCRAMBLE(key);
}

EVERYWHERE int32_t dropout_bar(Dropout dropout) {
    return (int32_t)(dropout.rate * 16777216.0F);
}

// 0, or what keeps the mean as it was.
EVERYWHERE float dropout_factor(Dropout dropout, uint32_t key, uint32_t column) {
    uint32_t bits = key + column * DROPOUT_STRIDE;
    return (int32_t)(SCRAMBLE(bits) >> 8) < dropout_bar(dropout) ? 0 : 1 / (1 - dropout.rate);
}

// It is its own backward pass.
typedef struct {
    float *out; // [rows, width]; may be x
    const float *x;
    int rows, width;
    Dropout dropout;
} DropArgs;

// Turns components (j, j + head_width / 2) of the first `heads` heads of each row, in place.
typedef struct {
    float *x;                 // [rows, stride]
    const int32_t *positions; // [rows]
    const float *angles;      // [positions, head_width]: the cosines, then the sines
    Rows rows;
    int stride, heads, head_width;
    bool inverse; // turning back is the backward pass
} RotaryArgs;

// out = activation(gate) * up
typedef struct {
    float *out;           // [rows, width]
    const float *gate_up; // [rows, 2 * width]
    Rows rows;
    int width;
    Activation activation;
    bool plain; // there is no up, and gate_up is [rows, width]
} GateArgs;

// Replaces gate_up by its gradient.
typedef struct {
    float *gate_up;
    const float *d_out;
    int rows, width;
    Activation activation;
    bool plain;
} GateBackwardArgs;

enum { NO_TARGET = -1 };

// Softmax and its loss. With a non-zero gradient_scale, logits are replaced by that times their gradient.
typedef struct {
    float *losses;          // [rows], in nats; 0 for NO_TARGET
    float *logits;          // [rows, vocabulary]
    const int32_t *targets; // [rows]
    int rows, vocabulary;
    float gradient_scale;
    float smoothing; // this share of the target is spread over the whole vocabulary
} CrossEntropyArgs;

// The log-softmax of each row at a few chosen tokens.
typedef struct {
    float *out;                 // [picks]
    const float *logits;        // [rows, vocabulary]
    const int32_t *pick_starts; // [rows + 1]
    const int32_t *tokens;      // [picks]
    int rows, vocabulary;
} LogSoftmaxPickArgs;

typedef struct {
    float *out; // [1]
    const float *x;
    size_t count;
} SumSquaresArgs;

// x /= sqrt(*sum_squares) + epsilon
typedef struct {
    float *x;
    const float *sum_squares; // [1]
    size_t count;
    float epsilon;
} NormalizeArgs;

// y = keep * y + add * x
typedef struct {
    float *y;
    const float *x;
    size_t count;
    float keep, add;
} BlendArgs;

// Nesterov momentum: velocity = beta * velocity + g; update = g + beta * velocity.
typedef struct {
    float *update, *velocity;
    const float *gradient;
    size_t count;
    float beta, gradient_scale;
} MomentumArgs;

typedef struct {
    float *weight, *mean, *variance;
    const float *gradient;
    size_t count;
    float rate, beta1, beta2, epsilon, decay, gradient_scale;
    float mean_correction, variance_correction; // 1 / (1 - beta ^ step)
    float *update; // optional, may be gradient: receives the step at a rate of 1, and the weight stays
} AdamwArgs;

// LAMB's step: weight -= rate * trust_ratio * update
typedef struct {
    float *weight;
    const float *update;
    const float *sum_squares; // [2]: of the weight, and of the update
    size_t count;
    float rate;
} TrustStepArgs;

EVERYWHERE float trust_ratio(const float *sum_squares) {
    return sum_squares[0] > 0 && sum_squares[1] > 0 ? sqrtf(sum_squares[0]) / sqrtf(sum_squares[1]) : 1;
}
