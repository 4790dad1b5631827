// Streams, events and graphs. Work runs only once something waits for it, so a missing wait reads stale data.
#include "tests/cuda/emulator/internals.h"

#include <cstddef>
#include <deque>
#include <memory>
#include <set>
#include <vector>

using Work = std::function<void()>;

struct Graph {
    std::vector<Work> nodes;
    size_t uncounted = 0;
    bool spoilt = false;
};

struct RunnableGraph {
    std::shared_ptr<std::vector<Work>> nodes; // a replay that is under way outlives its graph
};

struct Stream {
    std::deque<Work> waiting;
    size_t queued = 0, started = 0;
    Graph *recording = nullptr;

    void run_until(size_t count) {
        while (started < count) {
            Work work = std::move(waiting.front());
            waiting.pop_front();
            started++;
            work();
        }
    }
};

struct Event {
    Stream *stream = nullptr;
    size_t count = 0;
};

static std::set<Stream *> streams;
static Stream *latest; // that work was queued on

namespace emulator {

bool breaks_recording() {
    bool broken = false;
    for (Stream *stream : streams)
        if (stream->recording) broken = stream->recording->spoilt = true;
    return broken;
}

bool is_recording(cudaStream_t stream) {
    return streams.count(stream) && stream->recording;
}

// The default stream is not emulated: the back end must never use it.
cudaError_t enqueue(cudaStream_t stream, Work work) {
    if (!streams.count(stream)) return failure(cudaErrorInvalidValue);
    latest = stream;
    if (stream->recording) {
        if (stream->recording->spoilt) return failure(cudaErrorStreamCaptureInvalidated);
        stream->recording->nodes.push_back(std::move(work));
    } else {
        stream->waiting.push_back(std::move(work));
        stream->queued++;
    }
    return cudaSuccess;
}

void enqueue_uncounted(cudaStream_t stream, Work work) {
    if (enqueue(stream, std::move(work)) == cudaSuccess && stream->recording) stream->recording->uncounted++;
}

// A null stream stands for all of them.
static void run_stream(Stream *wanted) {
    if (stalled) fault("a wait would hang: NCCL's work is stalled and its communicator was not aborted");
    bool idle = true;
    for (Stream *stream : streams) idle &= stream->waiting.empty();
    if (idle) return;
    open_device_memory();
    for (Stream *stream : streams)
        if (stream != wanted && (!wanted || settings.reversed)) stream->run_until(stream->queued);
    if (wanted) wanted->run_until(wanted->queued);
    close_device_memory();
}

void run_all_streams() {
    run_stream(nullptr);
}

} // namespace emulator

using namespace emulator;

void emulator_stand_in(void (*run)(void *, const void *), void *user, const void *arguments, size_t size) {
    std::vector<std::max_align_t> copy(size / sizeof(std::max_align_t) + 1);
    std::memcpy(copy.data(), arguments, size);
    if (!streams.count(latest)) fault("nothing was launched that work could stand in for");
    enqueue_uncounted(latest, [=] { run(user, copy.data()); });
}

cudaError_t cudaDeviceSynchronize() {
    BEGIN_BLOCKING_CALL();
    run_all_streams();
    return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned) {
    BEGIN_CALL();
    streams.insert(*stream = new Stream);
    return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    run_all_streams();
    if (!streams.erase(stream)) return failure(cudaErrorInvalidValue);
    delete stream;
    BEGIN_CALL();
    return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    BEGIN_BLOCKING_CALL();
    if (!streams.count(stream)) return failure(cudaErrorInvalidValue);
    emulator_counts.waits += !stream->waiting.empty();
    run_stream(stream);
    return cudaSuccess;
}

cudaError_t cudaStreamQuery(cudaStream_t stream) {
    return stalled ? cudaErrorNotReady : cudaStreamSynchronize(stream);
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned) {
    BEGIN_CALL();
    *event = new Event;
    return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
    delete event;
    BEGIN_CALL();
    return cudaSuccess;
}

// Events inside a recording, which would join streams into the graph, are not emulated.
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
    BEGIN_BLOCKING_CALL();
    if (!streams.count(stream)) return failure(cudaErrorInvalidValue);
    *event = {stream, stream->queued};
    return cudaSuccess;
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned flags) {
    BEGIN_BLOCKING_CALL();
    if (flags) return failure(cudaErrorInvalidValue);
    return enqueue(stream, [awaited = *event] {
        if (awaited.stream) awaited.stream->run_until(awaited.count);
    });
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode) {
    BEGIN_CALL();
    if (!streams.count(stream) || stream->recording) return failure(cudaErrorIllegalState);
    stream->recording = new Graph;
    return cudaSuccess;
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t *graph) {
    *graph = nullptr;
    if (!is_recording(stream)) return failure(cudaErrorIllegalState);
    std::unique_ptr<Graph> recorded(std::exchange(stream->recording, nullptr));
    BEGIN_CALL();
    if (recorded->spoilt) return failure(cudaErrorStreamCaptureInvalidated);
    emulator_counts.recorded_nodes =
        std::max(emulator_counts.recorded_nodes, (long)(recorded->nodes.size() - recorded->uncounted));
    *graph = recorded.release();
    return cudaSuccess;
}

cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t *runnable, cudaGraph_t graph, unsigned long long) {
    BEGIN_CALL();
    if (!graph) return failure(cudaErrorInvalidValue);
    *runnable = new RunnableGraph{std::make_shared<std::vector<Work>>(graph->nodes)};
    return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t runnable, cudaStream_t stream) {
    BEGIN_BLOCKING_CALL();
    if (!runnable) return failure(cudaErrorInvalidValue);
    return enqueue(stream, [nodes = runnable->nodes] {
        emulator_counts.replays++;
        for (const Work &node : *nodes) node();
    });
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
    delete graph;
    BEGIN_CALL();
    return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t runnable) {
    delete runnable;
    BEGIN_CALL();
    return cudaSuccess;
}
