#include "host/documents/flow.h"

#include "base/numbers.h"
#include "host/documents/signs.h"
#include "host/documents/xml.h"

static TextRange in_draft(const Flow *flow, TextRange range) {
    return (TextRange){range.begin - flow->base, range.end - flow->base};
}

static bool is_blank(char byte) {
    return byte == ' ' || byte == '\t' || byte == '\r' || byte == '\n';
}

void flow_break(Flow *flow, char sign, size_t at) {
    const Text *text = flow_text(flow);
    if (!text->count || flow->joining || text->items[text->count - 1] == '\n') return;
    if (text->items[text->count - 1] == ' ' && sign == ' ') return;
    draft_put(flow->draft, &sign, 1, in_draft(flow, (TextRange){at, at}), ORIGIN_SPELT);
}

void flow_join(Flow *flow) {
    const Text *text = flow_text(flow);
    const Draft *draft = flow->draft;
    size_t size = text->count,
           fixed = draft->markup.count ? draft->markup.items[draft->markup.count - 1].end : 0;
    while (size > fixed && is_blank(text->items[size - 1])) size--;
    if (size > fixed && is_hyphen_code(cursor_previous((TextCursor){text->items, size}))) {
        size_t hyphen = utf8_floor(text->items, size - 1);
        int32_t before = cursor_previous((TextCursor){text->items, hyphen});
        if (is_letter_code(before) || before == ']') size = hyphen;
    }
    draft_cut(flow->draft, size);
    flow->joining = true;
}

Markup *flow_put_markup(Flow *flow, MarkupKind kind, const char *sign, TextRange source, OriginKind origin) {
    if (kind != MARKUP_SILENT && kind != MARKUP_RESTORATION) flow->joining = false;
    return draft_put_markup(flow->draft, kind, sign, in_draft(flow, source), origin);
}

void flow_put(void *opaque, const char *text, size_t size, TextRange source, OriginKind kind) {
    Flow *flow = opaque;
    if (kind == ORIGIN_SPELT) {
        xml_put_in_draft(flow->draft, text, size, in_draft(flow, source), kind);
        flow->joining = false;
        return;
    }
    for (size_t at = 0, end; at < size; at = end) {
        for (end = at; end < size && is_blank(text[end]);) end++;
        const Text *written = flow_text(flow);
        bool single = end == at + 1 && text[at] == ' ' && !flow->joining && written->count &&
                      !is_blank(written->items[written->count - 1]);
        if (end > at && !single) {
            bool breaks_line = memchr(text + at, '\n', end - at) || memchr(text + at, '\r', end - at);
            flow_break(flow, breaks_line && flow->draft->is_tei ? '\n' : ' ', source.begin + at);
            continue;
        }
        while (end < size &&
               (!is_blank(text[end]) || (text[end] == ' ' && end + 1 < size && !is_blank(text[end + 1]))))
            end++;
        draft_copy(flow->draft, in_draft(flow, (TextRange){source.begin + at, source.begin + end}), kind);
        flow->joining = false;
    }
}

bool flow_is_note_call(const Flow *flow, TextRange raised, size_t after) {
    const Text *text = flow_text(flow);
    const char *source = flow->draft->source - flow->base;
    if (raised.begin == raised.end ||
        !is_note_call((TextCursor){text->items, 0, text->count},
                      (TextCursor){source, raised.begin, raised.end}, xml_next_character(source, after)))
        return false;
    bool is_letter = is_ascii_letter(source[raised.begin]);
    draft_note(flow->draft, is_letter ? NOTE_GUESS : NOTE_LEFT_OUT, text->count,
               "raised %s read as the call of a note, and left out",
               is_letter ? "letters at a word's end are" : "figures are");
    return true;
}

void flow_note_unknown(const Flow *flow, const char *element, size_t size) {
    draft_note(flow->draft, NOTE_UNKNOWN, flow_text(flow)->count,
               "the element <%.*s> is not known, and what it holds is read as text",
               (int)(size > 60 ? utf8_floor(element, 60) : size), element);
}
