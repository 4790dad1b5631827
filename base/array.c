#include "base/array.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool array_grow(void *items, size_t *capacity, bool *failed, size_t needed, size_t item_size) {
    if (*capacity && needed <= *capacity) return true;
    size_t larger = needed > 2 * *capacity + 16 ? needed : 2 * *capacity + 16;
    void *old;
    memcpy(&old, items, sizeof old);
    void *grown = reallocarray(old, larger, item_size);
    if (!grown) {
        *failed = true;
        return false;
    }
    memcpy(items, &grown, sizeof grown);
    *capacity = larger;
    return true;
}

void text_append(Text *text, const char *bytes, size_t size) {
    if (!ARRAY_RESERVE(text, text->count + size + 1)) return;
    if (size) memcpy(text->items + text->count, bytes, size);
    text->count += size;
    text->items[text->count] = '\0';
}

void text_format(Text *text, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *formatted;
    int size = vasprintf(&formatted, format, arguments);
    va_end(arguments);
    if (size < 0) {
        text->failed = true;
        return;
    }
    text_append(text, formatted, (size_t)size);
    free(formatted);
}

void ints_append(Ints *ints, const int32_t *values, size_t count) {
    if (!count || !ARRAY_RESERVE(ints, ints->count + count)) return;
    memcpy(ints->items + ints->count, values, count * sizeof *values);
    ints->count += count;
}

void ints_reverse(int32_t *values, size_t count) {
    for (size_t i = 0; i < count / 2; i++) {
        int32_t first = values[i];
        values[i] = values[count - 1 - i];
        values[count - 1 - i] = first;
    }
}
