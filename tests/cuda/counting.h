// An A100 on which jobs of real size can be counted. The CUDA back end's own launchers and loop run in the
// emulator, which notes what each launch costs and runs no kernel. The CPU's kernels compute in their place,
// and round to bf16 what the GPU would store so.
#pragma once

#include "kernels/backend.h"
#include "tests/cuda/emulator/emulator.h"

typedef struct {
    double issued_flop, live_flop, tensor_core_flop;
    double launched_blocks, live_blocks;
    double attention_blocks, live_attention_blocks;
    double bytes, elementwise_bytes;
    double launches, waits, allocations, largest_graph;
    double seconds; // an estimate, by the roofline of each launch
} GpuCounts;

// With `auto` precision. There can be one at a time, and it is only for restoring.
Backend *counting_open(int threads, Error *error);

// Since the last call. It also counts an emulated GPU that was opened without this.
GpuCounts counting_take(void);
void counting_begin(void);
