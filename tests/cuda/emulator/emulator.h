// Controls for the emulator, which runs the CUDA back end's own sources on the CPU, for tests only.
// What would be undefined on a device ends the process with a message that starts "emulator: ".
#pragma once

#include "kernels/cuda/cost.h"

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    int capability; // such as 75; 0 for a machine with no GPU
    size_t memory;  // bytes on the device
    bool reversed;  // blocks, warps and lanes run last to first, and other streams run as early as they may
    int driver;     // its CUDA version, such as 13000; 0 for the runtime's own
    long failing_call;   // this call to CUDA or cuBLAS fails, counting from 1; 0 for none
    size_t overreported; // bytes that cudaMemGetInfo adds, as when another process takes memory after it
    float blas_error;    // added to the first value of every product, like a broken device
    float mma_error;     // added to each sum of the tensor-core instruction
    int other_devices;   // beside the first. A process uses only one of them.
    int patience;        // seconds after which NCCL is taken to hang; 0 for two minutes
    long failing_sum;    // the network fails at this ncclAllReduce, counting from 1; 0 for none
    bool counts_only;    // launches are checked and counted, and compute nothing; memory is not guarded
} EmulatorSettings;

typedef struct {
    long calls, kernels, products, replays, uploads, downloads, waits, refused_allocations, sums;
    long device_copies;  // and clearings
    long recorded_nodes; // in the largest graph
    long allocations_made;
    long allocations;                // that are not yet released, pinned ones included
    unsigned long long vector_bytes; // of device memory, read or written 16 at a time
} EmulatorCounts;

extern EmulatorCounts emulator_counts;

// Optional; called after each kernel has run.
extern void (*emulator_on_kernel)(const void *kernel, int threads, size_t shared_bytes);

// Optional; called before each launch or product runs, with what its launcher declared. A product has no
// blocks.
extern void (*emulator_on_cost)(const Cost *cost, size_t blocks);

// Queues host work behind what the latest launch queued, or adds it to the graph being recorded. `run` gets a
// copy of the arguments. With `counts_only`, this stands in for the arithmetic.
void emulator_stand_in(void (*run)(void *user, const void *arguments), void *user, const void *arguments,
                       size_t size);

// Also clears the counts, but for `allocations`.
void emulator_configure(EmulatorSettings settings);

#ifdef __cplusplus
}
#endif
