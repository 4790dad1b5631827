// What is known of a reading beside the model's opinion, as the numbers that a mixture weighs.
#pragma once

#include "host/evidence/site.h"

typedef enum {
    BY_MODEL, // log of its share there, softened in two ways
    BY_MODEL_SHARPLY,
    BY_EXACT, // log-probabilities by the corpus' n-grams
    BY_FOLDED,
    BY_CONTEXT,    // log of how much context its best parallel has,
    BY_BOTH_SIDES, // and of how much on its shorter side
    BY_OWN,        // the same as BY_CONTEXT, within its own document
    BY_OWN_ALONE,  // and that again, if the corpus lacks the words
    BY_PREFERENCE, // the mark's, for its length
    BY_FORM,       // log-probability that its words are abbreviated, or not, so as to fit the mark
    BY_LENGTH,
    BY_REPETITION, // how much of it repeats a word just before or after
    BY_SISTER,   // how well a sister that has it is aligned on its weaker side, times the root of its length
    BY_SISTERS,  // log of how many have it
    BY_LIKENESS, // to a sister's text, by that sister's alignment and its own length
    FEATURES
} Feature;

_Static_assert((int)FEATURES == (int)READING_FEATURES, "a reading holds them");

// Fills in what the corpus says of each reading that is not yet described, and its `evidence` by these
// weights, [FEATURES]. `lookup` is NULL if there is no corpus. Lack of memory shows in the readings.
void features_from_corpus(Readings *readings, const Site *site, Lookup *lookup, const double *weights);

// Sets BY_MODEL for readings that the model has ranked. Then moves in the proposals that it did not score, as
// a little worse than its worst.
void features_from_model(Readings *readings, Readings *proposals);
