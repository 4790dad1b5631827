// How a corpus abbreviates its words, from the expansions that its editors marked.
#pragma once

#include "base/map.h"
#include "host/documents/document.h"

// One way to write a word. A table of them is sorted, and has no word that is always written out.
typedef struct {
    uint64_t word;     // a hash of it in full, without capitals
    uint32_t expanded; // bit i: character i is not on the stone
    int32_t count;
} WordForm;

typedef struct {
    ARRAY(WordForm) forms;
    Map by_form;
} FormCounter;

// A document with no expansions says nothing. Lack of memory shows in the array.
void forms_count(FormCounter *counter, const Document *document);
// Leaves the table in `forms`.
void forms_finish(FormCounter *counter);

// The likeliest way to write the range `lost` of a text with `least` to `most` letters. Appends it, as in
// "t(erra)", if `written` is given. Returns its log-probability, or minus infinity if there is none.
double forms_abbreviate(const WordForm *table, size_t count, const char *text, TextRange lost, int least,
                        int most, Text *written);
