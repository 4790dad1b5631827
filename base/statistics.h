// How far a figure can be trusted.
#pragma once

#include <math.h>
#include <stddef.h>

// Of values in order, between the two nearest. NaN of none.
double quantile_of(const double *sorted, size_t count, double share);
void sort_values(double *values, size_t count);

typedef struct {
    double mean, deviation; // the sample's
    double half_width;      // of Student's 95% interval of the mean
} Interval;

// What one value, or none, cannot give is NaN.
Interval interval_of(const double *values, size_t count);
