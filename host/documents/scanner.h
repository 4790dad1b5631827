// The state of one pass over a draft's text, and what the rules of every grammar do with it.
#pragma once

#include "host/documents/notation.h"
#include "host/documents/running.h"

enum { MAX_OPEN_SIGNS = 16 };

typedef struct Grammar Grammar;

typedef struct {
    Draft *draft;
    const Conventions *conventions;
    const Grammar *grammar;
    RunningWriter writer;
    TextCursor cursor;      // ends where the next markup or skip begins
    size_t bracketed_until; // where the typed brackets that are open end
    size_t erased_until;    // likewise for an erasure, in which gaps have no brackets of their own

    // What is to be passed over when the cursor gets there, innermost last: the closing halves of signs.
    TextRange skips[MAX_OPEN_SIGNS];
    int skip_count;

    int lines;         // that were not blank, so far
    int numbered_line; // the last of them that began with its number,
    int line_number;   // and that number
    int32_t note_call; // the last letter that called a note
    size_t place_at;
    Place place; // of `place_at`, in `text`
} Scanner;

// Takes the sign at the cursor and writes what it stands for; or returns false, and changes nothing.
typedef bool (*SignReader)(Scanner *scanner);

static inline bool scanner_is_bracketed(const Scanner *scanner) {
    return scanner->cursor.at < scanner->bracketed_until;
}

// Each of these moves the cursor to `end`, and returns true.
bool scanner_put_gap(Scanner *scanner, GapMark gap, size_t end);
// Missing text that is not to be restored.
bool scanner_put_missing(Scanner *scanner, size_t end);
// What is not text. With a remark, that is noted. No space is left before punctuation.
bool scanner_pass(Scanner *scanner, size_t end, NoteKind kind, const char *remark);

// Reads on in `content`, and then from `end`. Fails if too many signs are open.
bool scanner_enter(Scanner *scanner, TextRange content, size_t end);

// For a cursor just past `opener`: sets what stands before its `closer`, which must come within `reach`
// bytes.
bool find_closer(TextCursor cursor, const char *opener, const char *closer, size_t reach,
                 TextCursor *content);
