// One JSON object as a document.
#pragma once

#include "host/documents/piece.h"

// Reads the next `size` bytes of the file. `name` is optional, and stands in for an id.
bool json_read_record(InputFile *file, Piece *piece, size_t size, const char *name, Error *error);

// For the key of a text: the one that the user named, or else one of TEXT_NAMES.
bool json_is_text_key(const InputFile *file, const char *key, size_t size);

// The names in the key "spans".
extern const char *const SPAN_NAMES[SPAN_KINDS];
