#include "host/restoring/lengths.h"

#include "base/numbers.h"

float TUNE(const char *name, float fallback);

// How far off an editor's "about" usually is, in characters.
static double spread_of_estimate(int estimate) {
    return fmax(1, 0.2 * estimate);
}

void length_bounds(Length length, int unknown_most, int *least, int *most) {
    int slack = length.kind == LENGTH_ABOUT ? (int)ceil(2.5 * spread_of_estimate(length.least)) : 0;
    *least = max_int(1, length.least - slack);
    *most = length.kind == LENGTH_UNKNOWN ? unknown_most : min_int(length.most + slack, MAX_LACUNA_LENGTH);
}

double length_preference(Length length, int characters) {
    // A model spreads some probability over wrong text at each character, and so favours short readings.
    double preference = TUNE("BONUS", 0.1F) * characters;
    if (length.kind == LENGTH_ABOUT)
        preference -= pow((characters - length.least) / spread_of_estimate(length.least), 2) / 2;
    // Real lacunae are about log-normal in length, with a median of 7.
    if (length.kind == LENGTH_UNKNOWN)
        preference -= pow(log(characters / 7.0) / TUNE("SIG", 0.8F), 2) / 2 + log(characters);
    return preference;
}
