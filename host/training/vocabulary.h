// A vocabulary for an archive that the model's own spells badly.
#pragma once

#include "host/documents/reader.h"
#include "host/models/model.h"

// How many tokens the model needs for a sample of the documents, over how many a vocabulary of their own
// does.
bool vocabulary_excess(const Model *model, const Documents *documents, double *excess, Error *error);

// Whether the next function takes it: a model of the kind that `train` starts.
bool vocabulary_can_extend(const Model *model);

// Saves the model with the documents' commonest words as tokens, in place of those that they have least use
// for. A new token starts as the mean of those that spelt it before.
bool vocabulary_extend(const Model *model, const Documents *documents, const char *folder, Error *error);
