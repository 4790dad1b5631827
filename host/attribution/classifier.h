// From a text's kinship to a distribution over classes: steps of years, or the values of a label. Several
// kinds of clue each give every class a score, and their weighted sum is its log-probability.
#pragma once

#include "host/attribution/kinship.h"

typedef enum {
    CLUE_CLOSEST,   // the classes of the few closest documents,
    CLUE_CLOSE,     // and of many
    CLUE_PHRASES,   // how much commoner its rare phrases are in a class than in the archive
    CLUE_SPELLINGS, // the same for all its words as they are written
    CLUE_PRIOR,
    CLUES
} Clue;

typedef struct {
    int count;
    double
        spread; // classes over which the archive's years deviate; 0 for a label, whose classes have no order
    int32_t *of_entry; // each document's class, or -1
    float *kernels;    // [CLUES, 2 * count - 1]: how far a document counts for the classes around its own
    float *shares;     // [CLUES, count]: of the archive, so smoothed
    double weights[CLUES];
} Classifier;

// Set the first three fields. Fails only for lack of memory.
bool classifier_prepare(Classifier *classifier, const Index *index);
void classifier_free(Classifier *classifier);

// `clues` is [CLUES, count].
void classifier_gather(const Classifier *classifier, const Kinship *kinship, float *clues);
void classifier_weigh(const Classifier *classifier, const float *clues, double *probabilities);

// `clues` are those of each trial in turn. Fails only for lack of memory.
bool classifier_fit(Classifier *classifier, const float *clues, const int32_t *truths, size_t count);
