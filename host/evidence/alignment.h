// Aligning one side of a lacuna with a stretch of a corpus, through small differences and other losses.
#pragma once

#include "host/documents/document.h"

enum { ALIGNED_SIDE = 96, ALIGNED_WINDOW = 256 }; // characters

// Characters without capitals, and with u for v and i for j. They run towards the lacuna: backwards, for the
// side after it.
typedef struct {
    int16_t codes[ALIGNED_WINDOW];
    int32_t edges[ALIGNED_WINDOW + 1]; // the offset that is reached after so many
    int count;
} Strand;

// Of up to `most` characters that end at `edge`, and do not pass `limit`.
void strand_read(Strand *strand, const char *text, size_t edge, size_t limit, int most);

// scores[j] is that of the best alignment of some end of the side with the window's first j characters, that
// ends with both. It is about twice the number of characters that agree, and at least 0.
void strands_align(const Strand *side, const Strand *window, int16_t scores[ALIGNED_WINDOW + 1]);
