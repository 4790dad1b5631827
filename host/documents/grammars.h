// The grammar of each convention, and telling them apart.
#pragma once

#include "host/documents/scanner.h"

typedef struct {
    const char *starts; // the characters with which the sign may start
    SignReader read;
} Rule;

struct Grammar {
    const char *name;  // for --notation
    const char *title; // for messages
    // Lists that end with a zeroed rule, tried in order. A sign that none takes is text, and is noted unless
    // it is common punctuation.
    const Rule *rules[3];
    SignReader start_line; // takes a line's number or a heading; optional
    BracketKind (*read_bracket)(TextCursor content, const Conventions *conventions, GapMark *gap);
    // A gap within an editor's restoration; optional.
    bool (*take_gap)(TextCursor *cursor, const Conventions *conventions, GapMark *gap);
    Counting counting;
    bool has_keywords;   // some rules start with a letter
    bool always_expands; // parentheses are never the author's
    bool leaves_open;    // a bracket at the edge of a text needs no partner
    bool keeps_signs;    // underdots and unknown signs are text
};

extern const Grammar GRAMMARS[NOTATIONS];

// Signs that tell conventions apart, counted over a text or over the first records of a file.
typedef struct {
    int leiden_marks, footnotes, slashes, expansions;
    int slaby_numbers, slaby_threes, slaby_signs;
    int plus_markup, plus_gaps, edr_signs, papyri_signs, underdots;
} NotationClues;

void notation_gather(NotationClues *clues, TextCursor text);

// Takes up the notation that they show, unless the user has named one.
void conventions_follow_clues(Conventions *conventions, const NotationClues *clues);

// For a draft whose text is whole. Notes a notation that was not asked for.
Notation notation_choose(Draft *draft, const Conventions *conventions);
