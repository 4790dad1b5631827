// How one system did on each case.
#pragma once

#include "host/evaluation/cases.h"
#include "host/evaluation/metrics.h"

typedef struct {
    const Cases *cases;
    Outcome *outcomes; // for each
    char **firsts;     // its first reading, or NULL
} Results;

// Every case starts as a miss. Free the results whether or not either of these succeeds.
bool results_init(Results *results, const Cases *cases, Error *error);
// From JSON Lines of `document` or `id`, and `candidates`: strings, or objects with `text` and `probability`.
bool results_read(Results *results, const Cases *cases, const char *path, Error *error);
void results_free(Results *results);

// Fails only for lack of memory.
bool results_set(Results *results, size_t index, const Readings *readings);

Tally results_tally(const Results *results, Subset subset);

// Adds `overall`, `short`, `long`, `sections`, `lengths`, `bands`, `calibration` and `unanswered` to an
// object.
bool results_describe(const Results *results, json_t *object);
