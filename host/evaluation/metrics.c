#include "host/evaluation/metrics.h"

#include "base/distance.h"
#include "base/numbers.h"
#include "base/utf8.h"
#include "host/evidence/secure.h"

#include <string.h>

static int longest_common_substring(const Ints *a, const Ints *b, int *row) {
    int longest = 0;
    memset(row, 0, sizeof *row * (b->count + 1));
    for (size_t i = 0; i < a->count; i++)
        for (size_t j = b->count; j > 0; j--) {
            row[j] = a->items[i] == b->items[j - 1] ? row[j - 1] + 1 : 0;
            longest = max_int(longest, row[j]);
        }
    return longest;
}

bool outcome_of(const char *truth, const Readings *readings, Outcome *outcome) {
    Ints wanted = code_points(truth), best = code_points(readings->count ? readings->items[0].text : "");
    int *row = calloc(best.count + 1, sizeof *row);
    int edits = text_distance(truth, readings->count ? readings->items[0].text : "");
    bool ok = row && !wanted.failed && !best.failed && edits >= 0;
    if (ok) {
        double common = longest_common_substring(&wanted, &best, row);
        size_t index = 0;
        while (index < readings->count && strcmp(readings->items[index].text, truth) != 0) index++;
        *outcome =
            (Outcome){edits / (double)wanted.count, common / ((double)(wanted.count + best.count) - common),
                      readings->count ? readings->items[0].probability : 0,
                      index < readings->count ? index : SIZE_MAX, .characters = wanted.count};
        for (int end = 0; readings->count && end < 2; end++) {
            const Reading *first = readings->items;
            size_t size = readings->secure[end],
                   characters = utf8_count(first->text + (end ? first->size - size : 0), size);
            outcome->secure += characters;
            if (texts_share_part(first->text, first->size, truth, strlen(truth), end, size))
                outcome->secure_right += characters;
        }
    }
    free(row);
    free(wanted.items);
    free(best.items);
    return ok;
}

void tally_count(Tally *tally, const Outcome *outcome) {
    tally->cases++;
    tally->error_rate += outcome->error_rate;
    tally->overlap += outcome->overlap;
    tally->characters += outcome->characters;
    tally->secure += outcome->secure;
    tally->secure_right += outcome->secure_right;
    for (int i = 0; i < HIT_RATES; i++) tally->hits[i] += outcome->rank < (size_t)HIT_RANKS[i];
    int bin = (int)fmin(outcome->probability * CALIBRATION_BINS, CALIBRATION_BINS - 1);
    tally->bins[bin].cases++;
    tally->bins[bin].hits += outcome->rank == 0;
    tally->bins[bin].probability += outcome->probability;
}

bool tally_add(Tally *tally, const char *truth, const Readings *readings) {
    Outcome outcome;
    if (!outcome_of(truth, readings, &outcome)) return false;
    tally_count(tally, &outcome);
    return true;
}

double tally_measure(const Tally *tally, int measure) {
    return tally_percent(tally, measure == ERROR_RATE ? tally->error_rate
                                : measure == OVERLAP  ? tally->overlap
                                                      : (double)tally->hits[measure - FIRST_HIT_RATE]);
}

double tally_calibration_error(const Tally *tally) {
    double sum = 0;
    for (int bin = 0; bin < CALIBRATION_BINS; bin++)
        sum += fabs(tally->bins[bin].probability - (double)tally->bins[bin].hits);
    return sum / (double)tally->cases;
}
