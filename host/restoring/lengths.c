#include "host/restoring/lengths.h"

#include "base/numbers.h"
#include "host/documents/counting.h"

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

void length_character_bounds(Length length, int max_length, int *least, int *most) {
    length_bounds(length, max_length, least, most);
    if (length.counting == COUNT_LETTERS) *most = min_int(*most + *most / 3 + 2, MAX_LACUNA_LENGTH);
}

bool length_admits(Length length, const char *text, size_t size) {
    if (length.counting != COUNT_LETTERS) return true;
    int least, most, letters = counted_length(COUNT_LETTERS, text, size);
    length_bounds(length, 0, &least, &most);
    return letters >= least && letters <= most && !memchr(text, '(', size) && !memchr(text, ')', size);
}

double length_preference_for(Length length, const char *text, size_t size) {
    int count = counted_length(length.counting, text, size);
    bool is_abbreviated = count > length.most && !length_admits(length, text, size);
    return length_preference(length, is_abbreviated ? length.most : count);
}
