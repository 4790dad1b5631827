// Text from markup in which white space is layout: TEI, HTML and OpenDocument. Ranges are of the whole file.
#pragma once

#include "host/documents/cursor.h"
#include "host/documents/draft.h"

typedef struct {
    Draft *draft;
    size_t base;  // where the draft's source starts in the file
    bool joining; // a word runs on over a line's end
} Flow;

static inline Text *flow_text(const Flow *flow) {
    return &flow->draft->document->text;
}

// A space or a line's end. Writing a reading back never removes it.
void flow_break(Flow *flow, char sign, size_t at);
// Takes back white space and a hyphen, and lets the word go on.
void flow_join(Flow *flow);
// An XmlTextSink. Single spaces are copied, and other white space shrinks to one character.
void flow_put(void *opaque, const char *text, size_t size, TextRange source, OriginKind kind);
// NULL for lack of memory.
Markup *flow_put_markup(Flow *flow, MarkupKind kind, const char *sign, TextRange source, OriginKind origin);

// For raised text that has no markup in it, and the offset past its element. Notes it if so.
bool flow_is_note_call(const Flow *flow, TextRange raised, size_t after);
void flow_note_unknown(const Flow *flow, const char *element, size_t size);
