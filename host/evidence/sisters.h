// What a document's closest relatives in the corpus have in the place of a lacuna.
#pragma once

#include "host/corpus/lookup.h"
#include "host/restoring/task.h"

typedef struct {
    TextRange text; // in the exact track
    int sides[2];   // the scores of the alignments before and after it
    int relative;   // passages from one place in the corpus share a number
} Sister;

typedef ARRAY(Sister) Sisters;

// The best aligned first. Some have `least` to `most` characters, and others are a little outside that. Lack
// of memory shows in the array.
void sisters_find(Sisters *sisters, const Lookup *lookup, Task task, int least, int most);
