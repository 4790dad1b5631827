// Decisions and corrections that have lost their place. They are not stored as such: they are whatever is
// left over.
#pragma once

#include "host/workbench/shelf.h"

typedef struct {
    int64_t revision; // names it
    const char *identity;
    int64_t place;
    const char *document, *context; // as they were
    json_t *state;
} Stray;

typedef struct {
    ARRAY(Stray) list;
    json_t *rows; // has their texts
} Strays;

// Those of the open files, and of files that have vanished. Free them either way.
bool strays_list(Strays *strays, Shelf *shelf, Error *error);
void strays_free(Strays *strays);

// Says how many there are, if any, to the shelf's `notify`.
bool strays_tell(Shelf *shelf, const char *advice, Error *error);

// The change that takes one off the list. Its history stays in the store.
Change stray_removal(const Stray *stray, const json_t *nothing);
