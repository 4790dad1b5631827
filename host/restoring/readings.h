// The distinct readings of one lacuna, from their discovery to their ranking.
#pragma once

#include "base/array.h"

#include <math.h>

#define SECURE_PROBABILITY 0.9

enum { MAX_PARALLELS = 3, READING_FEATURES = 15 };

// A phrase around a reading that a corpus has. Sizes and offsets are in its folded text.
typedef struct {
    int32_t count;            // of passages; 0 for none
    int32_t size, context[2]; // of the phrase, and of its parts before and after the reading
    int32_t listed, offsets[MAX_PARALLELS];
} Support;

typedef struct {
    char *text;
    size_t size;
    double score; // a log-probability, up to a constant
    double probability;
    bool runs_on; // into the next line, whose lacuna has the rest of its last word
    // What a corpus says of it, once that is `described`: see evidence/features.h.
    bool described;
    Support support;
    float features[READING_FEATURES];
    double evidence; // the weighted sum of all features but the model's
} Reading;

// An ARRAY, with what is known of the list as a whole.
typedef struct {
    Reading *items;
    size_t count, capacity;
    bool failed;
    bool is_foreign;  // the model cannot write the text around it
    int lengths;      // that its lacuna allows
    float narrowness; // of the search: the log of the usual beam over its own
    float fluency;    // the model's log-probability for each character, at its best reading
    size_t secure[2]; // bytes at the start and at the end of the first reading
} Readings;

// Returns the reading with this text, whose score is minus infinity if it is new; or NULL if the text is not
// something that an editor could print.
Reading *readings_add(Readings *readings, const char *text, size_t size);
// NULL if there is none.
Reading *readings_find(const Readings *readings, const char *text, size_t size);
// Moves those of `from` that `readings` lack to its end, and leaves `from` empty. One that both have gets
// the sum of their probabilities.
void readings_merge(Readings *readings, Readings *from);
// The last takes its place.
void readings_remove(Readings *readings, size_t index);

// Best first. Fails if a score is not finite.
bool readings_sort(Readings *readings);
// Shares a probability of 1 among sorted readings.
void readings_share(Readings *readings);

// How a model's log-probability counts beside evidence, by its nats below the best. A model's tail says
// nothing, and must not outweigh any amount of evidence.
static inline double soften(double nats_below) {
    return -20 * log1p(nats_below / 20);
}

// The same, so that the model's favourite stands out from all the rest.
static inline double soften_sharply(double nats_below) {
    return -sqrt(-soften(nats_below));
}

void readings_clear(Readings *readings);
void readings_free(Readings *readings);
