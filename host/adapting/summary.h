// What an adaptation did and gained: in its record, in a page, and in a note for whoever is given the folder.
#pragma once

#include "host/adapting/plan.h"

// The record comes last, and marks the folder as finished.
bool summary_write(const Adaptation *job, Error *error);

// From a finished folder.
bool summary_read(const char *folder, suppleo_adaptation *result, Error *error);
