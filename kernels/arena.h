// One device allocation, carved into a job's buffers by running the job's plan twice: once to measure and
// once to place. After that the job allocates nothing.
#pragma once

#include "kernels/backend.h"

typedef struct {
    Backend *backend;
    char *base;
    size_t used, capacity;
} Arena;

// Takes every buffer of a job with `arena_take`, and touches none of them.
typedef void (*ArenaPlan)(Arena *arena, void *job);

size_t arena_measure(ArenaPlan plan, void *job);

// Forgets what the arena held, grows it if need be, and places the job in it.
bool arena_place(Arena *arena, ArenaPlan plan, void *job, Error *error);

void arena_free(Arena *arena);

// NULL while measuring.
void *arena_take(Arena *arena, size_t count, size_t item_size);

static inline float *arena_floats(Arena *arena, size_t rows, size_t columns) {
    return arena_take(arena, rows * columns, sizeof(float));
}

static inline int32_t *arena_ints(Arena *arena, size_t count) {
    return arena_take(arena, count, sizeof(int32_t));
}

static inline void upload_ints(Backend *backend, int32_t *device, const int32_t *host, size_t count) {
    backend->op.upload(backend, device, host, count * sizeof *host);
}
