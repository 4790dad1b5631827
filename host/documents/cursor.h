// Stepping through a stretch of valid UTF-8. What a `take` does not find, it does not pass.
#pragma once

#include "base/utf8.h"

#include <string.h>
#include <strings.h>

// A list of strings that ends with NULL.
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

static inline bool word_is_any(const char *word, const char *const *words) {
    while (*words && strcmp(word, *words) != 0) words++;
    return *words;
}

typedef struct {
    const char *text;
    size_t at, end;
} TextCursor;

static inline bool is_letter_code(int32_t code) {
    if (code < 0x80) return (code | 0x20) >= 'a' && (code | 0x20) <= 'z';
    return utf8proc_category_string(code)[0] == 'L' || utf8_is_mark(code);
}

static inline bool is_ascii_letter(char byte) {
    return (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
}

static inline bool is_dash_code(int32_t code) {
    if (code < 0x80) return code == '-' || code == '_';
    return code == 0x2212 || utf8proc_category(code) == UTF8PROC_CATEGORY_PD;
}

// White space, and what is invisible.
static inline bool is_blank_code(int32_t code) {
    if (code < 0x80) return code == ' ' || (code >= '\t' && code <= '\r');
    return utf8_is_space(code) || utf8proc_category(code) == UTF8PROC_CATEGORY_CF;
}

static inline bool is_digit_code(int32_t code) {
    return code >= '0' && code <= '9';
}

// 0 at the end.
static inline int32_t cursor_next(TextCursor *cursor) {
    if (cursor->at >= cursor->end) return 0;
    if ((uint8_t)cursor->text[cursor->at] < 0x80) return (uint8_t)cursor->text[cursor->at++];
    return utf8_next(cursor->text, cursor->end, &cursor->at);
}

static inline int32_t cursor_peek(TextCursor cursor) {
    return cursor_next(&cursor);
}

static inline TextCursor cursor_over(const char *text) {
    return (TextCursor){text, 0, strlen(text)};
}

static inline bool is_among(int32_t code, const char *characters) {
    for (TextCursor cursor = cursor_over(characters); cursor.at < cursor.end;)
        if (cursor_next(&cursor) == code) return true;
    return false;
}

// 0 at the start of the text.
static inline int32_t cursor_previous(TextCursor cursor) {
    if (!cursor.at) return 0;
    return cursor_peek((TextCursor){cursor.text, utf8_floor(cursor.text, cursor.at - 1), cursor.at});
}

// In any case, for ASCII letters.
static inline bool cursor_take(TextCursor *cursor, const char *literal) {
    if (*literal && (cursor->at >= cursor->end || (cursor->text[cursor->at] | 0x20) != (*literal | 0x20)))
        return false;
    size_t size = strlen(literal);
    if (cursor->end - cursor->at < size || strncasecmp(cursor->text + cursor->at, literal, size) != 0)
        return false;
    cursor->at += size;
    return true;
}

// The first that fits of a list that ends with NULL, unless it would end in the midst of a word.
static inline bool cursor_take_word(TextCursor *cursor, const char *const *words) {
    for (; *words; words++) {
        TextCursor after = *cursor;
        if (!cursor_take(&after, *words) ||
            (is_letter_code(cursor_previous(after)) && is_letter_code(cursor_peek(after))))
            continue;
        *cursor = after;
        return true;
    }
    return false;
}

// Any of these ASCII characters, as often as they come. Returns how many.
static inline size_t cursor_skip(TextCursor *cursor, const char *characters) {
    size_t start = cursor->at;
    while (cursor->at < cursor->end && cursor->text[cursor->at] &&
           strchr(characters, cursor->text[cursor->at]))
        cursor->at++;
    return cursor->at - start;
}

static inline void cursor_skip_spaces(TextCursor *cursor) {
    while (is_blank_code(cursor_peek(*cursor))) cursor_next(cursor);
}

// Returns how many bytes.
static inline size_t cursor_skip_letters(TextCursor *cursor) {
    size_t start = cursor->at;
    for (TextCursor next = *cursor; is_letter_code(cursor_next(&next));) *cursor = next;
    return cursor->at - start;
}

// The same stretch, cut to at most `size` bytes, so that looking ahead keeps reading linear.
static inline TextCursor cursor_within(TextCursor cursor, size_t size) {
    if (cursor.end - cursor.at > size) cursor.end = utf8_floor(cursor.text, cursor.at + size);
    return cursor;
}

// Whether only white space is left.
static inline bool cursor_is_done(TextCursor cursor) {
    cursor_skip_spaces(&cursor);
    return cursor.at == cursor.end;
}

// A rough test for one byte of UTF-8, by which all beyond ASCII is part of a word.
static inline bool is_word_byte(char byte) {
    return (uint8_t)byte >= 0x80 || is_ascii_letter(byte) || is_digit_code(byte);
}
