// How far apart two texts are.
#pragma once

#include "base/array.h"

// Of valid UTF-8. Lack of memory shows in the array.
Ints code_points(const char *text);

// Levenshtein's, in code points. Negative for lack of memory.
int text_distance(const char *first, const char *second);
