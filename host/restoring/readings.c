#include "host/restoring/readings.h"

#include "base/utf8.h"

#include <string.h>

// A combining mark would join its neighbour, and so change a count of characters or the intact text.
// The search already avoids the common ones. Private-use characters pass: medieval fonts rely on them.
static bool is_printable(const char *text, size_t size) {
    for (size_t at = 0; at < size;) {
        int32_t code = utf8_next(text, size, &at);
        if (code < 0) return false;
        const char *category = utf8proc_category_string(code);
        if (code != ' ' &&
            (strchr("MZ", category[0]) || strcmp(category, "Cc") == 0 || strcmp(category, "Cf") == 0))
            return false;
    }
    return true;
}

Reading *readings_find(const Readings *readings, const char *text, size_t size) {
    for (size_t i = 0; i < readings->count; i++)
        if (readings->items[i].size == size && memcmp(readings->items[i].text, text, size) == 0)
            return &readings->items[i];
    return NULL;
}

void readings_merge(Readings *readings, Readings *from) {
    readings->failed |= from->failed;
    if (!readings->count) readings->fluency = from->fluency;
    for (size_t i = 0; i < from->count; i++) {
        Reading *moved = &from->items[i], *known = readings_find(readings, moved->text, moved->size);
        if (known) known->probability += moved->probability;
        if (known || !ARRAY_RESERVE(readings, readings->count + 1))
            free(moved->text);
        else
            readings->items[readings->count++] = *moved;
    }
    from->count = 0;
}

Reading *readings_add(Readings *readings, const char *text, size_t size) {
    Reading *known = readings_find(readings, text, size);
    if (known) return known;
    if (!is_printable(text, size) || !ARRAY_RESERVE(readings, readings->count + 1)) return NULL;
    char *copy = strndup(text, size);
    readings->failed |= !copy;
    if (!copy) return NULL;
    readings->items[readings->count] = (Reading){.text = copy, .size = size, .score = -INFINITY};
    return &readings->items[readings->count++];
}

void readings_remove(Readings *readings, size_t index) {
    free(readings->items[index].text);
    readings->items[index] = readings->items[--readings->count];
}

static int best_first(const void *first, const void *second) {
    const Reading *a = first, *b = second;
    return a->score > b->score ? -1 : a->score < b->score ? 1 : strcmp(a->text, b->text);
}

bool readings_sort(Readings *readings) {
    Reading *items = readings->items;
    for (size_t i = 0; i < readings->count; i++)
        if (!isfinite(items[i].score)) return false;
    if (readings->count) qsort(items, readings->count, sizeof *items, best_first);
    return true;
}

void readings_share(Readings *readings) {
    Reading *items = readings->items;
    double total = 0;
    for (size_t i = 0; i < readings->count; i++) total += exp(items[i].score - items[0].score);
    // A hair under 1, so that no order of adding them up rounds to more.
    for (size_t i = 0; i < readings->count; i++)
        items[i].probability = exp(items[i].score - items[0].score) / total * (1 - 1e-12);
}

void readings_clear(Readings *readings) {
    for (size_t i = 0; i < readings->count; i++) free(readings->items[i].text);
    readings->count = 0;
}

void readings_free(Readings *readings) {
    readings_clear(readings);
    free(readings->items);
    *readings = (Readings){0};
}
