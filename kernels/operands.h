// How a back end stores what its products and attention read.
#pragma once

#include "kernels/everywhere.h"

#include <stdint.h>
#include <string.h>

// An `Operand *` is the address of floats, or of bf16 values on a back end with `bf16_operands`.
// Sizes and strides count values. Outside a back end, move such a pointer only with `operands_at`.
typedef float Operand;

// The upper half of a float.
typedef struct {
    uint16_t bits;
} Bf16;

// To the nearest, and to even between two. A NaN is cut short and kept quiet, so that no carry undoes it.
EVERYWHERE Bf16 bf16_of(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = (bits & 0x7fffffffU) > 0x7f800000U ? bits | 0x400000U : bits + 0x7fffU + (bits >> 16 & 1);
    Bf16 rounded = {(uint16_t)(bits >> 16)};
    return rounded;
}

EVERYWHERE float bf16_value(Bf16 half) {
    uint32_t bits = (uint32_t)half.bits << 16;
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}
