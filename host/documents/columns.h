// What tables and JSON call a document's text, id and date. Each list is in order of preference.
#pragma once

#include "host/documents/document.h"

extern const char *const TEXT_NAMES[], *const ID_NAMES[], *const DATE_NAMES[];

// Keeps a column or key under its own name, or as "title", "shelfmark", "place" or "image" if it means that.
void document_add_column(Document *document, const char *name, const char *value, size_t size);

// For a document with no date yet: takes it from a column, or from two that give its limits.
void document_date_from_columns(Document *document);
