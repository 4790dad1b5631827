#include "host/evidence/script.h"

#include "base/numbers.h"
#include "host/documents/cursor.h"
#include "host/documents/excerpt.h"

enum { REACH = 160, LEAST_LETTERS = 4, LEADERS = 5 };
enum { NO_SCRIPT = -1, LATIN, GREEK, CYRILLIC, COPTIC, IDEOGRAPHS, FIRST_BLOCK };

// The others go by their blocks of 128.
static int script_of(int32_t code) {
    if (!is_letter_code(code) || utf8_is_mark(code)) return NO_SCRIPT;
    if (code < 0x370 || (code >= 0x1d00 && code < 0x1f00) || (code >= 0xa720 && code < 0xa800)) return LATIN;
    if ((code >= 0x3e2 && code < 0x3f0) || (code >= 0x2c80 && code < 0x2d00)) return COPTIC;
    if (code < 0x400 || (code >= 0x1f00 && code < 0x2000)) return GREEK;
    if (code < 0x530) return CYRILLIC;
    return code >= 0x3000 && code < 0xd800 ? IDEOGRAPHS : FIRST_BLOCK + code / 128;
}

static int letters_of(int script, TextCursor text) {
    int count = 0;
    while (text.at < text.end) count += script_of(cursor_next(&text)) == script;
    return count;
}

bool readings_are_foreign(const Readings *readings, Task task) {
    TextRange range = excerpt_around(task.document, (TextRange){task.lacuna->at, task_end(task)}, REACH);
    TextCursor text = {task.document->running.items, range.begin, range.end};
    int majority = NO_SCRIPT, lead = 0, letters = 0;
    for (TextCursor next = text; next.at < next.end;) { // Boyer and Moore's vote
        int script = script_of(cursor_next(&next));
        if (script == NO_SCRIPT) continue;
        if (!lead) majority = script;
        lead += script == majority ? 1 : -1;
        letters++;
    }
    if (letters < LEAST_LETTERS || 4 * letters_of(majority, text) < 3 * letters) return false;
    bool has_letters = majority != LATIN; // a Latin text may well have lost only a sign
    for (size_t i = 0; i < min_size(readings->count, LEADERS); i++) {
        TextCursor reading = cursor_over(readings->items[i].text);
        if (letters_of(majority, reading)) return false;
        has_letters |= letters_of(NO_SCRIPT, reading) < (int)utf8_count(reading.text, reading.end);
    }
    return has_letters;
}
