#include "host/evidence/telling.h"

#include "base/numbers.h"
#include "host/corpus/folding.h"
#include "host/corpus/lookup.h"

enum { MOST_WORDS = 2 }; // on a side, beside those that the gap is part of

// The space after so many more words, or the one before them; or SIZE_MAX if a loss or the text's end comes
// first.
static size_t frame_edge(const Text *running, size_t edge, int words, bool after) {
    for (size_t at = after ? edge : edge - 1; at <= running->count; at += after ? 1 : -1) {
        if (running->items[at] == LOST) break;
        if ((at == running->count || running->items[at] == ' ') && !words--) return at;
    }
    return SIZE_MAX;
}

static int32_t count_in_frame(const Lookup *lookup, Task task, TextRange frame, const Reading *reading,
                              Text scratch[2]) {
    const char *running = task.document->running.items;
    scratch[0].count = scratch[1].count = 0;
    text_append(&scratch[0], running + frame.begin, task.lacuna->at - frame.begin);
    for (size_t i = 0; i < reading->size; i++)
        if (reading->text[i] != '(' && reading->text[i] != ')')
            text_append(&scratch[0], reading->text + i, 1);
    text_format(&scratch[0], "%.*s ", (int)(frame.end - task_end(task)), running + task_end(task));
    if (!scratch[0].failed) fold_text(scratch[0].items, scratch[0].count, &scratch[1]);
    return scratch[1].count
               ? lookup_count(lookup, FOLDED,
                              track_find(&lookup->index->tracks[FOLDED], scratch[1].items, scratch[1].count))
               : 0;
}

bool telling_find(Telling *telling, const Index *corpus, Task task, const Readings *readings, size_t count) {
    static const int FRAMES[][2] = {
        {MOST_WORDS, MOST_WORDS}, {2, 1}, {1, 2}, {1, 1}, {2, 0}, {0, 2}, {1, 0}, {0, 1}};
    Lookup lookup = {corpus, index_find_document(corpus, task.document)};
    Text scratch[2] = {0};
    *telling = (Telling){0};
    for (size_t i = 0; i < COUNT_OF(FRAMES) && !telling->frame.end; i++) {
        TextRange frame = {frame_edge(&task.document->running, task.lacuna->at, FRAMES[i][0], false),
                           frame_edge(&task.document->running, task_end(task), FRAMES[i][1], true)};
        telling->counts.count = 0;
        for (size_t r = 0;
             frame.begin != SIZE_MAX && frame.end != SIZE_MAX && r < min_size(count, readings->count); r++) {
            int32_t found = count_in_frame(&lookup, task, frame, &readings->items[r], scratch);
            ARRAY_PUSH(&telling->counts, found);
            if (found) telling->frame = frame;
        }
    }
    free(scratch[0].items);
    free(scratch[1].items);
    return !(scratch[0].failed || scratch[1].failed || telling->counts.failed);
}
