// Readings that the corpus and the lacuna's own document suggest, to be ranked with the model's.
#pragma once

#include "host/evidence/site.h"

// `lookup` is NULL if there is no corpus. Appends them. Lack of memory shows in the readings.
void propose_readings(const Site *site, Lookup *lookup, Readings *readings);
