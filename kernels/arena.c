#include "kernels/arena.h"

enum { ALIGNMENT = 256 }; // enough for any vector load, and for cuBLAS

size_t arena_measure(ArenaPlan plan, void *job) {
    Arena measuring = {0};
    plan(&measuring, job);
    return measuring.used;
}

bool arena_place(Arena *arena, ArenaPlan plan, void *job, Error *error) {
    Backend *backend = arena->backend;
    size_t needed = arena_measure(plan, job);
    if (!arena->base || needed > arena->capacity) {
        arena_free(arena);
        arena->base = backend->op.allocate(backend, needed);
        if (!arena->base) // a device that has failed refuses too, and then has the better message
            return backend->op.finish(backend, error) &&
                   FAIL(error, "out of memory: %s has no room for %zu MB", backend->name, (needed >> 20) + 1);
        arena->capacity = needed;
    }
    arena->used = 0;
    plan(arena, job);
    return true;
}

void arena_free(Arena *arena) {
    if (arena->base) arena->backend->op.release(arena->backend, arena->base);
    *arena = (Arena){.backend = arena->backend};
}

void *arena_take(Arena *arena, size_t count, size_t item_size) {
    size_t start = arena->used;
    arena->used += (count * item_size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    return arena->base ? arena->base + start : NULL;
}
