// Stepping through UTF-8 that is known to be valid, and finding where it is not.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <utf8proc.h>

static inline bool utf8_continues(char byte) {
    return ((uint8_t)byte & 0xc0) == 0x80;
}

static inline size_t byte_order_mark_size(const char *text, size_t size) {
    return size >= 3 && text[0] == '\xef' && text[1] == '\xbb' && text[2] == '\xbf' ? 3 : 0;
}

static inline size_t utf8_count(const char *text, size_t size) {
    size_t count = 0;
    for (size_t i = 0; i < size; i++) count += !utf8_continues(text[i]);
    return count;
}

// The start of the character that holds byte `at` of a NUL-terminated text.
static inline size_t utf8_floor(const char *text, size_t at) {
    while (at > 0 && utf8_continues(text[at])) at--;
    return at;
}

// Reads the character at `*at` and moves past it. An invalid byte gives -1 and a step of one.
static inline int32_t utf8_next(const char *text, size_t size, size_t *at) {
    int32_t code;
    utf8proc_ssize_t step =
        utf8proc_iterate((const uint8_t *)text + *at, (utf8proc_ssize_t)(size - *at), &code);
    *at += step > 0 ? (size_t)step : 1;
    return step > 0 ? code : -1;
}

// Unicode's White_Space.
static inline bool utf8_is_space(int32_t code) {
    return (code >= '\t' && code <= '\r') || code == 0x85 ||
           (code >= 0 && utf8proc_category_string(code)[0] == 'Z');
}

static inline bool utf8_is_mark(int32_t code) {
    return code >= 0x300 && utf8proc_category_string(code)[0] == 'M';
}

// The offset of the first invalid byte, or `size`.
static inline size_t utf8_valid_size(const char *text, size_t size) {
    for (size_t at = 0; at < size;) {
        size_t start = at;
        if (utf8_next(text, size, &at) < 0) return start;
    }
    return size;
}
