// The distinct readings of one lacuna, from their discovery to their ranking.
#pragma once

#include "base/array.h"

typedef struct {
    char *text;
    size_t size;
    double score; // a log-probability, up to a constant
    double probability;
} Reading;

typedef ARRAY(Reading) Readings;

// Does nothing if the text is there already, or is not something that an editor could print.
void readings_add(Readings *readings, const char *text, size_t size);

// Sorts them best first, and shares a probability of 1 among them. Fails if a score is not a number.
bool readings_rank(Readings *readings);

void readings_clear(Readings *readings);
