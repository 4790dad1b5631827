// Which of the documents that were there before is which of those that are there now, where that is certain.
#pragma once

#include "base/array.h"

enum { UNMATCHED = -1, SET_ASIDE = INT32_MAX };

// A document as it was or is. Those of one file come together, in order.
typedef struct {
    const char *source; // its file
    const char
        *name; // the id that it has there; empty if it is all of the file, and NULL if it has only a place
    const char *text;
    int size;
    // Of earlier ones.
    bool is_decided;  // only these are looked for among edited texts
    bool is_gone;     // it was missing from its file last time
    bool has_no_file; // its file is no longer there, or is not to be matched by name

    int32_t match;            // the result: an index on the other side. Start it as UNMATCHED or SET_ASIDE.
    uint64_t hash, file, key; // for this module's own use
    bool has_twin;
} Version;

typedef ARRAY(Version) Versions;

// Fails only for lack of memory.
bool identity_match(Versions *earlier, Versions *present);
