// A search's steps, recorded as a graph and replayed.
#include "kernels/cuda/device.cuh"

constexpr int STEPS_BETWEEN_LOOKS = 4;

static cudaGraphExec_t record(Gpu *gpu, const LoopArgs *args, int bound) {
    cudaGraph_t graph = nullptr;
    cudaGraphExec_t runnable = nullptr;
    if (!check(gpu, cudaStreamBeginCapture(gpu->work, cudaStreamCaptureModeThreadLocal), "recording a step"))
        return nullptr;
    args->step(args->user, bound);
    check(gpu, cudaStreamEndCapture(gpu->work, &graph), "recording a step");
    if (!gpu->failed)
        check(gpu, cudaGraphInstantiateWithFlags(&runnable, graph, 0), "preparing a recorded step");
    if (graph) check(gpu, cudaGraphDestroy(graph), "releasing a recorded step");
    return runnable;
}

static void forget(Gpu *gpu, cudaGraphExec_t runnable) {
    if (runnable) check(gpu, cudaGraphExecDestroy(runnable), "releasing a recorded step");
}

// cuBLAS cannot read a row count from the device, and multiplies every row that the bound allows. So the step
// is recorded again each time that half of what was live has finished.
static void loop(Backend *backend, const LoopArgs *args) {
    Gpu *gpu = enter(backend);
    cudaGraphExec_t runnable = nullptr;
    bool host_work_waits = args->meanwhile != nullptr;
    for (int done = 0, live = args->bound, bound = 0; gpu && !gpu->failed && live && done < args->most;) {
        if (!runnable || 2 * live <= bound) {
            forget(gpu, runnable);
            bound = live;
            runnable = record(gpu, args, bound);
        }
        for (int i = 0; i < STEPS_BETWEEN_LOOKS && done < args->most && !gpu->failed; i++, done++)
            check(gpu, cudaGraphLaunch(runnable, gpu->work), "replaying a step");
        check(gpu,
              cudaMemcpyAsync(gpu->flag, args->live, sizeof *gpu->flag, cudaMemcpyDeviceToHost, gpu->work),
              "searching");
        if (host_work_waits) args->meanwhile(args->meanwhile_user);
        host_work_waits = false;
        if (check(gpu, cudaStreamSynchronize(gpu->work), "searching")) live = *gpu->flag;
    }
    forget(gpu, runnable);
    if (host_work_waits) args->meanwhile(args->meanwhile_user);
}

void fill_loop(Ops *ops) {
    ops->loop = loop;
}
