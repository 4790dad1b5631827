// One run of a case on one back end: seeded inputs between guard zones, and the results that it observes.
#pragma once

#include "base/array.h"
#include "base/numbers.h"
#include "kernels/backend.h"

typedef struct {
    char *base;
    size_t before, bytes; // the guard before, and the buffer
} Guarded;

typedef struct {
    const char *label;
    size_t count;
    bool exact; // integers
    bool bf16;  // as they were downloaded
    void *values;
} Observation;

typedef struct {
    Backend *backend;
    Random random;
    bool skewed; // floats start 4 bytes past a vector boundary, as a tensor inside a flat buffer may
    bool failed; // for lack of memory; no operation may run
    ARRAY(Guarded) buffers;
    ARRAY(Observation) observations;
} Trial;

void *trial_upload(Trial *trial, const void *host, size_t bytes);
float *trial_normal(Trial *trial, size_t count, float deviation);
float *trial_positive(Trial *trial, size_t count);
float *trial_blank(Trial *trial, size_t count); // all NaN
Operand *trial_normal_operands(Trial *trial, size_t count, float deviation);
Operand *trial_blank_operands(Trial *trial, size_t count);
float *trial_normal_logits(Trial *trial, int rows, int vocabulary, float deviation); // NaN between the rows
int32_t *trial_below(Trial *trial, size_t count, int least, int limit);

static inline int32_t *trial_ints(Trial *trial, const int32_t *values, size_t count) {
    return trial_upload(trial, values, count * sizeof *values);
}

// `live` rows, in room for three more.
static inline Rows trial_rows(Trial *trial, int32_t live) {
    return (Rows){live + 3, trial_ints(trial, &live, 1)};
}

void trial_observe(Trial *trial, const char *label, const float *device, size_t count);
void trial_observe_operands(Trial *trial, const char *label, const Operand *device, size_t count);
void trial_observe_logits(Trial *trial, const char *label, const float *device, int rows, int vocabulary);
void trial_observe_exactly(Trial *trial, const char *label, const void *device, size_t bytes);

// Like RUN, unless an input could not be made.
#define TRY(trial, operation, Args, ...)                                                                     \
    do {                                                                                                     \
        Args arguments = {__VA_ARGS__};                                                                      \
        if (!(trial)->failed) (trial)->backend->op.operation((trial)->backend, &arguments);                  \
    } while (0)

// Waits for the device, then checks every guard zone.
bool trial_finish(Trial *trial, Error *error);
bool trial_compare(const Trial *trial, const Trial *reference, double tolerance, Error *error);
void trial_free(Trial *trial);

// The cases' bodies. Each says what its sizes mean.
void check_matmul(Trial *trial, const int *size);
void check_formats(Trial *trial, const int *size);
void check_batched_matmul(Trial *trial, const int *size);
void check_extremes(Trial *trial, const int *size);
void check_count_work(Trial *trial, const int *size);
void check_embed(Trial *trial, const int *size);
void check_norm(Trial *trial, const int *size);
void check_qkv(Trial *trial, const int *size);
void check_gate(Trial *trial, const int *size);
void check_softmax(Trial *trial, const int *size);
void check_optimiser(Trial *trial, const int *size);
void check_attention(Trial *trial, const int *size);
void check_cached_attention(Trial *trial, const int *size);
void check_drop(Trial *trial, const int *size);
void check_windows(Trial *trial, const int *size);
void check_cells(Trial *trial, const int *size);
void check_loop(Trial *trial, const int *size);
void check_search(Trial *trial, const int *size);
