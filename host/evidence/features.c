#include "host/evidence/features.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/restoring/lengths.h"

static const double UNSCORED = 3; // nats below the model's worst reading

static float context_of(const Support *support) {
    return support->count ? log1pf((float)(support->context[0] + support->context[1])) : 0;
}

static void describe(Reading *reading, const Site *site, Lookup *lookup, Filled *filled) {
    Lookup own = {&site->own, -1};
    Support *support = &reading->support,
            at_home = site_support(site, &own, reading->text, reading->size, filled);
    *support = site_support(site, lookup, reading->text, reading->size, filled);
    int characters = (int)utf8_count(reading->text, reading->size);
    float *values = reading->features;
    values[BY_EXACT] = (float)site_score(site, lookup, EXACT, reading->text, reading->size, filled);
    values[BY_FOLDED] = (float)site_score(site, lookup, FOLDED, reading->text, reading->size, filled);
    values[BY_CONTEXT] = context_of(support);
    values[BY_BOTH_SIDES] = log1pf((float)min_int(support->context[0], support->context[1]));
    values[BY_OWN] = context_of(&at_home);
    values[BY_OWN_ALONE] = support->count ? 0 : values[BY_OWN];
    // The weights are fitted on unknown lengths. An editor's estimate is to count once, the model's share
    // included.
    values[BY_PREFERENCE] = (float)length_preference(site->length, characters) /
                            (site->length.kind == LENGTH_ABOUT ? 3.0F : 1.0F);
    values[BY_LENGTH] = (float)characters;
    reading->described = true;
}

void features_from_corpus(Readings *readings, const Site *site, Lookup *lookup, const double *weights) {
    Filled filled = {0};
    for (size_t i = 0; i < readings->count && !readings->failed; i++) {
        Reading *reading = &readings->items[i];
        if (reading->described) continue;
        describe(reading, site, lookup, &filled);
        for (int f = BY_MODEL + 1; f < FEATURES; f++) reading->evidence += weights[f] * reading->features[f];
        readings->failed |= isnan(reading->evidence) || filled.text.failed;
    }
    free(filled.text.items);
}

void features_from_model(Readings *readings, Readings *proposals) {
    size_t scored = readings->count;
    double below = 0;
    readings_merge(readings, proposals);
    for (size_t i = 0; i < readings->count; i++) {
        if (i < scored) below = readings->items[0].score - readings->items[i].score;
        readings->items[i].features[BY_MODEL] = (float)soften(i < scored ? below : below + UNSCORED);
    }
}
