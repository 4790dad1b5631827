#include "host/corpus/seeds.h"

#include "base/numbers.h"

enum { SHORTEST = 6, STEP = 4, LONGEST = 64 }; // bytes

static void add_seeds(const Lookup *lookup, const char *phrase, int room, int32_t begin, int most,
                      Seeds *seeds) {
    const Track *track = &lookup->index->tracks[FOLDED];
    Range range = track_find(track, phrase, SHORTEST);
    int size = SHORTEST;
    int32_t count = lookup_count(lookup, FOLDED, range), offsets[64];
    while (count > most && size < room) {
        int longer = min_int(size + STEP, room);
        Range narrower = track_extend(track, range, size, phrase, longer);
        int32_t fewer = lookup_count(lookup, FOLDED, narrower);
        if (!fewer) break;
        range = narrower;
        count = fewer;
        size = longer;
    }
    for (int i = 0, found = lookup_sample(lookup, FOLDED, range, most, offsets); i < found; i++)
        ARRAY_PUSH(seeds, (Seed){begin, size, offsets[i], max_int(count, 1)});
}

void seeds_find(const Lookup *lookup, const char *folded, size_t size, int most, Seeds *seeds) {
    for (size_t at = 0; at + SHORTEST <= size; at++) {
        if (at && folded[at] != ' ' && folded[at - 1] != LOST) continue;
        const char *lost = memchr(folded + at, LOST, min_size(size - at, LONGEST));
        int room = lost ? (int)(lost - folded - (ptrdiff_t)at) : (int)min_size(size - at, LONGEST);
        if (room >= SHORTEST) add_seeds(lookup, folded + at, room, (int32_t)at, most, seeds);
    }
}
