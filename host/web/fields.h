// The parts of a request that several routes take. Each refuses what is wrong, and then gives false or NULL.
#pragma once

#include "host/web/exchange.h"
#include "host/workbench/working_copy.h"

// The exchange holds it.
const Entry *read_entry(Exchange *exchange, const char *key);
// Takes over an entry, which may be NULL, and passes it on.
const Entry *hold_entry(Exchange *exchange, Entry *entry);

// "begin" and "end" of the object, as bytes of the document's text.
bool read_range(Exchange *exchange, const json_t *object, const Document *document, TextRange *range);

// The editor's decisions on it.
json_t *read_decisions(Exchange *exchange, const Entry *entry);

// Adds a reading, composed. `key` names it in a refusal.
bool read_reading(Exchange *exchange, const json_t *value, const char *key, Readings *readings);

// "length" and "letters" of the object, where given. `*letters` is then composed, and is the caller's to
// free.
bool read_shape(Exchange *exchange, const json_t *object, Length *length, char **letters);

// "lacuna" or "hide", with its shape.
bool read_gap(Exchange *exchange, const Document *document, Gap *gap, char **letters);

// The API counts a document's text in code points. This finds them quickly, when asked about near places.
typedef struct {
    const char *text;
    size_t byte, point;
} Ruler;

json_int_t ruler_measure(Ruler *ruler, size_t byte);
// {"begin": ..., "end": ...}
json_t *ruler_range(Ruler *ruler, TextRange bytes);

// A run of the running text, as bytes of the text.
TextRange text_range_of(const Document *document, TextRange running);

// "revision" of the object, which must be there.
bool read_revision(Exchange *exchange, const json_t *object, int64_t *revision);

// Takes over the value.
bool put_member(Exchange *exchange, json_t *object, const char *key, json_t *value);

// Text that will be exported must be fit for XML. `key` names it in a refusal.
bool check_printable(Exchange *exchange, const char *key, const char *text);

// "lacuna" of the object, which must be there, as an index from 0.
bool read_lacuna(Exchange *exchange, const json_t *object, const Entry *entry, size_t *index);

// "text" and "id", read as `restore --text` would, but a malformed mark refuses it all, since nobody would
// see a warning. Free the piece either way.
bool read_plain_text(Exchange *exchange, Piece *piece);
