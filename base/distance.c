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

// Ukkonen's: how far along each diagonal so many edits can reach.
int bytes_distance_within(const char *first, int first_size, const char *second, int second_size, int limit) {
    int goal = second_size - first_size;
    if (abs(goal) > limit) return -1;
    int rows[2][2 * LARGEST_DISTANCE + 1] = {0};
    limit = min_int(limit, LARGEST_DISTANCE);
    for (int edits = 0; edits <= limit; edits++) {
        int *reach = rows[edits % 2] + LARGEST_DISTANCE, *earlier = rows[!(edits % 2)] + LARGEST_DISTANCE;
        int low = max_int(-edits, -first_size), high = min_int(edits, second_size);
        for (int diagonal = low; diagonal <= high; diagonal++) {
            int at = 0;
            for (int from = max_int(diagonal - 1, max_int(low, 1 - edits));
                 from <= min_int(diagonal + 1, min_int(high, edits - 1)); from++)
                at = max_int(at, earlier[from] + (from >= diagonal));
            at = min_int(at, min_int(first_size, second_size - diagonal));
            while (at < first_size && at + diagonal < second_size && first[at] == second[at + diagonal]) at++;
            if (diagonal == goal && at == first_size) return edits;
            reach[diagonal] = at;
        }
    }
    return -1;
}
