// A block's threads as fibers. Each warp runs as far as it can before the next starts, and each lane as far
// as it can before the next, so a missing barrier shows in one order or the other.
#include "tests/cuda/emulator/internals.h"

#include <sanitizer/asan_interface.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <vector>

dim3 threadIdx, blockIdx, blockDim, gridDim;
alignas(128) unsigned char shared_memory[emulator::MOST_SHARED];

namespace emulator {

constexpr size_t STACK_BYTES = 128 << 10, SHARED_GUARD = 1024;

enum class State { FINISHED, AT_WARP, AT_BLOCK };

struct Fiber {
    void *registers[5]; // for __builtin_setjmp, which unlike swapcontext makes no system call
    const void *stack;
    size_t stack_bytes;
    State state;
    Site site;
    unsigned meetings;
};

static Fiber scheduler, fibers[1024];
static Offer offers[2][32]; // two, since one lane may reach its next meeting before another has read this one
static const std::function<void()> *thread_body;

// ASan must be told of each change of stack.
static void announce_switch([[maybe_unused]] const Fiber &to) {
#ifdef __SANITIZE_ADDRESS__
    static void *unused;
    __sanitizer_start_switch_fiber(&unused, to.stack, to.stack_bytes);
#endif
}

static void confirm_switch([[maybe_unused]] Fiber *from) {
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_finish_switch_fiber(nullptr, from ? &from->stack : nullptr,
                                    from ? &from->stack_bytes : nullptr);
#endif
}

__attribute__((noipa, no_sanitize("address"))) static void jump(Fiber &to) {
    __builtin_longjmp(to.registers, 1);
}

__attribute__((noipa, no_sanitize("address"))) static void switch_fiber(Fiber &from, Fiber &to) {
    announce_switch(to);
    if (__builtin_setjmp(from.registers) == 0) jump(to);
    confirm_switch(nullptr);
}

static void wait(State state, Site site) {
    Fiber &self = fibers[threadIdx.x];
    self.state = state;
    self.site = site;
    switch_fiber(self, scheduler);
}

// A fiber lives on, and serves the same thread of every block.
static void fiber_main() {
    confirm_switch(&scheduler);
    for (;;) {
        wait(State::FINISHED, {});
        (*thread_body)();
    }
}

__attribute__((noipa, no_sanitize("address"))) static void start_fiber(Fiber &fiber) {
    static ucontext_t context;
    void *stack = mmap(nullptr, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (stack == MAP_FAILED || getcontext(&context) != 0) fault("cannot make a fiber");
    fiber.stack = context.uc_stack.ss_sp = stack;
    // Stacks of unequal size keep their tops from sharing cache sets.
    fiber.stack_bytes = context.uc_stack.ss_size = STACK_BYTES - (size_t)(&fiber - fibers) % 64 * 320;
    makecontext(&context, fiber_main, 0);
    announce_switch(fiber);
    if (__builtin_setjmp(scheduler.registers) == 0) setcontext(&context);
    confirm_switch(nullptr);
}

void block_barrier(Site site) {
    wait(State::AT_BLOCK, site);
}

const Offer *warp_meet(unsigned mask, const void *offer, size_t bytes, Site site) {
    if (mask != ~0U) fault("%s:%d: only whole warps can meet", site.file, site.line);
    Offer *round = offers[fibers[threadIdx.x].meetings++ % 2];
    std::memcpy(round[threadIdx.x % 32].bytes, offer, bytes);
    wait(State::AT_WARP, site);
    return round;
}

static unsigned in_order(unsigned i, unsigned count) {
    return settings.reversed ? count - 1 - i : i;
}

static void require_together(const Fiber &a, const Fiber &b) {
    if (a.state == b.state && a.site.line == b.site.line && a.site.file == b.site.file) return;
    Site site = a.state == State::FINISHED ? b.site : a.site;
    fault("%s:%d: divergent barrier: threads %td and %td do not both reach it", site.file, site.line,
          &a - fibers, &b - fibers);
}

static void run_warp(unsigned first) {
    do {
        for (unsigned i = 0; i < 32; i++) {
            threadIdx.x = first + in_order(i, 32);
            switch_fiber(scheduler, fibers[threadIdx.x]);
        }
        for (unsigned i = 1; i < 32; i++) require_together(fibers[first], fibers[first + i]);
    } while (fibers[first].state == State::AT_WARP);
}

static void run_block(size_t shared_bytes) {
    size_t guarded = std::min(shared_bytes + SHARED_GUARD, MOST_SHARED);
    std::memset(shared_memory, 0xff, guarded);
    ASAN_POISON_MEMORY_REGION(shared_memory + shared_bytes, guarded - shared_bytes);
    unsigned warps = blockDim.x / 32;
    do {
        for (unsigned warp = 0; warp < warps; warp++) run_warp(32 * in_order(warp, warps));
        for (unsigned warp = 1; warp < warps; warp++) require_together(fibers[0], fibers[32 * warp]);
    } while (fibers[0].state == State::AT_BLOCK);
    ASAN_UNPOISON_MEMORY_REGION(shared_memory, guarded);
    static const std::vector<unsigned char> untouched(SHARED_GUARD, 0xff);
    if (std::memcmp(shared_memory + shared_bytes, untouched.data(), guarded - shared_bytes) != 0)
        fault("a kernel wrote out of bounds, past its shared memory");
}

void run_grid(dim3 grid, dim3 block, size_t shared_bytes, const std::function<void()> &thread) {
    gridDim = grid;
    blockDim = block;
    thread_body = &thread;
    for (threadIdx = {0, 0, 0}; threadIdx.x < block.x; threadIdx.x++)
        if (!fibers[threadIdx.x].stack) start_fiber(fibers[threadIdx.x]);
    for (unsigned z = 0; z < grid.z; z++)
        for (unsigned y = 0; y < grid.y; y++)
            for (unsigned x = 0; x < grid.x; x++) {
                blockIdx = {in_order(x, grid.x), in_order(y, grid.y), in_order(z, grid.z)};
                run_block(shared_bytes);
            }
}

} // namespace emulator

#ifdef __SANITIZE_ADDRESS__
// Stacks that outlive their frames would need one store for each fiber.
extern "C" const char *__asan_default_options() {
    return "detect_stack_use_after_return=0";
}
#endif
