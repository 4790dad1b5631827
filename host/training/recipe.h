// The bundled model's recipe: its shape, its tokenizer, and how training changes from start to end.
#pragma once

#include "host/training/examples.h"
#include "runtime/optimiser.h"

typedef struct {
    int layers, width, vocabulary, context, batch_tokens;
} RecipeSize;

static const RecipeSize DEFAULT_SIZE = {
    .layers = 5, .width = 192, .vocabulary = 4096, .context = 320, .batch_tokens = 6144};

bool recipe_check_size(RecipeSize size, Error *error);

// A tokenizer learnt from the documents, and fresh weights. Free the model whether or not this succeeds.
bool recipe_new_model(Model *model, RecipeSize size, const Documents *corpus, const Documents *background,
                      uint64_t seed, Backend *backend, Error *error);

typedef struct {
    OptimiserStep optimiser;
    Variation variation;
    double background_share; // of the examples
} RecipeStep;

// `done` is the share of the run that is over, and `number` counts steps from 1.
RecipeStep recipe_step(double done, int64_t number, bool fine_tuning);
