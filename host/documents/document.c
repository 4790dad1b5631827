#include "host/documents/document.h"

#include "base/numbers.h"
#include "host/documents/cursor.h"
#include "host/documents/draft.h"

#include <string.h>

Place place_advance(Place place, const char *text, size_t begin, size_t end) {
    for (size_t at = begin; at < end; at++) {
        char byte = text[at];
        if (byte == '\r' || (byte == '\n' && (at == 0 || text[at - 1] != '\r'))) place.line++;
        place.column = byte == '\r' || byte == '\n' ? 1 : place.column + !utf8_continues(byte);
    }
    return place;
}

bool text_check_from(Place start, const char *text, size_t size, Error *error) {
    size_t valid = utf8_valid_size(text, size);
    const char *zero = memchr(text, '\0', valid);
    if (size >= 2 && (memcmp(text, "\xff\xfe", 2) == 0 || memcmp(text, "\xfe\xff", 2) == 0))
        error_set(error, "the text is in UTF-16 or UTF-32: save it as UTF-8");
    else if (zero)
        error_set(error, "a zero byte: this is not text");
    else if (valid < size)
        error_set(error, "byte 0x%02x is not valid UTF-8: save the text as UTF-8", (uint8_t)text[valid]);
    else
        return true;
    Place place = place_advance(start, text, 0, zero ? (size_t)(zero - text) : valid);
    return FAIL_AT(error, "%d:%d", place.line, place.column);
}

bool text_check(const char *text, size_t size, Error *error) {
    return text_check_from((Place){1, 1}, text, size, error);
}

bool document_parse(Document *document, const char *id, const char *text, size_t size, Error *error) {
    *document = (Document){.id = strdup(id), .file = strdup(id)};
    return ((document->id && document->file) || FAIL(error, "1:1: out of memory")) &&
           text_check(text, size, error) &&
           draft_plain_text(document, text, size, &(Conventions){.strict = true}, error);
}

void document_free(Document *document) {
    for (size_t i = 0; i < document->notes.count; i++) free(document->notes.items[i].message);
    void *owned[] = {document->id,
                     document->file,
                     document->date,
                     document->text.items,
                     document->running.items,
                     document->supplied.items,
                     document->lacunae.items,
                     document->restorations.items,
                     document->sections.items,
                     document->notes.items,
                     document->anchors.items,
                     document->origins.items,
                     document->lines.items,
                     document->spans.items,
                     document->fields.items};
    for (size_t i = 0; i < COUNT_OF(owned); i++) free(owned[i]);
    *document = (Document){0};
}

bool document_next_field(const Document *document, Metadatum *field) {
    const Text *fields = &document->fields;
    const char *name = field->name ? field->value + strlen(field->value) + 1 : fields->items;
    if (!name || fields->failed || name == fields->items + fields->count) return false;
    *field = (Metadatum){name, name + strlen(name) + 1};
    return true;
}

const char *document_field(const Document *document, const char *name) {
    for (Metadatum field = {0}; document_next_field(document, &field);)
        if (strcasecmp(field.name, name) == 0) return field.value;
    return NULL;
}

void document_add_field(Document *document, const char *name, const char *value, size_t size) {
    TextCursor cursor = {value, 0, strnlen(value, size)};
    cursor_skip(&cursor, " \t\r\n");
    if (!*name || cursor.at == cursor.end || utf8_valid_size(value, cursor.end) < cursor.end ||
        utf8_valid_size(name, strlen(name)) < strlen(name))
        return;
    text_append(&document->fields, name, strlen(name) + 1);
    while (cursor.at < cursor.end) {
        size_t word = cursor.at;
        while (cursor.at < cursor.end && !strchr(" \t\r\n", value[cursor.at])) cursor.at++;
        text_append(&document->fields, value + word, cursor.at - word);
        cursor_skip(&cursor, " \t\r\n");
        text_append(&document->fields, cursor.at < cursor.end ? " " : "", 1);
    }
}

int document_add_image(Document *document, const char *link) {
    size_t before = document->fields.count;
    document_add_field(document, "image", link, SIZE_MAX);
    return document->fields.count > before ? ++document->images : 0;
}

// The last of `count` keys, `stride` bytes apart and ascending from 0, that is at most `wanted`.
static size_t last_at_most(const uint32_t *keys, size_t stride, size_t count, size_t wanted) {
    size_t low = 0;
    for (size_t high = count; high - low > 1;) {
        size_t middle = (low + high) / 2;
        if (keys[middle * (stride / sizeof *keys)] <= wanted)
            low = middle;
        else
            high = middle;
    }
    return low;
}

size_t document_text_offset(const Document *document, size_t running_offset) {
    const Anchor *anchors = document->anchors.items;
    size_t count = document->anchors.count;
    size_t i = last_at_most(&anchors->running, sizeof *anchors, count, running_offset);
    size_t offset = anchors[i].text + running_offset - anchors[i].running;
    return utf8_floor(document->text.items,
                      min_size(offset, i + 1 < count ? anchors[i + 1].text : document->text.count));
}

size_t document_running_offset(const Document *document, size_t text_offset) {
    const Anchor *anchors = document->anchors.items;
    size_t count = document->anchors.count;
    size_t i = last_at_most(&anchors->text, sizeof *anchors, count, text_offset);
    size_t offset = anchors[i].running + text_offset - anchors[i].text;
    if (i + 1 < count) offset = min_size(offset, anchors[i + 1].running);
    return utf8_floor(document->running.items, min_size(offset, document->running.count));
}

size_t document_origin(const Document *document, size_t text_offset) {
    return last_at_most(&document->origins.items->text, sizeof(Origin), document->origins.count, text_offset);
}

Place document_place(const Document *document, size_t text_offset) {
    if (!document->origins.count) return (Place){1, 1};
    const Origin *origin = &document->origins.items[document_origin(document, text_offset)];
    if (origin->kind != ORIGIN_COPY && origin->kind != ORIGIN_CDATA) return origin->place;
    return place_advance(origin->place, document->text.items + origin->text, 0,
                         min_size(text_offset, document->text.count) - origin->text);
}
