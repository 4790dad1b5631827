#include "host/evaluation/comparison.h"

#include "base/numbers.h"
#include "base/statistics.h"

enum { RESAMPLES = 4000 };

static double mean_over_runs(const Results *runs, size_t count, size_t index, int measure) {
    Tally tally = {0};
    for (size_t run = 0; run < count; run++) tally_count(&tally, &runs[run].outcomes[index]);
    return tally_measure(&tally, measure);
}

bool compare_systems(const Results *first, size_t first_runs, const Results *second, size_t second_runs,
                     int measure, Comparison *comparison) {
    size_t count = first->cases->list.count, sides[2] = {0};
    double *means = calloc(RESAMPLES + count, sizeof *means), total = 0;
    if (!means) return false;
    double *differences = means + RESAMPLES;
    for (size_t i = 0; i < count; i++)
        total += differences[i] =
            mean_over_runs(first, first_runs, i, measure) - mean_over_runs(second, second_runs, i, measure);
    Random random = random_stream(0, 0);
    for (int sample = 0; sample < RESAMPLES; sample++) {
        for (size_t i = 0; i < count; i++) means[sample] += differences[random_below(&random, (int)count)];
        means[sample] /= (double)count;
        sides[0] += means[sample] <= 1e-9;
        sides[1] += means[sample] >= -1e-9;
    }
    sort_values(means, RESAMPLES);
    *comparison = (Comparison){total / (double)count, quantile_of(means, RESAMPLES, 0.025),
                               quantile_of(means, RESAMPLES, 0.975),
                               fmin(1, 2 * (double)(min_size(sides[0], sides[1]) + 1) / (RESAMPLES + 1))};
    free(means);
    return true;
}
