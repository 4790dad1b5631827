// Evidence that tells readings apart: how often a corpus has each of them between the same words.
#pragma once

#include "host/corpus/index.h"
#include "host/restoring/task.h"

typedef struct {
    TextRange
        frame; // of the running text, around the gap; empty if the corpus has no reading with any word of it
    Ints counts; // for each reading, in any spelling
} Telling;

// The frame is the widest in which any of the first `count` readings is attested. Fails only for lack of
// memory. Free the counts either way.
bool telling_find(Telling *telling, const Index *corpus, Task task, const Readings *readings, size_t count);
