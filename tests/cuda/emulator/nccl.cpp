// NCCL between emulated GPUs, one to a process. Ranks meet in a shared file. A call that its manual forbids
// is an error or a fault, and so is one that would hang: collectives out of order, or ungrouped calls for two
// GPUs.
#include "kernels/cuda/nccl.cuh"
#include "tests/cuda/emulator/internals.h"

#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

using namespace emulator;

constexpr int MOST_RANKS = 4, INVALID_ARGUMENT = 4, INVALID_USAGE = 5, REMOTE_ERROR = 6;
constexpr size_t PIECE = 1 << 14;

struct Meeting {
    std::atomic<long> arrivals;
    struct {
        std::atomic<int> process;
        int device, ranks;
        size_t count; // of the collective that it has reached; 0 for leaving
        float values[PIECE];
    } members[MOST_RANKS];
};

struct NcclCommunicator {
    Meeting *meeting;
    int rank, ranks, device;
    long meetings = 0, queued = 0, run = 0, polls = 0;
    bool aborted = false;

    void meet(const char *doing) {
        meeting->arrivals++;
        meetings++;
        auto limit = std::chrono::steady_clock::now() +
                     std::chrono::seconds(settings.patience ? settings.patience : 120);
        while (meeting->arrivals < meetings * ranks) {
            if (std::chrono::steady_clock::now() > limit)
                fault("NCCL would hang in %s: not every rank calls it, or one thread calls for two without a "
                      "group",
                      doing);
            usleep(50);
        }
    }

    void agree(size_t count, const char *doing) {
        meeting->members[rank].count = count;
        meet(doing);
        for (int other = 0; other < ranks; other++)
            if (meeting->members[other].count != count)
                fault("NCCL's calls are out of order: rank %d sums %zu values where rank %d sums %zu", rank,
                      count, other, meeting->members[other].count);
        meet(doing);
    }

    void all_reduce(const float *from, float *to, size_t count) {
        agree(count, "ncclAllReduce");
        for (size_t first = 0; first < count; first += PIECE) {
            size_t size = std::min(PIECE, count - first);
            std::memcpy(meeting->members[rank].values, from + first, sizeof(float) * size);
            meet("ncclAllReduce");
            for (size_t i = 0; i < size; i++) {
                to[first + i] = 0;
                for (int other = 0; other < ranks; other++)
                    to[first + i] += meeting->members[other].values[i];
            }
            meet("ncclAllReduce");
        }
    }
};

int ncclGetUniqueId(NcclId *id) {
    std::snprintf(id->bytes, sizeof id->bytes, "nccl-XXXXXX");
    int file = mkstemp(id->bytes);
    if (file < 0 || ftruncate(file, sizeof(Meeting)) != 0) fault("NCCL cannot make its file");
    close(file);
    return NCCL_SUCCESS;
}

int ncclCommInitRank(NcclComm *comm, int ranks, NcclId id, int rank) {
    int file = open(id.bytes, O_RDWR);
    if (file < 0 || ranks > MOST_RANKS || rank < 0 || rank >= ranks) return INVALID_ARGUMENT;
    auto *meeting =
        static_cast<Meeting *>(mmap(nullptr, sizeof(Meeting), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
    close(file);
    if (meeting->members[rank].process.exchange(getpid())) return INVALID_USAGE;
    meeting->members[rank].device = current_device;
    meeting->members[rank].ranks = ranks;
    NcclCommunicator joined = {meeting, rank, ranks, current_device};
    joined.meet("ncclCommInitRank");
    for (int other = 0; other < ranks; other++)
        if (meeting->members[other].ranks != ranks ||
            (other != rank && meeting->members[other].device == current_device))
            return INVALID_USAGE;
    *comm = new NcclCommunicator(joined);
    return NCCL_SUCCESS;
}

int ncclAllReduce(const void *from, void *to, size_t count, int type, int operation, NcclComm comm,
                  cudaStream_t stream) {
    size_t bytes = sizeof(float) * count;
    if (!comm || type != NCCL_FLOAT32 || operation != NCCL_SUM || !is_device_range(from, bytes) ||
        !is_device_range(to, bytes))
        return INVALID_ARGUMENT;
    if (comm->device != current_device || is_recording(stream)) return INVALID_USAGE;
    if (comm->aborted) fault("a communicator is used after it was aborted");
    stalled |= ++emulator_counts.sums == settings.failing_sum;
    long number = comm->queued++;
    cudaError_t status = enqueue(stream, [=] {
        if (comm->aborted) return;
        if (number != comm->run++)
            fault("NCCL's calls on one communicator run in another order than they were made");
        comm->all_reduce(static_cast<const float *>(from), static_cast<float *>(to), count);
    });
    return status == cudaSuccess ? NCCL_SUCCESS : INVALID_ARGUMENT;
}

// A fault takes a while to show, and only the first rank ever learns of it.
int ncclCommGetAsyncError(NcclComm comm, int *status) {
    *status = stalled && comm->rank == 0 && ++comm->polls > 3 ? REMOTE_ERROR : NCCL_SUCCESS;
    return NCCL_SUCCESS;
}

int ncclCommAbort(NcclComm comm) {
    comm->aborted = true;
    stalled = false;
    run_all_streams();
    munmap(comm->meeting, sizeof(Meeting));
    delete comm;
    return NCCL_SUCCESS;
}

int ncclCommDestroy(NcclComm comm) {
    if (comm->run != comm->queued) fault("a communicator is destroyed while its work waits");
    comm->agree(0, "ncclCommDestroy");
    return ncclCommAbort(comm);
}

const char *ncclGetErrorString(int status) {
    if (status == REMOTE_ERROR) return "remote process exited or there was a network error";
    return status == INVALID_USAGE ? "invalid usage" : "invalid argument";
}
