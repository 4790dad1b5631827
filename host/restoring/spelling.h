// From the tokens that a search found to a gap's readings, and from those to its ranked list.
#pragma once

#include "host/restoring/rescoring.h"

// Adds what the frame's queries found, and in the first round the given readings. One that is still to be
// scored gets a score of NaN. Makes a candidate for each reading. Fails if the model's scores are not
// numbers.
bool spell_readings(const Frame *frame, const Search *search, Readings *readings, Rescoring *rescoring,
                    Error *error);

// After the last round: counts the mark's preference for lengths, sorts, and shares a probability of 1.
bool rank_readings(const Frame *frame, Readings *readings, Error *error);

// For a gap that the model could not fill at all, as when it is longer than the model's positions: some of
// the text around it, which meets its length and letters and claims no probability.
void guess_reading(Task task, int max_length, Readings *readings);
