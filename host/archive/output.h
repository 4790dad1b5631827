// Where a job's bytes go, and the record from which it resumes.
//
// Bytes are appended to NAME.partial and flushed to the disk, and only then does NAME.resume say how many
// there are and how much input they stand for. Whatever lies past that count after a kill is cut off and made
// again. A NAME.partial with no record beside it is somebody's own file, and a hidden one is used instead.
#pragma once

#include "base/files.h"
#include "host/archive/chunk.h"

enum { RESUME_FORMAT_VERSION = 1 };

// What must be the same for a job to go on where another stopped.
typedef struct {
    uint64_t options; // a hash
    double model; // 0; release 0.1.0 kept a figure from the model's answer to a fixed question; NaN for any
} JobIdentity;

typedef struct {
    bool (*write)(const char *bytes, size_t size, void *user); // takes the bytes if there is no path
    void *user;
    bool stopped; // by that callback

    // Release 0.1.0 derived its keys in another way. Set this before output_open() to take up its jobs too.
    JobIdentity release_identity;
    bool resumes_release; // `position.hash` is then that release's hash of the input

    Path target, partial, record; // the last two are empty unless it can resume
    Destination destination;      // of a file
    FileLock lock;
    bool is_folder, hides_partial;
    int descriptor;
    JobIdentity identity;
    InputPosition position;
    size_t size;
} Output;

// Works out the paths, and touches nothing. `path` may be NULL. Shards may share a folder.
bool output_plan(Output *output, const char *path, bool is_folder, int shard, Error *error);

static inline bool output_can_resume(const Output *output) {
    return output->record.text[0];
}

// Takes up what the same job left, if anything; `position` is then past zero. Sets `*was_another` if it finds
// and discards the work of a different job.
bool output_open(Output *output, JobIdentity identity, bool *was_another, Error *error);
bool output_start_again(Output *output, Error *error);

// `position` is how far the input is done once these bytes are in place. With NULL, nothing is recorded.
bool output_append(Output *output, const char *bytes, size_t size, const InputPosition *position,
                   Error *error);

// Puts the output in its place, or with `keep` false leaves what was there.
bool output_finish(Output *output, bool keep, Error *error);

// Unfinished work stays for the next run.
void output_close(Output *output);
