// What must be the same for a job to go on where another stopped: its options, its models and its input.
#pragma once

#include "host/archive/output.h"

JobIdentity identify_job(const suppleo_archive_options *options, const ChunkSettings *settings,
                         const Restorer *restorer);

// Continues a hash of the input.
typedef uint64_t PieceHash(uint64_t hash, const Piece *piece);
PieceHash hash_piece;

// The same as release 0.1.0 derived them, to take up its unfinished jobs. It knew a model by its answer.
bool identify_job_as_released(const suppleo_archive_options *options, const Conventions *conventions,
                              const ChunkSettings *settings, Restorer *restorer, JobIdentity *identity,
                              Error *error);
PieceHash hash_piece_as_released;
