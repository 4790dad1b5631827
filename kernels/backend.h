// The operation table. Models and searches are written once against it, and each back end fills it.
#pragma once

#include "base/error.h"
#include "kernels/attention_ops.h"
#include "kernels/mask_ops.h"
#include "kernels/optimiser_ops.h"
#include "kernels/search_ops.h"
#include "kernels/team.h"

#include <pthread.h>

typedef struct Backend Backend;

// Operations may run later than they are called, in order. They return nothing: a device keeps its first
// failure, and `finish` reports it.
typedef struct {
    void (*close)(Backend *);
    void *(*allocate)(Backend *, size_t bytes); // NULL when there is no room
    // How much more memory a batch of work should take, for a model of this size.
    size_t (*batch_bytes)(Backend *, size_t weight_bytes);
    void (*release)(Backend *, void *device);
    void (*upload)(Backend *, void *device, const void *host, size_t bytes);   // host is free on return
    void (*download)(Backend *, void *host, const void *device, size_t bytes); // valid after finish
    void (*zero)(Backend *, void *device, size_t bytes);
    bool (*finish)(Backend *, Error *);
    // The devices of a group's members, which is the group's own team where the device is the host. NULL on
    // failure.
    Team *(*join)(Backend *, Group *, Error *);

    // One short measurement of the fp32 multiply-adds a second that nothing could exceed; 0 if there is no
    // way.
    double (*peak_rate)(Backend *);
    void (*count_work)(Backend *, const CountWorkArgs *);

    size_t (*packed_size)(int columns, int depth); // in floats
    void (*pack)(Backend *, const PackArgs *);
    void (*matmul)(Backend *, const MatmulArgs *);
    void (*batched_matmul)(Backend *, const BatchedMatmulArgs *);
    void (*round_operands)(Backend *, const RoundArgs *);
    void (*add_rows)(Backend *, const AddRowsArgs *);
    void (*embed)(Backend *, const EmbedArgs *);
    void (*embed_backward)(Backend *, const EmbedBackwardArgs *);
    void (*norm)(Backend *, const NormArgs *);
    void (*norm_backward)(Backend *, const NormBackwardArgs *);
    void (*drop)(Backend *, const DropArgs *);
    void (*finish_qkv)(Backend *, const QkvArgs *);
    void (*gate)(Backend *, const GateArgs *);
    void (*gate_backward)(Backend *, const GateBackwardArgs *);
    void (*attention)(Backend *, const AttentionArgs *);
    void (*attention_backward)(Backend *, const AttentionBackwardArgs *);
    void (*cached_attention)(Backend *, const CachedAttentionArgs *);
    void (*cross_entropy)(Backend *, const CrossEntropyArgs *);
    void (*log_softmax_pick)(Backend *, const LogSoftmaxPickArgs *);

    void (*sum_squares)(Backend *, const SumSquaresArgs *);
    void (*normalize)(Backend *, const NormalizeArgs *);
    void (*blend)(Backend *, const BlendArgs *);
    void (*momentum)(Backend *, const MomentumArgs *);
    void (*adamw)(Backend *, const AdamwArgs *);
    void (*trust_step)(Backend *, const TrustStepArgs *);

    void (*search_begin)(Backend *, const SearchBeginArgs *); // chooses each group's one empty hypothesis
    void (*search_expand)(Backend *, const SearchExpandArgs *);
    void (*search_select)(Backend *, const Beams *);
    void (*search_advance)(Backend *, const Beams *);
    void (*loop)(Backend *, const LoopArgs *);

    void (*window_passes)(Backend *, const WindowPassesArgs *);
    void (*window_rows)(Backend *, const WindowRowsArgs *);
    void (*cells_begin)(Backend *, const Cells *);
    void (*cells_expand)(Backend *, const CellsExpandArgs *);
    void (*cells_select)(Backend *, const Cells *);
} Ops;

// Of the operands of matrix products. Sums, residuals and softmaxes are fp32 in every case. int8 is only for
// packed weights. Only a request has PRECISION_AUTO.
typedef enum { PRECISION_FP32, PRECISION_TF32, PRECISION_BF16, PRECISION_INT8, PRECISION_AUTO } Precision;
static const char *const PRECISION_NAMES[] = {"fp32", "tf32", "bf16", "int8", "auto"};

// A back end's own state follows this in a larger structure.
struct Backend {
    Ops op;
    char name[128];
    Precision precision;
    int host_threads;   // that compute for it; 0 for a device, which leaves the host free
    int pass_rows;      // a forward pass of about this many rows runs best
    bool bf16_operands; // see Operand
    bool wide_operands; // they take a float each even so, as when the CPU computes for a GPU that is counted
    bool padded_logits; // see logit_stride
    bool plain_kernels; // a GPU's fast ones have failed their proof
    uint64_t hardware;  // tells one GPU from another; 0 for the host
    // Only if `auto` was asked for: the same device and memory in lower precisions, fastest first, then NULL.
    // They close with this one, which is fp32. A model moves to the first that costs it nothing.
    Backend *faster[3];
    // Held while its operations, or those of a faster one, are called where other threads may do the same.
    pthread_mutex_t lock;
};

static inline bool is_bf16(const Backend *backend, Format format) {
    return format == FORMAT_OPERANDS && backend->bf16_operands;
}

static inline size_t operand_bytes(const Backend *backend) {
    return backend->bf16_operands && !backend->wide_operands ? sizeof(Bf16) : sizeof(float);
}

static inline Operand *operands_at(const Backend *backend, const Operand *first, size_t index) {
    return (Operand *)((const char *)first + index * operand_bytes(backend));
}

// Floats from one row of logits to the next. Tensor cores want every row to start at a multiple of 16 bytes.
static inline int logit_stride(const Backend *backend, int vocabulary) {
    return backend->padded_logits ? (vocabulary + 7) / 8 * 8 : vocabulary;
}

static inline int format_stride(const Backend *backend, Format format, int columns) {
    return format == FORMAT_LOGITS ? logit_stride(backend, columns) : columns;
}

// RUN(backend, blend, BlendArgs, .y = ..., ...) calls an operation with named arguments.
#define RUN(backend, operation, Args, ...) (backend)->op.operation(backend, &(Args){__VA_ARGS__})

static inline void backend_close(Backend *backend) {
    if (backend) backend->op.close(backend);
}
