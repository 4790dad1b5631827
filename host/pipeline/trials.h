// Fits the mixture to a corpus, by making lacunae in it and restoring each without its own document.
#pragma once

#include "host/pipeline/restorer.h"

// Both set the restorer's mixture. The result is kept in the user's cache, for the same corpus and models.
bool trials_fit(Restorer *restorer, Error *error);
// Returns whether the cache has it.
bool trials_recall(Restorer *restorer);
