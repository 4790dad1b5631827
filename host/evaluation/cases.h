// Lacunae whose truth is known.
#pragma once

#include "host/documents/reader.h"
#include "host/restoring/task.h"

typedef struct {
    char *truth;   // composed
    size_t lacuna; // of its document, from 0
    int length;    // characters
    SectionKind section;
    bool is_long;
    size_t document;
    size_t restored; // the document in which it is restored: the first of a run with one text, or its own
} Case;

typedef struct {
    Documents documents;
    ARRAY(Case) list;
    bool are_restorations; // and the documents' other lacunae are restored with them
} Cases;

// Free them either way. `input` is optional.
bool cases_read(Cases *cases, const char *path, const suppleo_input_options *input, Error *error);
// The editors' restorations in some documents, all lost again at once.
bool cases_from_restorations(Cases *cases, const char *path, const suppleo_input_options *input,
                             Error *error);
// What is to be restored, and which of that each case is. Fails only for lack of memory.
bool cases_list_tasks(const Cases *cases, Tasks *tasks, Ints *task_of_case);
void cases_free(Cases *cases);

static inline const Document *case_document(const Cases *cases, size_t index) {
    return &cases->documents.items[cases->list.items[index].document];
}

static inline const Lacuna *case_lacuna(const Cases *cases, size_t index) {
    return &case_document(cases, index)->lacunae.items[cases->list.items[index].lacuna];
}

// A part of the cases. Any field that is zero rules nothing out.
typedef struct {
    enum { ANY_POOL, SHORT_POOL, LONG_POOL } pool;
    SectionKind section;
    int length;
    int least, most; // characters
} Subset;

static inline bool subset_has(Subset subset, const Case *item) {
    return (!subset.pool || (subset.pool == LONG_POOL) == item->is_long) &&
           (!subset.section || subset.section == item->section) &&
           (!subset.length || subset.length == item->length) && item->length >= subset.least &&
           (!subset.most || item->length <= subset.most);
}
