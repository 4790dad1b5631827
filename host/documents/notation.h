// What stands between square brackets.
#pragma once

#include "host/documents/document.h"

typedef enum { MARK_LACUNA, MARK_RESTORATION, MARK_MALFORMED } MarkKind;

// `content` is the text inside the brackets. Sets the length of a lacuna, or the error of a malformed mark.
MarkKind notation_read(const char *content, size_t size, Length *length, Error *error);
