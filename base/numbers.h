// Small arithmetic, hashing and seeded random draws.
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <time.h>

static inline int min_int(int a, int b) {
    return a < b ? a : b;
}

static inline int max_int(int a, int b) {
    return a > b ? a : b;
}

static inline size_t min_size(size_t a, size_t b) {
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b) {
    return a > b ? a : b;
}

static inline int ceil_div(int value, int divisor) {
    return (value + divisor - 1) / divisor;
}

static inline int round_up(int value, int multiple) {
    return ceil_div(value, multiple) * multiple;
}

static inline double clock_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#define HASH_START 0xcbf29ce484222325ULL

// FNV-1a, continued from `hash`.
static inline uint64_t hash_bytes(uint64_t hash, const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) hash = (hash ^ ((const uint8_t *)bytes)[i]) * 0x100000001b3ULL;
    return hash;
}

static inline uint64_t hash_text(const char *text) {
    return hash_bytes(HASH_START, text, strlen(text));
}

// SplitMix64's finaliser.
static inline uint64_t hash_mix(uint64_t value) {
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9ULL;
    value = (value ^ (value >> 27)) * 0x94d049bb133111ebULL;
    return value ^ (value >> 31);
}

typedef struct {
    uint64_t state;
} Random;

// Draws depend only on the seed and the stream's name, so that any example can be made again by itself.
static inline Random random_stream(uint64_t seed, uint64_t stream) {
    return (Random){hash_mix(hash_mix(seed + 1) ^ stream)};
}

static inline uint64_t random_bits(Random *random) {
    random->state += 0x9e3779b97f4a7c15ULL;
    return hash_mix(random->state);
}

static inline int random_below(Random *random, int limit) {
    return (int)(random_bits(random) % (uint64_t)limit);
}

// In [0, 1).
static inline double random_unit(Random *random) {
    return (double)(random_bits(random) >> 11) * 0x1p-53;
}

static inline bool random_chance(Random *random, double probability) {
    return random_unit(random) < probability;
}

static inline float random_normal(Random *random) {
    double radius = sqrt(-2 * log(1 - random_unit(random)));
    return (float)(radius * cos(2 * M_PI * random_unit(random)));
}
