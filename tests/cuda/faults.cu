#include "tests/cuda/faults.h"

#include "kernels/cuda/vectors.cuh"

struct Values {
    float at[THREADS];
};

// out[i] = in[i + WARP] but for the last warp, which passes its own values through a shuffle.
__global__ void shift_kernel(float *out, const float *in, Fault fault) {
    float *shared = shared_as<Values>().at;
    int i = (int)threadIdx.x;
    shared[i + (fault == FAULT_SHARED_OUT_OF_BOUNDS ? 1 : 0)] =
        in[i + (fault == FAULT_READ_OUT_OF_BOUNDS ? 1 : 0)];
    if (fault == FAULT_MISALIGNED_VECTOR) out[i] = load_aligned(in + 1).at[0];
    if (fault != FAULT_MISSING_BARRIER && !(fault == FAULT_DIVERGENT_BARRIER && i >= WARP)) __syncthreads();
    if (i + WARP < THREADS)
        out[i] = shared[i + WARP];
    else if (!(fault == FAULT_DIVERGENT_SHUFFLE && i % 2))
        out[i] = __shfl_sync(ALL_LANES, shared[i], lane_index());
}

// Uploads on one stream; on the other, replays a graph that shifts the values and doubles them with cuBLAS.
static void run(Gpu *gpu, Fault fault, float *in, float *shifted, float *out, float *pinned) {
    const float two = 2, zero = 0;
    cudaGraph_t graph = nullptr;
    cudaGraphExec_t runnable = nullptr;
    cudaStream_t other = nullptr;
    cudaEvent_t uploaded = nullptr;
    check(gpu, cudaStreamCreateWithFlags(&other, cudaStreamNonBlocking), "stream");
    check(gpu, cudaEventCreateWithFlags(&uploaded, cudaEventDisableTiming), "event");
    if (fault != FAULT_UNWRITTEN_MEMORY)
        check(gpu, cudaMemcpyAsync(in, pinned, sizeof(Values), cudaMemcpyHostToDevice, other), "upload");
    check(gpu, cudaEventRecord(uploaded, other), "record");
    if (fault != FAULT_MISSING_STREAM_WAIT) check(gpu, cudaStreamWaitEvent(gpu->work, uploaded, 0), "wait");
    check(gpu, cudaStreamBeginCapture(gpu->work, cudaStreamCaptureModeThreadLocal), "begin");
    launch(&gpu->backend, "shift", shift_kernel,
           {1, fault == FAULT_TOO_MANY_THREADS ? 2048 : THREADS,
            fault == FAULT_TOO_MUCH_SHARED ? 65 * 1024 : sizeof(Values)},
           shifted, fault == FAULT_HOST_POINTER ? &two : in, fault);
    if (fault == FAULT_WAIT_WHILE_RECORDING) check(gpu, cudaStreamSynchronize(gpu->work), "wait");
    check(gpu,
          cublasGemmEx(gpu->blas, CUBLAS_OP_N, CUBLAS_OP_N, THREADS, 1, 1, &two, shifted, CUDA_R_32F,
                       fault == FAULT_SHORT_LEADING_DIMENSION ? 1 : THREADS, in, CUDA_R_32F, 1, &zero, out,
                       CUDA_R_32F, THREADS, CUBLAS_COMPUTE_32F, CUBLAS_GEMM_DEFAULT),
          "product");
    check(gpu, cudaStreamEndCapture(gpu->work, &graph), "end");
    check(gpu, cudaGraphInstantiateWithFlags(&runnable, graph, 0), "instantiate");
    if (!gpu->failed) check(gpu, cudaGraphLaunch(runnable, gpu->work), "replay");
    check(gpu, cudaMemcpyAsync(pinned + THREADS, out, sizeof(Values), cudaMemcpyDeviceToHost, gpu->work),
          "download");
    if (fault != FAULT_MISSING_HOST_WAIT) check(gpu, cudaStreamSynchronize(gpu->work), "finish");
}

// It runs in a process of its own, and so releases nothing.
const char *run_with_fault(Backend *backend, Fault fault) {
    Gpu *gpu = enter(backend);
    float *buffers[3], *pinned = reinterpret_cast<float *>(gpu->staging);
    for (float *&buffer : buffers)
        buffer = static_cast<float *>(backend->op.allocate(backend, sizeof(Values)));
    for (int i = 0; i < 2 * THREADS; i++) pinned[i] = (float)i + 1;
    run(gpu, fault, buffers[0], buffers[1], buffers[2], pinned);
    if (gpu->failed) return gpu->failure.message;
    const float *result = fault == FAULT_HOST_READ ? buffers[2] : pinned + THREADS;
    for (int i = 0; i < THREADS; i++)
        if (!(result[i] == 2 * pinned[i + WARP < THREADS ? i + WARP : i]))
            return std::isnan(result[i]) ? "a NaN result" : "a wrong result";
    return nullptr;
}
