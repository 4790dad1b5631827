// The pictures that go with a document.
#pragma once

#include "host/workbench/entry.h"

// Its media type, or NULL if it is not named as a picture that browsers show.
const char *photograph_type(const char *path);

static inline bool path_is_photograph(const char *path) {
    return photograph_type(path);
}

// A picture among the opened files, or else a link that the document has.
typedef struct {
    const char *name; // points into the list or the document
    bool is_opened;
} Photograph;

typedef ARRAY(Photograph) Photographs;

// An opened picture belongs to a document that links to its name, or whose file or id has its name but for
// the ending.
Photographs photographs_of(const Entry *entry, const Names *opened);
