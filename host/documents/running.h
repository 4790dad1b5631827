// Writing a document's running text, and the anchors that tie it to `text`.
#pragma once

#include "host/documents/cursor.h"
#include "host/documents/draft.h"

typedef struct {
    Draft *draft;
    Document *document;
    bool keeps_underdots;
    bool is_composed;      // the text is running text already
    int accents;           // at the end of the running text
    bool joining;          // a word is broken here: white space is dropped until it goes on
    size_t supplied_until; // the offset in `text` up to which an editor restored it
} RunningWriter;

void running_start(RunningWriter *writer);
void running_finish(RunningWriter *writer);

// Takes letters that need no composing, which most text is, in one step; and the single spaces between them,
// unless it is to stop after `one_word`.
bool running_take_words(RunningWriter *writer, TextCursor *cursor, bool one_word);
// Takes one character and its accents.
void running_take(RunningWriter *writer, TextCursor *cursor);
void running_put_lost(RunningWriter *writer, size_t text_offset);
void running_put_space(RunningWriter *writer, size_t text_offset);
void running_drop_space(RunningWriter *writer);

// Whether it ends with a letter or a loss.
bool running_is_in_word(const RunningWriter *writer);
