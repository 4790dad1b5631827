// Whether two systems differ on the same cases.
#pragma once

#include "host/evaluation/results.h"

typedef struct {
    double difference, low, high; // the first less the second, in points, with its 95% interval
    double p;                     // two-sided
} Comparison;

// A paired bootstrap over cases, each the mean of a system's runs. Fails only for lack of memory.
bool compare_systems(const Results *first, size_t first_runs, const Results *second, size_t second_runs,
                     int measure, Comparison *comparison);
