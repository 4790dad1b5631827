// A document with its editor's decisions, ready to be written. The lacunae that have none may go to a model.
#pragma once

#include "host/reports/ranking.h"
#include "host/workbench/entry.h"
#include "host/workbench/working_copy.h"

typedef struct {
    const Entry *entry; // which outlives it
    json_t *decisions;
    WorkingCopy copy; // its tasks are those lacunae
} Decided;

// NULL on failure.
Decided *decided_new(const Entry *entry, Store *store, Error *error);
void decided_free(Decided *decided);

// One ranking for each lacuna: the editor's reading, or else the model's best that the editor has not ruled
// out. `suggestions` are the results of the copy's tasks, or NULL. Fails only for lack of memory. Free each
// ranking either way.
bool decided_rank(const Decided *decided, const Readings *suggestions, size_t top, const Index *corpus,
                  Ranking *rankings);
