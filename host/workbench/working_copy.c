#include "host/workbench/working_copy.h"

#include "base/numbers.h"
#include "host/documents/counting.h"
#include "host/documents/excerpt.h"
#include "host/reports/filling.h"
#include "host/restoring/neighbours.h"
#include "host/workbench/decision.h"
#include "host/workbench/store.h"

// The room for it is reserved, so that tasks can point to it.
static const Lacuna *add_lacuna(Document *document, Lacuna lacuna, Length length) {
    lacuna.length = length;
    lacuna.length.counting = length.kind == LENGTH_UNKNOWN ? COUNT_CHARACTERS : document->counting;
    excerpt_put_lacuna(document, lacuna);
    return &document->lacunae.items[document->lacunae.count - 1];
}

static void add_task(WorkingCopy *copy, const Lacuna *lacuna, size_t hidden, const char *letters,
                     int32_t source) {
    ARRAY_PUSH(&copy->tasks,
               (Task){&copy->document, lacuna, hidden, .alone = letters || hidden, .letters = letters});
    ARRAY_PUSH(&copy->sources, source);
}

// What the editor left open in it is a loss, but no task.
static void put_accepted(Document *document, const char *reading) {
    const char *open = strstr(reading, OPEN_PART), *rest = open ? open + strspn(open, "-") : "";
    excerpt_put_reading(document, reading, open ? (size_t)(open - reading) : strlen(reading), true);
    if (open) add_lacuna(document, (Lacuna){0}, (Length){LENGTH_UNKNOWN});
    excerpt_put_reading(document, rest, strlen(rest), true);
}

static void copy_lacuna(WorkingCopy *copy, const Document *source, size_t index, const json_t *decisions,
                        const Gap *gap) {
    const Lacuna *lacuna = &source->lacunae.items[index];
    const json_t *decision = states_at(decisions, (int64_t)lacuna->begin);
    bool asked = gap && gap->running.begin == lacuna->at;
    const char *reading = asked ? NULL : decision_reading(decision);
    if (asked) copy->asked = copy->tasks.count;
    if (reading)
        put_accepted(&copy->document, reading);
    else
        add_task(copy,
                 add_lacuna(&copy->document, *lacuna,
                            asked ? gap->length : decision_length(decision, lacuna->length)),
                 0, asked ? gap->letters : decision_text(decision, "letters"), (int32_t)index);
}

// The text stays, so that a corpus still knows the document as its own.
static void copy_hidden(WorkingCopy *copy, const Document *source, const Gap *gap) {
    copy->hidden = (Lacuna){gap->length, .at = copy->document.running.count};
    copy->asked = copy->tasks.count;
    add_task(copy, &copy->hidden, gap->running.end - gap->running.begin, gap->letters, -1);
    excerpt_copy(&copy->document, source, gap->running);
}

bool working_copy_make(WorkingCopy *copy, const Document *source, const json_t *decisions, const Gap *gap,
                       TextRange veiled) {
    *copy = (WorkingCopy){excerpt_begin(source)};
    Document *document = &copy->document;
    if (!ARRAY_RESERVE(&document->lacunae, source->lacunae.count + 1)) return false;
    for (size_t at = 0, next = 0; at < source->running.count;) {
        size_t end = next < source->lacunae.count ? source->lacunae.items[next].at : source->running.count;
        if (gap && gap->running.begin >= at) end = min_size(end, gap->running.begin);
        if (veiled.begin >= at && veiled.begin < veiled.end) end = min_size(end, veiled.begin);
        excerpt_copy(document, source, (TextRange){at, end});
        if (next < source->lacunae.count && source->lacunae.items[next].at == end) {
            copy_lacuna(copy, source, next++, decisions, gap);
            at = end + 1;
        } else if (gap && gap->running.begin == end) {
            copy_hidden(copy, source, gap);
            at = gap->running.end;
        } else if (end == veiled.begin && end < veiled.end) {
            int length = counted_length(source->counting, source->running.items + end, veiled.end - end);
            add_lacuna(document, (Lacuna){0}, (Length){LENGTH_EXACT, max_int(length, 1), max_int(length, 1)});
            at = veiled.end;
        } else {
            at = end;
        }
    }
    return !(excerpt_failed(document) || copy->tasks.failed || copy->sources.failed);
}

void working_copy_free(WorkingCopy *copy) {
    document_free(&copy->document);
    free(copy->tasks.items);
    free(copy->sources.items);
}

TextRange working_copy_neighbours(const WorkingCopy *copy) {
    const Task *tasks = copy->tasks.items;
    TextRange range = {copy->asked, copy->asked + 1};
    while (range.begin > 0 && gaps_are_near(tasks[range.begin - 1], tasks[range.begin])) range.begin--;
    // A long chain is cut into runs from its start.
    range.begin += (copy->asked - range.begin) / MOST_NEIGHBOURS * MOST_NEIGHBOURS;
    while (range.end < copy->tasks.count && range.end - range.begin < MOST_NEIGHBOURS &&
           gaps_are_near(tasks[range.end - 1], tasks[range.end]))
        range.end++;
    return range;
}
