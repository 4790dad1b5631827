#include "base/map.h"

#include "base/numbers.h"

#include <stdlib.h>

static MapEntry *find(const Map *map, uint64_t key) {
    size_t at = hash_mix(key) & (map->capacity - 1);
    while (map->entries[at].value != MAP_ABSENT && map->entries[at].key != key)
        at = (at + 1) & (map->capacity - 1);
    return &map->entries[at];
}

static bool grow(Map *map) {
    Map larger = {.count = map->count, .capacity = map->capacity ? 2 * map->capacity : 64};
    larger.entries = calloc(larger.capacity, sizeof *larger.entries);
    if (!larger.entries) return false;
    for (size_t i = 0; i < larger.capacity; i++) larger.entries[i].value = MAP_ABSENT;
    for (size_t i = 0; i < map->capacity; i++)
        if (map->entries[i].value != MAP_ABSENT) *find(&larger, map->entries[i].key) = map->entries[i];
    free(map->entries);
    *map = larger;
    return true;
}

int32_t map_get(const Map *map, uint64_t key) {
    return map->capacity ? find(map, key)->value : MAP_ABSENT;
}

int32_t map_intern(Map *map, uint64_t key, int32_t value) {
    if (2 * map->count >= map->capacity && !grow(map)) return MAP_ABSENT;
    MapEntry *entry = find(map, key);
    if (entry->value == MAP_ABSENT) {
        *entry = (MapEntry){key, value};
        map->count++;
    }
    return entry->value;
}

void map_free(Map *map) {
    free(map->entries);
    *map = (Map){0};
}
