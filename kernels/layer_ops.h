// Arguments of the operations that models and optimisers are made of.
//
// Every pointer is a device address, which the host never reads through. Matrices are row-major, and a
// stride counts floats from one row to the next. Fields marked optional may be NULL.
#pragma once

#include "kernels/everywhere.h"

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
    LAYOUT_PACKED,     // b only: as `pack` left it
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

// out[r] = table[ids[r]]
typedef struct {
    float *out;         // [rows, width]
    const float *table; // [*, width]
    const int32_t *ids; // [rows]
    Rows rows;
    int width;
} EmbedArgs;

// d_table[ids[r]] += d_out[r], in row order so that a run can be repeated exactly.
typedef struct {
    float *d_table;
    const float *d_out;
    const int32_t *ids;
    int rows, width;
} EmbedBackwardArgs;

// sum = x + addend; out = sum / rms(sum) * weight
typedef struct {
    float *out;          // [rows, width]
    float *sum;          // [rows, width]; may be x
    float *inverse_rms;  // [rows]
    const float *x;      // [rows, width]
    const float *addend; // optional, [rows, width]
    const float *weight; // [width]
    Rows rows;
    int width;
    float epsilon;
} RmsNormArgs;

// Adds to d_sum and d_weight.
typedef struct {
    float *d_sum, *d_weight;
    const float *d_out, *sum, *inverse_rms, *weight;
    int rows, width;
} RmsNormBackwardArgs;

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
} GateArgs;

// Replaces gate_up by its gradient.
typedef struct {
    float *gate_up;
    const float *d_out;
    int rows, width;
    Activation activation;
} GateBackwardArgs;

enum { MAX_HEAD_WIDTH = 128 };

// A row of `qkv` holds `query` heads of queries, then `key_value` heads each of keys and of values.
typedef struct {
    int query, key_value; // query is a multiple of key_value
    int width;            // at most MAX_HEAD_WIDTH
    float scale;          // of the scores
} Heads;

EVERYWHERE int qkv_width(Heads heads) {
    return (heads.query + 2 * heads.key_value) * heads.width;
}

// Self-attention within each of several sequences, packed end to end.
typedef struct {
    float *out;            // [rows, heads.query * heads.width]
    float *log_sums;       // [rows, heads.query]: the log of each softmax's denominator
    const float *qkv;      // [rows, (heads.query + 2 * heads.key_value) * heads.width]
    const int32_t *starts; // [sequences + 1]
    int sequences, rows, longest;
    Heads heads;
    bool causal;
} AttentionArgs;

typedef struct {
    AttentionArgs forward; // as it was run
    float *d_qkv;          // overwritten
    const float *d_out;
    float *scratch; // [rows, heads.query]
} AttentionBackwardArgs;

// One layer's keys and values: [key_value heads, slots, 2 * head width], the key before the value.
typedef struct {
    float *entries;
    int slots;
} Cache;

typedef struct {
    Cache cache;
    const float *qkv;
    const int32_t *slots; // [rows]
    Rows rows;
    Heads heads;
} CacheStoreArgs;

// Rows that continue contexts. The rows of a group share one context, whose slots are consecutive; beyond
// it each row sees only its own line of ancestors, so nothing in the cache ever moves.
typedef struct {
    const int32_t *row_starts;     // [groups + 1]
    const int32_t *context_starts; // [groups + 1], in slots
    const int32_t *ancestors;      // [rows, max_depth] slots, the row's own last
    const int32_t *depths;         // [rows], at least 1
    int groups, max_depth;
    int widest; // no group has more rows
} Lineage;

typedef struct {
    float *out; // [rows, heads.query * heads.width]
    const float *qkv;
    Cache cache;
    Lineage lineage;
    Heads heads;
} CachedAttentionArgs;

enum { NO_TARGET = -1 };

// Softmax and its loss. With a non-zero gradient_scale, logits are replaced by that times their gradient.
typedef struct {
    float *losses;          // [rows], in nats; 0 for NO_TARGET
    float *logits;          // [rows, vocabulary]
    const int32_t *targets; // [rows]
    int rows, vocabulary;
    float gradient_scale;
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
} AdamwArgs;
