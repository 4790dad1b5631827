// The text of a line of PAGE, with the tags that Transkribus keeps in its attribute `custom`, as in
// "unclear {offset:6; length:3;}".
#pragma once

#include "host/documents/piece.h"
#include "host/documents/xml.h"

// What stands between the braces of the first such tag; empty if there is none.
TextCursor page_tag(const XmlFile *xml, const xmlNode *element, const char *wanted);
// The value of one of its properties; empty if there is none.
TextCursor page_tag_value(TextCursor tag, const char *name);

void page_put_tagged(Draft *draft, Piece *piece, XmlFile *xml, const xmlNode *line, const xmlNode *unicode);
