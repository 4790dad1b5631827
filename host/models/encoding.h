// Running text as a model reads it.
#pragma once

#include "host/models/model.h"

// Appends the ids of running text, with the gap token, if the model has one, for each LOST byte.
void model_encode(const Model *model, const char *running, size_t size, Ints *ids);

// The bytes of running text that an id from `model_encode` covers.
int model_token_size(const Model *model, int32_t id);
