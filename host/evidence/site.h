// A lacuna as a corpus and its own document are asked about it.
#pragma once

#include "host/evidence/sisters.h"

enum { SITE_CONTEXT = 48 }; // bytes on a side

typedef struct {
    Length length;
    int least, most;     // characters
    int longest;         // the same, for a sister's text
    Text sides[2][2];    // [track][before, after], up to any other loss
    int32_t entry;       // of its own document in the corpus, or -1
    Index own;           // of the rest of that document
    const Index *corpus; // optional
    Sisters sisters;
} Site;

// `lookup` is optional, and leaves the task's own document out. A `max_length` of 0 is the default, past
// which only a sister's text may go. Free the site either way. Fails only for lack of memory.
bool site_init(Site *site, Task task, int max_length, const Lookup *lookup);
void site_free(Site *site);

// A reading in its place, in one track's spelling.
typedef struct {
    Text text;
    int before, after; // bytes of context
} Filled;

// With up to `context` bytes on each side. Keeps the array.
void site_fill(const Site *site, TrackKind kind, const char *reading, size_t size, int context,
               Filled *filled);

// In nats: how well a reading suits the mark's length, abbreviated as the corpus would if letters are
// counted. Minus infinity if it cannot. Appends it as it would be written, if `written` is given.
double site_preference(const Site *site, const char *reading, size_t size, Filled *scratch, Text *written);

// By the corpus' n-grams. NaN for lack of memory.
double site_score(const Site *site, Lookup *lookup, TrackKind kind, const char *reading, size_t size,
                  Filled *scratch);

// The longest run of whole words around the reading that the index has, in any spelling.
Support site_support(const Site *site, Lookup *lookup, const char *reading, size_t size, Filled *scratch);
