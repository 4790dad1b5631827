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

// Back ends whose device is the host store all three as dense floats.
typedef enum {
    FORMAT_FLOATS,
    FORMAT_OPERANDS, // see Operand
    FORMAT_LOGITS,   // floats, in rows that are logit_stride apart
} Format;

// out = activation(alpha * a b + beta * addend + bias).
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
    Format a_format, b_format, out_format; // the addend's is out's; a packed b needs none
} MatmulArgs;

// Products of one shape, whose matrices of floats follow each other. With no bias, activation or packing.
typedef struct {
    MatmulArgs first;
    int count;
} BatchedMatmulArgs;

typedef struct {
    Operand *out;
    const float *x;
    size_t count;
} RoundArgs;

// sum += every row of x, in an order that the shape fixes.
typedef struct {
    float *sum;     // [width]
    const float *x; // [rows, width]
    int rows, width;
    Format format;
} AddRowsArgs;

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
    bool add;      // to what out holds
    Format format; // of both
} EmbedArgs;

// d_table[ids[r]] += d_out[r], in row order so that a run can be repeated exactly.
typedef struct {
    float *d_table;
    const float *d_out;
    const int32_t *ids;
    int rows, width;
} EmbedBackwardArgs;

// sum = x + addend + shift; out = v / rms(v) * weight + bias, where v is sum, less its mean if centred.
typedef struct {
    float *out;          // [rows, width]
    float *sum;          // optional, [rows, width]; may be x
    float *inverse_rms;  // [rows]
    const float *x;      // [rows, width]
    const float *addend; // optional, [rows, width]
    const float *weight; // [width]
    Rows rows;
    int width;
    float epsilon;
    bool centred;
    const float *bias;  // optional, [width]
    const float *shift; // optional, [width]: the bias of the product that was added to x
    float *unrounded;   // optional, [rows, width]: out again, as floats; may be x or sum
    Format out_format;
} NormArgs;

// Adds to d_sum and d_weight. With `afresh`, d_sum may be d_out.
typedef struct {
    float *d_sum, *d_weight;
    const float *d_out, *sum, *inverse_rms, *weight;
    int rows, width;
    bool centred;
    bool afresh; // d_sum is overwritten instead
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
    Format x_format, out_format; // x is operands only if out is
} DropArgs;

// All that happens between the projection to queries, keys and values and attention, in one pass: the bias,
// rotary positions, and the store into the cache.
typedef struct {
    Operand *x; // [rows, (query_heads + 2 * key_value_heads) * head_width], changed in place
    Rows rows;
    int query_heads, key_value_heads, head_width;
    const float *bias; // optional, one for each column
    // Components (j, j + head_width / 2) of queries and keys are turned.
    const float *angles;      // optional, [positions, head_width]: the cosines, then the sines
    const int32_t *positions; // [rows]
    bool inverse;             // turning back is the backward pass
    Operand *cache;           // optional; see Cache
    int cache_slots;
    const int32_t *slots;   // [rows]
    bool pairs_only_cached; // keys and values in x may then hold anything afterwards
} QkvArgs;

// Where one head of a row is read and written. All offsets are in values.
typedef struct {
    size_t x, cache;
    bool turned, cached, kept; // the last in x
} QkvHead;

EVERYWHERE int qkv_heads(const QkvArgs *args) {
    return args->query_heads + 2 * args->key_value_heads;
}

EVERYWHERE QkvHead qkv_head(const QkvArgs *args, size_t row, int head) {
    int pair = head - args->query_heads;
    bool value = pair >= args->key_value_heads;
    QkvHead at;
    at.x = (row * qkv_heads(args) + head) * args->head_width;
    at.turned = args->angles && !value;
    at.cached = args->cache && pair >= 0;
    at.kept = (at.turned || args->bias) && !(at.cached && args->pairs_only_cached);
    at.cache = 0;
    if (at.cached)
        at.cache =
            (((size_t)(value ? pair - args->key_value_heads : pair) * args->cache_slots + args->slots[row]) *
                 2 +
             value) *
            args->head_width;
    return at;
}

// out = activation(gate) * up
typedef struct {
    float *out;           // [rows, width]
    const float *gate_up; // [rows, 2 * width]
    Rows rows;
    int width;
    Activation activation;
    bool plain;    // there is no up, and gate_up is [rows, width]
    Format format; // of both
} GateArgs;

// Replaces gate_up by its gradient.
typedef struct {
    float *gate_up;
    const float *d_out;
    int rows, width;
    Activation activation;
    bool plain;
    Format format; // of both
} GateBackwardArgs;

enum { NO_TARGET = -1 };

// Softmax and its loss. With a non-zero gradient_scale, logits are replaced by that times their gradient.
typedef struct {
    float *losses;          // [rows], in nats; 0 for NO_TARGET
    float *logits;          // [rows, vocabulary], in FORMAT_LOGITS
    const int32_t *targets; // [rows]
    int rows, vocabulary;
    float gradient_scale;
    float smoothing; // this share of the target is spread over the whole vocabulary
} CrossEntropyArgs;

// The log-softmax of each row at a few chosen tokens.
typedef struct {
    float *out;                 // [picks]
    const float *logits;        // [rows, vocabulary], in FORMAT_LOGITS
    const int32_t *pick_starts; // [rows + 1]
    const int32_t *tokens;      // [picks]
    int rows, vocabulary;
} LogSoftmaxPickArgs;
