// What the store remembers of documents, by which it knows them again: each one's file, place there, text and
// spots. Undecided documents are recorded too, since a decided one must be told from them. A record is `gone`
// since some revision if its file no longer has it, and `succeeded` at some revision if an upload took a copy
// of its decisions.
// It is `missed` once its file has vanished, and nothing has come in its place.
#pragma once

#include "host/workbench/entry.h"

// Gives new entries their identities and spots. `open` are the entries that the shelf has already. An upload
// with the name of one of their files gets a copy of its decisions, where it is an edit of that file.
bool records_identify(Store *store, const Entries *open, Entries *added, Error *error);

// Of those that are not yet recorded.
bool records_write(Store *store, const Entries *entries, Error *error);

// Whether a file is no longer where it was. An upload is so once it is closed.
bool source_has_vanished(const char *source);
