// A search's steps. cuBLAS cannot read a row count from the device, so the host reads it before each step,
// and launches exactly those rows. Only a step so small that launching it takes longer than running it is
// recorded as a graph, for all the rows that its groups could have, and replayed.
#include "kernels/cuda/device.cuh"

// Tokens. They fit one tile of a product, so the idle ones among them take no time.
constexpr int SMALL_STEP = 128;

static cudaGraphExec_t record(Gpu *gpu, const LoopArgs *args, Rows rows) {
    cudaGraph_t graph = nullptr;
    cudaGraphExec_t runnable = nullptr;
    if (!check(gpu, cudaStreamBeginCapture(gpu->work, cudaStreamCaptureModeThreadLocal), "recording a step"))
        return nullptr;
    args->step(args->user, rows);
    check(gpu, cudaStreamEndCapture(gpu->work, &graph), "recording a step");
    if (!gpu->failed)
        check(gpu, cudaGraphInstantiateWithFlags(&runnable, graph, 0), "preparing a recorded step");
    if (graph) check(gpu, cudaGraphDestroy(graph), "releasing a recorded step");
    return runnable;
}

// Returns whether any row is left.
static bool read_live(Backend *backend, const LoopArgs *args, int32_t *rows, int32_t *groups) {
    Error kept_by_the_device;
    backend->op.download(backend, rows, args->live_rows, sizeof *rows);
    backend->op.download(backend, groups, args->live_groups, sizeof *groups);
    return backend->op.finish(backend, &kept_by_the_device) && *rows > 0;
}

static void loop(Backend *backend, const LoopArgs *args) {
    Gpu *gpu = gpu_of(backend);
    cudaGraphExec_t runnable = nullptr;
    int32_t rows = 0, groups = 0;
    for (int done = 0; done < args->most && read_live(backend, args, &rows, &groups); done++) {
        if (backend->plain_kernels || (int64_t)groups * args->width * args->tokens > SMALL_STEP) {
            args->step(args->user, Rows{rows});
            continue;
        }
        if (!runnable) runnable = record(gpu, args, Rows{groups * args->width, args->live_rows});
        if (runnable) check(gpu, cudaGraphLaunch(runnable, gpu->work), "replaying a step");
    }
    if (runnable) check(gpu, cudaGraphExecDestroy(runnable), "releasing a recorded step");
}

void fill_loop(Ops *ops) {
    ops->loop = loop;
}
