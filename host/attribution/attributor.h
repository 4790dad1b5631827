// An archive made ready to date and label other texts, with weights and intervals that are fitted by leaving
// out one of its documents at a time.
#pragma once

#include "host/attribution/classifier.h"
#include "host/documents/dates.h"

enum { FEWEST_DATED = 20 };

typedef struct {
    const Index *index;
    Classifier dates, labels; // each has no classes if it cannot be used
    int first_year, years_per_step;
    int32_t *years; // each document's middle year, where it has a class
    int dated;      // documents
    double tail;    // the probability on each side of an interval that holds the truth in 80%
    double least_familiar;
    char *by;
    ARRAY(const char *) values; // of the label, in the index
    Text trust;
} Attributor;

// `by` is optional. What the user should know goes to the optional input's `notify`. Close it either way.
bool attributor_open(Attributor *attributor, const Index *index, const char *by, int threads,
                     const suppleo_input_options *input, Error *error);
void attributor_close(Attributor *attributor);

// The year below which that share of a distribution lies.
int attributor_year_at(const Attributor *attributor, const double *probabilities, double share);
