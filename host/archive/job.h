// Restoring an archive: chunks come from the supply, each is a job for the pipeline, and their bytes are
// appended in order.
#pragma once

#include "host/archive/output.h"
#include "host/archive/supply.h"
#include "kernels/team.h"

typedef struct {
    suppleo_archive_options options;
    ChunkSettings settings;
    Group *group; // optional
    Supply supply;
    Review review;
    Output output;
    Names output_names;
    size_t done, total; // lacunae
    Mixture mixture;
    ReportOutcome outcome; // so far; its reasons have been told
    Restorer *restorer;
} ArchiveJob;

// Set `options` and the settings' `restore`, and zero the rest. A failure is the caller's mistake. Close the
// job whether or not this succeeds, and do not move it.
bool archive_job_open(ArchiveJob *job, const suppleo_input_options *input, Error *error);
suppleo_status archive_job_run(ArchiveJob *job, Restorer *restorer, Error *error);
void archive_job_close(ArchiveJob *job);
