// An index on the disk: a header, and then each of its arrays as it is in memory, padded to eight bytes.
#pragma once

#include "host/corpus/index.h"

enum { INDEX_FORMAT_VERSION = 2 };

// Builds the index of the documents at `source`, and saves it.
bool index_create(Index *index, const char *source, const suppleo_input_options *input, const char *output,
                  Error *error);

// Saves one that is built and not prepared, with no trace of where its documents were.
bool index_save(const Index *index, const char *output, Error *error);

// Loads a saved index, or builds one if `path` has documents. It fails if a saved one is damaged, or if its
// documents are still there and have changed. Free the index either way.
bool index_read(Index *index, const char *path, const suppleo_input_options *input, Error *error);
// The same, prepared for n-grams.
bool index_open(Index *index, const char *path, const suppleo_input_options *input, Error *error);

// Tells one corpus from another.
uint64_t index_identity(const Index *index);
