#include "host/evidence/mixture.h"

#include "base/numbers.h"
#include "base/utf8.h"

const Mixture MODEL_ALONE = {{0.936}, {3.502, -1.288, -2.407, -0.132}};
const Mixture WITH_CORPUS = {{0.663, 0.069, 0.109, 0.137, 0.461, 0.598, 1.992, 1.083, 0.134},
                             {2.734, -1.184, -2.054, -0.185, 0.753}};

void mixture_share(const Mixture *mixture, Readings *readings, int lengths, float found[FOUND_FEATURES]) {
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
    found[FOUND_BY_OPENNESS] = logf((float)lengths);
    found[FOUND_BY_SUPPORT] = best->features[BY_BOTH_SIDES];
}

bool mixture_calibrate(const Mixture *mixture, Readings *readings, int lengths) {
    if (!readings->count) return true;
    float found[FOUND_FEATURES];
    mixture_share(mixture, readings, lengths, found);
    double logit = 0;
    for (int f = 0; f < FOUND_FEATURES; f++) logit += mixture->found[f] * found[f];
    for (size_t i = 0; i < readings->count; i++) readings->items[i].probability /= 1 + exp(-fmin(logit, 20));
    return readings_sort(readings);
}
