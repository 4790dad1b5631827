// Paths, mapped reading, and writing that either happens whole or leaves the old file.
#pragma once

#include "base/error.h"

#include <jansson.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>

typedef struct {
    char text[PATH_MAX];
} Path;

bool path_join(Path *path, const char *folder, const char *name, Error *error);
Path path_parent(const char *path);
bool path_has_extension(const char *path, const char *extension); // in any case
bool path_exists(const char *path);
bool path_is_folder(const char *path);
// The folder that holds the running program.
bool path_of_program_folder(Path *path);
// Ours in the user's cache, which may not exist yet.
bool path_of_cache_folder(Path *path);
// The same for what must be kept.
bool path_of_data_folder(Path *path);
bool paths_are_same_file(const char *first, const char *second);

// Makes the folder and any that are missing above it.
bool folder_create(const char *path, Error *error);
// Makes the folder `name`, which may be "", in our cache. Fails if nothing can be written there; the folder's
// path is then empty only if the user has no cache.
bool cache_folder_open(Path *folder, const char *name, Error *error);

typedef struct {
    const char *bytes;
    size_t size;
} MappedFile;

// For bytes that are used at once. Touching a mapping after its file was cut short kills the process.
bool file_map(MappedFile *file, const char *path, Error *error);
// For bytes that are kept: a private copy, aligned to a page, which no change to the file can reach.
bool file_load(MappedFile *file, const char *path, Error *error);
// Releases either.
void file_unmap(MappedFile *file);

// Of pieces from all over the file, which tell checkpoints apart without reading gigabytes. 0 if it cannot be
// read.
uint64_t file_fingerprint(const char *path);

// A lock that holds between processes, threads and the nodes of a network file system. It is a hidden file,
// which is removed on release; one that a killed process left is no obstacle. All zeros is a lock not held.
// On a file system that has no locks, taking one always succeeds.
typedef struct {
    Path path;
    int descriptor;
    bool held;
    bool busy; // after a failure: another has it
} FileLock;

typedef enum { LOCK_OR_FAIL, LOCK_OR_WAIT } LockManner;

// Makes the folder if it is missing.
bool lock_folder(FileLock *lock, const char *folder, LockManner manner, Error *error);
// Locks a name, whether or not a file has it yet.
bool lock_name(FileLock *lock, const char *path, LockManner manner, Error *error);
void lock_release(FileLock *lock);

// Where an output's name leads.
typedef struct {
    Path path;      // past all symbolic links, so that a link stays a link
    bool is_stream; // a device, a pipe or a descriptor such as /dev/stdout, which is written directly
    int inherited;  // that descriptor, or -1
} Destination;

bool destination_find(Destination *destination, const char *path, Error *error);
// Each of these gives a descriptor, or -1 with errno set.
int destination_open_stream(const Destination *destination);
// Makes the new file `draft`, which nobody may read who could not read the file that it is to replace.
int destination_create_draft(const Destination *destination, const char *draft);
// Puts the draft in place, with the old file's mode, owner and access list. That is one step, unless the old
// file has other hard links or an owner that we cannot give: then its bytes are replaced, so that it keeps
// them. `in_one_step` gives those up instead.
bool destination_replace(const Destination *destination, const char *draft, int descriptor, bool in_one_step,
                         Error *error);

// ".NAME.ENDING" beside the file, where no user's file is expected and readers of folders do not look.
bool path_hidden_beside(Path *hidden, const char *path, const char *ending, Error *error);

// How every output file is written: into a hidden draft of its own, which replaces the destination when it is
// whole. Of several writers at once, the last to finish wins.
typedef struct {
    FILE *stream;
    Destination destination;
    Path draft;       // empty for a stream
    bool in_one_step; // set it for a file that must survive a kill at any moment, such as a checkpoint
} AtomicFile;

bool atomic_open(AtomicFile *file, const char *path, Error *error);
bool atomic_open_in(AtomicFile *file, const char *folder, const char *name, Error *error);
// Each of these closes the stream. Commit reports any earlier failed write.
bool atomic_commit(AtomicFile *file, Error *error);
void atomic_discard(AtomicFile *file);

// The file must hold one JSON object.
json_t *json_read_object(const char *path, Error *error);
// An object's member, or the fallback if it is missing or of another type.
const char *json_text_or(const json_t *object, const char *key, const char *fallback);
bool json_flag_or(const json_t *object, const char *key, bool fallback);
// Takes over `value`, which may be NULL from a failed allocation.
bool json_write_new(const char *folder, const char *name, json_t *value, Error *error);
