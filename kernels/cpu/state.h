// What the CPU kernels share, whatever their instruction set.
#pragma once

#include "base/numbers.h"
#include "kernels/backend.h"
#include "kernels/reference/reference.h"

#include <omp.h>

enum {
    SCRATCH_FLOATS = 128 * 1024, // for each thread
    SHARED_WORDS = 1 << 20,
    PARALLEL_FLOATS = 16 * 1024, // smaller jobs finish before a second thread wakes
};

typedef struct {
    Backend backend;
    int threads;
    float *scratch;   // [threads, SCRATCH_FLOATS]
                      // With a lower precision:
    uint32_t *shared; // [2, SHARED_WORDS], for a product's operands
    void (*full_matmul)(Backend *, const MatmulArgs *);
} CpuBackend;

static inline int threads_for(const Backend *backend, size_t floats) {
    return floats < PARALLEL_FLOATS ? 1 : ((const CpuBackend *)backend)->threads;
}

// Only inside one of our own parallel regions, where thread numbers are below `threads`.
static inline float *thread_scratch(const Backend *backend) {
    return ((const CpuBackend *)backend)->scratch + (size_t)omp_get_thread_num() * SCRATCH_FLOATS;
}
