#include "host/pipeline/settling.h"

#include "base/numbers.h"
#include "host/documents/excerpt.h"

enum {
    MOST_IN_PASSAGE = 8 * MOST_NEIGHBOURS,
    PASSAGE_REACH = 48, // bytes between two gaps
    HELPING_REACH = 20, // the same, within which one's reading tells on the other's
    CONTEXT = 6000,     // bytes on a side
    SHORTEST_NAME = 4,
};

// Chosen on the restorations of dev documents.
static const double SETTLED = 0.4, REPEATED_SHARE = 0.25;

static bool are_within(Task first, Task second, size_t reach) {
    return first.document == second.document && !first.alone && !second.alone &&
           second.lacuna->at >= task_end(first) && second.lacuna->at - task_end(first) <= reach;
}

size_t passage_count(const Task *tasks, size_t count) {
    size_t taken = 0;
    do taken += neighbours_count(tasks + taken, count - taken);
    while (taken < count && taken + MOST_NEIGHBOURS <= MOST_IN_PASSAGE &&
           are_within(tasks[taken - 1], tasks[taken], PASSAGE_REACH));
    return taken;
}

static Task own_task(const BatchGap *gap) {
    return gap->job->tasks[gap->index];
}

static size_t passage_at(const BatchGap *gap) {
    return passage_count(gap->job->tasks + gap->index, gap->job->count - gap->index);
}

static bool is_settled(const BatchGap *gap) {
    return gap->readings.count && gap->readings.items->probability >= SETTLED &&
           !own_task(gap).lacuna->whole_lines;
}

// The probability of what a gap puts into the context of another, which is 1 if that is nothing.
static double trust_in(const BatchGap *gap) {
    if (is_settled(gap)) return gap->readings.items->probability;
    return gap->readings.secure[0] || gap->readings.secure[1] ? (1 + SECURE_PROBABILITY) / 2 : 1;
}

static void put_gap(Document *context, const BatchGap *gap) {
    const Reading *first = gap->readings.items;
    const size_t *secure = gap->readings.secure;
    Lacuna rest = *own_task(gap).lacuna;
    bool expands = rest.length.counting == COUNT_LETTERS;
    if (is_settled(gap)) {
        excerpt_put_reading(context, first->text, first->size, expands);
        return;
    }
    if (secure[0] || secure[1]) rest.length = (Length){LENGTH_UNKNOWN};
    if (secure[0]) excerpt_put_reading(context, first->text, secure[0], expands);
    excerpt_put_lacuna(context, rest);
    if (secure[1]) excerpt_put_reading(context, first->text + first->size - secure[1], secure[1], expands);
}

static bool runs_on(const BatchGap *gap) {
    return gap->readings.count && gap->readings.items->runs_on;
}

static bool make_context(BatchGap *passage, size_t count, BatchGap *asked) {
    Task task = own_task(asked);
    const Document *source = task.document;
    TextRange range = excerpt_around(
        source, (TextRange){own_task(passage).lacuna->at, task_end(own_task(passage + count - 1))}, CONTEXT);
    Document *context = &asked->context;
    size_t at = range.begin, place = 0;
    *context = excerpt_begin(source);
    for (const BatchGap *gap = passage; gap < passage + count; gap++) {
        excerpt_copy(context, source, (TextRange){at, own_task(gap).lacuna->at});
        at = task_end(own_task(gap)) + (is_settled(gap) && runs_on(gap));
        if (gap == asked) place = context->lacunae.count;
        if (gap == asked)
            excerpt_put_lacuna(context, *task.lacuna);
        else
            put_gap(context, gap);
    }
    excerpt_copy(context, source, (TextRange){at, range.end});
    if (excerpt_failed(context)) return false;
    asked->task = (Task){context, &context->lacunae.items[place], .given = task.given, .alone = true};
    return true;
}

// Returns whether the gap is to be searched again. One word over a line's end was found as a whole, and
// stays.
static bool weigh_neighbours(const BatchGap *passage, size_t count, BatchGap *gap) {
    const BatchGap *before = gap > passage ? gap - 1 : NULL,
                   *after = gap + 1 < passage + count ? gap + 1 : NULL;
    if (!gap->readings.count || gap->readings.items->probability >= SECURE_PROBABILITY || runs_on(gap) ||
        (before && runs_on(before)))
        return false;
    gap->trust =
        (before && are_within(own_task(before), own_task(gap), HELPING_REACH) ? trust_in(before) : 1) *
        (after && are_within(own_task(gap), own_task(after), HELPING_REACH) ? trust_in(after) : 1);
    return gap->trust < 1;
}

bool settle_passages(GapBatch *batch, bool *any, Error *error) {
    BatchGap *end = batch->gaps + batch->count;
    *any = false;
    for (BatchGap *passage = batch->gaps; passage < end; passage += passage_at(passage)) {
        size_t count = passage_at(passage);
        for (BatchGap *gap = passage; gap < passage + count; gap++) {
            gap->is_idle = !gap->job->mixture || !weigh_neighbours(passage, count, gap);
            if (!gap->is_idle && !make_context(passage, count, gap)) return FAIL_MEMORY(error);
        }
    }
    for (BatchGap *gap = batch->gaps; gap < end; gap++) {
        if (gap->is_idle) continue;
        *any = true;
        gap->earlier = gap->readings;
        gap->readings = (Readings){0};
        readings_clear(&gap->proposals);
        site_free(&gap->site);
    }
    return true;
}

static bool sort_by_probability(Readings *readings) {
    for (size_t i = 0; i < readings->count; i++)
        readings->items[i].score = log(readings->items[i].probability + 1e-300);
    return readings_sort(readings);
}

bool settle_blend(BatchGap *gap) {
    if (!gap->earlier.count) return true;
    for (size_t i = 0; i < gap->readings.count; i++) gap->readings.items[i].probability *= gap->trust;
    for (size_t i = 0; i < gap->earlier.count; i++) gap->earlier.items[i].probability *= 1 - gap->trust;
    readings_merge(&gap->readings, &gap->earlier);
    return !gap->readings.failed && sort_by_probability(&gap->readings);
}

void settle_repetitions(GapBatch *batch) {
    for (BatchGap *passage = batch->gaps; passage < batch->gaps + batch->count;
         passage += passage_at(passage))
        for (BatchGap *gap = passage + 1, *end = passage + passage_at(passage);
             gap < end && gap->job->mixture; gap++) {
            for (const BatchGap *earlier = gap - min_size((size_t)(gap - passage), 2); earlier < gap;
                 earlier++) {
                const Reading *said = earlier->readings.items;
                Reading *again = earlier->readings.count && said->size >= SHORTEST_NAME
                                     ? readings_find(&gap->readings, said->text, said->size)
                                     : NULL;
                if (again && again->probability < SETTLED) again->probability *= REPEATED_SHARE;
            }
            sort_by_probability(&gap->readings);
        }
}
