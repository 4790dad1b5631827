// The host's side of the back end: its state, checked calls, and launches.
#pragma once

#include "base/numbers.h"
#include "kernels/cuda/cost.h"
#include "kernels/cuda/module.h"

#include <cublas_v2.h>
#include <cuda_runtime.h>

constexpr int SCRATCH_FLOATS = 1 << 20;
constexpr size_t INT8_ROOM_WORDS = 16 << 20;
constexpr int MAX_DOWNLOADS = 1024;

// A download that has reached, or will reach, pinned memory.
struct Download {
    void *host;
    size_t offset, bytes;
};

struct Gpu;

// A GPU in one precision.
struct GpuView {
    Backend backend;
    Gpu *gpu;
};

inline Gpu *gpu_of(Backend *backend) {
    return ((GpuView *)backend)->gpu;
}

struct Gpu : GpuView {
    GpuView in_bf16; // see Backend.faster
    int index;
    cudaStream_t work;
    cublasHandle_t blas;
    void *blas_workspace;
    float *scratch;      // [SCRATCH_FLOATS], for partial sums
    int32_t *int8_room;  // [INT8_ROOM_WORDS], in that precision
    Bf16 *rounding_room; // for the inputs of a product that come as floats, if there is bf16
    size_t rounding_values;
    char *staging; // pinned; every copy passes through it
    size_t staged;
    Download downloads[MAX_DOWNLOADS];
    int download_count;
    bool failed; // then nothing more is run
    Error failure;
};

// Each keeps the first failure, and returns whether this call succeeded.
bool note(Gpu *gpu, bool ok, const char *doing, const char *problem);
bool check(Gpu *gpu, cudaError_t status, const char *doing);
bool check(Gpu *gpu, cublasStatus_t status, const char *doing);

// The back end, made current for this thread; or null once it has failed.
Gpu *enter(Backend *backend);

bool open_transfers(Gpu *gpu);
void close_transfers(Gpu *gpu);

void matmul_int8(Backend *backend, const MatmulArgs *args);

void fill_transfers(Ops *ops);
void fill_loop(Ops *ops);
void fill_matmul(Backend *backend);
void fill_int8(Ops *ops);
void fill_layers(Ops *ops);
void fill_softmax(Ops *ops);
void fill_attention(Ops *ops);
void fill_attention_backward(Ops *ops);
void fill_optimiser(Ops *ops);
void fill_expand(Ops *ops);
void fill_select(Ops *ops);
void fill_masks(Ops *ops);
void fill_team(Ops *ops);

struct Grid {
    size_t blocks; // with none, nothing is launched
    int threads;
    size_t shared_bytes = 0;
    int layers = 1; // blockIdx.y
#ifdef CUDA_EMULATOR
    std::function<Cost()> cost = nullptr;
#endif
};

// The grid, with what its launch costs. Only the emulator calls `measure`, and just before the kernel would
// run, so it may read device memory. It must capture by value.
template <class Measure> Grid costed(Grid grid, [[maybe_unused]] Measure measure) {
#ifdef CUDA_EMULATOR
    grid.cost = measure;
#endif
    return grid;
}

// The same for the next call to cuBLAS.
template <class Measure> void declare_product([[maybe_unused]] Measure measure) {
#ifdef CUDA_EMULATOR
    emulator::introduced = {nullptr, measure};
#endif
}

// Calls `body` with a value of the type that this back end stores in a format.
template <class Body> void with_type_of(const Backend *backend, Format format, Body body) {
    if (is_bf16(backend, format))
        body(Bf16{});
    else
        body(float{});
}

template <class Body> void with_operand_type(const Backend *backend, Body body) {
    with_type_of(backend, FORMAT_OPERANDS, body);
}

inline size_t blocks_for(size_t items, size_t per_block) {
    return (items + per_block - 1) / per_block;
}

template <class T> struct Exactly { using Type = T; };

template <class... Parameters>
void launch(Backend *backend, const char *name, void (*kernel)(Parameters...), Grid grid,
            typename Exactly<Parameters>::Type... arguments) {
    Gpu *gpu = enter(backend);
    if (!gpu || !grid.blocks) return;
    if (grid.blocks > INT32_MAX) {
        check(gpu, cudaErrorInvalidConfiguration, name);
        return;
    }
    // In CUDA 11.8 to 12.4, the overload that takes a kernel by its type rejects a function pointer.
    const void *address = reinterpret_cast<const void *>(kernel);
    if (grid.shared_bytes > 48 * 1024 &&
        !check(gpu,
               cudaFuncSetAttribute(address, cudaFuncAttributeMaxDynamicSharedMemorySize,
                                    (int)grid.shared_bytes),
               name))
        return;
    void *pointers[] = {&arguments...};
#ifdef CUDA_EMULATOR
    emulator::introduce(kernel, grid.cost);
#endif
    check(gpu,
          cudaLaunchKernel(address, dim3((unsigned)grid.blocks, grid.layers), dim3(grid.threads), pointers,
                           grid.shared_bytes, gpu->work),
          name);
}
