// One list of cases checks every back end against the reference.
#pragma once

#include "kernels/backend.h"

// The largest difference allowed, as a share of the reference's largest value in the same result.
// TF32 keeps 10 bits of an operand's fraction, and bf16 7; int8 is about as coarse.
static inline double case_tolerance(Precision precision) {
    return precision == PRECISION_FP32   ? 2e-5
           : precision == PRECISION_TF32 ? 5e-3
           : precision == PRECISION_BF16 ? 3e-2
                                         : 5e-2;
}

int case_count(void);

// Such as "matmul (7, 33, 5)". Valid for the life of the program.
const char *case_name(int index);

// Those that a lower precision changes.
bool case_is_a_product(int index);

// The few that together reach every operation quickly.
bool case_is_quick(int index);

// Those with a real model's sizes, at which cuBLAS takes other kernels. They would keep the reference too
// long, so they are only for a GPU, and the CPU's kernels judge them.
bool case_has_real_shapes(int index);

// Fails, saying which value differs, on a difference, a NaN, or a write outside a buffer.
bool case_check(int index, Backend *backend, Error *error);
