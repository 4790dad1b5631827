#include "host/restoring/letters.h"

#include "base/numbers.h"
#include "base/utf8.h"

#include <string.h>

_Static_assert(MAX_PARTS >= MAX_PATTERN / 2 + 3, "every second character may be a known one");

static int count_places(const char *letters) {
    return (int)utf8_count(letters, strlen(letters)) - (strchr(letters, '*') != NULL);
}

bool letters_check(const char *letters, int most, Error *error) {
    if (strchr(letters, '*') != strrchr(letters, '*')) return FAIL(error, "the letters may have only one *");
    if (most > MAX_PATTERN)
        return FAIL(error, "letters can be fixed only in a lacuna of up to %d characters", MAX_PATTERN);
    return count_places(letters) <= most ||
           FAIL(error, "the letters take %d characters, and the lacuna has at most %d", count_places(letters),
                most);
}

// Lost places lengthen the last part, or start another once that has its known letters.
static void add_lost(JointGap *joint, int least, int most) {
    GapPart *last = &joint->parts[joint->count - 1];
    if (last->bridge_size) last = &joint->parts[joint->count++];
    last->least += least;
    last->most += most;
}

void letters_as_joint_gap(const char *letters, int *least, int most, JointGap *joint) {
    int places = count_places(letters);
    *least = max_int(*least, places);
    *joint = (JointGap){.count = 1};
    for (size_t at = 0, size = strlen(letters); at < size;) {
        int32_t code = utf8_next(letters, size, &at);
        if (code == '?' || code == '*') {
            add_lost(joint, code == '?' ? 1 : *least - places, code == '?' ? 1 : most - places);
            continue;
        }
        GapPart *last = &joint->parts[joint->count - 1];
        if (last->bridge_size == COUNT_OF(last->bridge)) last = &joint->parts[joint->count++];
        last->bridge[last->bridge_size++] = code;
    }
    if (!strchr(letters, '*')) add_lost(joint, *least - places, most - places);
}

bool letters_match(const char *letters, const char *text, size_t size) {
    if (!letters) return true;
    int spare = (int)utf8_count(text, size) - count_places(letters);
    for (size_t at = 0, end = strlen(letters), read = 0; spare >= 0 && at < end;) {
        int32_t code = utf8_next(letters, end, &at);
        for (int i = 0; i < (code == '*' ? spare : 1); i++)
            if (utf8_next(text, size, &read) != code && code != '?' && code != '*') return false;
    }
    return spare >= 0;
}

void letters_fill(const char *letters, int length, const char *filler, Text *reading) {
    if (!letters) letters = "";
    size_t taken = 0, size = strlen(letters), filler_size = strlen(filler);
    int spare = length - count_places(letters);
    for (size_t at = 0; length > 0; length--) {
        if (letters[at] == '*' && !spare) at++;
        size_t begin = at;
        bool is_spare = !letters[at] || letters[at] == '*';
        if (!is_spare && utf8_next(letters, size, &at) != '?') {
            text_append(reading, letters + begin, at - begin);
            continue;
        }
        spare -= is_spare;
        begin = taken %= filler_size;
        utf8_next(filler, filler_size, &taken);
        text_append(reading, filler + begin, taken - begin);
    }
}

void letters_sift(const char *letters, Readings *readings) {
    for (size_t i = readings->count; i > 0; i--)
        if (!letters_match(letters, readings->items[i - 1].text, readings->items[i - 1].size))
            readings_remove(readings, i - 1);
}
