// What a model makes of a text that is there: the whole, its editor's restorations, a scholar's readings, and
// its doubtful words.
#pragma once

#include "host/pipeline/restorer.h"
#include "include/suppleo.h"

typedef struct {
    RestoreOptions restore;
    size_t doubtful;          // words to list
    size_t lacuna;            // from 1: the one that `readings` are for
    const Readings *readings; // optional
    // A finding's `document` is left to this. Returning false ends the work, which is no failure.
    bool (*report)(suppleo_finding *finding, void *user);
    void *user;
    bool skips_restorations;
    bool (*is_abandoned)(void *user); // optional, as for a job
} ScoreSettings;

bool score_document(Restorer *restorer, const Document *document, const ScoreSettings *settings,
                    Error *error);
