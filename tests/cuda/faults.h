// A small CUDA program that can be run with or without one deliberate mistake.
#pragma once

#include "kernels/backend.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    FAULT_NONE,
    FAULT_MISSING_BARRIER,
    FAULT_DIVERGENT_BARRIER,
    FAULT_DIVERGENT_SHUFFLE,
    FAULT_READ_OUT_OF_BOUNDS,
    FAULT_SHARED_OUT_OF_BOUNDS,
    FAULT_MISALIGNED_VECTOR,
    FAULT_UNWRITTEN_MEMORY,
    FAULT_HOST_READ,
    FAULT_HOST_POINTER,
    FAULT_MISSING_STREAM_WAIT,
    FAULT_MISSING_HOST_WAIT,
    FAULT_WAIT_WHILE_RECORDING,
    FAULT_TOO_MANY_THREADS,
    FAULT_TOO_MUCH_SHARED,
    FAULT_SHORT_LEADING_DIMENSION,
} Fault;

// Returns NULL if the result is right, or else what went wrong. The emulator may also end the process.
const char *run_with_fault(Backend *backend, Fault fault);

#ifdef __cplusplus
}
#endif
