// A file of a model in the hub's cache: a blob that is named by its checksum.
#pragma once

#include "base/files.h"
#include "host/hub/requests.h"

typedef struct {
    char name[256];    // in the repository
    char checksum[80]; // SHA-256 of a large file, or Git's SHA-1
    size_t size;
} Blob;

// Fills in all but the name. `address` is the file's path at the hub.
bool blob_describe(Hub *hub, const char *address, Blob *blob, Error *error);

// Is told the bytes of this blob so far. Returns whether to go on.
typedef bool BlobProgress(size_t done, void *user);

// Into `folder`, unless it is there. It goes on from what an earlier attempt left, and only a blob with the
// right checksum gets its name.
bool blob_fetch(Hub *hub, const char *address, const Blob *blob, const char *folder, BlobProgress *progress,
                void *user, Error *error);
