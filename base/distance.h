// How far apart two texts are.
#pragma once

#include "base/array.h"

// Of valid UTF-8. Lack of memory shows in the array.
Ints code_points(const char *text);

// Levenshtein's, in code points. Negative for lack of memory.
int text_distance(const char *first, const char *second);

// The same in bytes, if it is at most `limit`; or else -1. It takes about the square of the distance.
enum { LARGEST_DISTANCE = 500 };
int bytes_distance_within(const char *first, int first_size, const char *second, int second_size, int limit);
