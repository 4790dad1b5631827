#include "host/corpus/preceding.h"

#include "base/numbers.h"

#include <string.h>

enum { BLOCK = 512, SPAN = 1 << 16, LANES = 16 };

struct Preceding {
    int32_t size, symbols;
    uint8_t symbol_of[256]; // 0 for a byte that the text lacks
    uint8_t last;           // of the text: it precedes no suffix, and by itself is the first of its range
    int32_t starts[257];    // of each byte's range
    int32_t *spans;         // [rank / SPAN][symbol]: how often it comes before the span
    uint16_t *blocks;       // [rank / BLOCK][symbol]: and from there to the block
    uint8_t *bytes;         // [rank], with zeros up to a whole block and one more
};

typedef int8_t Lanes __attribute__((vector_size(LANES)));

static inline Lanes load(const void *bytes) {
    Lanes lanes;
    memcpy(&lanes, bytes, sizeof lanes);
    return lanes;
}

// Of up to BLOCK / 2 bytes. It reads whole vectors.
static inline int32_t count_byte(const uint8_t *bytes, int32_t size, uint8_t byte) {
    static const Lanes PLACES = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    Lanes sums = {0};
    for (; size >= LANES; size -= LANES, bytes += LANES) sums -= load(bytes) == (int8_t)byte;
    sums -= (load(bytes) == (int8_t)byte) & (PLACES < (int8_t)size);
    uint64_t halves[2];
    memcpy(halves, &sums, sizeof halves);
    return (int32_t)((halves[0] * 0x0101010101010101ULL >> 56) + (halves[1] * 0x0101010101010101ULL >> 56));
}

static inline int32_t nearest_edge(int32_t rank) {
    return (rank + BLOCK / 2) / BLOCK * BLOCK;
}

static inline const uint16_t *block_count(const Preceding *preceding, int32_t edge, uint8_t byte) {
    return preceding->blocks + (size_t)(edge / BLOCK) * (size_t)preceding->symbols +
           preceding->symbol_of[byte];
}

// All that a count reads, so that its cache misses are waited for together.
static inline __attribute__((always_inline)) void prefetch_for(const Preceding *preceding, int32_t rank,
                                                               uint8_t byte) {
    __builtin_prefetch(block_count(preceding, nearest_edge(rank), byte));
    for (int line = 0; line <= BLOCK / 2; line += 64)
        __builtin_prefetch(preceding->bytes + (rank & -(BLOCK / 2)) + line);
}

static inline int32_t count_before(const Preceding *preceding, int32_t rank, uint8_t byte) {
    int32_t edge = nearest_edge(rank);
    int32_t counted = preceding->spans[edge / SPAN * preceding->symbols + preceding->symbol_of[byte]] +
                      *block_count(preceding, edge, byte);
    int32_t between = count_byte(preceding->bytes + min_int(rank, edge), abs(rank - edge), byte);
    return edge <= rank ? counted + between : counted - between;
}

// A file that was made to pass the checksum may have any numbers as its suffixes.
static Range within(const Preceding *preceding, int32_t begin, int32_t end) {
    return (Range){min_int(begin, preceding->size), min_int(end, preceding->size)};
}

Range preceding_range_of_byte(const Preceding *preceding, uint8_t byte) {
    return within(preceding, preceding->starts[byte], preceding->starts[byte + 1]);
}

Range preceding_prepend(const Preceding *preceding, Range range, uint8_t byte) {
    if (!preceding->symbol_of[byte]) return (Range){0};
    int32_t first = preceding->starts[byte] + (byte == preceding->last), size = range.end - range.begin;
    prefetch_for(preceding, range.begin, byte);
    if (size > BLOCK / 2) {
        prefetch_for(preceding, range.end, byte);
        return within(preceding, first + count_before(preceding, range.begin, byte),
                      first + count_before(preceding, range.end, byte));
    }
    int32_t count = count_byte(preceding->bytes + range.begin, size, byte);
    int32_t begin = count ? first + count_before(preceding, range.begin, byte) : 0;
    return within(preceding, begin, begin + count);
}

// The text is read at random, so each byte is asked for well ahead.
static void transform(const Track track, uint8_t *restrict bytes) {
    enum { AHEAD = 48 };
    for (int32_t rank = 0; rank < track.size; rank++) {
        __builtin_prefetch(track.bytes + track_suffix(&track, min_int(rank + AHEAD, track.size - 1)));
        int32_t suffix = track_suffix(&track, rank);
        bytes[rank] = suffix ? (uint8_t)track.bytes[suffix - 1] : 0;
    }
}

// Neighbours are often equal, so they are counted apart, lest each addition wait for the last.
static void add_counts(const uint8_t *bytes, int32_t counts[256]) {
    uint16_t apart[4][256] = {0};
    for (int at = 0; at < BLOCK; at += 4) {
        apart[0][bytes[at]]++;
        apart[1][bytes[at + 1]]++;
        apart[2][bytes[at + 2]]++;
        apart[3][bytes[at + 3]]++;
    }
    for (int byte = 0; byte < 256; byte++)
        counts[byte] += apart[0][byte] + apart[1][byte] + apart[2][byte] + apart[3][byte];
}

static void fill_counts(Preceding *preceding, size_t blocks) {
    int32_t counts[256] = {0};
    size_t symbols = (size_t)preceding->symbols;
    for (size_t block = 0; block < blocks; block++) {
        int32_t *span = preceding->spans + block * BLOCK / SPAN * symbols;
        uint16_t *running = preceding->blocks + block * symbols;
        for (int byte = 1; byte < 256; byte++) {
            int symbol = preceding->symbol_of[byte];
            if (!symbol) continue;
            if (block * BLOCK % SPAN == 0) span[symbol] = counts[byte];
            running[symbol] = (uint16_t)(counts[byte] - span[symbol]);
        }
        add_counts(preceding->bytes + block * BLOCK, counts);
    }
    counts[0] = 0;
    counts[preceding->last]++;
    for (int byte = 0; byte < 256; byte++)
        preceding->starts[byte + 1] = preceding->starts[byte] + counts[byte];
}

Preceding *preceding_build(const Track *track) {
    Preceding head = {.size = track->size, .symbols = 1, .last = (uint8_t)track->bytes[track->size - 1]};
    for (int32_t at = 0; at < track->size; at++) head.symbol_of[(uint8_t)track->bytes[at]] = 1;
    head.symbol_of[0] = 0;
    for (int byte = 1; byte < 256; byte++)
        if (head.symbol_of[byte]) head.symbol_of[byte] = (uint8_t)head.symbols++;
    size_t blocks = (size_t)track->size / BLOCK + 2, symbols = (size_t)head.symbols;
    size_t spans = blocks * BLOCK / SPAN + 1;
    size_t size =
        sizeof head + spans * symbols * sizeof(int32_t) + blocks * (symbols * sizeof(uint16_t) + BLOCK);
    Preceding *preceding = calloc(1, size);
    if (!preceding) return NULL;
    memory_prefer_large_pages(preceding, size);
    *preceding = head;
    preceding->spans = (int32_t *)(preceding + 1);
    preceding->blocks = (uint16_t *)(preceding->spans + spans * symbols);
    preceding->bytes = (uint8_t *)(preceding->blocks + blocks * symbols);
    transform(*track, preceding->bytes);
    fill_counts(preceding, blocks);
    return preceding;
}
