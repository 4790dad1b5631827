// Sums over several GPUs through NCCL, on a stream of their own so that they overlap the backward pass. Each
// process has one GPU and one communicator, so no call needs a group.
#include "kernels/cuda/device.cuh"
#include "kernels/cuda/nccl.cuh"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

constexpr double DEFAULT_TIMEOUT = 600; // seconds; NCCL does not notice every peer that is lost

struct GpuTeam {
    Team team;
    Gpu *gpu;
    double timeout;
    cudaStream_t stream;
    cudaEvent_t computed;
    NcclComm comm;
    decltype(&ncclGetUniqueId) get_id;
    decltype(&ncclCommInitRank) init;
    decltype(&ncclAllReduce) all_reduce;
    decltype(&ncclCommGetAsyncError) async_error;
    decltype(&ncclCommDestroy) destroy, abort;
    decltype(&ncclGetErrorString) describe;
};

template <class Function> static bool find(void *library, const char *name, Function *function) {
    *function = reinterpret_cast<Function>(dlsym(library, name));
    return *function;
}

// One that the program has loaded already comes first.
static bool load_nccl(GpuTeam *own) {
    bool present = dlsym(RTLD_DEFAULT, "ncclAllReduce");
    void *library = present ? RTLD_DEFAULT : dlopen("libnccl.so.2", RTLD_NOW | RTLD_LOCAL);
    return note(own->gpu,
                (present || library) && find(library, "ncclGetUniqueId", &own->get_id) &&
                    find(library, "ncclCommInitRank", &own->init) &&
                    find(library, "ncclAllReduce", &own->all_reduce) &&
                    find(library, "ncclCommGetAsyncError", &own->async_error) &&
                    find(library, "ncclCommDestroy", &own->destroy) &&
                    find(library, "ncclCommAbort", &own->abort) &&
                    find(library, "ncclGetErrorString", &own->describe),
                "joining other GPUs",
                "libnccl.so.2 cannot be loaded: install NCCL, or put its folder on LD_LIBRARY_PATH");
}

static bool check_nccl(GpuTeam *own, int status, const char *doing) {
    return status == NCCL_SUCCESS || note(own->gpu, false, doing, own->describe(status));
}

static bool follow(Gpu *gpu, cudaStream_t later, cudaStream_t earlier, cudaEvent_t event) {
    return check(gpu, cudaEventRecord(event, earlier), "summing") &&
           check(gpu, cudaStreamWaitEvent(later, event, 0), "summing");
}

static void sum(Team *team, float *values, size_t count) {
    GpuTeam *own = (GpuTeam *)team;
    Gpu *gpu = enter(&own->gpu->backend);
    if (gpu && follow(gpu, own->stream, gpu->work, own->computed))
        check_nccl(own,
                   own->all_reduce(values, values, count, NCCL_FLOAT32, NCCL_SUM, own->comm, own->stream),
                   "summing");
}

// After a network fault NCCL's kernels never end, and any blocking wait would hang with them. So the host
// polls, and no other stream is made to wait for a sum.
static bool poll_sums(GpuTeam *own) {
    double started = clock_seconds();
    for (;;) {
        int status = NCCL_SUCCESS;
        cudaError_t state = cudaStreamQuery(own->stream);
        if (!check_nccl(own, own->async_error(own->comm, &status), "summing with the other GPUs") ||
            !check_nccl(own, status, "summing with the other GPUs"))
            return false;
        if (state != cudaErrorNotReady) return check(own->gpu, state, "summing with the other GPUs");
        double waited = clock_seconds() - started;
        if (waited > own->timeout)
            return note(own->gpu, false, "summing with the other GPUs",
                        "they did not answer in time; SUPPLEO_NCCL_TIMEOUT sets the seconds");
        usleep(waited < 1 ? 20 : 10000);
    }
}

// Aborting ends NCCL's kernels, so that memory can be released.
static bool finish_sums(GpuTeam *own) {
    if (!own->comm) return false;
    if (enter(&own->gpu->backend) && poll_sums(own)) return true;
    own->abort(own->comm);
    own->comm = nullptr;
    return false;
}

static bool wait(Team *team, Error *error) {
    GpuTeam *own = (GpuTeam *)team;
    if (finish_sums(own)) return true;
    *error = own->gpu->failure;
    return false;
}

static void close_team(Team *team) {
    GpuTeam *own = (GpuTeam *)team;
    Gpu *gpu = own->gpu;
    if (finish_sums(own)) check_nccl(own, own->destroy(own->comm), "leaving the other GPUs");
    if (own->computed) check(gpu, cudaEventDestroy(own->computed), "closing");
    if (own->stream) check(gpu, cudaStreamDestroy(own->stream), "closing");
    free(own);
}

static bool read_timeout(GpuTeam *own) {
    const char *given = getenv("SUPPLEO_NCCL_TIMEOUT");
    char *end = nullptr;
    own->timeout = given ? strtod(given, &end) : DEFAULT_TIMEOUT;
    return note(own->gpu, own->timeout > 0 && !(end && *end), "joining other GPUs",
                "SUPPLEO_NCCL_TIMEOUT must be a positive number of seconds");
}

static Team *join(Backend *backend, Group *group, Error *error) {
    GpuTeam *own = (GpuTeam *)calloc(1, sizeof *own);
    Gpu *gpu = (Gpu *)backend;
    NcclId id = {};
    if (own) *own = {{group->team.rank, group->team.size, sum, wait, close_team}, gpu};
    bool ok =
        note(gpu, own, "joining other GPUs", "out of memory") && enter(backend) && read_timeout(own) &&
        load_nccl(own) &&
        check(gpu, cudaStreamCreateWithFlags(&own->stream, cudaStreamNonBlocking), "creating a stream") &&
        check(gpu, cudaEventCreateWithFlags(&own->computed, cudaEventDisableTiming), "creating an event") &&
        (group->team.rank || check_nccl(own, own->get_id(&id), "joining other GPUs")) &&
        note(gpu, group_broadcast(group, &id, sizeof id, error), "joining other GPUs", error->message) &&
        check_nccl(own, own->init(&own->comm, group->team.size, id, group->team.rank), "joining other GPUs");
    if (ok) return &own->team;
    *error = gpu->failure;
    if (own) close_team(&own->team);
    return nullptr;
}

void fill_team(Ops *ops) {
    ops->join = join;
}
