// How long a text is, as its edition counts.
#pragma once

#include "host/documents/cursor.h"
#include "host/documents/document.h"

// Whether it takes a letter's room on the stone. Figures do; spaces, punctuation and accents do not.
static inline bool counts_as_letter(int32_t code) {
    if (code < 0x80) return is_ascii_letter((char)code) || is_digit_code(code);
    return !utf8_is_mark(code) && strchr("LNS", utf8proc_category_string(code)[0]);
}

// Among letters, what stands in parentheses is an expansion.
static inline int counted_length(Counting counting, const char *text, size_t size) {
    if (counting == COUNT_CHARACTERS) return (int)utf8_count(text, size);
    int count = 0;
    bool expanding = false;
    for (TextCursor cursor = {text, 0, size}; cursor.at < cursor.end;) {
        int32_t code = cursor_next(&cursor);
        expanding = code == '(' || (expanding && code != ')');
        count += !expanding && counts_as_letter(code);
    }
    return count;
}
