// What the elements of TEI, EpiDoc, CEI and Menota mean for the text.
#pragma once

#include "host/documents/xml.h"

enum {
    TEI_PHRASE = 1 << 0, // its content is text, and it says nothing more
    TEI_BLOCK = 1 << 1,  // no word runs into it or out of it
    TEI_ASIDE = 1 << 2,  // what the editor says, and what was written but is not to be read
    TEI_EMPTY = 1 << 3,  // it stands for nothing that is read
    TEI_CHOICE = 1 << 4, // one of its children is read
    TEI_BREAK = 1 << 5,  // of a line, column or page
    TEI_LINE = 1 << 6,   // it holds one
    TEI_GAP = 1 << 7,
    TEI_DAMAGE = 1 << 8, // a loss, unless it holds letters
    TEI_SUPPLIED = 1 << 9,
    TEI_SYMBOL = 1 << 10,
    TEI_SPACE = 1 << 11,
    TEI_CALL = 1 << 12,  // it may be the call of a note
    TEI_LEVEL = 1 << 13, // one of Menota's forms of a word
    TEI_WORD = 1 << 14,
    TEI_EXPANSION = 1 << 15,
    TEI_UNCLEAR = 1 << 16,
    TEI_DELETION = 1 << 17,
    TEI_DIVISION = 1 << 18,
    TEI_HEADING = 1 << 19,
    // What the schemas do not allow in it.
    TEI_BARS_SUPPLIED = 1 << 20,
    TEI_BARS_NOTE = 1 << 21,
    TEI_BARS_TEXT = 1 << 22,
};

// 0 if it is not known.
unsigned tei_meaning(const xmlNode *element);

// The child of a choice that is read: the editor's correction and expansion, but the scribe's spelling.
xmlNode *tei_choose(xmlNode *choice);

typedef enum { DIVISION_TEXT, DIVISION_ASIDE, DIVISION_ACT, DIVISION_EDITION } DivisionKind;

// By its type. Any other element is DIVISION_TEXT.
DivisionKind tei_division_kind(const xmlNode *element);
// Whether it says of itself that it is in a language in which editors write.
bool tei_is_modern(const xmlNode *element);

// From the attributes of a <gap> or its kin.
Length tei_length(xmlNode *gap);
