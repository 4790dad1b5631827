// The byte before each suffix of a track, in their order, with running counts: the Burrows-Wheeler transform
// of an FM-index. It takes a phrase's range to that of the phrase with one more byte in front at the cost of
// one cache miss, where a search of the suffix array takes dozens.
#pragma once

#include "host/corpus/index.h"

// NULL for lack of memory. Release it with free().
Preceding *preceding_build(const Track *track);

Range preceding_range_of_byte(const Preceding *preceding, uint8_t byte);
// `range` is that of a phrase that is not empty.
Range preceding_prepend(const Preceding *preceding, Range range, uint8_t byte);
