// Letters that can still be made out in a lacuna, as a pattern: "an?mae" has one that cannot. They count from
// the lacuna's start, and after a * from its end.
#pragma once

#include "host/restoring/neighbours.h"

// `most` is the greatest length that the lacuna may have.
bool letters_check(const char *letters, int most, Error *error);

// For letters that were checked. Raises `*least` to their number.
void letters_as_joint_gap(const char *letters, int *least, int most, JointGap *joint);

// Whether a reading has them. Any has those of NULL.
bool letters_match(const char *letters, const char *text, size_t size);

// Appends a reading of `length` characters that has them, with those of `filler` in turn where they are lost.
void letters_fill(const char *letters, int length, const char *filler, Text *reading);

// Removes the readings that lack them.
void letters_sift(const char *letters, Readings *readings);
