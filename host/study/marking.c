#include "host/study/marking.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/documents/json_record.h"
#include "host/documents/notation.h"
#include "host/documents/sections.h"
#include "host/reports/result_line.h"

// `*next` moves on through the document's lacunae. NULL for a loss that is none of them.
static const Lacuna *lacuna_at(const Document *document, size_t at, size_t *next) {
    while (*next < document->lacunae.count && document->lacunae.items[*next].at < at) ++*next;
    return *next < document->lacunae.count && document->lacunae.items[*next].at == at
               ? &document->lacunae.items[*next]
               : NULL;
}

static bool is_supplied(const Document *document, size_t at) {
    return document->running.items[at] != LOST && document->supplied.items[at];
}

// A space alone is not bracketed, since [ ] is a lacuna.
static bool opens_bracket(const Document *document, size_t at, size_t end) {
    return is_supplied(document, at) &&
           (document->running.items[at] != ' ' || (at + 1 < end && is_supplied(document, at + 1)));
}

// Of the bytes from `at` that are written as they are.
static size_t plain_end(const Document *document, size_t at, size_t limit) {
    const char *running = document->running.items;
    while (at + 1 < limit && !document->supplied.items[at] && !document->supplied.items[at + 1] &&
           running[at] != LOST && running[at] != '[' && running[at] != ']')
        at++;
    return at;
}

bool mark_text(const Document *document, TextRange range, const TextRange *made, size_t count,
               Marked *marked) {
    const char *running = document->running.items;
    Text *text = &marked->text;
    text->count = marked->places.count = marked->numbers.count = marked->lacunae = 0;
    text_append(text, "", 0);
    size_t next = 0, done = 0, counted = 0, characters = 0;
    bool open = false;
    for (size_t at = range.begin; at <= range.end && !text->failed; at++) {
        size_t plain = open || at == range.begin
                           ? at
                           : plain_end(document, at, done < count ? made[done].begin : range.end);
        if (plain > at && ARRAY_RESERVE(&marked->places, marked->places.count + plain - at)) {
            characters += utf8_count(text->items + counted, text->count - counted);
            text_append(text, running + at, plain - at);
            for (counted = text->count; at < plain; characters += !utf8_continues(running[at++]))
                marked->places.items[marked->places.count++] = (int32_t)characters;
        }
        bool hidden = done < count && at >= made[done].begin;
        bool supplied = at < range.end && !hidden &&
                        (open ? is_supplied(document, at) : opens_bracket(document, at, range.end));
        if (open && !supplied) text_append(text, "]", 1);
        characters += utf8_count(text->items + counted, text->count - counted);
        counted = text->count;
        ARRAY_PUSH(&marked->places, (int32_t)characters);
        if (at == range.end || (at == range.begin && running[at] == ' ' && !hidden)) continue;
        if (supplied && !open) text_append(text, "[", 1);
        open = supplied;
        if (hidden && at == made[done].begin) {
            int length = (int)utf8_count(running + at, made[done].end - at);
            text_format(text, "%s", mark_of((Length){LENGTH_EXACT, length, length}).text);
            ARRAY_PUSH(&marked->numbers, (int32_t)++marked->lacunae);
        } else if (running[at] == LOST) {
            const Lacuna *lacuna = lacuna_at(document, at, &next);
            text_format(text, "%s", lacuna ? mark_of(lacuna->length).text : "(...)");
            marked->lacunae += lacuna != NULL;
        } else if (running[at] == '[' || running[at] == ']') { // of a text that was read as plain
            text_format(text, running[at] == '[' ? "⁅" : "⁆");
        } else if (!hidden) {
            text_append(text, running + at, 1);
        }
        done += hidden && at + 1 == made[done].end;
    }
    return !(text->failed || marked->places.failed || marked->numbers.failed);
}

void marked_free(Marked *marked) {
    free(marked->text.items);
    free(marked->places.items);
    free(marked->numbers.items);
}

bool marked_needs_literal(const Marked *marked) {
    Document again = {0};
    Marked twice = {0};
    Error ignored;
    bool same = draft_plain_text(&again, marked->text.items, marked->text.count,
                                 &(Conventions){.strict = true, .detects = true}, &ignored) &&
                again.notation == NOTATION_LEIDEN && again.lacunae.count == marked->lacunae &&
                mark_text(&again, (TextRange){0, again.running.count}, NULL, 0, &twice) &&
                strcmp(twice.text.items, marked->text.items) == 0;
    document_free(&again);
    marked_free(&twice);
    return !same;
}

static int place_of(const Marked *marked, size_t running) {
    return marked->places.items[min_size(running, marked->places.count - 1)];
}

static void add_item(json_t *record, const char *key, json_t *item) {
    if (!json_object_get(record, key)) json_object_set_new(record, key, json_array());
    json_array_append_new(json_object_get(record, key), item);
}

static json_t *range_json(const Marked *marked, const char *name, size_t begin, size_t end) {
    return json_pack("{ss si si}", "name", name, "start", place_of(marked, begin), "end",
                     place_of(marked, end));
}

static json_t *line_json(const Marked *marked, const SourceLine *line) {
    const Box *box = &line->box;
    return json_pack("{si so* so* so*}", "start", place_of(marked, line->running), "label",
                     line->label[0] ? lenient_string(line->label) : NULL, "image",
                     line->image ? json_integer(line->image) : NULL, "box",
                     box->width ? json_pack("[iiii]", box->x, box->y, box->width, box->height) : NULL);
}

// A name that comes again has a list.
static void add_fields(json_t *record, const Document *document) {
    for (Metadatum field = {0}; document_next_field(document, &field);) {
        if (word_is_any(field.name, WORDS("id", "date", "text", "sections", "spans", "lines", "notation",
                                          "counting", "whole_lines")))
            continue;
        json_t *earlier = json_object_get(record, field.name), *value = json_string(field.value);
        if (json_is_array(earlier))
            json_array_append_new(earlier, value);
        else
            json_object_set_new(record, field.name, earlier ? json_pack("[Oo]", earlier, value) : value);
    }
}

static json_t *document_json(const Document *document, Marked *marked) {
    if (!mark_text(document, (TextRange){0, document->running.count}, NULL, 0, marked)) return NULL;
    json_t *record =
        json_pack("{so so* ss ss* ss*}", "id", lenient_string(document->id), "date",
                  document->date ? lenient_string(document->date) : NULL, "text", marked->text.items,
                  "notation", marked_needs_literal(marked) ? "literal" : NULL, "counting",
                  document->counting == COUNT_LETTERS ? "letters" : NULL);
    for (size_t i = 0; i < document->sections.count; i++) {
        const Section *section = &document->sections.items[i];
        add_item(record, "sections",
                 range_json(marked, section_name(section->kind), section->begin, section->end));
    }
    for (size_t i = 0; i < document->spans.count; i++) {
        const MarkedSpan *span = &document->spans.items[i];
        add_item(record, "spans",
                 range_json(marked, SPAN_NAMES[span->kind], span->running.begin, span->running.end));
    }
    for (size_t i = 0; i < document->lines.count; i++)
        add_item(record, "lines", line_json(marked, &document->lines.items[i]));
    for (size_t i = 0; i < document->lacunae.count; i++)
        if (document->lacunae.items[i].whole_lines)
            add_item(record, "whole_lines", json_integer((json_int_t)i + 1));
    add_fields(record, document);
    return record;
}

bool documents_save(const Documents *documents, const int32_t *parts, int part, const char *path,
                    Error *error) {
    AtomicFile file;
    if (!atomic_open(&file, path, error)) return false;
    Marked marked = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < documents->count; i++)
        ok = (parts && parts[i] != part) ||
             result_line_write(document_json(&documents->items[i], &marked), file.stream) ||
             FAIL_MEMORY(error);
    marked_free(&marked);
    ok = ok && atomic_commit(&file, error);
    atomic_discard(&file);
    return ok;
}
