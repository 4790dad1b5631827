// A hash map from 64-bit keys to non-negative integers. A zeroed Map is empty.
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { MAP_ABSENT = -1 };

typedef struct {
    uint64_t key;
    int32_t value;
} MapEntry;

typedef struct {
    MapEntry *entries;
    size_t count, capacity;
} Map;

static inline uint64_t map_pair(int32_t first, int32_t second) {
    return (uint64_t)(uint32_t)first << 32 | (uint32_t)second;
}

int32_t map_get(const Map *map, uint64_t key);

// Returns the key's value, after setting it to `value` if the key is new. MAP_ABSENT means out of memory.
int32_t map_intern(Map *map, uint64_t key, int32_t value);

void map_free(Map *map);
