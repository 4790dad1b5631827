// Marks a function that both the host and CUDA kernels call.
#pragma once

#ifdef __CUDACC__
#define EVERYWHERE static inline __host__ __device__
#else
#define EVERYWHERE static inline
#endif
