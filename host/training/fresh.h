// Models that start from nothing: the bundled model's shape or any config.json, with a tokenizer learnt if
// need be.
#pragma once

#include "host/documents/reader.h"
#include "host/models/model.h"

typedef struct {
    int layers, width, vocabulary, context;
} ModelSize;

static const ModelSize DEFAULT_SIZE = {.layers = 5, .width = 192, .vocabulary = 4096, .context = 320};

bool fresh_check_size(ModelSize size, Error *error);

void count_intact_words(WordCounts *counts, const Documents *documents, int weight);

// Each describes a model, whose network is then still to be placed and initialised. Free the model whether or
// not they succeed.
bool fresh_two_way_model(Model *model, ModelSize size, const Documents *corpus, const Documents *background,
                         Error *error);
bool fresh_model_from(Model *model, const ModelLocation *location, const Documents *corpus,
                      const Documents *background, Error *error);
