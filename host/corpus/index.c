#include "host/corpus/index.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/corpus/folding.h"
#include "host/corpus/preceding.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

void index_put_text(const Document *document, size_t begin, size_t end, Text *text) {
    if (!ARRAY_RESERVE(text, text->count + end - begin + 1)) return;
    char *out = text->items + text->count;
    for (size_t at = begin; at < end; at++) {
        bool lost = document->supplied.items[at] || document->running.items[at] == LOST;
        if (!lost || out == text->items || out[-1] != LOST)
            *out++ = lost ? (char)LOST : document->running.items[at];
    }
    *out = '\0';
    text->count = (size_t)(out - text->items);
}

static uint64_t id_hash(const char *id) {
    return hash_bytes(HASH_START, id, strlen(id));
}

bool index_map_entries(Index *index) {
    for (int32_t i = 0; i < index->entry_count; i++)
        if (map_intern(&index->by_hash, index->entries[i].hash, i) == MAP_ABSENT ||
            map_intern(&index->by_id, id_hash(index->names + index->entries[i].id), i) == MAP_ABSENT)
            return false;
    return true;
}

// Ids such as "1" recur from file to file, so most of the text must agree too.
static bool shares_text(const Index *index, int32_t entry, const Text *text) {
    enum { PIECES = 16, PIECE = 16 };
    int32_t begin = index->entries[entry].starts[EXACT], end = index->entries[entry + 1].starts[EXACT];
    int tried = 0, shared = 0;
    for (size_t at = 0; at + PIECE <= text->count; at += PIECE + text->count / PIECES) {
        if (memchr(text->items + at, LOST, PIECE)) continue;
        tried++;
        shared += memmem(index->tracks[EXACT].bytes + begin, (size_t)(end - begin), text->items + at,
                         PIECE) != NULL;
    }
    return 2 * shared >= tried;
}

// A case that was cut from document X is named X#N.
int32_t index_find_document(const Index *index, const Document *document) {
    Text text = {0};
    index_put_text(document, 0, document->running.count, &text);
    const char *id = document->id ? document->id : "", *mark = strrchr(id, '#');
    int32_t entry = map_get(&index->by_id, id_hash(id));
    if (entry == MAP_ABSENT && mark)
        entry = map_get(&index->by_id, hash_bytes(HASH_START, id, (size_t)(mark - id)));
    if (entry == MAP_ABSENT || !shares_text(index, entry, &text))
        entry = map_get(&index->by_hash, hash_bytes(HASH_START, text.items, text.count));
    free(text.items);
    return entry;
}

const char *index_field(const Index *index, int32_t entry, const char *name) {
    if (!index->field_starts) return NULL;
    const char *end = index->fields + index->field_starts[entry + 1];
    for (const char *field = index->fields + index->field_starts[entry], *value; field < end;
         field = value + strlen(value) + 1) {
        if ((value = field + strlen(field) + 1) >= end) break;
        if (strcasecmp(field, name) == 0) return value;
    }
    return NULL;
}

int32_t index_entry_at(const Index *index, TrackKind kind, int32_t offset) {
    int32_t low = 0;
    for (int32_t high = index->entry_count; high - low > 1;) {
        int32_t middle = low + (high - low) / 2;
        *(index->entries[middle].starts[kind] <= offset ? &low : &high) = middle;
    }
    return low;
}

TextRange index_source(const Index *index, int32_t folded_offset) {
    const Track *exact = &index->tracks[EXACT];
    const char *folded = index->tracks[FOLDED].bytes;
    Folder folder = {exact->bytes, (size_t)exact->size, (size_t)index->anchors[folded_offset / ANCHOR_STEP]};
    folder.source = folder.at;
    folder_next(&folder);
    for (int32_t at = folded_offset - folded_offset % ANCHOR_STEP; at < folded_offset;)
        if (!utf8_continues(folded[++at])) folder_next(&folder);
    return (TextRange){folder.source, folder.at};
}

bool index_excerpt(const Index *index, int32_t offset, int32_t reach, Document *document, int32_t *begin) {
    const char *text = index->tracks[EXACT].bytes;
    const IndexEntry *entry = &index->entries[index_entry_at(index, EXACT, offset)];
    int32_t last = max_int(entry[1].starts[EXACT] - 2, entry->starts[EXACT]),
            end = min_int(offset + reach, last);
    *begin = (int32_t)utf8_floor(text, (size_t)max_int(offset - reach, entry->starts[EXACT]));
    end = max_int((int32_t)utf8_floor(text, (size_t)end), *begin);
    const char *first = memchr(text + *begin, ' ', (size_t)max_int(min_int(offset, end) - *begin, 0));
    const char *final =
        end < last && end > offset ? memrchr(text + offset, ' ', (size_t)(end - offset)) : NULL;
    if (first) *begin = (int32_t)(first - text);
    if (final) end = (int32_t)(final - text);
    *document = (Document){strdup(index->names + entry->id)};
    text_append(&document->running, text + *begin, (size_t)(end - *begin));
    for (int32_t at = *begin; at <= end; at++) ARRAY_PUSH(&document->supplied, false);
    return document->id && !document->running.failed && !document->supplied.failed;
}

// Compares a suffix with the text as memcmp does, from byte `*shared` on, which it moves to where they part.
static inline int compare_suffix(const Track *track, int32_t rank, const char *text, int size, int *shared) {
    int32_t start = track_suffix(track, rank);
    const char *suffix = track->bytes + start;
    int limit = min_int(size, track->size - start), at = *shared;
    while (at < limit && suffix[at] == text[at]) at++;
    *shared = at;
    return at == size ? 0 : at >= limit ? -1 : (uint8_t)suffix[at] - (uint8_t)text[at];
}

// The first suffix that compares as more than `order`, which is -1 or 0.
static int32_t first_above(const Track *track, Range range, int depth, const char *text, int size,
                           int order) {
    while (range.begin < range.end) {
        int32_t middle = range.begin + (range.end - range.begin) / 2;
        int shared = depth;
        if (compare_suffix(track, middle, text, size, &shared) > order)
            range.end = middle;
        else
            range.begin = middle + 1;
    }
    return range.begin;
}

Range track_extend(const Track *track, Range range, int depth, const char *text, int size) {
    for (int below = depth, above = depth; range.begin < range.end;) {
        int32_t middle = range.begin + (range.end - range.begin) / 2;
        int known = min_int(below, above), shared = known;
        int order = compare_suffix(track, middle, text, size, &shared);
        if (!order)
            return (Range){first_above(track, (Range){range.begin, middle}, known, text, size, -1),
                           first_above(track, (Range){middle + 1, range.end}, known, text, size, 0)};
        *(order < 0 ? &below : &above) = shared;
        *(order < 0 ? &range.begin : &range.end) = middle + (order < 0);
    }
    return range;
}

Range track_find(const Track *track, const char *text, size_t size) {
    return track_extend(track, (Range){0, track->size}, 0, text, (int)size);
}

static int by_offset(const void *first, const void *second) {
    int32_t a = *(const int32_t *)first, b = *(const int32_t *)second;
    return (a > b) - (a < b);
}

void offsets_sort(int32_t *offsets, size_t count) {
    qsort(offsets, count, sizeof *offsets, by_offset);
}

// Of the whole pages among the bytes.
static void advise(void *bytes, size_t size, int advice) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE), skipped = -(uintptr_t)bytes % page;
    if (size > skipped) madvise((char *)bytes + skipped, (size - skipped) / page * page, advice);
}

void memory_prefer_large_pages(void *bytes, size_t size) {
    advise(bytes, size, MADV_HUGEPAGE);
}

static void pack_suffixes(Track *track) {
    if (track->size >= 1 << 24) return;
    char *bytes = (char *)track->suffixes;
    size_t count = (size_t)track->size;
    for (size_t rank = 0; rank < count; rank++) memmove(bytes + 3 * rank, bytes + 4 * rank, 4);
    advise(bytes + 3 * count, count, MADV_DONTNEED);
    track->is_packed = true;
}

bool index_prepare(Index *index) {
#pragma omp parallel for num_threads(2)
    for (int kind = EXACT; kind <= FOLDED; kind++) {
        pack_suffixes(&index->tracks[kind]);
        index->tracks[kind].preceding = preceding_build(&index->tracks[kind]);
    }
    return index->tracks[EXACT].preceding && index->tracks[FOLDED].preceding;
}

void index_free(Index *index) {
    const void *const arrays[] = {index->tracks[EXACT].bytes,
                                  index->tracks[EXACT].suffixes,
                                  index->tracks[FOLDED].bytes,
                                  index->tracks[FOLDED].suffixes,
                                  index->anchors,
                                  index->entries,
                                  index->names,
                                  index->forms,
                                  index->fields,
                                  index->field_starts};
    for (size_t i = 0; i < COUNT_OF(arrays) && !index->file.bytes; i++) free((void *)arrays[i]);
    if (index->file.bytes) file_unmap(&index->file);
    for (int kind = EXACT; kind <= FOLDED; kind++) free(index->tracks[kind].preceding);
    map_free(&index->by_hash);
    map_free(&index->by_id);
    *index = (Index){0};
}
