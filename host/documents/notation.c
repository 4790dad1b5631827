#include "host/documents/notation.h"

#include "base/numbers.h"
#include "base/utf8.h"

#include <string.h>

typedef struct {
    const char *at, *end;
} Cursor;

static bool take(Cursor *cursor, const char *literal) {
    size_t size = strlen(literal);
    if ((size_t)(cursor->end - cursor->at) < size || memcmp(cursor->at, literal, size) != 0) return false;
    cursor->at += size;
    return true;
}

// Any number past the limit reads as one more than it.
static bool take_number(Cursor *cursor, int *number) {
    const char *start = cursor->at;
    for (*number = 0; cursor->at < cursor->end && *cursor->at >= '0' && *cursor->at <= '9'; cursor->at++)
        *number = min_int(10 * *number + (*cursor->at - '0'), MAX_LACUNA_LENGTH + 1);
    return cursor->at > start;
}

static bool read_length(Cursor cursor, Length *length) {
    *length = (Length){LENGTH_EXACT, 0, 0};
    if (take(&cursor, "---")) {
        length->kind = LENGTH_UNKNOWN;
    } else if (take(&cursor, "ca.")) {
        while (take(&cursor, " ") || take(&cursor, "\u00a0") || take(&cursor, "\n") || take(&cursor, "\r"))
            continue;
        length->kind = LENGTH_ABOUT;
        if (!take_number(&cursor, &length->least)) return false;
    } else if (!take(&cursor, ".")) {
        return false;
    } else if (take_number(&cursor, &length->least)) {
        if (take(&cursor, "-")) length->kind = LENGTH_RANGE;
        if (length->kind == LENGTH_RANGE && !take_number(&cursor, &length->most)) return false;
        if (!take(&cursor, ".")) return false;
    } else {
        for (length->least = 1; take(&cursor, ".");)
            length->least = min_int(length->least, MAX_LACUNA_LENGTH) + 1;
    }
    if (length->kind != LENGTH_RANGE) length->most = length->least;
    return cursor.at == cursor.end;
}

// Whether this was meant as a lacuna, so that reading it as an editor's words would hide a mistake.
static bool resembles_lacuna(const char *content, size_t size) {
    if (memmem(content, size, "..", 2) || memmem(content, size, "--", 2) ||
        memmem(content, size, "…", strlen("…")))
        return true;
    Cursor cursor = {content, content + size};
    while (take(&cursor, " ")) continue;
    bool about = take(&cursor, "ca") || take(&cursor, "Ca") || take(&cursor, "c");
    bool digits = false;
    for (size_t at = (size_t)(cursor.at - content); at < size;) {
        int32_t code = utf8_next(content, size, &at);
        utf8proc_category_t category = utf8proc_category(code);
        digits |= category == UTF8PROC_CATEGORY_ND;
        if (category != UTF8PROC_CATEGORY_ND && category != UTF8PROC_CATEGORY_PD &&
            category != UTF8PROC_CATEGORY_ZS && code != '.' && code != '?' && code != U'±')
            return false;
    }
    return digits || !about;
}

MarkKind notation_read(const char *content, size_t size, Length *length, Error *error) {
    int shown = (int)(size > 40 ? utf8_floor(content, 40) : size);
    const char *problem = NULL;
    if (!read_length((Cursor){content, content + size}, length)) {
        if (!resembles_lacuna(content, size)) return MARK_RESTORATION;
        problem = "is not a known mark: write [.8.], [........], [.5-9.], [ca. 8] or [---]";
    } else if (length->least > length->most) {
        problem = "has its range backwards: put the smaller length first";
    } else if (length->most > MAX_LACUNA_LENGTH) {
        _Static_assert(MAX_LACUNA_LENGTH == 500, "the message states the limit");
        problem = "is too long: a lacuna may have at most 500 characters";
    } else if (length->kind != LENGTH_UNKNOWN && length->least < 1) {
        problem = "has a length of 0: a lacuna has at least 1 character";
    } else {
        return MARK_LACUNA;
    }
    error_set(error, "[%.*s%s] %s", shown, content, (size_t)shown < size ? " ..." : "", problem);
    return MARK_MALFORMED;
}
