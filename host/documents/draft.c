#include "host/documents/draft.h"

#include "base/numbers.h"
#include "host/documents/grammars.h"
#include "host/documents/marks.h"

#include <stdarg.h>
#include <stdio.h>

enum {
    ORIGIN_REACH = 512, // bytes, so that finding a place never walks far
    MAX_NOTES = 100,    // of faults, and again of topics
    SHOWN = 40,         // bytes of a mark in a message
    SHORT_MARK = 16,    // bytes of one that is a kind of its own
};

Draft draft_start(Document *document, const char *source, Place start) {
    text_append(&document->text, "", 0);
    return (Draft){.document = document, .source = source, .start = start, .place = start};
}

void draft_put(Draft *draft, const char *text, size_t size, TextRange source, OriginKind kind) {
    Document *document = draft->document;
    if (!size || document->text.count > MAX_DOCUMENT_SIZE) return;
    if (source.begin < draft->source_at && draft->may_go_back) {
        draft->source_at = byte_order_mark_size(draft->source, source.begin);
        draft->place = draft->start;
    }
    if (source.begin > draft->source_at) {
        draft->place = place_advance(draft->place, draft->source, draft->source_at, source.begin);
        draft->source_at = source.begin;
    }
    ARRAY_PUSH(&document->origins,
               (Origin){(uint32_t)document->text.count, (uint32_t)source.begin,
                        (uint32_t)(source.end - source.begin), draft->place, kind, draft->bars});
    text_append(&document->text, text, size);
}

void draft_copy(Draft *draft, TextRange source, OriginKind kind) {
    const char *bytes = draft->source;
    for (size_t at = source.begin, end; at < source.end; at = end) {
        end = source.end - at > ORIGIN_REACH ? at + ORIGIN_REACH : source.end;
        while (end < source.end &&
               (utf8_continues(bytes[end]) || (bytes[end] == '\n' && bytes[end - 1] == '\r')))
            end++;
        draft_put(draft, bytes + at, end - at, (TextRange){at, end}, kind);
    }
}

void draft_cut(Draft *draft, size_t size) {
    Document *document = draft->document;
    if (size >= document->text.count) return;
    document->text.items[document->text.count = size] = '\0';
    while (document->origins.count && document->origins.items[document->origins.count - 1].text >= size)
        document->origins.count--;
}

Markup *draft_put_markup(Draft *draft, MarkupKind kind, const char *sign, TextRange source,
                         OriginKind origin) {
    const Text *text = &draft->document->text;
    size_t begin = text->count;
    draft_put(draft, sign, strlen(sign), source, origin);
    if (text->count == begin) return NULL;
    ARRAY_PUSH(&draft->markup, (Markup){kind, begin, text->count});
    return draft->markup.failed ? NULL : &draft->markup.items[draft->markup.count - 1];
}

void draft_span(Draft *draft, SpanKind kind, TextRange range) {
    Document *document = draft->document;
    MarkedSpan *last = document->spans.count ? &document->spans.items[document->spans.count - 1] : NULL;
    if (last && last->kind == kind && last->text.end == range.begin)
        last->text.end = range.end;
    else
        ARRAY_PUSH(&document->spans, (MarkedSpan){kind, range});
}

SourceLine *draft_line(Draft *draft, size_t at, const char *label, size_t size) {
    Document *document = draft->document;
    SourceLine line = {at};
    if (size && size < sizeof line.label) memcpy(line.label, label, size);
    ARRAY_PUSH(&document->lines, line);
    return document->lines.failed ? NULL : &document->lines.items[document->lines.count - 1];
}

// Returns whether the topic had a note.
static bool count_note(Document *document, NoteKind kind, uint64_t topic) {
    for (size_t i = 0; kind > NOTE_WARNING && i < document->notes.count; i++) {
        Note *note = &document->notes.items[i];
        if (note->kind != kind || note->topic != topic) continue;
        note->count++;
        return true;
    }
    return false;
}

static void add_note(Draft *draft, Note note, const char *message) {
    Document *document = draft->document;
    if (note.kind <= NOTE_WARNING) {
        if (++draft->faults > MAX_NOTES + 1) return;
        if (draft->faults > MAX_NOTES) {
            note.kind = NOTE_FAULT;
            message = "further faults in this document are not listed";
        }
    } else if (note.kind != NOTE_GUESS &&
               document->notes.count >= MAX_NOTES + min_size(draft->faults, MAX_NOTES)) {
        note.topic = 0;
        message = note.kind == NOTE_UNKNOWN ? "further signs or elements are not understood"
                                            : "further parts are left out";
        if (count_note(document, note.kind, note.topic)) return;
    }
    note.count = 1;
    if (ARRAY_RESERVE(&document->notes, document->notes.count + 1) && (note.message = strdup(message)))
        document->notes.items[document->notes.count++] = note;
    else
        document->notes.failed = true;
}

void draft_note(Draft *draft, NoteKind kind, size_t at, const char *format, ...) {
    char message[ERROR_CAPACITY / 2];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    uint64_t topic = hash_bytes(HASH_START, message, strlen(message));
    if (!count_note(draft->document, kind, topic)) add_note(draft, (Note){kind, at, .topic = topic}, message);
}

void draft_note_mark(Draft *draft, NoteKind kind, TextRange mark, const char *remark) {
    const char *text = draft->document->text.items + mark.begin;
    size_t size = mark.end - mark.begin, shown = size > SHOWN ? utf8_floor(text, SHOWN) : size;
    uint64_t topic = hash_bytes(HASH_START, remark, strlen(remark));
    for (size_t i = 0; kind == NOTE_UNKNOWN && size <= SHORT_MARK && i < size; i++)
        if (!is_digit_code(text[i])) topic = hash_bytes(topic, text + i, 1);
    if (count_note(draft->document, kind, topic)) return;
    char message[ERROR_CAPACITY / 2];
    snprintf(message, sizeof message, "%.*s%s %s", (int)shown, text, shown < size ? " ..." : "", remark);
    add_note(draft, (Note){kind, mark.begin, .topic = topic}, message);
}

bool draft_check_size(size_t size, int line, Error *error) {
    return size <= MAX_DOCUMENT_SIZE ||
           FAIL(error, "%d:1: the document is larger than the limit of %d MiB: divide it", line,
                MAX_DOCUMENT_SIZE >> 20);
}

static bool lacks_memory(const Draft *draft) {
    const Document *document = draft->document;
    return draft->markup.failed || document->text.failed || document->running.failed ||
           document->supplied.failed || document->lacunae.failed || document->restorations.failed ||
           document->sections.failed || document->notes.failed || document->anchors.failed ||
           document->origins.failed || document->lines.failed || document->spans.failed ||
           document->fields.failed;
}

static int by_beginning(const void *first, const void *second) {
    const Section *a = first, *b = second;
    if (a->begin != b->begin) return a->begin < b->begin ? -1 : 1;
    return a->end != b->end ? (a->end > b->end ? -1 : 1) : (int)a->kind - (int)b->kind;
}

static int spans_in_order(const void *first, const void *second) {
    const MarkedSpan *a = first, *b = second;
    if (a->running.begin != b->running.begin) return a->running.begin < b->running.begin ? -1 : 1;
    if (a->kind != b->kind) return (int)a->kind - (int)b->kind;
    return (a->running.end > b->running.end) - (a->running.end < b->running.end);
}

static void map_spans(Document *document) {
    size_t kept = 0;
    for (size_t i = 0; i < document->spans.count; i++) {
        MarkedSpan span = document->spans.items[i];
        span.text.end = min_size(span.text.end, document->text.count);
        if (span.text.begin >= span.text.end) continue;
        span.running = (TextRange){document_running_offset(document, span.text.begin),
                                   document_running_offset(document, span.text.end)};
        span.running.begin += document->running.items[span.running.begin] == ' ';
        if (span.running.begin < span.running.end) document->spans.items[kept++] = span;
    }
    if (kept > 1) qsort(document->spans.items, kept, sizeof(MarkedSpan), spans_in_order);
    MarkedSpan *last[SPAN_KINDS] = {0};
    document->spans.count = 0;
    for (size_t i = 0; i < kept; i++) { // those of one kind that touch become one
        MarkedSpan span = document->spans.items[i], *earlier = last[span.kind];
        if (earlier && span.running.begin <= earlier->running.end) {
            earlier->running.end = max_size(earlier->running.end, span.running.end);
            earlier->text.end = max_size(earlier->text.end, span.text.end);
        } else {
            *(last[span.kind] = &document->spans.items[document->spans.count++]) = span;
        }
    }
}

// Of two at one place, the one that says more comes last.
static int lines_in_order(const void *first, const void *second) {
    const SourceLine *a = first, *b = second;
    if (a->text != b->text) return a->text < b->text ? -1 : 1;
    return a->image != b->image ? a->image - b->image : strcmp(a->label, b->label);
}

// A line that holds no text gives way to the next.
static void map_lines(Document *document) {
    if (!document->lines.count) return;
    ARRAY_PUSH(&document->lines, (SourceLine){0});
    qsort(document->lines.items, document->lines.count, sizeof(SourceLine), lines_in_order);
    SourceLine *lines = document->lines.items;
    size_t kept = 0;
    for (size_t i = 0; i < document->lines.count; i++) {
        SourceLine line = lines[i];
        line.text = min_size(line.text, document->text.count);
        line.running = document_running_offset(document, line.text);
        line.running += document->running.items[line.running] == ' ';
        if (line.running == document->running.count) break;
        bool replaces = kept && lines[kept - 1].running >= line.running;
        if (replaces && !line.label[0] && !line.image && (lines[kept - 1].label[0] || lines[kept - 1].image))
            continue;
        kept -= replaces;
        lines[kept++] = line;
    }
    for (size_t i = 0, line = 0; i < document->lacunae.count; i++) {
        Lacuna *lacuna = &document->lacunae.items[i];
        while (line < kept && lines[line].running < lacuna->at) line++;
        lacuna->starts_line = line < kept && lines[line].running == lacuna->at;
    }
    bool says_nothing = kept == 1 && !lines->label[0] && !lines->image && !lines->box.width;
    document->lines.count = says_nothing ? 0 : kept;
}

static void map_ranges(Document *document) {
    map_spans(document);
    map_lines(document);
    for (size_t i = 0; i < document->restorations.count; i++) {
        Restoration *restoration = &document->restorations.items[i];
        restoration->running = (TextRange){document_running_offset(document, restoration->text.begin),
                                           document_running_offset(document, restoration->text.end)};
    }
    size_t kept = 0;
    for (size_t i = 0; i < document->sections.count; i++) {
        Section section = document->sections.items[i];
        section.begin = document_running_offset(document, section.begin);
        section.end = document_running_offset(document, section.end);
        if (section.begin < section.end) document->sections.items[kept++] = section;
    }
    document->sections.count = kept;
    if (kept) qsort(document->sections.items, kept, sizeof(Section), by_beginning);
}

static bool check_no_fault(const Document *document, Error *error) {
    for (size_t i = 0; i < document->notes.count; i++) {
        const Note *note = &document->notes.items[i];
        if (note->kind != NOTE_FAULT) continue;
        Place place = document_place(document, note->at);
        return FAIL(error, "%d:%d: %s", place.line, place.column, note->message);
    }
    return true;
}

bool draft_finish(Draft *draft, const Conventions *conventions, Error *error) {
    bool ok = draft_check_size(draft->document->text.count, draft->place.line, error);
    if (ok && !lacks_memory(draft)) {
        Conventions chosen = *conventions;
        chosen.notation = draft->document->notation = notation_choose(draft, conventions);
        if (!draft->names_counting) draft->document->counting = GRAMMARS[chosen.notation].counting;
        if (conventions->count) draft->document->counting = (Counting)(conventions->count - 1);
        marks_read(draft, &chosen);
    }
    ok = ok && (!lacks_memory(draft) || FAIL(error, "%d:1: out of memory", draft->place.line));
    if (ok) map_ranges(draft->document);
    if (ok && !draft->document->running.count) draft_note(draft, NOTE_UNKNOWN, 0, "there is no text in it");
    free(draft->markup.items);
    return ok && (!conventions->strict || check_no_fault(draft->document, error));
}

bool draft_plain_text(Document *document, const char *text, size_t size, const Conventions *conventions,
                      Error *error) {
    if (!draft_check_size(size, 1, error)) return false;
    Draft draft = draft_start(document, text, (Place){1, 1});
    draft_copy(&draft, (TextRange){0, size}, ORIGIN_COPY);
    return draft_finish(&draft, conventions, error);
}
