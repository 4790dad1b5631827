// Opening and closing a GPU, and its memory.
#include "kernels/cuda/device.cuh"

#include <stdio.h>
#include <stdlib.h>

// cuBLAS must not allocate while a graph is recorded. This is the size that its manual advises for Hopper.
constexpr size_t BLAS_WORKSPACE_BYTES = 32 << 20;

// CUDA 13 no longer compiles for the V100.
constexpr int OLDEST_CAPABILITY = CUDART_VERSION < 13000 ? 70 : 75;

bool note(Gpu *gpu, bool ok, const char *doing, const char *problem) {
    if (!ok && !gpu->failed)
        snprintf(gpu->failure.message, sizeof gpu->failure.message, "cuda:%d: %s: %s", gpu->index, doing,
                 problem);
    gpu->failed |= !ok;
    return ok;
}

bool check(Gpu *gpu, cudaError_t status, const char *doing) {
    return status == cudaSuccess || note(gpu, false, doing, cudaGetErrorString(status));
}

bool check(Gpu *gpu, cublasStatus_t status, const char *doing) {
    return status == CUBLAS_STATUS_SUCCESS || note(gpu, false, doing, cublasGetStatusString(status));
}

Gpu *enter(Backend *backend) {
    Gpu *gpu = gpu_of(backend);
    return !gpu->failed && check(gpu, cudaSetDevice(gpu->index), "selecting the device") ? gpu : nullptr;
}

// Running out is no failure of the device: the caller may try a smaller batch.
static void *allocate(Backend *backend, size_t bytes) {
    Gpu *gpu = enter(backend);
    void *memory = nullptr;
    if (!gpu) return nullptr;
    cudaError_t status = cudaMalloc(&memory, bytes ? bytes : 1);
    if (status != cudaErrorMemoryAllocation) return check(gpu, status, "allocating") ? memory : nullptr;
    status = cudaGetLastError(); // which clears it, so that cuBLAS does not take it for its own
    if (status != cudaErrorMemoryAllocation) check(gpu, status, "allocating");
    return nullptr;
}

// cudaFree waits for the work that may still use the memory.
static void release(Backend *backend, void *device) {
    Gpu *gpu = gpu_of(backend);
    check(gpu, cudaSetDevice(gpu->index), "selecting the device");
    check(gpu, cudaFree(device), "releasing memory");
}

// The rest is left for the batch's last lacuna, the next batch's input, graphs and other users.
static size_t batch_bytes(Backend *backend, size_t weight_bytes) {
    Gpu *gpu = enter(backend);
    size_t available = 0, total = 0;
    return gpu && check(gpu, cudaMemGetInfo(&available, &total), "measuring free memory") ? available / 10 * 7
                                                                                          : 0;
}

static void zero(Backend *backend, void *device, size_t bytes) {
    if (Gpu *gpu = enter(backend))
        check(gpu, cudaMemsetAsync(device, 0, bytes, gpu->work), "clearing memory");
}

static void close_gpu(Backend *backend) {
    Gpu *gpu = gpu_of(backend);
    if (gpu->work) {
        check(gpu, cudaSetDevice(gpu->index), "selecting the device");
        check(gpu, cudaDeviceSynchronize(), "closing");
        if (gpu->blas) check(gpu, cublasDestroy(gpu->blas), "closing cuBLAS");
        check(gpu, cudaFree(gpu->blas_workspace), "closing");
        check(gpu, cudaFree(gpu->scratch), "closing");
        if (gpu->int8_room) check(gpu, cudaFree(gpu->int8_room), "closing");
        if (gpu->rounding_room) check(gpu, cudaFree(gpu->rounding_room), "closing");
        close_transfers(gpu);
        check(gpu, cudaStreamDestroy(gpu->work), "closing");
    }
    free(gpu);
}

static bool find_device(Gpu *gpu, GpuRequest *request) {
    int count = 0, driver = 0;
    char problem[200];
    cudaError_t status = cudaGetDeviceCount(&count);
    request->absent = status == cudaErrorNoDevice;
    if (status == cudaErrorInsufficientDriver &&
        check(gpu, cudaDriverGetVersion(&driver), "asking for the driver's version")) {
        request->absent = driver == 0;
        snprintf(problem, sizeof problem,
                 "the driver supports CUDA %d.%d, and this build needs %d: upgrade the driver, or build with "
                 "an older toolkit",
                 driver / 1000, driver % 1000 / 10, CUDART_VERSION / 1000);
        return note(gpu, false, "starting", driver ? problem : "no NVIDIA driver is installed");
    }
    if (request->in_turn && status == cudaSuccess && count) gpu->index %= count;
    snprintf(problem, sizeof problem, "there is no such GPU: this machine shows %d, numbered from 0", count);
    return check(gpu, status, "looking for a GPU") && note(gpu, gpu->index < count, "starting", problem);
}

static void set_precision(Backend *backend, int index, const char *model, Precision precision) {
    snprintf(backend->name, sizeof backend->name, "cuda:%d (%.90s, %s)", index, model,
             PRECISION_NAMES[precision]);
    backend->precision = precision;
    backend->bf16_operands = precision == PRECISION_BF16;
    backend->padded_logits = true;
}

static bool describe_device(Gpu *gpu, GpuRequest *request) {
    cudaDeviceProp properties;
    int driver = 0, blas = 0;
    if (!check(gpu, cudaGetDeviceProperties(&properties, gpu->index), "reading the GPU's properties") ||
        !check(gpu, cudaDriverGetVersion(&driver), "asking for the driver's version"))
        return false;
    Precision precision = request->precision == PRECISION_AUTO ? PRECISION_FP32 : request->precision;
    int capability = 10 * properties.major + properties.minor;
    int needed = precision == PRECISION_FP32 ? OLDEST_CAPABILITY : precision == PRECISION_INT8 ? 75 : 80;
    char problem[400];
    snprintf(problem, sizeof problem, "%s has compute capability %d.%d, and %s needs %d.%d%s",
             properties.name, properties.major, properties.minor, PRECISION_NAMES[precision], needed / 10,
             needed % 10,
             capability == 70 && precision == PRECISION_FP32 ? ": build with CUDA 11.8 or 12" : "");
    if (!note(gpu, capability >= needed, "starting", problem) || !enter(&gpu->backend) ||
        !check(gpu, cudaStreamCreateWithFlags(&gpu->work, cudaStreamNonBlocking), "creating a stream") ||
        !check(gpu, cublasCreate(&gpu->blas), "starting cuBLAS") ||
        !check(gpu, cublasGetVersion(gpu->blas, &blas), "asking for cuBLAS' version"))
        return false;
    gpu->backend.hardware = hash_bytes(HASH_START, &properties.uuid, sizeof properties.uuid);
    gpu->backend.pass_rows = max_int(256, (int)min_size(properties.totalGlobalMem >> 20, 16384));
    snprintf(request->identity, sizeof request->identity, "%.200s %016llx %s, driver %d, cuBLAS %d",
             properties.name, (unsigned long long)gpu->backend.hardware, PRECISION_NAMES[request->precision],
             driver, blas);
    set_precision(&gpu->backend, gpu->index, properties.name, precision);
    if (request->precision == PRECISION_AUTO && capability >= 80) {
        gpu->in_bf16 = {gpu->backend, gpu};
        set_precision(&gpu->in_bf16.backend, gpu->index, properties.name, PRECISION_BF16);
        gpu->backend.faster[0] = &gpu->in_bf16.backend;
    }
    if (gpu->backend.bf16_operands || gpu->backend.faster[0])
        gpu->rounding_values = (min_size(properties.totalGlobalMem >> 27, 255) + 1)
                               << 19; // about a 128th of the memory
    return true;
}

// Setting the stream resets the workspace, so it comes first.
static bool equip(Gpu *gpu) {
    return check(gpu, cudaMalloc(&gpu->blas_workspace, BLAS_WORKSPACE_BYTES),
                 "allocating cuBLAS' workspace") &&
           check(gpu, cudaMalloc((void **)&gpu->scratch, sizeof(float) * SCRATCH_FLOATS), "allocating") &&
           (gpu->backend.precision != PRECISION_INT8 ||
            check(gpu, cudaMalloc((void **)&gpu->int8_room, sizeof(int32_t) * INT8_ROOM_WORDS),
                  "allocating")) &&
           (!gpu->rounding_values ||
            check(gpu, cudaMalloc((void **)&gpu->rounding_room, sizeof(Bf16) * gpu->rounding_values),
                  "allocating")) &&
           // Or the parts of a long sum could be added in bf16.
           check(gpu, cublasSetMathMode(gpu->blas, CUBLAS_MATH_DISALLOW_REDUCED_PRECISION_REDUCTION),
                 "starting cuBLAS") &&
           check(gpu, cublasSetStream(gpu->blas, gpu->work), "giving cuBLAS its stream") &&
           check(gpu, cublasSetWorkspace(gpu->blas, gpu->blas_workspace, BLAS_WORKSPACE_BYTES),
                 "giving cuBLAS its workspace") &&
           open_transfers(gpu);
}

static void fill(Backend *backend) {
    Ops *ops = &backend->op;
    ops->close = close_gpu;
    ops->allocate = allocate;
    ops->batch_bytes = batch_bytes;
    ops->release = release;
    ops->zero = zero;
    void (*const parts[])(Ops *) = {
        fill_transfers, fill_loop,   fill_layers, fill_softmax, fill_attention, fill_attention_backward,
        fill_optimiser, fill_expand, fill_select, fill_masks,   fill_team};
    for (auto part : parts) part(ops);
    fill_matmul(backend);
    if (backend->precision == PRECISION_INT8) fill_int8(ops);
}

Backend *suppleo_cuda_open(GpuRequest *request, Error *error) {
    Gpu *gpu = request->backend_size == sizeof(Backend) ? (Gpu *)calloc(1, sizeof(Gpu)) : nullptr;
    if (!gpu) {
        snprintf(error->message, sizeof error->message, "%s",
                 request->backend_size == sizeof(Backend)
                     ? "out of memory"
                     : "the CUDA module is from another build: build it again");
        return nullptr;
    }
    gpu->gpu = gpu;
    gpu->index = request->index;
    if (!find_device(gpu, request) || !describe_device(gpu, request) || !equip(gpu)) {
        *error = gpu->failure;
        close_gpu(&gpu->backend);
        return nullptr;
    }
    fill(&gpu->backend);
    if (gpu->backend.faster[0]) fill(gpu->backend.faster[0]);
    return &gpu->backend;
}
