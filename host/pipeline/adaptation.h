// What `adapt` leaves beside a model's weights: the archive's index, and the mixture that was fitted to both.
#pragma once

#include "host/evidence/mixture.h"

#define ADAPTATION_FILE "adaptation.json"
#define ADAPTATION_INDEX "archive.index"

enum { ADAPTATION_FORMAT_VERSION = 1 };

// `model` is any name of a model, or of several. Gives the folder of the first, if it is adapted.
bool adaptation_find(const char *model, Path *folder);

// Free the index either way.
bool adaptation_read(const char *folder, Index *index, Mixture *mixture, Error *error);
