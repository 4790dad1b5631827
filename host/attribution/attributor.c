#include "host/attribution/attributor.h"

#include "base/numbers.h"
#include "base/statistics.h"
#include "base/utf8.h"

#include <omp.h>

enum {
    MOST_STEPS = 400,
    WIDEST_DATE = 100,
    MOST_TRIALS = 600,
    MOST_TRIAL_FLOATS = 16 << 20,
    FEWEST_LABELLED = 10
};

static const double COVERAGE = 0.8;

static void tell(const suppleo_input_options *input, const Error *notice) {
    if (input && input->notify) input->notify(notice->message, false, input->user);
}

// Counts those that are not understood, and those that are too vague to use.
static void read_dates(Attributor *attributor, const suppleo_input_options *input) {
    const Index *index = attributor->index;
    size_t unused[2] = {0};
    const IndexEntry *firsts[2] = {0};
    for (int32_t i = 0; i < index->entry_count; i++) {
        const char *date = index->names + index->entries[i].date;
        Years years;
        bool is_read = date_read(date, &years),
             is_usable = is_read && years.last - years.first <= WIDEST_DATE;
        attributor->dates.of_entry[i] = is_usable ? 0 : -1;
        attributor->years[i] = is_usable ? (int32_t)floor((years.first + years.last) / 2.0) : 0;
        attributor->dated += is_usable;
        if (*date && !is_usable && !unused[is_read]++) firsts[is_read] = &index->entries[i];
    }
    for (int vague = 0; vague < 2; vague++) {
        Error notice;
        if (!unused[vague]) continue;
        error_set(&notice,
                  "%zu %s of the archive %s, and left out; the first is \"%.100s\" of document \"%.200s\"",
                  unused[vague], unused[vague] == 1 ? "date" : "dates",
                  vague ? (unused[vague] == 1 ? "is wider than a century" : "are wider than a century")
                  : unused[vague] == 1 ? "is not understood"
                                       : "are not understood",
                  index->names + firsts[vague]->date, index->names + firsts[vague]->id);
        tell(input, &notice);
    }
}

static bool classify_dates(Attributor *attributor) {
    const Index *index = attributor->index;
    Classifier *dates = &attributor->dates;
    int first = INT_MAX, last = INT_MIN;
    double sum = 0, squares = 0;
    for (int32_t i = 0; i < index->entry_count; i++) {
        int year = attributor->years[i];
        if (dates->of_entry[i] < 0) continue;
        first = min_int(first, year);
        last = max_int(last, year);
        sum += year;
        squares += (double)year * year;
    }
    double deviation = sqrt(fmax(squares / attributor->dated - pow(sum / attributor->dated, 2), 1));
    int margin = (int)ceil(deviation / 8);
    attributor->first_year = first - margin;
    attributor->years_per_step = ceil_div(last - first + 2 * margin + 1, MOST_STEPS);
    dates->count = (last + margin - attributor->first_year) / attributor->years_per_step + 1;
    dates->spread = deviation / attributor->years_per_step;
    for (int32_t i = 0; i < index->entry_count; i++)
        if (dates->of_entry[i] >= 0)
            dates->of_entry[i] = (attributor->years[i] - attributor->first_year) / attributor->years_per_step;
    return classifier_prepare(dates, index);
}

static bool classify_labels(Attributor *attributor, Error *error) {
    const Index *index = attributor->index;
    Classifier *labels = &attributor->labels;
    Map classes = {0};
    int labelled = 0;
    if (!index->field_starts)
        return FAIL(error, "this index is of format 1, which has no labels: build it again to use --by");
    for (int32_t i = 0; i < index->entry_count; i++) {
        const char *value = index_field(index, i, attributor->by);
        labels->of_entry[i] = value ? map_intern(&classes, hash_bytes(HASH_START, value, strlen(value)),
                                                 (int32_t)attributor->values.count)
                                    : -1;
        if (labels->of_entry[i] == (int32_t)attributor->values.count) ARRAY_PUSH(&attributor->values, value);
        labelled += value != NULL;
    }
    map_free(&classes);
    labels->count = (int)attributor->values.count;
    if (labelled < FEWEST_LABELLED)
        return FAIL(error, "%d documents of the archive have a key or column \"%.100s\", and --by needs %d",
                    labelled, attributor->by, FEWEST_LABELLED);
    return (!attributor->values.failed && classifier_prepare(labels, index)) || FAIL_MEMORY(error);
}

// The middle halves of some documents, each placed without itself.
typedef struct {
    size_t count;
    int32_t entries[MOST_TRIALS], truths[MOST_TRIALS];
    double familiarities[MOST_TRIALS];
    float *clues;
    double *probabilities; // for one
} LeftOut;

static bool leave_out(LeftOut *trials, const Index *index, Classifier *classifier, int threads) {
    size_t size = CLUES * (size_t)classifier->count,
           most = max_size(min_size(MOST_TRIALS, MOST_TRIAL_FLOATS / size), 1), classed = 0;
    for (int32_t i = 0; i < index->entry_count; i++) classed += classifier->of_entry[i] >= 0;
    for (size_t i = 0, passed = 0; i < (size_t)index->entry_count; i++)
        if (classifier->of_entry[i] >= 0 && passed++ * most >= trials->count * classed &&
            trials->count < most)
            trials->entries[trials->count++] = (int32_t)i;
    trials->clues = calloc(trials->count * size + 1, sizeof(float));
    trials->probabilities = calloc((size_t)classifier->count, sizeof(double));
    bool ok = trials->clues && trials->probabilities;
    if (!ok) return false;
#pragma omp parallel for schedule(dynamic) num_threads(threads ? threads : omp_get_max_threads()) reduction(&& : ok)
    for (size_t i = 0; i < trials->count; i++) {
        const IndexEntry *entry = &index->entries[trials->entries[i]];
        const char *text = index->tracks[EXACT].bytes + entry->starts[EXACT];
        size_t whole = (size_t)(entry[1].starts[EXACT] - entry->starts[EXACT]),
               cut = whole > 400 ? whole / 4 : 0, begin = utf8_floor(text, cut);
        Kinship kinship;
        ok = kinship_find(&kinship, index, text + begin, utf8_floor(text, whole - cut) - begin,
                          trials->entries[i]) &&
             ok;
        classifier_gather(classifier, &kinship, trials->clues + i * size);
        trials->truths[i] = classifier->of_entry[trials->entries[i]];
        trials->familiarities[i] = kinship.familiarity;
        kinship_free(&kinship);
    }
    return ok && classifier_fit(classifier, trials->clues, trials->truths, trials->count);
}

static void weigh_trial(LeftOut *trials, const Classifier *classifier, size_t index) {
    classifier_weigh(classifier, trials->clues + index * CLUES * (size_t)classifier->count,
                     trials->probabilities);
}

int attributor_year_at(const Attributor *attributor, const double *probabilities, double share) {
    int step = 0;
    for (; step + 1 < attributor->dates.count && share > probabilities[step]; step++)
        share -= probabilities[step];
    double within = fmin(fmax(share / (probabilities[step] + 1e-300), 0), 0.999);
    return attributor->first_year + (int)((step + within) * attributor->years_per_step);
}

static void measure_dates(Attributor *attributor, LeftOut *trials) {
    double errors[MOST_TRIALS], tails[MOST_TRIALS], sum = 0;
    for (size_t i = 0; i < trials->count; i++) {
        int year = attributor->years[trials->entries[i]], step = trials->truths[i];
        weigh_trial(trials, &attributor->dates, i);
        sum += errors[i] = abs(attributor_year_at(attributor, trials->probabilities, 0.5) - year);
        double own = trials->probabilities[step] / attributor->years_per_step,
               below = own * ((year - attributor->first_year) % attributor->years_per_step);
        for (int earlier = 0; earlier < step; earlier++) below += trials->probabilities[earlier];
        tails[i] = fmin(below + own, 1 - below); // the widest tail at which the interval still has that year
    }
    sort_values(errors, trials->count);
    sort_values(tails, trials->count);
    attributor->tail = fmin(fmax(quantile_of(tails, trials->count, 1 - COVERAGE), 1e-4), 0.4);
    text_format(&attributor->trust,
                "Leaving out each of %zu of the archive's %d dated documents, a part of it was dated with a "
                "mean error of %.1f years and a median error of %.0f.",
                trials->count, attributor->dated, sum / (double)trials->count,
                quantile_of(errors, trials->count, 0.5));
}

static void measure_labels(Attributor *attributor, LeftOut *trials) {
    double right = 0, claimed = 0;
    for (size_t i = 0; i < trials->count; i++) {
        int best = 0;
        weigh_trial(trials, &attributor->labels, i);
        for (int value = 1; value < attributor->labels.count; value++)
            if (trials->probabilities[value] > trials->probabilities[best]) best = value;
        right += best == trials->truths[i];
        claimed += trials->probabilities[best];
    }
    text_format(
        &attributor->trust,
        " Of %zu left out in turn, the likeliest %s was right for %.0f%%, and was given %.0f%% on average.",
        trials->count, attributor->by, 100 * right / (double)trials->count,
        100 * claimed / (double)trials->count);
}

static bool fit(Attributor *attributor, Classifier *classifier, int threads,
                void (*measure)(Attributor *, LeftOut *)) {
    LeftOut trials = {0};
    bool ok = leave_out(&trials, attributor->index, classifier, threads);
    if (ok) {
        measure(attributor, &trials);
        sort_values(trials.familiarities, trials.count);
        attributor->least_familiar = 0.5 * quantile_of(trials.familiarities, trials.count, 0.5);
    }
    free(trials.clues);
    free(trials.probabilities);
    return ok;
}

bool attributor_open(Attributor *attributor, const Index *index, const char *by, int threads,
                     const suppleo_input_options *input, Error *error) {
    size_t entries = (size_t)index->entry_count + 1;
    *attributor = (Attributor){index,
                               {.of_entry = calloc(entries, sizeof(int32_t))},
                               {.of_entry = calloc(entries, sizeof(int32_t))},
                               .years = calloc(entries, sizeof(int32_t)),
                               .by = by ? strdup(by) : NULL};
    if (!attributor->dates.of_entry || !attributor->labels.of_entry || !attributor->years ||
        (by && !attributor->by))
        return FAIL_MEMORY(error);
    if (by && !classify_labels(attributor, error)) return false;
    read_dates(attributor, input);
    if (attributor->dated < FEWEST_DATED)
        text_format(&attributor->trust,
                    "The archive has %d dated documents, and dating needs %d, so no year is given.",
                    attributor->dated, FEWEST_DATED);
    return ((attributor->dated < FEWEST_DATED ||
             (classify_dates(attributor) && fit(attributor, &attributor->dates, threads, measure_dates))) &&
            (!by || fit(attributor, &attributor->labels, threads, measure_labels)) &&
            !attributor->trust.failed) ||
           FAIL_MEMORY(error);
}

void attributor_close(Attributor *attributor) {
    classifier_free(&attributor->dates);
    classifier_free(&attributor->labels);
    free(attributor->years);
    free(attributor->by);
    free(attributor->values.items);
    free(attributor->trust.items);
    *attributor = (Attributor){0};
}
