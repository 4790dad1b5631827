// What the emulator's parts share.
#pragma once

#include <cuda_runtime.h>

namespace emulator {

extern EmulatorSettings settings;
extern int current_device;
inline bool stalled; // NCCL's work waits for a peer that is lost

// Counts a call to the interface. Returns whether it is the one that must fail.
bool call_fails();

// Keeps a failure for cudaGetLastError.
cudaError_t failure(cudaError_t status);

// Tells emulator_on_cost. `measure` is optional.
void count_launch(const std::function<Cost()> &measure, size_t blocks);

// For a call that may not happen while a graph is recorded. If one is, that recording is spoilt.
bool breaks_recording();

// Queues work, or adds it to the graph that the stream is recording.
cudaError_t enqueue(cudaStream_t stream, std::function<void()> work);
// The same for work that stands in for a kernel, and so is no node of its own.
void enqueue_uncounted(cudaStream_t stream, std::function<void()> work);
bool is_recording(cudaStream_t stream);
void run_all_streams();

// Device memory can be touched only between these.
void open_device_memory();
void close_device_memory();
bool is_device_range(const void *address, size_t bytes);
void watch_for_faults();

constexpr size_t MOST_SHARED = 227 << 10;
void run_grid(dim3 grid, dim3 block, size_t shared_bytes, const std::function<void()> &thread);

} // namespace emulator

#define BEGIN_CALL()                                                                                         \
    if (emulator::call_fails()) return emulator::failure(cudaErrorUnknown)

// For calls that wait or allocate.
#define BEGIN_BLOCKING_CALL()                                                                                \
    BEGIN_CALL();                                                                                            \
    if (emulator::breaks_recording()) return emulator::failure(cudaErrorStreamCaptureUnsupported)
