#include "host/restoring/lengths.h"

#include "base/numbers.h"

// How far off an editor's "about" usually is, in characters.
static double spread_of_estimate(int estimate) {
    return fmax(1, 0.2 * estimate);
}

void length_bounds(Length length, int max_length, int *least, int *most) {
    int slack = length.kind == LENGTH_ABOUT ? (int)ceil(2.5 * spread_of_estimate(length.least)) : 0;
    *least = max_int(1, length.least - slack);
    *most = length.kind == LENGTH_UNKNOWN ? max_length : min_int(length.most + slack, MAX_LACUNA_LENGTH);
}

double length_preference(Length length, int characters) {
    if (length.kind == LENGTH_ABOUT)
        return -pow((characters - length.least) / spread_of_estimate(length.least), 2) / 2;
    // Real lacunae are about log-normal in length, with a median of 7.
    if (length.kind == LENGTH_UNKNOWN) return -pow(log(characters / 7.0) / 0.8, 2) / 2 - log(characters);
    return 0;
}
