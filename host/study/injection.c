#include "host/study/injection.h"

#include "base/statistics.h"
#include "base/utf8.h"
#include "host/documents/sections.h"
#include "host/reports/result_line.h"
#include "host/study/description.h"
#include "host/study/marking.h"
#include "host/study/shapes.h"

enum { ATTEMPTS = 200, USUAL_WINDOW = 600, USUAL_LACUNAE = 2 };

static bool read_range(const char *range, long *least, long *most, Error *error) {
    char *end;
    *least = strtol(range, &end, 10);
    *most = *end == '-' ? strtol(end + 1, &end, 10) : 0;
    return (!*end && *least >= 1 && *most > *least && *most <= MAX_LACUNA_LENGTH) ||
           FAIL(error, "the lengths are '%.40s', and must be a range such as 2-20, up to %d", range,
                MAX_LACUNA_LENGTH);
}

bool pools_check_range(const char *range, Error *error) {
    return !range || read_range(range, &(long){0}, &(long){0}, error);
}

bool pools_make(Pools *pools, const Documents *training, const char *range, Error *error) {
    *pools = (Pools){0};
    long least = 1, most = 0;
    if (range && !read_range(range, &least, &most, error)) return false;
    Values kinds[LOSS_KINDS] = {0}, *all = &kinds[RESTORED];
    for (long length = least; length <= most; length++) ARRAY_PUSH(all, (double)length);
    for (size_t i = 0; !range && i < training->count; i++) collect_losses(&training->items[i], kinds);
    for (size_t i = 0; i < kinds[ESTIMATED].count; i++) ARRAY_PUSH(all, kinds[ESTIMATED].items[i]);
    sort_values(all->items, all->count);
    double low = quantile_of(all->items, all->count, range ? 0 : 0.15),
           median = quantile_of(all->items, all->count, 0.5),
           high = fmin(quantile_of(all->items, all->count, range ? 1 : 0.85), MAX_LACUNA_LENGTH);
    for (size_t i = 0; i < all->count; i++)
        if (all->items[i] >= low && all->items[i] <= high)
            ARRAY_PUSH(&pools->lengths[all->items[i] > median], (int32_t)all->items[i]);
    size_t count = all->count;
    bool failed =
        all->failed || kinds[ESTIMATED].failed || pools->lengths[0].failed || pools->lengths[1].failed;
    for (int kind = 0; kind < LOSS_KINDS; kind++) free(kinds[kind].items);
    if (failed) return FAIL_MEMORY(error);
    if (pools->lengths[0].count && pools->lengths[1].count) return true;
    if (!count) return FAIL(error, "the training documents have no real lacuna with a length: give lengths");
    return FAIL(error,
                "most of the %zu real lacunae in the training documents have one length, %.0f, and so give "
                "no short and long pool: give lengths",
                count, median);
}

void pools_free(Pools *pools) {
    free(pools->lengths[0].items);
    free(pools->lengths[1].items);
}

size_t skip_characters(const Document *document, size_t at, int count, size_t limit) {
    for (; count > 0 && at < limit; count--) utf8_next(document->running.items, limit, &at);
    return at;
}

bool gap_touches(const Document *document, TextRange span, const Made *made, int count) {
    for (size_t at = span.begin - 1; at <= span.end; at++)
        if (at < document->running.count &&
            (document->running.items[at] == LOST || document->supplied.items[at]))
            return true;
    for (int i = 0; i < count; i++)
        if (span.begin <= made[i].running.end && made[i].running.begin <= span.end) return true;
    return false;
}

// Only the start is drawn again, so that crowded windows do not favour short lengths.
bool inject(const Document *document, TextRange window, const Pools *pools, int count, Random *random,
            Made *made) {
    int characters = (int)utf8_count(document->running.items + window.begin, window.end - window.begin);
    for (int done = 0; done < count; done++) {
        Made next = {.is_long = done < count / 2};
        const Ints *pool = &pools->lengths[next.is_long];
        int length = pool->items[random_below(random, (int)pool->count)], attempts = 0;
        do { // a character is left at each edge, beside the window's first space
            if (characters < length + 3 || attempts++ == ATTEMPTS) return false;
            next.running.begin = skip_characters(
                document, window.begin, 2 + random_below(random, characters - length - 2), window.end);
            next.running.end = skip_characters(document, next.running.begin, length, window.end);
        } while (gap_touches(document, next.running, made, done));
        int at = done;
        for (; at > 0 && made[at - 1].running.begin > next.running.begin; at--) made[at] = made[at - 1];
        made[at] = next;
    }
    return true;
}

bool shape_read(const char *name, DamageShape *shape, Error *error) {
    int index = SHAPE_SPANS;
    bool ok = !name ||
              choice_read("--shape", name, WORDS("spans", "margin", "hole", "start", "end"), &index, error);
    *shape = (DamageShape)index;
    return ok;
}

bool damage_check(const Damage *damage, Error *error) {
    return (damage->window >= 0 && damage->stride >= 0 && damage->limit >= 0 && damage->lacunae >= 0 &&
            damage->lacunae <= MOST_MADE) ||
           FAIL(error,
                "the window, stride and limit must be positive, and the lacunae in a window from 1 to %d",
                MOST_MADE);
}

typedef struct {
    const Document *document;
    TextRange range;
    size_t number; // in its document
    uint64_t lot;
} Window;

typedef ARRAY(Window) Windows;

// Back to a space, unless that is far.
static size_t word_edge(const Document *document, size_t at, size_t floor) {
    for (size_t back = 0; at < document->running.count && back < 32 && at - back > floor; back++)
        if (document->running.items[at - back] == ' ') return at - back;
    return at;
}

static void cut_windows(const Document *document, const Damage *damage, Windows *windows) {
    size_t size = document->running.count;
    uint64_t hash = hash_bytes(HASH_START, document->running.items, size);
    for (size_t begin = 0, end = 0, number = 0; end < size && begin < size; number++) {
        end = word_edge(document, skip_characters(document, begin, damage->window + 1, size), begin);
        ARRAY_PUSH(
            windows,
            (Window){document, {begin, end}, number, random_stream(damage->seed, hash + number).state});
        begin = word_edge(document, skip_characters(document, begin, damage->stride + 1, size), begin);
    }
}

static int by_lot(const void *first, const void *second) {
    const Window *a = first, *b = second;
    return a->lot != b->lot ? (a->lot > b->lot) - (a->lot < b->lot)
                            : (a->document > b->document) - (a->document < b->document);
}

static bool put_cases(const Window *window, const Pools *pools, const Damage *damage, FILE *stream,
                      DamageCounts *counts) {
    const Document *document = window->document;
    Made made[MOST_MADE];
    TextRange ranges[MOST_MADE];
    Marked marked = {0};
    Random random = {window->lot};
    int count = damage->shape ? shape_gaps(damage->shape, document, window->range, pools, &random, made)
                              : damage->lacunae;
    bool room = damage->shape ? count > 0 : inject(document, window->range, pools, count, &random, made);
    for (int i = 0; room && i < count; i++) ranges[i] = made[i].running;
    bool ok = !room || mark_text(document, window->range, ranges, (size_t)count, &marked);
    bool is_literal = room && ok && marked_needs_literal(&marked);
    counts->windows++;
    counts->skipped += !room;
    for (int i = 0; room && ok && i < count; i++, counts->cases++) {
        Text id = {0};
        text_format(&id, "%s#%zu", document->id,
                    window->number * (size_t)(damage->shape ? MOST_MADE : count) + (size_t)i);
        ok = !id.failed &&
             result_line_write(json_pack("{so ss si ss% ss ss* ss*}", "id", lenient_string(id.items), "text",
                                         marked.text.items, "lacuna", marked.numbers.items[i], "truth",
                                         document->running.items + ranges[i].begin,
                                         ranges[i].end - ranges[i].begin, "pool",
                                         made[i].is_long ? "long" : "short", "section",
                                         section_name(document_section_at(document, ranges[i].begin)),
                                         "notation", is_literal ? "literal" : NULL),
                               stream);
        free(id.items);
    }
    marked_free(&marked);
    return ok;
}

// Windows are taken in a random order, so that any limit gives a fair sample, and a higher one adds to it.
bool cases_save(const Documents *documents, const Pools *pools, Damage damage, const char *path,
                DamageCounts *counts, Error *error) {
    *counts = (DamageCounts){0};
    damage.window = damage.window ? min_int(damage.window, 1 << 24) : USUAL_WINDOW;
    damage.stride = damage.stride ? min_int(damage.stride, 1 << 24) : damage.window;
    damage.lacunae = damage.lacunae ? damage.lacunae : USUAL_LACUNAE;
    AtomicFile file;
    if (!atomic_open(&file, path, error)) return false;
    Windows windows = {0};
    for (size_t i = 0; i < documents->count; i++) cut_windows(&documents->items[i], &damage, &windows);
    if (windows.count) qsort(windows.items, windows.count, sizeof *windows.items, by_lot);
    bool ok = !windows.failed;
    for (size_t i = 0; ok && i < windows.count && (!damage.limit || counts->cases < (size_t)damage.limit);
         i++)
        ok = put_cases(&windows.items[i], pools, &damage, file.stream, counts);
    free(windows.items);
    ok = (ok || FAIL_MEMORY(error)) &&
         (counts->cases ||
          (damage.shape
               ? FAIL(error, "none of the %zu windows has room for damage of that shape", counts->windows)
               : FAIL(error, "none of the %zu windows has room for %d lacunae", counts->windows,
                      damage.lacunae))) &&
         atomic_commit(&file, error);
    atomic_discard(&file);
    return ok;
}
