// How close ranked readings come to the truth. Lengths and edits count code points.
#pragma once

#include "host/restoring/readings.h"

enum { HIT_RATES = 4, CALIBRATION_BINS = 10 };
static const int HIT_RANKS[HIT_RATES] = {1, 3, 5, 10};

enum { ERROR_RATE, OVERLAP, FIRST_HIT_RATE, MEASURES = FIRST_HIT_RATE + HIT_RATES };
static const char *const MEASURE_KEYS[MEASURES] = {"cer", "overlap", "hr1", "hr3", "hr5", "hr10"};

// Of one case.
typedef struct {
    double error_rate, overlap, probability; // of the first reading; the last is NaN if it has none
    size_t rank;                             // of the truth, from 0; SIZE_MAX if it is not there
    size_t characters, secure,
        secure_right; // of the truth, offered as secure, and of those in parts that are right
} Outcome;

// A lacuna with no reading counts as an empty one. The truth is not empty. Fails only for lack of memory.
bool outcome_of(const char *truth, const Readings *readings, Outcome *outcome);

// Sums over cases.
typedef struct {
    size_t cases;
    double error_rate, overlap;
    size_t hits[HIT_RATES];
    size_t characters, secure, secure_right;
    struct {
        size_t cases, hits;
        double probability;
    } bins[CALIBRATION_BINS]; // by the first reading's probability, in equal steps
} Tally;

void tally_count(Tally *tally, const Outcome *outcome);
// The same, from readings.
bool tally_add(Tally *tally, const char *truth, const Readings *readings);

// In per cent.
double tally_measure(const Tally *tally, int measure);

// The mean distance between the first readings' probability and their hit rate, over the bins.
double tally_calibration_error(const Tally *tally);

static inline double tally_percent(const Tally *tally, double sum) {
    return 100 * sum / (double)tally->cases;
}
