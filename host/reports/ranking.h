// A lacuna's readings as users are given them, best first, with their parallels quoted.
#pragma once

#include "host/corpus/index.h"
#include "host/restoring/readings.h"
#include "include/suppleo.h"

typedef enum { BY_MACHINE, ACCEPTED_BY_EDITOR, WRITTEN_BY_EDITOR } Authorship;

typedef struct {
    suppleo_candidate *items;
    size_t count;
    Authorship authorship; // of the first
    const char *note;      // the editor's, optional; it is not owned
    bool doubted;          // by the editor
    suppleo_secure secure; // NULL for empty; not owned
} Ranking;

static inline suppleo_secure ranking_secure(const Ranking *ranking) {
    return (suppleo_secure){ranking->secure.start ? ranking->secure.start : "", ranking->secure.end ? ranking->secure.end : ""};
}

// It borrows the readings' texts. Fails only for lack of memory. Free the ranking either way.
bool ranking_quote(Ranking *ranking, const Readings *readings, size_t top, const Index *corpus);
void ranking_free(Ranking *ranking);
