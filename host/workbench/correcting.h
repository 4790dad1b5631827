// An editor's corrections of a transcription. They are written into a copy of the file, which is then read
// again, so that the page shows just what an export will hold.
#pragma once

#include "host/workbench/entry.h"

enum { LONGEST_CORRECTION = 2000 }; // characters

// Completes new entries of one file: puts in the corrections that the store has for them, and sets their
// places. Corrections that the file cannot take are left out, which is no failure; `*refusal`, if given, then
// says why.
bool entries_correct(Entry **entries, size_t count, Store *store, const suppleo_input_options *input,
                     Error *refusal, Error *error);

// Stores that `range` of the entry's text is to be `text`, or else a lacuna of that length. `renewed` gets
// its spot. Earlier corrections that it touches become part of it.
ChangeResult correction_store(const Entry *entry, Entry *renewed, Store *store, TextRange range,
                              const char *text, const Length *length, Error *error);

// Where a correction stands in the entry's text.
TextRange correction_range(const Entry *entry, const Correction *correction);
