// One warp runs each instruction of kernels/cuda/mma.cuh on registers that the caller has filled.
#pragma once

#include "kernels/backend.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    Bf16 row[8];        // goes through cp.async to shared memory, where this lane points ldmatrix at it
    Bf16 loaded[8];     // by ldmatrix
    Bf16 transposed[8]; // by ldmatrix.trans
    Bf16 moved[8];      // `loaded`, after movmatrix
    Bf16 a[8], b[4], unused[4];
    float sums[4]; // mma adds to them
} LaneRegisters;

// `lanes` is on the device, [32]. With `pending`, the warp reads its rows before it has waited for them.
void run_fragments(Backend *backend, LaneRegisters *lanes, bool pending);

#ifdef __cplusplus
}
#endif
