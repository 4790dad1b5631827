#include "host/documents/document.h"

#include "base/utf8.h"
#include "host/documents/notation.h"

#include <string.h>

typedef struct {
    size_t at;
    int line, column;
} Place;

static const Place TEXT_START = {0, 1, 1};

static Place advance(Place place, const char *text, size_t to) {
    for (; place.at < to; place.at++) {
        char byte = text[place.at];
        if (byte == '\r' || (byte == '\n' && (place.at == 0 || text[place.at - 1] != '\r'))) place.line++;
        place.column = byte == '\r' || byte == '\n' ? 1 : place.column + !utf8_continues(byte);
    }
    return place;
}

static bool fail_at_offset(const char *text, size_t offset, Error *error) {
    Place place = advance(TEXT_START, text, offset);
    return FAIL_AT(error, "%d:%d", place.line, place.column);
}

bool text_check(const char *text, size_t size, Error *error) {
    size_t valid = utf8_valid_size(text, size);
    const char *zero = memchr(text, '\0', size);
    if (size >= 2 && (memcmp(text, "\xff\xfe", 2) == 0 || memcmp(text, "\xfe\xff", 2) == 0))
        error_set(error, "the text is in UTF-16 or UTF-32: save it as UTF-8");
    else if (zero)
        error_set(error, "a zero byte: this is a binary file or UTF-16, and must be UTF-8 text");
    else if (valid < size)
        error_set(error, "byte 0x%02x is not valid UTF-8: save the text as UTF-8", (uint8_t)text[valid]);
    else
        return true;
    return fail_at_offset(text, zero && (size_t)(zero - text) < valid ? (size_t)(zero - text) : valid, error);
}

static void append_bytes(Document *document, const char *bytes, size_t size, bool supplied) {
    text_append(&document->running, bytes, size);
    for (size_t i = 0; i < size; i++) ARRAY_PUSH(&document->supplied, supplied);
}

static bool ends_in_space(const Text *text) {
    return text->count && text->items[text->count - 1] == ' ';
}

static bool is_space(utf8proc_category_t category) {
    return category == UTF8PROC_CATEGORY_ZS || category == UTF8PROC_CATEGORY_ZL ||
           category == UTF8PROC_CATEGORY_ZP || category == UTF8PROC_CATEGORY_CC;
}

static void append_running(Document *document, const char *text, size_t size, bool supplied) {
    size_t ascii = 0;
    while (ascii < size && (uint8_t)text[ascii] < 0x80) ascii++;
    uint8_t *composed = NULL;
    if (ascii < size) {
        utf8proc_ssize_t composed_size = utf8proc_map((const uint8_t *)text, (utf8proc_ssize_t)size,
                                                      &composed, UTF8PROC_STABLE | UTF8PROC_COMPOSE);
        document->running.failed |= composed_size < 0;
        text = (const char *)composed;
        size = composed_size < 0 ? 0 : (size_t)composed_size;
    }
    for (size_t at = 0; at < size;) {
        size_t start = at;
        utf8proc_category_t category = utf8proc_category(utf8_next(text, size, &at));
        if (is_space(category)) {
            if (!ends_in_space(&document->running)) append_bytes(document, " ", 1, supplied);
        } else if (category != UTF8PROC_CATEGORY_CF) { // soft hyphens and their kin are invisible
            append_bytes(document, text + start, at - start, supplied);
        }
    }
    free(composed);
}

// Reads the mark that opens at `place`, and sets `*end` just past it.
static bool read_mark(Document *document, Place place, size_t *end, Error *error) {
    const char *text = document->text.items, *content = text + place.at + 1;
    if (text[place.at] == ']') return FAIL(error, "this ']' closes no bracket");
    size_t size = strcspn(content, "[]");
    if (content[size] != ']') return FAIL(error, "this '[' is not closed");
    *end = place.at + size + 2;
    Length length;
    MarkKind kind = notation_read(content, size, &length, error);
    if (kind == MARK_RESTORATION) append_running(document, content, size, true);
    if (kind == MARK_LACUNA) {
        ARRAY_PUSH(&document->lacunae,
                   (Lacuna){length, place.at, *end, document->running.count, place.line, place.column});
        append_bytes(document, &(char){LOST}, 1, false);
    }
    return kind != MARK_MALFORMED;
}

bool document_parse(Document *document, const char *id, const char *text, size_t size, Error *error) {
    *document = (Document){.id = strdup(id)};
    if (!text_check(text, size, error)) return false;
    text_append(&document->text, text, size);
    if (!document->id || document->text.failed) return FAIL_MEMORY(error);
    text = document->text.items;
    append_bytes(document, " ", 1, false);
    Place place = TEXT_START;
    for (size_t at = 0; at < size;) {
        size_t intact = strcspn(text + at, "[]");
        append_running(document, text + at, intact, false);
        at += intact;
        place = advance(place, text, at);
        if (at < size && !read_mark(document, place, &at, error))
            return fail_at_offset(text, place.at, error);
    }
    if (document->running.failed || document->supplied.failed || document->lacunae.failed)
        return FAIL_MEMORY(error);
    if (ends_in_space(&document->running)) {
        document->running.items[--document->running.count] = '\0';
        document->supplied.count--;
    }
    return true;
}

void document_free(Document *document) {
    free(document->id);
    free(document->text.items);
    free(document->running.items);
    free(document->supplied.items);
    free(document->lacunae.items);
    *document = (Document){0};
}
