// A lacuna's readings as users are given them, best first, with their parallels quoted.
#pragma once

#include "host/corpus/index.h"
#include "host/restoring/readings.h"
#include "include/suppleo.h"

typedef enum { BY_MACHINE, ACCEPTED_BY_EDITOR, WRITTEN_BY_EDITOR } Authorship;

typedef struct {
    suppleo_candidate *items;
    size_t count;
    const char *note;      // the editor's, optional; it is not owned
    char *secure[2];       // the first's start and end; NULL for empty
    Authorship authorship; // of the first
    bool doubted;          // by the editor
    bool is_foreign;
} Ranking;

static inline suppleo_secure ranking_secure(const Ranking *ranking) {
    return (suppleo_secure){ranking->secure[0] ? ranking->secure[0] : "",
                            ranking->secure[1] ? ranking->secure[1] : ""};
}

// It borrows the readings' texts. Fails only for lack of memory. Free the ranking either way.
bool ranking_quote(Ranking *ranking, const Readings *readings, size_t top, const Index *corpus);
void ranking_free(Ranking *ranking);

// Appends the secure part, as in "[quondam ---]"; or nothing.
void ranking_describe_secure(const Ranking *ranking, Text *text);
