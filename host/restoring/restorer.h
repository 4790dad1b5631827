// Restores lacunae in batches. Each is searched from both sides where the model reads both ways, and all the
// readings found are then ranked by both directions together.
#pragma once

#include "host/documents/document.h"
#include "host/models/model.h"
#include "host/restoring/readings.h"
#include "runtime/llama_decoder.h"
#include "runtime/search.h"

enum { DEFAULT_BEAM = 48, DEFAULT_UNKNOWN_MOST = 30 };

typedef struct {
    const Model *model;
    LlamaDecoder decoder;
    Search search;
} Restorer;

typedef struct {
    int beam;         // 1 to MAX_BEAM
    int unknown_most; // characters in a lacuna of unknown length
    int batch;        // the most lacunae in one; 0 leaves it to the device's memory
} RestoreSettings;

typedef struct {
    const Document *document;
    const Lacuna *lacuna;
} Task;

// Receives each task's ranked readings, in order. Returning false ends the job early, which is no failure.
typedef bool (*Deliver)(size_t task, const Readings *readings, void *user);

// Packs the model's weights. Free the restorer whether or not this succeeds.
bool restorer_init(Restorer *restorer, Model *model, Error *error);
void restorer_free(Restorer *restorer);

bool restorer_run(Restorer *restorer, const Task *tasks, size_t count, RestoreSettings settings,
                  Deliver deliver, void *user, Error *error);
