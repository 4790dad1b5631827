#include "host/evidence/fitting.h"

#include "base/utf8.h"
#include "host/evidence/secure.h"

#include <math.h>
#include <string.h>

enum { STEPS = 30, HALVINGS = 20 };

_Static_assert((int)FOUND_FEATURES <= (int)FEATURES && (int)PART_FEATURES <= (int)FEATURES,
               "a row holds any kind");

// The deviations of a normal prior around each weight.
static const double SPREADS[FEATURES] = {0.15, 0.5,  0.1,  0.05, 0.3, 0.2, 0.2, 0.2,
                                         0.2,  0.01, 0.05, 0.3,  0.1, 0.2, 0.01};
static const double FOUND_SPREADS[FOUND_FEATURES] = {0.5, 0.2, 0.2, 0.1, 0.1, 0.3, 0.02, 0.1, 0.2};
static const double PART_SPREADS[PART_FEATURES] = {0.15, 0.03, 0.05,
                                                   0.1,  0.03, 0.1}; // one trial has many parts
static const double SHARPNESS_SPREAD = 0.15;
// On the log-odds that the truth is found, in text that the model has not seen. Chosen on dev cases.
static const double UNSEEN_PENALTY = 0.6;

void trials_add(Trials *trials, Readings *readings, const char *truth, size_t size) {
    char *copy = ARRAY_RESERVE(trials, trials->count + 1) ? strndup(truth, size) : NULL;
    trials->failed |= !copy;
    if (!copy) return;
    trials->items[trials->count++] = (Trial){*readings, copy};
    *readings = (Readings){0};
}

void trials_free(Trials *trials) {
    for (size_t i = 0; i < trials->count; i++) {
        readings_free(&trials->items[i].readings);
        free(trials->items[i].truth);
    }
    free(trials->items);
    *trials = (Trials){0};
}

// One row was chosen among several, with a chance that is the softmax of their weighted sums.
typedef struct {
    float features[FEATURES];
} Row;

typedef struct {
    size_t first, count, chosen; // rows of the problem
} Choice;

typedef struct {
    ARRAY(Row) rows;
    ARRAY(Choice) choices;
    int size;
    double prior[FEATURES], precision[FEATURES];
} Problem;

// The last column is the gradient.
typedef double Equations[FEATURES][FEATURES + 1];

// Relative to the chosen row, which keeps the sums in range.
static double add_choice(const Row *rows, const Choice *choice, const double *weights, int size,
                         Equations sums) {
    double total = 0, mean[FEATURES] = {0}, square[FEATURES][FEATURES] = {{0}};
    for (const Row *row = rows + choice->first; row < rows + choice->first + choice->count; row++) {
        double offset[FEATURES], score = 0;
        for (int f = 0; f < size; f++)
            score += weights[f] * (offset[f] = row->features[f] - rows[choice->chosen].features[f]);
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
        loss += add_choice(problem->rows.items, &problem->choices.items[i], weights, problem->size, sums);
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

static void restart(Problem *problem, int size) {
    problem->rows.count = problem->choices.count = 0;
    problem->size = size;
}

// Between a row of zeros for no, and the features for yes.
static void add_question(Problem *problem, Row row, bool answer) {
    size_t first = problem->rows.count;
    ARRAY_PUSH(&problem->rows, (Row){0});
    ARRAY_PUSH(&problem->rows, row);
    if (!problem->rows.failed) ARRAY_PUSH(&problem->choices, (Choice){first, 2, first + answer});
}

static const Reading *truth_of(const Trial *trial) {
    return readings_find(&trial->readings, trial->truth, strlen(trial->truth));
}

// With a mixture, a reading's one feature is its score there.
static void add_rankings(Problem *problem, const Trials *trials, const Mixture *scorer) {
    restart(problem, scorer ? 1 : FEATURES);
    for (const Trial *trial = trials->items; trial < trials->items + trials->count; trial++) {
        const Reading *truth = truth_of(trial), *readings = trial->readings.items;
        size_t first = problem->rows.count;
        for (size_t i = 0; truth && i < trial->readings.count; i++) {
            Row row = {0};
            for (int f = 0; f < FEATURES; f++)
                row.features[scorer ? 0 : f] +=
                    (float)(scorer ? scorer->weights[f] : 1) * readings[i].features[f];
            ARRAY_PUSH(&problem->rows, row);
        }
        if (truth && !problem->rows.failed)
            ARRAY_PUSH(&problem->choices,
                       (Choice){first, trial->readings.count, first + (size_t)(truth - readings)});
    }
}

static void add_parts(Problem *problem, const Trial *trial) {
    const Reading *first = trial->readings.items;
    for (int at_end = 0; at_end < 2; at_end++)
        for (size_t size = 1; size < first->size; size += size / 2 + 1) {
            Row row;
            double unlisted;
            if (utf8_continues(first->text[at_end ? first->size - size : size])) continue;
            if (part_describe(&trial->readings, at_end, size, row.features, &unlisted) < (1 - unlisted) / 2)
                break;
            add_question(
                problem, row,
                texts_share_part(first->text, first->size, trial->truth, strlen(trial->truth), at_end, size));
        }
}

// Frees the problem.
static bool fit_probabilities(Problem *problem, Mixture *mixture, Trials *trials, double freedom) {
    Trial *end = trials->items + trials->count;
    restart(problem, FOUND_FEATURES);
    for (Trial *trial = trials->items; trial < end; trial++) {
        Row row;
        if (!trial->readings.count || trial->readings.is_foreign) continue;
        mixture_share(mixture, &trial->readings, row.features);
        add_question(problem, row, truth_of(trial));
    }
    minimise(problem, mixture->found, FOUND_SPREADS, freedom);
    restart(problem, PART_FEATURES);
    for (Trial *trial = trials->items; trial < end; trial++)
        if (mixture_calibrate(mixture, &trial->readings) && trial->readings.count && !truth_of(trial))
            add_parts(problem, trial);
    minimise(problem, mixture->part, PART_SPREADS, freedom);
    free(problem->rows.items);
    free(problem->choices.items);
    return !(problem->rows.failed || problem->choices.failed || trials->failed);
}

bool mixture_fit(Mixture *mixture, Trials *trials, double freedom, bool may_remember) {
    Problem problem = {0};
    Mixture start = *mixture;
    add_rankings(&problem, trials, NULL);
    minimise(&problem, mixture->weights, SPREADS, freedom);
    bool remembers = may_remember && mixture_trust(mixture) > mixture_trust(&start);
    if (remembers) *mixture = start;
    bool ok = fit_probabilities(&problem, mixture, trials, freedom);
    if (remembers) mixture->found[FOUND_ALWAYS] -= UNSEEN_PENALTY;
    return ok;
}

bool mixture_recalibrate(Mixture *mixture, Trials *trials, double freedom) {
    Problem problem = {0};
    double sharpness = 1;
    add_rankings(&problem, trials, mixture);
    minimise(&problem, &sharpness, &SHARPNESS_SPREAD, freedom);
    for (int f = 0; f < FEATURES; f++) mixture->weights[f] *= fmax(sharpness, 0.1);
    return fit_probabilities(&problem, mixture, trials, freedom);
}
