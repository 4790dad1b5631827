#include "host/reports/terminal.h"

#include "base/utf8.h"

#include <string.h>

enum { CONTEXT = 32 }; // characters on each side, at most

static bool is_blank(int32_t code) {
    bool reorders = (code >= 0x202a && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    return code <= ' ' || (code >= 0x7f && code < 0xa0) || code == 0x2028 || code == 0x2029 || reorders;
}

static void put(FILE *stream, const char *text, size_t size, bool collapse) {
    bool after_blank = false;
    for (size_t at = 0; at < size;) {
        size_t start = at;
        int32_t code = utf8_next(text, size, &at);
        bool blank = code >= 0 && is_blank(code);
        if (code < 0)
            fputs("\ufffd", stream);
        else if (!blank)
            fwrite(text + start, 1, at - start, stream);
        else if (!(collapse && after_blank))
            fputc(' ', stream);
        after_blank = blank;
    }
}

void terminal_put(FILE *stream, const char *text, size_t size) {
    put(stream, text, size, false);
}

static bool is_space(char byte) {
    return byte && (uint8_t)byte <= ' ';
}

// Both sides keep whole words where they can.
static size_t context_begin(const char *text, size_t mark) {
    size_t begin = mark;
    for (int count = 0; begin > 0 && count < CONTEXT; count++) begin = utf8_floor(text, begin - 1);
    size_t word = begin;
    while (word > 0 && word < mark && !is_space(text[word - 1])) word++;
    return word < mark ? word : begin;
}

static size_t context_end(const char *text, size_t mark) {
    size_t end = mark;
    for (int count = 0; text[end] && count < CONTEXT; count++)
        while (utf8_continues(text[++end])) continue;
    size_t word = end;
    while (word > mark && text[word] && !is_space(text[word])) word--;
    if (word > mark) end = word;
    while (end > mark && is_space(text[end - 1])) end--;
    return end;
}

void terminal_put_result(FILE *stream, const suppleo_result *result, const char *id, const char *text,
                         bool bold) {
    terminal_put(stream, id, strlen(id));
    fprintf(stream, ":%d:%d: lacuna %zu, ", result->line, result->column, result->lacuna);
    put(stream, text + result->begin, result->end - result->begin, true);
    fputs(result->count ? "\n" : "\n    no reading found\n", stream);
    size_t begin = context_begin(text, result->begin), end = context_end(text, result->end);
    for (size_t i = 0; i < result->count; i++) {
        const suppleo_candidate *candidate = result->candidates[i];
        if (candidate->probability < 0.0005)
            fprintf(stream, "%4zu  <0.1%%  ", i + 1);
        else
            fprintf(stream, "%4zu %5.1f%%  ", i + 1, 100 * candidate->probability);
        put(stream, text + begin, result->begin - begin, true);
        fprintf(stream, bold ? "\033[1m[%s]\033[0m" : "[%s]", candidate->text);
        put(stream, text + result->end, end - result->end, true);
        fputc('\n', stream);
    }
    fputc('\n', stream);
}
