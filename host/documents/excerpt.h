// Documents that are put together from pieces of others. They have only what a restorer reads: an id, the
// running text and the lacunae. Lack of memory shows in their arrays.
#pragma once

#include "host/documents/document.h"

Document excerpt_begin(const Document *source);
bool excerpt_failed(const Document *excerpt);

// Appends a stretch of the source's running text, with its lacunae.
void excerpt_copy(Document *excerpt, const Document *source, TextRange running);
// Appends a reading as an editor's restoration, without the parentheses of its expansions.
void excerpt_put_reading(Document *excerpt, const char *text, size_t size, bool has_expansions);
void excerpt_put_lacuna(Document *excerpt, Lacuna lacuna);

// The whole words within `reach` bytes of a stretch of running text, with that stretch.
TextRange excerpt_around(const Document *source, TextRange running, size_t reach);
