// Decisions of format 1, whose documents have no record. There a document was the hash of its text, plus one
// for each equal text before it, and a place was a mark's offset. A change also has its file and id, as
// "path#id", and 16 bytes on each side of the mark.
#pragma once

#include "host/workbench/entry.h"

// Gives those documents' keys as identities to the entries that have none, and that are certainly theirs.
bool legacy_adopt(Store *store, Entries *entries, Error *error);

// The file of such a source, or "".
Path legacy_file(const char *source);

uint64_t text_key(const Document *document);
