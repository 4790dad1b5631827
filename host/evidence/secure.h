// The start and the end of a lost text that can be vouched for.
#pragma once

#include "host/evidence/mixture.h"

// Describes `size` bytes at one end of the first reading. Returns the probability of the readings that share
// them, and sets `*unlisted` to that of the truth's being none of the readings.
double part_describe(const Readings *readings, bool at_end, size_t size, float features[PART_FEATURES],
                     double *unlisted);

bool texts_share_part(const char *first, size_t first_size, const char *second, size_t second_size,
                      bool at_end, size_t size);

// Sets `secure`, for readings that are calibrated.
void readings_vouch(Readings *readings, const Mixture *mixture);
