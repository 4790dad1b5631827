// The rules that grammars are made of.
#pragma once

#include "host/documents/grammars.h"

// signs.c: the Leiden conventions outside square brackets, as editions of all kinds vary them.
extern const Rule LEIDEN_RULES[], DOT_RULES[], AENEAS_RULES[], OMISSION_RULES[];
bool take_enclosure(Scanner *scanner);
bool take_parentheses(Scanner *scanner);

// line_signs.c
bool take_line_mark(Scanner *scanner);
bool take_hyphen(Scanner *scanner);
bool take_line_number(Scanner *scanner);
// The signs with which a word is divided at a line's end.
bool is_hyphen_code(int32_t code);

// leiden_plus.c
extern const Rule LEIDEN_PLUS_RULES[];
bool leiden_plus_start_line(Scanner *scanner);
BracketKind leiden_plus_read_bracket(TextCursor content, const Conventions *conventions, GapMark *gap);

// databases.c: Clauss-Slaby, EDR, and the text that papyri.info shows.
extern const Rule CLAUSS_SLABY_RULES[], EDR_RULES[], PAPYRI_RULES[];
BracketKind clauss_slaby_read_bracket(TextCursor content, const Conventions *conventions, GapMark *gap);
bool clauss_slaby_take_gap(TextCursor *cursor, const Conventions *conventions, GapMark *gap);
BracketKind edr_read_bracket(TextCursor content, const Conventions *conventions, GapMark *gap);
bool papyri_start_line(Scanner *scanner);

// Whether raised text calls a note, as "12" and "b)" do and the "o" of "Mo" does not. `before` ends at it,
// and `next` is the character after it.
bool is_note_call(TextCursor before, TextCursor raised, int32_t next);
