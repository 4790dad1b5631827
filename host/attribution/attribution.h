// One document's relatives, date and labels.
#pragma once

#include "host/attribution/attributor.h"

enum { USUAL_RELATIVES = 5, PHRASES_EACH_WAY = 4, MOST_LABELS = 5 };

typedef struct {
    suppleo_attribution result; // points into the rest
    suppleo_relative relatives[MOST_KIN];
    suppleo_dating_phrase phrases[2 * PHRASES_EACH_WAY];
    suppleo_label labels[MOST_LABELS];
    double *distribution;
    Names texts;
} Attribution;

// NULL for lack of memory.
Attribution *attribution_make(const Attributor *attributor, const Document *document, size_t relatives);
void attribution_free(Attribution *attribution);
