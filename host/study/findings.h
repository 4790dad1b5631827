// A study's results, read back for its report.
#pragma once

#include "base/statistics.h"
#include "host/evaluation/results.h"
#include "host/reports/table.h"
#include "host/study/plan.h"

// The runs of a variant that are finished. There is at least one.
typedef struct {
    const Variant *variant;
    Results *runs;
    size_t count;
    double rate, work;          // lacunae a second and GFLOP a lacuna, their means
    double tokens[2], unparsed; // of prompts and replies, their sums
} Finding;

typedef struct {
    Cases cases;
    ARRAY(Finding) list; // those with known length come first
    size_t missing;      // runs
} Findings;

// Free them either way, and do not move them.
bool findings_read(Findings *findings, const Study *study, Error *error);
void findings_free(Findings *findings);

// Over its runs. The mean is NaN if the subset has no cases.
Interval finding_measure(const Finding *finding, Subset subset, int measure);

// Adds the two cells that name it.
void finding_label(const Finding *finding, Table *table);

// Whether it gives probabilities that claim to be the chance of being right.
static inline bool finding_is_calibrated(const Finding *finding) {
    return !finding->variant->published && !finding->variant->system->prompted;
}
