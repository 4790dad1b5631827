#include "host/web/fields.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/restoring/lengths.h"
#include "host/restoring/letters.h"
#include "host/workbench/decision.h"

const Entry *hold_entry(Exchange *exchange, Entry *entry) {
    if (entry) ARRAY_PUSH(&exchange->held, entry);
    if (!exchange->held.failed) return entry;
    entry_release(entry);
    refuse_for_memory(exchange);
    return NULL;
}

const Entry *read_entry(Exchange *exchange, const char *key) {
    Entry *entry = shelf_find(&exchange->bench->shelf, key);
    if (!entry) refuse(exchange, NOT_FOUND, "no open document has this key");
    return hold_entry(exchange, entry);
}

json_t *read_decisions(Exchange *exchange, const Entry *entry) {
    Error error;
    json_t *decisions = entry_decisions(entry, &exchange->bench->store, &error);
    require(exchange, decisions, &error);
    return decisions;
}

bool read_reading(Exchange *exchange, const json_t *value, const char *key, Readings *readings) {
    char *composed =
        json_is_string(value) ? (char *)utf8proc_NFC((const uint8_t *)json_string_value(value)) : NULL;
    bool ok = composed && *composed && utf8_count(composed, strlen(composed)) <= MAX_LACUNA_LENGTH &&
              readings_add(readings, composed, strlen(composed));
    free(composed);
    return ok || refuse(exchange, BAD_REQUEST, "%s must be from 1 to %d printable characters", key,
                        MAX_LACUNA_LENGTH);
}

bool read_shape(Exchange *exchange, const json_t *object, Length *length, char **letters) {
    const json_t *given = json_object_get(object, "length");
    const char *problem = given ? length_from_json(given, length) : NULL, *pattern = "";
    if (problem) return refuse(exchange, BAD_REQUEST, "the length %s", problem);
    if (!read_text(exchange, object, "letters", MAX_LACUNA_LENGTH, &pattern)) return false;
    if (!*pattern) return true;
    int least, most;
    Error error;
    length_bounds(*length, exchange->bench->options.max_length, &least, &most);
    if (!(*letters = (char *)utf8proc_NFC((const uint8_t *)pattern))) return refuse_for_memory(exchange);
    return letters_check(*letters, most, &error) || refuse(exchange, BAD_REQUEST, "%s", error.message);
}

static size_t byte_of_point(const Text *text, int64_t point) {
    size_t at = 0;
    for (; point > 0 && at < text->count; point--) utf8_next(text->items, text->count, &at);
    return at;
}

bool read_range(Exchange *exchange, const json_t *object, const Document *document, TextRange *range) {
    int64_t begin = 0, end = 0, points = (int64_t)utf8_count(document->text.items, document->text.count);
    if (!read_number(exchange, object, "begin", 0, points, &begin) ||
        !read_number(exchange, object, "end", 0, points, &end))
        return false;
    *range = (TextRange){byte_of_point(&document->text, begin), byte_of_point(&document->text, end)};
    return true;
}

static bool read_hidden(Exchange *exchange, const json_t *hide, const Document *document, Gap *gap) {
    TextRange range;
    if (!read_range(exchange, hide, document, &range)) return false;
    if (range.begin >= range.end)
        return refuse(exchange, BAD_REQUEST, "hide needs a begin, and an end after it");
    const char *text = document->running.items;
    range = (TextRange){document_running_offset(document, range.begin),
                        document_running_offset(document, range.end)};
    while (range.begin < range.end && text[range.begin] == ' ') range.begin++;
    while (range.begin < range.end && text[range.end - 1] == ' ') range.end--;
    size_t size = range.end - min_size(range.begin, range.end), length = utf8_count(text + range.begin, size);
    if (!length || length > MAX_LACUNA_LENGTH || memchr(text + range.begin, LOST, size))
        return refuse(exchange, BAD_REQUEST, "only intact text of 1 to %d characters can be hidden",
                      MAX_LACUNA_LENGTH);
    *gap = (Gap){range, {LENGTH_EXACT, (int)length, (int)length}};
    return true;
}

bool read_gap(Exchange *exchange, const Document *document, Gap *gap, char **letters) {
    const json_t *hide = json_object_get(exchange->fields, "hide");
    int64_t number = 0;
    if (!read_number(exchange, exchange->fields, "lacuna", 1, (int64_t)document->lacunae.count, &number))
        return false;
    if (!number == !hide) return refuse(exchange, BAD_REQUEST, "give either lacuna or hide");
    if (number) {
        const Lacuna *lacuna = &document->lacunae.items[number - 1];
        *gap = (Gap){{lacuna->at, lacuna->at + 1}, lacuna->length};
    }
    bool ok = (number || read_hidden(exchange, hide, document, gap)) &&
              read_shape(exchange, exchange->fields, &gap->length, letters);
    gap->letters = *letters;
    return ok;
}

json_int_t ruler_measure(Ruler *ruler, size_t byte) {
    if (byte > ruler->byte)
        ruler->point += utf8_count(ruler->text + ruler->byte, byte - ruler->byte);
    else
        ruler->point -= utf8_count(ruler->text + byte, ruler->byte - byte);
    ruler->byte = byte;
    return (json_int_t)ruler->point;
}

json_t *ruler_range(Ruler *ruler, TextRange bytes) {
    json_int_t begin = ruler_measure(ruler, bytes.begin);
    return json_pack("{sI sI}", "begin", begin, "end", ruler_measure(ruler, bytes.end));
}

// From its last character, since editorial signs may follow that.
TextRange text_range_of(const Document *document, TextRange running) {
    const Text *text = &document->text;
    size_t end = document_text_offset(document, utf8_floor(document->running.items, running.end - 1));
    if (end < text->count) utf8_next(text->items, text->count, &end);
    for (size_t next = end; next < text->count && utf8_is_mark(utf8_next(text->items, text->count, &next));)
        end = next;
    return (TextRange){document_text_offset(document, running.begin), end};
}

bool read_revision(Exchange *exchange, const json_t *object, int64_t *revision) {
    *revision = -1;
    return read_number(exchange, object, "revision", 0, INT64_MAX, revision) &&
           (*revision >= 0 || refuse(exchange, BAD_REQUEST, "give the revision that you last saw"));
}

bool put_member(Exchange *exchange, json_t *object, const char *key, json_t *value) {
    return json_object_set_new(object, key, value) == 0 || refuse_for_memory(exchange);
}

bool check_printable(Exchange *exchange, const char *key, const char *text) {
    bool fit = !strstr(text, "\xef\xbf\xbe") && !strstr(text, "\xef\xbf\xbf");
    for (const char *at = text; *at; at++) fit &= (uint8_t)*at >= ' ' || strchr("\t\r\n", *at);
    return fit || refuse(exchange, BAD_REQUEST, "the %s has a control character", key);
}

bool read_lacuna(Exchange *exchange, const json_t *object, const Entry *entry, size_t *index) {
    int64_t number = 0;
    bool ok = read_number(exchange, object, "lacuna", 1, (int64_t)entry->places.count, &number) &&
              (number || refuse(exchange, BAD_REQUEST, "give a lacuna"));
    *index = (size_t)number - 1;
    return ok;
}

bool read_plain_text(Exchange *exchange, Piece *piece) {
    const char *text = NULL, *id = "text";
    *piece = (Piece){0};
    if (!read_text(exchange, exchange->fields, "text", SIZE_MAX, &text) ||
        !read_text(exchange, exchange->fields, "id", 1000, &id))
        return false;
    if (!text) return refuse(exchange, BAD_REQUEST, "give a text");
    if (!*text) text = " ";
    suppleo_input_options input = exchange->bench->shelf.input;
    input.format = "text";
    input.encoding = NULL;
    input.notify = NULL;
    Reader reader;
    Error error;
    bool ok = require(exchange,
                      reader_init(&reader, &input, &error) &&
                          reader_add_bytes(&reader, id, text, strlen(text), &error),
                      &error) &&
              (reader_next_piece(&reader, piece, &error) != READ_REFUSED ||
               refuse(exchange, UNREADABLE, "%s", error.message));
    reader_close(&reader);
    return ok;
}
