// The device itself: its settings, errors and launch limits.
#include "tests/cuda/emulator/internals.h"

#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <map>

EmulatorCounts emulator_counts;
void (*emulator_on_kernel)(const void *, int, size_t);
void (*emulator_on_cost)(const Cost *, size_t);

namespace emulator {

EmulatorSettings settings;
int current_device;
float mma_error;
Introduction introduced;
static cudaError_t last_failure;
static std::map<const void *, size_t> shared_allowed;

void fault(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    std::fputs("emulator: ", stderr);
    std::vfprintf(stderr, format, arguments);
    std::fputc('\n', stderr);
    va_end(arguments);
    std::_Exit(70);
}

bool call_fails() {
    return ++emulator_counts.calls == settings.failing_call;
}

cudaError_t failure(cudaError_t status) {
    return last_failure = status;
}

void count_launch(const std::function<Cost()> &measure, size_t blocks) {
    if (!emulator_on_cost) return;
    Cost cost = measure ? measure() : Cost{};
    emulator_on_cost(&cost, blocks);
}

void require_capability(int least, const char *feature) {
    if (settings.capability < least) fault("%s needs compute capability %d", feature, least);
}

} // namespace emulator

using namespace emulator;

cudaError_t cudaFuncSetAttribute(const void *kernel, cudaFuncAttribute, int bytes) {
    BEGIN_CALL();
    int most = settings.capability == 70   ? 96
               : settings.capability == 75 ? 64
               : settings.capability == 80 ? 163
               : settings.capability == 90 ? 227
                                           : 99;
    if (bytes < 0 || bytes > most << 10) return failure(cudaErrorInvalidValue);
    shared_allowed[kernel] = bytes;
    return cudaSuccess;
}

cudaError_t cudaLaunchKernel(const void *kernel, dim3 grid, dim3 block, void **arguments, size_t shared_bytes,
                             cudaStream_t stream) {
    Introduction launch = std::exchange(introduced, {});
    if (!launch.bind) fault("a kernel was launched without an introduction");
    std::function<void()> thread = launch.bind(arguments);
    BEGIN_CALL();
    if (!grid.x || !grid.y || !grid.z || grid.x > INT32_MAX || grid.y > 65535 || grid.z > 65535 || !block.x ||
        block.x > 1024)
        return failure(cudaErrorInvalidConfiguration);
    if (block.x % 32 || block.y != 1 || block.z != 1)
        fault("only blocks of whole warps in one dimension are emulated");
    if (shared_bytes > (shared_allowed.count(kernel) ? shared_allowed[kernel] : 48 << 10))
        return failure(cudaErrorInvalidValue);
    return enqueue(stream, [=] {
        count_launch(launch.cost, (size_t)grid.x * grid.y * grid.z);
        if (!settings.counts_only) run_grid(grid, block, shared_bytes, thread);
        emulator_counts.kernels++;
        if (emulator_on_kernel) emulator_on_kernel(kernel, (int)block.x, shared_bytes);
    });
}

void emulator_configure(EmulatorSettings wanted) {
    settings = wanted;
    mma_error = wanted.mma_error;
    long allocations = emulator_counts.allocations;
    emulator_counts = {};
    emulator_counts.allocations = allocations;
    last_failure = cudaSuccess;
    shared_allowed.clear();
    watch_for_faults();
}

const char *cudaGetErrorString(cudaError_t status) {
    static const char *const messages[] = {"no error",
                                           "invalid argument",
                                           "out of memory",
                                           "invalid launch configuration",
                                           "the driver is too old",
                                           "no device",
                                           "invalid device",
                                           "illegal state",
                                           "not permitted while recording",
                                           "the recording was spoilt",
                                           "injected failure",
                                           "not ready"};
    return messages[status];
}

cudaError_t cudaGetLastError() {
    return std::exchange(last_failure, cudaSuccess);
}

cudaError_t cudaDriverGetVersion(int *version) {
    BEGIN_CALL();
    *version = settings.driver ? settings.driver : CUDART_VERSION;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int *count) {
    BEGIN_CALL();
    if (settings.driver && settings.driver / 1000 < CUDART_VERSION / 1000)
        return failure(cudaErrorInsufficientDriver);
    *count = settings.capability ? 1 + settings.other_devices : 0;
    return *count ? cudaSuccess : failure(cudaErrorNoDevice);
}

cudaError_t cudaSetDevice(int device) {
    BEGIN_CALL();
    if (device < 0 || device > settings.other_devices || !settings.capability)
        return failure(cudaErrorInvalidDevice);
    current_device = device;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp *properties, int device) {
    BEGIN_CALL();
    *properties = {
        "emulator", {{(char)device}}, settings.memory, settings.capability / 10, settings.capability % 10};
    return device <= settings.other_devices ? cudaSuccess : failure(cudaErrorInvalidDevice);
}
