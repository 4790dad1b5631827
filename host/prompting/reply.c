#include "host/prompting/reply.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/prompting/answer.h"
#include "host/prompting/prompt.h"

#include <string.h>

enum { MOST_READINGS = 32, SURE_ECHO = 8 }; // bytes of context that no reading repeats by chance

static const char SPACES[] = " \t\r\n";

// The bytes with which a reading repeats the text before the lacuna, or after it, up to a word's edge.
static size_t echo_size(const char *reading, size_t size, Task task, bool after) {
    const Text *running = &task.document->running;
    size_t edge = after ? task_end(task) : task.lacuna->at;
    for (size_t count = min_size(size - 1, after ? running->count - edge : edge); count > 0; count--) {
        const char *context = running->items + (after ? edge : edge - count);
        bool whole =
            after ? !context[count] || strchr(" .,;:", context[count]) : count == edge || context[-1] == ' ';
        if (whole && memcmp(after ? reading + size - count : reading, context, count) == 0) return count;
    }
    return 0;
}

// A short repeat is an echo if both sides have one, or if the reading has the mark's length only without it.
static void add_reading(const char *given, size_t size, Task task, Readings *readings) {
    uint8_t *composed;
    if (!size || readings->count >= MOST_READINGS ||
        utf8proc_map((const uint8_t *)given, (utf8proc_ssize_t)size, &composed,
                     UTF8PROC_STABLE | UTF8PROC_COMPOSE) <= 0)
        return;
    char *text = (char *)composed, *open = strchr(text, '['), *close = open ? strchr(open, ']') : NULL;
    if (close && !strchr(close, '[') && open[1] != '-') { // as an editor would: m[illes]imo
        *close = '\0';
        text = open + 1;
    }
    size = strlen(text);
    if (size && !strstr(text, LACUNA_MARK) && !strpbrk(text, "[]")) {
        size_t front = echo_size(text, size, task, false),
               back = echo_size(text + front, size - front, task, true);
        Length length = task.lacuna->length;
        bool exact = length.kind == LENGTH_EXACT,
             fits = exact && utf8_count(text, size) == (size_t)length.least;
        bool echoes =
            !fits && ((front && back) || front + back >= SURE_ECHO ||
                      (exact && utf8_count(text + front, size - front - back) == (size_t)length.least));
        if (utf8_count(text, size) <= MAX_LACUNA_LENGTH)
            readings_add(readings, text + (echoes ? front : 0), size - (echoes ? front + back : 0));
    }
    free(composed);
}

// Reads a string in any quotation marks, and moves past it. One that is cut off is not read.
static bool take_string(const char **at, Text *string) {
    static const char *const marks[][2] = {{"\"", "\""}, {"'", "'"}, {"“", "”"}, {"`", "`"}};
    size_t kind = 0;
    while (kind < COUNT_OF(marks) && strncmp(*at, marks[kind][0], strlen(marks[kind][0])) != 0) kind++;
    if (kind == COUNT_OF(marks)) return false;
    const char *begin = *at + strlen(marks[kind][0]), *end = begin;
    while (*end && *end != '\n' && strncmp(end, marks[kind][1], strlen(marks[kind][1])) != 0)
        end += *end == '\\' && end[1] ? 2 : 1;
    if (!*end || *end == '\n') return false;
    json_t *parsed = kind ? NULL : json_loadb(begin - 1, (size_t)(end - begin) + 2, JSON_DECODE_ANY, NULL);
    string->count = 0;
    text_append(string, parsed ? json_string_value(parsed) : begin,
                parsed ? json_string_length(parsed) : (size_t)(end - begin));
    json_decref(parsed);
    *at = end + strlen(marks[kind][1]);
    return !string->failed;
}

// The last list in brackets is the answer, since reasoning may try others; unless that one is much shorter.
static void read_lists(const char *reply, Task task, Readings *readings, Text *string) {
    for (const char *at = reply; (at = strchr(at, '['));) {
        Readings list = {0};
        for (at += 1 + strspn(at + 1, SPACES); take_string(&at, string); at += strspn(at, ", \t\r\n"))
            add_reading(string->items, string->count, task, &list);
        bool better = list.count && 2 * list.count >= readings->count;
        list.failed = readings->failed = list.failed || readings->failed;
        readings_free(better ? readings : &list);
        if (better) *readings = list;
    }
}

// After "1.", "2)", "-", "*" or "•"; or NULL.
static const char *after_bullet(const char *line) {
    size_t digits = strspn(line, "0123456789");
    size_t size = digits ? (line[digits] && strchr(".):", line[digits]) ? digits + 1 : 0)
                  : *line == '-' || *line == '*' ? 1
                  : strncmp(line, "•", 3) == 0   ? 3
                                                 : 0;
    return size && line[size] == ' ' ? line + size + strspn(line + size, " *") : NULL;
}

// Numbered lines, or lines that are quoted. A list that starts again at 1 replaces the one before it.
static void read_lines(const char *reply, Task task, Readings *readings, Text *string) {
    for (const char *line = reply + strspn(reply, SPACES); *line;
         line += strcspn(line, "\n"), line += strspn(line, SPACES)) {
        const char *item = after_bullet(line), *at = item ? item : line;
        if (item && line[0] == '1' && item[-1] != '0' && strchr(".):", line[1])) readings_clear(readings);
        bool quoted = false;
        for (; strncmp(at, "``", 2) != 0 && take_string(&at, string) && (!item || !quoted);
             at += strspn(at, ", ")) {
            add_reading(string->items, string->count, task, readings);
            quoted = true;
        }
        if (quoted || !item || strchr("\"'`", *item)) continue;
        size_t size = strcspn(item, "*(\r\n");
        static const char *const remarks[] = {" - ", " – ", " — "};
        for (size_t i = 0; i < COUNT_OF(remarks); i++) {
            const char *remark = memmem(item, size, remarks[i], strlen(remarks[i]));
            if (remark) size = (size_t)(remark - item);
        }
        while (size && item[size - 1] == ' ') size--;
        add_reading(item, size, task, readings);
    }
}

void reply_read(const char *reply, Task task, Readings *readings) {
    reply = answer_after_reasoning(reply);
    Text string = {0};
    read_lists(reply, task, readings, &string);
    if (!readings->count) read_lines(reply, task, readings, &string);
    readings->failed |= string.failed;
    free(string.items);
}
