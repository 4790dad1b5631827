// Memory, for back ends whose device is the host.
#include "kernels/reference/reference.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { HUGE_PAGE = 2 << 20 };

// Large buffers ask for huge pages, which spare the address translations of strided reads.
static void *allocate(Backend *backend, size_t bytes) {
    void *memory;
    bool large = bytes >= HUGE_PAGE / 4;
    if (large) bytes = (bytes + HUGE_PAGE - 1) / HUGE_PAGE * HUGE_PAGE;
    if (posix_memalign(&memory, large ? HUGE_PAGE : 256, bytes ? bytes : 1) != 0) return NULL;
    if (large) madvise(memory, bytes, MADV_HUGEPAGE); // only advice
    return memory;
}

// A batch plans for its longest search, and touches far less. More would only leave the caches, unless
// the weights are too large for them: then each step fetches those, and more rows should share that.
static size_t batch_bytes(Backend *backend, size_t weight_bytes) {
    return (size_t)fmin(fmax(128 << 20, (double)weight_bytes * 0.75), 640 << 20);
}

static void release(Backend *backend, void *device) {
    free(device);
}

static void copy(Backend *backend, void *to, const void *from, size_t bytes) {
    if (bytes) memcpy(to, from, bytes);
}

static void zero(Backend *backend, void *device, size_t bytes) {
    memset(device, 0, bytes);
}

static bool finish(Backend *backend, Error *error) {
    return true;
}

static Team *join(Backend *backend, Group *group, Error *error) {
    return &group->team;
}

void reference_fill_memory(Ops *ops) {
    ops->join = join;
    ops->allocate = allocate;
    ops->release = release;
    ops->batch_bytes = batch_bytes;
    ops->upload = copy;
    ops->download = copy;
    ops->zero = zero;
    ops->finish = finish;
}
