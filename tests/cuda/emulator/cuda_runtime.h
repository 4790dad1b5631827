// The part of CUDA's runtime interface that the back end uses. A status cannot be ignored here.
#pragma once

#include "kernels/cuda/cost.h"
#include "tests/cuda/emulator/device_code.h"

#include <functional>
#include <tuple>
#include <utility>

#define CUDA_EMULATOR
#define CUDART_VERSION 13000

enum [[nodiscard]] cudaError_t{
    cudaSuccess,
    cudaErrorInvalidValue,
    cudaErrorMemoryAllocation,
    cudaErrorInvalidConfiguration,
    cudaErrorInsufficientDriver,
    cudaErrorNoDevice,
    cudaErrorInvalidDevice,
    cudaErrorIllegalState,
    cudaErrorStreamCaptureUnsupported,
    cudaErrorStreamCaptureInvalidated,
    cudaErrorUnknown,
    cudaErrorNotReady,
};

enum cudaMemcpyKind { cudaMemcpyHostToDevice = 1, cudaMemcpyDeviceToHost, cudaMemcpyDeviceToDevice };
enum cudaStreamCaptureMode { cudaStreamCaptureModeThreadLocal = 1 };
enum cudaFuncAttribute { cudaFuncAttributeMaxDynamicSharedMemorySize = 8 };
constexpr unsigned cudaStreamNonBlocking = 1, cudaEventDisableTiming = 2;

using cudaStream_t = struct Stream *;
using cudaEvent_t = struct Event *;
using cudaGraph_t = struct Graph *;
using cudaGraphExec_t = struct RunnableGraph *;

struct cudaDeviceProp {
    char name[256];
    struct {
        char bytes[16];
    } uuid;
    size_t totalGlobalMem;
    int major, minor;
};

const char *cudaGetErrorString(cudaError_t status);
cudaError_t cudaGetLastError();
cudaError_t cudaGetDeviceCount(int *count);
cudaError_t cudaDriverGetVersion(int *version);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp *properties, int device);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaDeviceSynchronize();

cudaError_t cudaMemGetInfo(size_t *available, size_t *total);
cudaError_t cudaMalloc(void **memory, size_t bytes);
cudaError_t cudaFree(void *memory);
cudaError_t cudaMallocHost(void **memory, size_t bytes);
cudaError_t cudaFreeHost(void *memory);
// Stricter than a device: the host's side of a copy must be pinned, since otherwise the copy would block.
cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);
cudaError_t cudaMemsetAsync(void *memory, int value, size_t bytes, cudaStream_t stream);

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaStreamQuery(cudaStream_t stream);
cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned flags);
cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned flags);
cudaError_t cudaEventDestroy(cudaEvent_t event);
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream);

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode mode);
cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t *graph);
cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t *runnable, cudaGraph_t graph,
                                          unsigned long long flags);
cudaError_t cudaGraphLaunch(cudaGraphExec_t runnable, cudaStream_t stream);
cudaError_t cudaGraphDestroy(cudaGraph_t graph);
cudaError_t cudaGraphExecDestroy(cudaGraphExec_t runnable);

cudaError_t cudaFuncSetAttribute(const void *kernel, cudaFuncAttribute attribute, int bytes);
cudaError_t cudaLaunchKernel(const void *kernel, dim3 grid, dim3 block, void **arguments, size_t shared_bytes,
                             cudaStream_t stream);

namespace emulator {

void check_no_host_address(const void *argument, size_t bytes);

template <class T> T take_argument(const void *pointer) {
    T value = *static_cast<const T *>(pointer);
    __builtin_clear_padding(&value);
    check_no_host_address(&value, sizeof value);
    return value;
}

// Arguments are copied at the launch, as on a device.
template <class... Parameters, size_t... I>
std::function<void()> bind(void (*kernel)(Parameters...), void **arguments, std::index_sequence<I...>) {
    return [kernel, values = std::make_tuple(take_argument<Parameters>(arguments[I])...)] {
        std::apply(kernel, values);
    };
}

// Of the next launch or product: what its address cannot tell.
struct Introduction {
    std::function<std::function<void()>(void **arguments)> bind;
    std::function<Cost()> cost; // optional
};

extern Introduction introduced;

template <class... Parameters> void introduce(void (*kernel)(Parameters...), std::function<Cost()> cost) {
    introduced = {[kernel](void **arguments) {
                      return emulator::bind(kernel, arguments, std::index_sequence_for<Parameters...>());
                  },
                  cost};
}

} // namespace emulator
