// What the two passes of attention share.
#pragma once

#include "kernels/cpu/kernels.h"

// Rows of keys or values, or of their gradients.
typedef struct {
    const float *first;
    ptrdiff_t stride;
} Strided;

INLINE Strided from_row(Strided rows, int row) {
    return (Strided){rows.first + row * rows.stride, rows.stride};
}

void FOR_ISA(cpu_attention_backward)(Backend *backend, const AttentionBackwardArgs *args);
