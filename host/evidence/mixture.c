#include "host/evidence/mixture.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/restoring/options.h"

const Mixture MODEL_ALONE = {{0.427, 0.944, [BY_OWN] = 0.642, 0.142, [BY_LENGTH] = 0.003, -1.906},
                             {5.05, -2.4, -2.88, -0.09, 0, 2.57, -0.87, 0, 1.57},
                             {-1.096, 0.591, -0.624, -1.898, 0.055, 0.297}};
const Mixture WITH_CORPUS = {
    {0.114, 1.096, 0.172, 0.005, 0.453, -0.058, 0.672, 1.03, 0.097, 1, -0.021, -2.906, 0.638, 0.709, 0.086},
    {4.36, -1.93, -2.44, -0.19, 0.21, 1.26, -0.59, 0.26, 1.46},
    {-0.526, 0.615, -0.862, -1.166, -0.034, -0.077}};
const Mixture SPANS_ALONE = {{0.85, 0, [BY_OWN] = 0.28, [BY_LENGTH] = -0.06, -3.1},
                             {1.923, -2.289, -1.29, -0.336, 0, 3.885, -0.7, 0, 1},
                             {-2.138, 0.336, -0.778, -1.785, 0.261, 1.786}};
const Mixture MASKS_ALONE = {{0.891, 0, [BY_OWN] = 0.667, 0.367, [BY_LENGTH] = -0.073, -2.834},
                             {3.914, -2.985, -2.983, 0, 0, 4.184, -0.7, 0, 1},
                             {-1.47, 0.507, -0.631, -2.758, 0.107, 1.137}};

static const float USUAL_FLUENCY = -0.6F;

void mixture_share(const Mixture *mixture, Readings *readings, float found[FOUND_FEATURES]) {
    Reading *best = readings->items, *end = readings->items + readings->count;
    double total = 0, entropy = 0;
    for (Reading *reading = readings->items; reading < end; reading++) {
        reading->score = 0;
        for (int f = 0; f < FEATURES; f++) reading->score += mixture->weights[f] * reading->features[f];
        if (reading->score > best->score) best = reading;
    }
    for (Reading *reading = readings->items; reading < end; reading++)
        total += exp(reading->score - best->score);
    for (Reading *reading = readings->items; reading < end; reading++) {
        reading->probability = exp(reading->score - best->score) / total;
        entropy -= reading->probability * log(reading->probability + 1e-300);
    }
    found[FOUND_ALWAYS] = 1;
    found[FOUND_BY_LENGTH] = logf((float)max_int((int)utf8_count(best->text, best->size), 1) / 8);
    found[FOUND_BY_ENTROPY] = (float)sqrt(fmax(entropy, 0));
    found[FOUND_BY_OPENNESS] = logf((float)max_int(readings->lengths, 1));
    found[FOUND_BY_SUPPORT] = best->features[BY_BOTH_SIDES];
    found[FOUND_BY_FLUENCY] = fmaxf(readings->fluency, 8 * USUAL_FLUENCY) - USUAL_FLUENCY;
    found[FOUND_BY_NARROWNESS] = readings->narrowness;
    // A sister may have more words or fewer in that place, and only a length can show that it has not.
    bool is_open = readings->lengths >= DEFAULT_MAX_LENGTH / 2;
    found[FOUND_BY_SISTER] = is_open ? 0 : best->features[BY_SISTER];
    found[FOUND_BY_OPEN_LENGTH] = is_open ? found[FOUND_BY_LENGTH] : 0;
}

bool mixture_calibrate(const Mixture *mixture, Readings *readings) {
    if (!readings->count) return true;
    float found[FOUND_FEATURES];
    mixture_share(mixture, readings, found);
    double logit = 0;
    for (int f = 0; f < FOUND_FEATURES; f++) logit += mixture->found[f] * found[f];
    for (size_t i = 0; i < readings->count; i++) readings->items[i].probability /= 1 + exp(-fmin(logit, 20));
    return readings_sort(readings);
}

enum { WEIGHTS = FEATURES + FOUND_FEATURES + PART_FEATURES };

static double *weight_of(Mixture *mixture, size_t index) {
    if (index < FEATURES) return &mixture->weights[index];
    return index < FEATURES + FOUND_FEATURES ? &mixture->found[index - FEATURES]
                                             : &mixture->part[index - FEATURES - FOUND_FEATURES];
}

json_t *mixture_json(Mixture *mixture) {
    json_t *list = json_array();
    for (size_t i = 0; i < WEIGHTS; i++) {
        double *weight = weight_of(mixture, i);
        *weight = round(*weight * 1000) / 1000;
        json_array_append_new(list, json_real(*weight));
    }
    return list;
}

bool mixture_from_json(Mixture *mixture, const json_t *list) {
    bool ok = json_array_size(list) == WEIGHTS;
    for (size_t i = 0; ok && i < WEIGHTS; i++) {
        *weight_of(mixture, i) = json_number_value(json_array_get(list, i));
        ok = json_is_number(json_array_get(list, i)) && fabs(*weight_of(mixture, i)) < 100;
    }
    return ok;
}
