#include "host/evidence/features.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/restoring/lengths.h"

static const double UNSCORED = 3; // nats below the model's worst reading

static float context_of(const Support *support) {
    return support->count ? log1pf((float)(support->context[0] + support->context[1])) : 0;
}

// The share of a reading that lies in words of some length which also stand among the few words beside them.
static float repetition_in(const Site *site, const Reading *reading, Filled *filled) {
    enum { SHORTEST = 4, REACH = 24 }; // bytes of a word, and between it and its double
    site_fill(site, FOLDED, reading->text, reading->size, SITE_CONTEXT, filled);
    const char *text = filled->text.items;
    int count = (int)filled->text.count, begin = filled->before, end = count - filled->after, repeated = 0;
    for (int word = 0, size; word < end && !filled->text.failed; word += size + 1) {
        size = (int)strcspn(text + word, " ");
        if (size < SHORTEST || word + size <= begin) continue;
        for (int other = max_int(word - size - REACH, 0); other <= min_int(word + size + REACH, count - size);
             other++) {
            if (other == word || (other && text[other - 1] != ' ') || text[other + size] > ' ' ||
                memcmp(text + other, text + word, (size_t)size) != 0)
                continue;
            repeated += min_int(word + size, end) - max_int(word, begin);
            break;
        }
    }
    return (float)repeated / (float)max_int(end - begin, 1);
}

// The share of the longer text that the two have in common at their ends, whatever the capitals.
static float likeness_of(const char *first, size_t first_size, const char *second, size_t second_size) {
    size_t shorter = min_size(first_size, second_size), start = 0, end = 0;
    while (start < shorter && (first[start] | 0x20) == (second[start] | 0x20)) start++;
    while (start + end < shorter &&
           (first[first_size - 1 - end] | 0x20) == (second[second_size - 1 - end] | 0x20))
        end++;
    return (float)(start + end) / (float)max_size(first_size, second_size);
}

static void compare_with_sisters(Reading *reading, const Site *site) {
    const float CHANCE = 30, CERTAIN = 120; // scores of an alignment
    float *values = reading->features, size = sqrtf((float)utf8_count(reading->text, reading->size));
    unsigned agreeing = 0;
    for (size_t i = 0; i < site->sisters.count; i++) {
        const Sister *sister = &site->sisters.items[i];
        const char *text = site->corpus->tracks[EXACT].bytes + sister->text.begin;
        float likeness =
            likeness_of(reading->text, reading->size, text, sister->text.end - sister->text.begin);
        float weaker = fminf((float)min_int(sister->sides[0], sister->sides[1]), CERTAIN);
        values[BY_LIKENESS] =
            fmaxf(values[BY_LIKENESS], likeness * size * sqrtf((float)(sister->sides[0] + sister->sides[1])));
        if (likeness < 1) continue;
        values[BY_SISTER] = fmaxf(values[BY_SISTER], size * (weaker - CHANCE) / (CERTAIN - CHANCE));
        agreeing |= 1U << sister->relative;
    }
    values[BY_SISTERS] = log1pf((float)__builtin_popcount(agreeing));
}

static void ask_corpus(Reading *reading, const Site *site, Lookup *lookup, Filled *filled) {
    const double MISFIT = -10; // nats, for a reading that was given and does not suit the mark
    Support *support = &reading->support;
    float *values = reading->features;
    *support = site_support(site, lookup, reading->text, reading->size, filled);
    values[BY_EXACT] = (float)site_score(site, lookup, EXACT, reading->text, reading->size, filled);
    values[BY_FOLDED] = (float)site_score(site, lookup, FOLDED, reading->text, reading->size, filled);
    values[BY_CONTEXT] = context_of(support);
    values[BY_BOTH_SIDES] = log1pf((float)min_int(support->context[0], support->context[1]));
    // That weight is fitted on unknown lengths. An editor's estimate is to count once, the model's share
    // included.
    double preference = length_preference_for(site->length, reading->text, reading->size);
    values[site->length.kind == LENGTH_ABOUT ? BY_FORM : BY_PREFERENCE] =
        (float)preference / (site->length.kind == LENGTH_ABOUT ? 2.0F : 1.0F);
    values[BY_FORM] +=
        (float)fmax(site_preference(site, reading->text, reading->size, filled, NULL) - preference, MISFIT);
    compare_with_sisters(reading, site);
}

static void describe(Reading *reading, const Site *site, Lookup *lookup, Filled *filled) {
    Support at_home = site_support(site, &(Lookup){&site->own, -1}, reading->text, reading->size, filled);
    float *values = reading->features;
    if (lookup) ask_corpus(reading, site, lookup, filled);
    values[BY_OWN] = context_of(&at_home);
    values[BY_OWN_ALONE] = reading->support.count ? 0 : values[BY_OWN];
    values[BY_LENGTH] = (float)utf8_count(reading->text, reading->size);
    values[BY_REPETITION] = repetition_in(site, reading, filled);
    reading->described = true;
}

void features_from_corpus(Readings *readings, const Site *site, Lookup *lookup, const double *weights) {
    Filled filled = {0};
    for (size_t i = 0; i < readings->count && !readings->failed; i++) {
        Reading *reading = &readings->items[i];
        if (reading->described) continue;
        describe(reading, site, lookup, &filled);
        for (int f = BY_MODEL_SHARPLY + 1; f < FEATURES; f++)
            reading->evidence += weights[f] * reading->features[f];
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
        readings->items[i].features[BY_MODEL_SHARPLY] =
            (float)soften_sharply(i < scored ? below : below + UNSCORED);
        readings->items[i].features[BY_MODEL] = (float)soften(i < scored ? below : below + UNSCORED);
    }
}
