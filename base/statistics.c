#include "base/statistics.h"

#include "base/numbers.h"

#include <stdlib.h>

static int rising(const void *first, const void *second) {
    double a = *(const double *)first, b = *(const double *)second;
    return (a > b) - (a < b);
}

void sort_values(double *values, size_t count) {
    if (count) qsort(values, count, sizeof *values, rising);
}

double quantile_of(const double *sorted, size_t count, double share) {
    if (!count) return NAN;
    double place = share * (double)(count - 1);
    size_t below = (size_t)place;
    return sorted[below] + (place - (double)below) * (sorted[min_size(below + 1, count - 1)] - sorted[below]);
}

// The chance that Student's t lies within sqrt(freedom) * tan(angle) of 0. For whole degrees it is a finite
// series.
static double chance_within(double angle, size_t freedom) {
    double sum = 0, term = freedom % 2 ? cos(angle) : 1;
    for (size_t power = freedom % 2; power + 2 <= freedom; power += 2) {
        sum += term;
        term *= cos(angle) * cos(angle) * (double)(power + 1) / (double)(power + 2);
    }
    return freedom % 2 ? 2 / M_PI * (angle + sin(angle) * sum) : sin(angle) * sum;
}

Interval interval_of(const double *values, size_t count) {
    double sum = 0, squares = 0, low = 0, high = M_PI / 2, n = (double)count;
    for (size_t i = 0; i < count; i++) sum += values[i];
    if (count < 2) return (Interval){count ? sum : NAN, NAN, NAN};
    for (size_t i = 0; i < count; i++) squares += pow(values[i] - sum / n, 2);
    for (int step = 0; step < 50; step++) {
        double middle = (low + high) / 2;
        *(chance_within(middle, count - 1) < 0.95 ? &low : &high) = middle;
    }
    double deviation = sqrt(squares / (n - 1));
    return (Interval){sum / n, deviation, sqrt(n - 1) * tan(low) * deviation / sqrt(n)};
}
