// What a launch costs, as its launcher declares it. Only the emulator asks: see bench/gpu-counts.
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef enum {
    COST_OTHER,
    COST_PRODUCT,
    COST_ATTENTION,
    COST_ELEMENTWISE,
    COST_SOFTMAX, // passes over logits
    COST_LOADING,
    COST_KINDS
} CostKind;

typedef struct {
    CostKind kind;
    double bytes;       // of device memory; each large input and output once
    size_t idle_blocks; // those of the launch that find nothing to do
    double issued_flop; // two for a multiply-add, in products and attention only
    double live_flop;   // those that a result depends on
    bool tensor_cores;
    double scalar_flop; // with tensor cores, those issued that do not use them
} Cost;
