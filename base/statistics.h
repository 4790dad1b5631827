// How far a figure can be trusted.
#pragma once

#include "host/evaluation/results.h"

#include <math.h>

// Of values in order, between the two nearest. NaN of none.
double quantile_of(const double *sorted, size_t count, double share);
void sort_values(double *values, size_t count);

typedef struct {
    double mean, deviation; // the sample's
    double half_width;      // of Student's 95% interval of the mean
} Interval;

// What one value, or none, cannot give is NaN.
Interval interval_of(const double *values, size_t count);

typedef struct {
    double difference, low, high; // the first less the second, in points, with its 95% interval
    double p;                     // two-sided
} Comparison;

// A paired bootstrap over cases, each the mean of a system's runs. Fails only for lack of memory.
bool compare_systems(const Results *first, size_t first_runs, const Results *second, size_t second_runs,
                     int measure, Comparison *comparison);
