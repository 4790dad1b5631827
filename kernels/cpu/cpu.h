// The tuned CPU back end.
#pragma once

#include "kernels/backend.h"

enum { MAX_THREADS = 1024 };

// The name of the index-th instruction set that this processor runs, best first; NULL after the last.
const char *cpu_instruction_set(int index);

// A NULL instruction set takes the best, and 0 threads one for each core. Only matrix products
// take a lower precision, and int8 only those with packed weights. If the processor lacks it, the back end
// has fp32; but a set that is named emulates it. With PRECISION_AUTO it has fp32, and offers those that are
// really faster.
Backend *cpu_open_in(const char *instruction_set, Precision precision, int threads, Error *error);

static inline Backend *cpu_open(const char *instruction_set, int threads, Error *error) {
    return cpu_open_in(instruction_set, PRECISION_FP32, threads, error);
}

typedef void KernelFiller(Ops *ops);

typedef struct {
    const char *name;
    KernelFiller *fill, *fill_int8, *fill_bf16;
    bool has_int8, has_bf16; // as opposed to emulating them
    bool bf16_is_faster;     // than fp32
} InstructionSet;

// The same for a given build of the kernels.
Backend *cpu_open_kernels(const InstructionSet *set, Precision precision, int threads, Error *error);
