#include "base/distance.h"

#include "base/numbers.h"
#include "base/utf8.h"

#include <string.h>

Ints code_points(const char *text) {
    Ints codes = {0};
    for (size_t at = 0, size = strlen(text); at < size;) ARRAY_PUSH(&codes, utf8_next(text, size, &at));
    return codes;
}

// `row` has room for b->count + 1.
static int edit_distance(const Ints *a, const Ints *b, int *row) {
    for (size_t j = 0; j <= b->count; j++) row[j] = (int)j;
    for (size_t i = 0; i < a->count; i++) {
        int diagonal = row[0]++;
        for (size_t j = 0; j < b->count; j++) {
            int replaced = diagonal + (a->items[i] != b->items[j]);
            diagonal = row[j + 1];
            row[j + 1] = min_int(replaced, min_int(row[j], row[j + 1]) + 1);
        }
    }
    return row[b->count];
}

int text_distance(const char *first, const char *second) {
    Ints a = code_points(first), b = code_points(second);
    int *row = calloc(b.count + 1, sizeof *row),
        distance = row && !a.failed && !b.failed ? edit_distance(&a, &b, row) : -1;
    free(row);
    free(a.items);
    free(b.items);
    return distance;
}
