#include "host/documents/excerpt.h"

#include "base/numbers.h"
#include "base/utf8.h"

#include <string.h>

Document excerpt_begin(const Document *source) {
    Document excerpt = {strdup(source->id ? source->id : ""), .counting = source->counting};
    text_append(&excerpt.running, "", 0);
    return excerpt;
}

bool excerpt_failed(const Document *excerpt) {
    return !excerpt->id || excerpt->running.failed || excerpt->supplied.failed || excerpt->lacunae.failed;
}

static void put_byte(Document *excerpt, char byte, bool supplied) {
    Text *running = &excerpt->running;
    if (byte == ' ' && running->count && running->items[running->count - 1] == ' ') return;
    text_append(running, &byte, 1);
    ARRAY_PUSH(&excerpt->supplied, supplied);
}

void excerpt_put_lacuna(Document *excerpt, Lacuna lacuna) {
    lacuna.at = excerpt->running.count;
    ARRAY_PUSH(&excerpt->lacunae, lacuna);
    put_byte(excerpt, LOST, false);
}

void excerpt_copy(Document *excerpt, const Document *source, TextRange running) {
    size_t next = 0;
    for (size_t high = source->lacunae.count; next < high;) {
        size_t middle = (next + high) / 2;
        if (source->lacunae.items[middle].at < running.begin)
            next = middle + 1;
        else
            high = middle;
    }
    for (size_t at = running.begin; at < running.end; at++)
        if (next < source->lacunae.count && source->lacunae.items[next].at == at)
            excerpt_put_lacuna(excerpt, source->lacunae.items[next++]);
        else
            put_byte(excerpt, source->running.items[at], source->supplied.items[at]);
}

void excerpt_put_reading(Document *excerpt, const char *text, size_t size, bool has_expansions) {
    for (size_t at = 0; at < size; at++)
        if (!has_expansions || (text[at] != '(' && text[at] != ')')) put_byte(excerpt, text[at], true);
}

TextRange excerpt_around(const Document *source, TextRange running, size_t reach) {
    const char *text = source->running.items;
    TextRange range = {utf8_floor(text, running.begin - min_size(running.begin, reach)),
                       utf8_floor(text, min_size(running.end + reach, source->running.count))};
    const char *first = memchr(text + range.begin, ' ', running.begin - range.begin);
    const char *last =
        range.end < source->running.count ? memrchr(text + running.end, ' ', range.end - running.end) : NULL;
    return (TextRange){first ? (size_t)(first - text) : range.begin,
                       last ? (size_t)(last - text) : range.end};
}
