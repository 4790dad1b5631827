// A run of the input that is restored together. Its bytes depend on nothing outside it, so any device or
// process may make them.
#pragma once

#include "host/documents/reader.h"
#include "host/pipeline/restorer.h"
#include "host/reports/report.h"
#include "host/workbench/decided.h"

// How far into the input a job is.
typedef struct {
    size_t pieces;
    uint64_t hash; // of those pieces
} InputPosition;

typedef struct {
    ARRAY(Piece) pieces;      // one after another in the input
    ARRAY(Decided *) decided; // for each, or NULL: it then stands in that one's place
    size_t first_number;      // of the first, in the whole input
    size_t lacunae, weight;
    InputPosition end;
    Tasks tasks;
    Job job;
} Chunk;

// Cancels its job, and empties it for use again.
void chunk_clear(Chunk *chunk);
void chunk_free(Chunk *chunk);

typedef struct {
    ReportStyle style;
    RestoreOptions restore;
    const Mixture *mixture;        // of the whole job, if it has one
    const Names *output_names;     // for each input file, if output goes to a folder
    void (*on_lacuna)(void *user); // may be NULL
    void *user;
} ChunkSettings;

typedef struct {
    char *bytes; // release with free()
    size_t size;
    ReportOutcome outcome;
} Rendering;

// Do not move the chunk afterwards.
bool chunk_submit(Chunk *chunk, Restorer *restorer, const ChunkSettings *settings, Error *error);
// Writes each piece as its results arrive.
bool chunk_render(Chunk *chunk, const Restorer *restorer, const ChunkSettings *settings, Rendering *rendering,
                  Error *error);
