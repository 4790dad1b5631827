#include "host/evidence/fitting.h"

#include <math.h>
#include <string.h>

enum { STEPS = 30, HALVINGS = 20 };

_Static_assert((int)FOUND_FEATURES <= (int)FEATURES, "a row holds either kind");

// The deviations of a normal prior around each weight.
static const double SPREADS[FEATURES] = {0.7, 0.3, 0.3, 0.5, 0.3, 0.3, 0.3, 0.2, 0.05};
static const double FOUND_SPREADS[FOUND_FEATURES] = {0.5, 0.2, 0.2, 0.1, 0.1};

Trial trial_of(Readings *readings, int lengths, const char *truth) {
    const Reading *found = readings_find(readings, truth, strlen(truth));
    Trial trial = {*readings, lengths, found ? (int)(found - readings->items) : -1};
    *readings = (Readings){0};
    return trial;
}

// One row was chosen among several, with a chance that is the softmax of their weighted sums.
typedef struct {
    const Reading *rows;
    int count, chosen;
} Choice;

typedef struct {
    ARRAY(Choice) choices;
    int size;
    double prior[FEATURES], precision[FEATURES];
} Problem;

// The last column is the gradient.
typedef double Equations[FEATURES][FEATURES + 1];

// Relative to the chosen row, which keeps the sums in range.
static double add_choice(const Choice *choice, const double *weights, int size, Equations sums) {
    double total = 0, mean[FEATURES] = {0}, square[FEATURES][FEATURES] = {{0}};
    for (const Reading *row = choice->rows; row < choice->rows + choice->count; row++) {
        double offset[FEATURES], score = 0;
        for (int f = 0; f < size; f++)
            score += weights[f] * (offset[f] = row->features[f] - choice->rows[choice->chosen].features[f]);
        double odds = exp(fmin(score, 300));
        total += odds;
        for (int f = 0; f < size; f++) {
            mean[f] += odds * offset[f];
            for (int g = 0; g < size; g++) square[f][g] += odds * offset[f] * offset[g];
        }
    }
    for (int f = 0; f < size; f++) {
        sums[f][size] += mean[f] / total;
        for (int g = 0; g < size; g++)
            sums[f][g] += square[f][g] / total - mean[f] / total * (mean[g] / total);
    }
    return log(total);
}

// The negative log of the posterior, with its derivatives.
static double measure(const Problem *problem, const double *weights, Equations sums) {
    double loss = 0;
    memset(sums, 0, sizeof(Equations));
    for (int f = 0; f < problem->size; f++) {
        sums[f][f] = problem->precision[f];
        sums[f][problem->size] = problem->precision[f] * (weights[f] - problem->prior[f]);
        loss += sums[f][problem->size] * (weights[f] - problem->prior[f]) / 2;
    }
    for (size_t i = 0; i < problem->choices.count; i++)
        loss += add_choice(&problem->choices.items[i], weights, problem->size, sums);
    return loss;
}

// The matrix is positive definite, so it needs no pivoting.
static void solve(Equations sums, int size, double *solution) {
    for (int pivot = 0; pivot < size; pivot++)
        for (int row = 0; row < size; row++) {
            double factor = row == pivot ? 0 : sums[row][pivot] / sums[pivot][pivot];
            for (int column = 0; column <= size; column++) sums[row][column] -= factor * sums[pivot][column];
        }
    for (int f = 0; f < size; f++) solution[f] = sums[f][size] / sums[f][f];
}

// Newton's method, with each step halved until it gains.
static void minimise(Problem *problem, double *weights, const double *spreads, double freedom) {
    for (int f = 0; f < problem->size; f++) {
        problem->prior[f] = weights[f];
        problem->precision[f] = pow(spreads[f] * freedom, -2);
    }
    Equations sums;
    double loss = measure(problem, weights, sums), step[FEATURES], tried[FEATURES];
    for (int steps = 0; steps < STEPS; steps++) {
        solve(sums, problem->size, step);
        double next = INFINITY;
        for (int halvings = 0; halvings < HALVINGS && !(next <= loss); halvings++) {
            for (int f = 0; f < problem->size; f++) tried[f] = weights[f] - ldexp(step[f], -halvings);
            next = measure(problem, tried, sums);
        }
        if (!(next < loss - 1e-9)) return;
        memcpy(weights, tried, sizeof *weights * (size_t)problem->size);
        loss = next;
    }
}

bool mixture_fit(Mixture *mixture, Trial *trials, size_t count, double freedom, bool may_remember) {
    Problem problem = {.size = FEATURES};
    for (const Trial *trial = trials; trial < trials + count; trial++)
        if (trial->truth >= 0)
            ARRAY_PUSH(&problem.choices,
                       (Choice){trial->readings.items, (int)trial->readings.count, trial->truth});
    Mixture start = *mixture;
    minimise(&problem, mixture->weights, SPREADS, freedom);
    if (may_remember && mixture->weights[BY_MODEL] > start.weights[BY_MODEL]) {
        double narrow[FEATURES];
        for (int f = 0; f < FEATURES; f++) narrow[f] = SPREADS[f] / 8;
        *mixture = start;
        minimise(&problem, mixture->weights, narrow, freedom);
    }
    // Whether the truth was found is a choice between a row of zeros and the outcome's.
    Reading *pairs = calloc(2 * count + 1, sizeof *pairs);
    problem.choices.count = 0;
    problem.size = FOUND_FEATURES;
    for (size_t i = 0; pairs && i < count; i++) {
        if (!trials[i].readings.count) continue;
        mixture_share(mixture, &trials[i].readings, trials[i].lengths, pairs[2 * i + 1].features);
        ARRAY_PUSH(&problem.choices, (Choice){pairs + 2 * i, 2, trials[i].truth >= 0});
    }
    minimise(&problem, mixture->found, FOUND_SPREADS, freedom);
    bool ok = pairs && !problem.choices.failed;
    free(pairs);
    free(problem.choices.items);
    return ok;
}
