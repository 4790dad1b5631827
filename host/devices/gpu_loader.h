// Finds the NVIDIA driver and the CUDA module, or says which is missing.
#pragma once

#include "kernels/cuda/module.h"

GpuOpener gpu_load;
