#include "host/workbench/working_copy.h"

#include "base/utf8.h"
#include "host/restoring/neighbours.h"
#include "host/workbench/decision.h"
#include "host/workbench/store.h"

static void append(Document *document, const char *bytes, size_t size, bool supplied) {
    Text *running = &document->running;
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == ' ' && running->count && running->items[running->count - 1] == ' ') continue;
        text_append(running, bytes + i, 1);
        ARRAY_PUSH(&document->supplied, supplied);
    }
}

// The room for it is reserved, so that tasks can point to it.
static const Lacuna *add_lacuna(Document *document, Length length) {
    Lacuna *lacuna = &document->lacunae.items[document->lacunae.count++];
    *lacuna = (Lacuna){length, .at = document->running.count};
    append(document, &(char){LOST}, 1, false);
    return lacuna;
}

static void add_task(WorkingCopy *copy, const Lacuna *lacuna, size_t hidden, const char *letters,
                     int32_t source) {
    ARRAY_PUSH(&copy->tasks,
               (Task){&copy->document, lacuna, hidden, .alone = letters || hidden, .letters = letters});
    ARRAY_PUSH(&copy->sources, source);
}

static void copy_lacuna(WorkingCopy *copy, const Document *source, size_t index, const json_t *decisions,
                        const Gap *gap) {
    const Lacuna *lacuna = &source->lacunae.items[index];
    const json_t *decision = states_at(decisions, (int64_t)lacuna->begin);
    bool asked = gap && gap->running.begin == lacuna->at;
    const char *reading = asked ? NULL : decision_reading(decision);
    if (asked) copy->asked = copy->tasks.count;
    if (reading)
        append(&copy->document, reading, strlen(reading), true);
    else
        add_task(copy,
                 add_lacuna(&copy->document, asked ? gap->length : decision_length(decision, lacuna->length)),
                 0, asked ? gap->letters : decision_text(decision, "letters"), (int32_t)index);
}

// The text stays, so that a corpus still knows the document as its own.
static void copy_hidden(WorkingCopy *copy, const Document *source, const Gap *gap) {
    Text *running = &copy->document.running;
    size_t size = gap->running.end - gap->running.begin;
    copy->hidden = (Lacuna){gap->length, .at = running->count};
    copy->asked = copy->tasks.count;
    add_task(copy, &copy->hidden, size, gap->letters, -1);
    text_append(running, source->running.items + gap->running.begin, size);
    for (size_t at = gap->running.begin; at < gap->running.end; at++)
        ARRAY_PUSH(&copy->document.supplied, source->supplied.items[at]);
}

bool working_copy_make(WorkingCopy *copy, const Document *source, const json_t *decisions, const Gap *gap,
                       TextRange veiled) {
    *copy = (WorkingCopy){{strdup(source->id)}};
    Document *document = &copy->document;
    if (!document->id || !ARRAY_RESERVE(&document->lacunae, source->lacunae.count + 1)) return false;
    const char *text = source->running.items;
    for (size_t at = 0, next = 0; at < source->running.count;) {
        if (next < source->lacunae.count && source->lacunae.items[next].at == at) {
            copy_lacuna(copy, source, next++, decisions, gap);
            at++;
        } else if (gap && gap->running.begin == at) {
            copy_hidden(copy, source, gap);
            at = gap->running.end;
        } else if (at == veiled.begin && at < veiled.end) {
            int length = (int)utf8_count(text + at, veiled.end - at);
            add_lacuna(document, (Length){LENGTH_EXACT, length, length});
            at = veiled.end;
        } else {
            append(document, text + at, 1, source->supplied.items[at]);
            at++;
        }
    }
    return !(document->running.failed || document->supplied.failed || copy->tasks.failed ||
             copy->sources.failed);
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
