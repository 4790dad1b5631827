// The CUDA back end is a module that is loaded at run time, so the command starts without CUDA's libraries.
#pragma once

#include "kernels/backend.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    size_t backend_size; // the caller's sizeof(Backend), which shows up a module from another build
    int index;
    bool in_turn; // the index goes round the GPUs that there are
    Precision precision;
    // Results.
    bool absent;        // there is no GPU at all, as opposed to one that cannot be used
    char identity[512]; // the device, its driver and the build
} GpuRequest;

typedef Backend *GpuOpener(GpuRequest *request, Error *error);

// The module's one entry point.
__attribute__((visibility("default"))) GpuOpener suppleo_cuda_open;

#ifdef __cplusplus
}
#endif
