// A job's share of the input, in chunks.
//
// Shards are runs of whole documents with about equal numbers of lacunae, so that their outputs, one after
// another, are that of a single job.
#pragma once

#include "host/archive/chunk.h"
#include "host/archive/review.h"
#include "host/pipeline/trials.h"

typedef struct {
    Reader reader;
    Review *review;    // optional
    int shard, shards; // from 0; 1 for a whole job
    bool by_files;     // a shard never has part of one
    size_t chunk_lacunae;
    size_t whole; // lacunae in all the input, where shards need to know

    TextSample sample;    // of all the input, after a survey
    bool resumes_release; // the position to go on from has release 0.1.0's hash

    // So far.
    InputPosition position;
    uint64_t released_hash;
    size_t lacunae_passed; // in any shard
    size_t pieces_of_file;
    bool is_ours;                        // the last piece
    size_t documents, lacunae, refusals; // in ours
} Supply;

// Reads all the input once, which must be possible, and gives the number of lacunae in this shard. Sets
// `*unchanged` to whether the input begins as it did for an earlier job that got as far as `done`.
size_t supply_survey(Supply *supply, InputPosition done, bool *unchanged);

// Passes what an earlier job did, and returns whether that is still the same. What is refused there is
// told again.
bool supply_skip(Supply *supply, InputPosition done);

// Refills the chunk, which is left empty at the end.
bool supply_next(Supply *supply, Chunk *chunk, Error *error);
