#include "host/evidence/secure.h"

#include "base/numbers.h"
#include "base/utf8.h"

#include <string.h>

bool texts_share_part(const char *first, size_t first_size, const char *second, size_t second_size,
                      bool at_end, size_t size) {
    return size <= first_size && size <= second_size &&
           memcmp(first + (at_end ? first_size - size : 0), second + (at_end ? second_size - size : 0),
                  size) == 0;
}

static float log_odds(double share) {
    return (float)log((share + 0.002) / (1.002 - fmin(share, 1)));
}

double part_describe(const Readings *readings, bool at_end, size_t size, float features[PART_FEATURES],
                     double *unlisted) {
    const Reading *first = readings->items;
    const char *part = first->text + (at_end ? first->size - size : 0);
    double sharing = 0, listed = 1e-12;
    for (const Reading *other = first; other < first + readings->count; other++) {
        listed += other->probability;
        if (texts_share_part(first->text, first->size, other->text, other->size, at_end, size))
            sharing += other->probability;
    }
    features[PART_ALWAYS] = 1;
    features[PART_BY_AGREEMENT] = log_odds(sharing / listed);
    features[PART_BY_LENGTH] = logf((float)utf8_count(part, size));
    features[PART_BY_SHARE] = (float)size / (float)first->size;
    features[PART_BY_FOUND] = log_odds(listed);
    features[PART_BY_WORD] = !memchr(part + at_end, ' ', size - 1);
    *unlisted = fmax(1 - listed, 0);
    return sharing;
}

static bool is_secure(const Readings *readings, const Mixture *mixture, bool at_end, size_t size) {
    float features[PART_FEATURES];
    double unlisted, sharing = part_describe(readings, at_end, size, features, &unlisted), logit = 0;
    for (int f = 0; f < PART_FEATURES; f++) logit += mixture->part[f] * features[f];
    return sharing + unlisted / (1 + exp(-logit)) >= SECURE_PROBABILITY;
}

// A part never ends within a character or an expansion.
static bool may_cut(const Reading *reading, size_t at) {
    const char *next = strpbrk(reading->text + at, "()");
    return !utf8_continues(reading->text[at]) && !(next && (*next == ')' || next == reading->text + at));
}

void readings_vouch(Readings *readings, const Mixture *mixture) {
    readings->secure[0] = readings->secure[1] = 0;
    if (!readings->count || readings->is_foreign) return;
    const Reading *first = readings->items;
    if (first->probability >= SECURE_PROBABILITY) {
        readings->secure[0] = first->size;
        return;
    }
    for (int at_end = 0; at_end < 2; at_end++)
        for (size_t size = 1; size + readings->secure[0] * at_end < first->size; size++) {
            if (!may_cut(first, at_end ? first->size - size : size)) continue;
            if (!is_secure(readings, mixture, at_end, size)) break;
            readings->secure[at_end] = size;
        }
}
