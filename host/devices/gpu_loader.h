// Finds the NVIDIA driver and the CUDA module, or says which is missing.
#pragma once

#include "kernels/cuda/module.h"

GpuOpener gpu_load;

// The variable that shows that a scheduler gave this job GPUs, or NULL if none did or the user has hidden
// them.
const char *gpu_allocation(void);
