// Device memory: it starts as NaN, ends at a guard page, and cannot be touched while host code runs.
#include "tests/cuda/emulator/internals.h"

#include <csignal>
#include <cstdlib>
#include <map>
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>
#include <unistd.h>

namespace emulator {

uintptr_t device_base;

static const size_t PAGE = sysconf(_SC_PAGESIZE);
using Ranges = std::map<uintptr_t, size_t>; // from start to size
static Ranges allocations, pinned;
static size_t in_use, next_offset;
static bool device_is_running;

static size_t round_up(size_t bytes, size_t multiple) {
    return (bytes + multiple - 1) / multiple * multiple;
}

static bool covers(const Ranges &ranges, const void *address, size_t bytes) {
    auto at = reinterpret_cast<uintptr_t>(address);
    auto after = ranges.upper_bound(at);
    return after != ranges.begin() && at + bytes <= std::prev(after)->first + std::prev(after)->second;
}

bool is_device_range(const void *address, size_t bytes) {
    return covers(allocations, address, bytes);
}

struct Pages {
    void *start;
    size_t bytes;

    Pages(uintptr_t at, size_t size)
        : start(reinterpret_cast<void *>(at / PAGE * PAGE)), bytes(round_up(at % PAGE + size, PAGE)) {}

    void allow(bool allowed) const {
        if (mprotect(start, bytes, allowed ? PROT_READ | PROT_WRITE : PROT_NONE) != 0)
            fault("mprotect failed");
    }
};

void open_device_memory() {
    if (!settings.counts_only)
        for (auto [start, size] : allocations) Pages(start, size).allow(true);
    device_is_running = true;
}

void close_device_memory() {
    if (!settings.counts_only)
        for (auto [start, size] : allocations) Pages(start, size).allow(false);
    device_is_running = false;
}

static void on_fault(int, siginfo_t *info, void *) {
    if (device_is_running) fault("a kernel went out of bounds, at %p", info->si_addr);
    if (reinterpret_cast<uintptr_t>(info->si_addr) - device_base < DEVICE_SPAN)
        fault("host code touched device memory, at %p", info->si_addr);
    fault("host code crashed, at %p", info->si_addr);
}

void watch_for_faults() {
    struct sigaction action = {};
    action.sa_sigaction = on_fault;
    action.sa_flags = SA_SIGINFO;
    sigaction(SIGSEGV, &action, nullptr);
}

// Here a kernel could read the host's heap or stack, which a device cannot. Both lie high in the address
// space.
void check_no_host_address(const void *argument, size_t bytes) {
    for (size_t at = 0; at + sizeof(uintptr_t) <= bytes; at += sizeof(uintptr_t)) {
        uintptr_t word;
        std::memcpy(&word, static_cast<const char *>(argument) + at, sizeof word);
        unsigned char resident;
        if (word >> 46 && word - device_base >= DEVICE_SPAN &&
            mincore(reinterpret_cast<void *>(word / PAGE * PAGE), 1, &resident) == 0)
            fault("a kernel was given a host address, at byte %zu of an argument", at);
    }
}

} // namespace emulator

using namespace emulator;

cudaError_t cudaMemGetInfo(size_t *available, size_t *total) {
    BEGIN_CALL();
    *total = settings.memory;
    *available = settings.memory - in_use + settings.overreported;
    return cudaSuccess;
}

// Addresses are not used twice, so a stale pointer faults too.
cudaError_t cudaMalloc(void **memory, size_t bytes) {
    BEGIN_BLOCKING_CALL();
    if (bytes > settings.memory - in_use) {
        emulator_counts.refused_allocations++;
        return failure(cudaErrorMemoryAllocation);
    }
    if (!device_base) {
        void *span =
            mmap(nullptr, DEVICE_SPAN, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (span == MAP_FAILED) fault("no address space for device memory");
        // Each launch changes the protection of every page. A count touches little of a large memory.
        madvise(span, DEVICE_SPAN, settings.counts_only ? MADV_NOHUGEPAGE : MADV_HUGEPAGE);
        device_base = reinterpret_cast<uintptr_t>(span);
    }
    if (allocations.empty()) next_offset = 0;
    next_offset += round_up(bytes, PAGE) + PAGE;
    if (next_offset >= DEVICE_SPAN) fault("the address space for device memory is used up");
    uintptr_t start = device_base + next_offset - round_up(bytes, 256);
    *memory = reinterpret_cast<void *>(start);
    Pages pages(start, bytes);
    pages.allow(true);
    if (!settings.counts_only) std::memset(pages.start, 0xff, pages.bytes);
    ASAN_POISON_MEMORY_REGION(pages.start, start % PAGE);
    ASAN_POISON_MEMORY_REGION(static_cast<char *>(*memory) + bytes, round_up(bytes, 256) - bytes);
    pages.allow(settings.counts_only);
    emulator_counts.allocations_made++;
    allocations[start] = bytes;
    in_use += bytes;
    emulator_counts.allocations++;
    return cudaSuccess;
}

cudaError_t cudaFree(void *memory) {
    bool fails = call_fails(); // the memory goes all the same, so that tests can still count leaks
    if (breaks_recording()) return failure(cudaErrorStreamCaptureUnsupported);
    if (memory) {
        auto found = allocations.find(reinterpret_cast<uintptr_t>(memory));
        if (found == allocations.end()) return failure(cudaErrorInvalidValue);
        run_all_streams();
        Pages pages(found->first, found->second);
        ASAN_UNPOISON_MEMORY_REGION(pages.start, pages.bytes);
        madvise(pages.start, pages.bytes, MADV_DONTNEED);
        in_use -= found->second;
        allocations.erase(found);
        emulator_counts.allocations--;
    }
    return fails ? failure(cudaErrorUnknown) : cudaSuccess;
}

cudaError_t cudaMallocHost(void **memory, size_t bytes) {
    BEGIN_BLOCKING_CALL();
    *memory = std::malloc(bytes);
    if (!*memory) return failure(cudaErrorMemoryAllocation);
    pinned[reinterpret_cast<uintptr_t>(*memory)] = bytes;
    emulator_counts.allocations++;
    return cudaSuccess;
}

cudaError_t cudaFreeHost(void *memory) {
    run_all_streams();
    if (!pinned.erase(reinterpret_cast<uintptr_t>(memory))) return failure(cudaErrorInvalidValue);
    std::free(memory);
    emulator_counts.allocations--;
    BEGIN_BLOCKING_CALL();
    return cudaSuccess;
}

static void count_device_copy(size_t bytes) {
    emulator_counts.device_copies++;
    count_launch([=] { return Cost{COST_ELEMENTWISE, (double)bytes}; }, 0);
}

cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
    BEGIN_CALL();
    if (!covers(kind == cudaMemcpyDeviceToHost ? pinned : allocations, to, bytes) ||
        !covers(kind == cudaMemcpyHostToDevice ? pinned : allocations, from, bytes))
        return failure(cudaErrorInvalidValue);
    return enqueue(stream, [=] {
        if (kind == cudaMemcpyDeviceToDevice) count_device_copy(2 * bytes);
        std::memcpy(to, from, bytes);
        emulator_counts.uploads += kind == cudaMemcpyHostToDevice;
        emulator_counts.downloads += kind == cudaMemcpyDeviceToHost;
    });
}

cudaError_t cudaMemsetAsync(void *memory, int value, size_t bytes, cudaStream_t stream) {
    BEGIN_CALL();
    if (!is_device_range(memory, bytes)) return failure(cudaErrorInvalidValue);
    return enqueue(stream, [=] {
        count_device_copy(bytes);
        std::memset(memory, value, bytes);
    });
}
