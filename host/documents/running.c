#include "host/documents/running.h"

static const char UNDERDOT[] = "\u0323";

static bool ends_in_space(const Text *text) {
    return text->count && text->items[text->count - 1] == ' ';
}

static void put(RunningWriter *writer, const char *bytes, size_t size, size_t text_offset, bool supplied) {
    Document *document = writer->document;
    size_t at = document->running.count;
    const Anchor *last =
        document->anchors.count ? &document->anchors.items[document->anchors.count - 1] : NULL;
    if (!last || text_offset - last->text != at - last->running)
        ARRAY_PUSH(&document->anchors, (Anchor){(uint32_t)at, (uint32_t)text_offset});
    text_append(&document->running, bytes, size);
    writer->accents = 0;
    if (ARRAY_RESERVE(&document->supplied, at + size)) {
        memset(document->supplied.items + at, supplied, size);
        document->supplied.count = at + size;
    }
}

// Marks, and the vowels and finals of Hangul.
static bool combines(int32_t code) {
    return utf8_is_mark(code) || (code >= 0x1160 && code <= 0x11ff);
}

// Latin and Greek letters that are composed, and hold no underdot.
static bool is_stable(int32_t code) {
    return code < 0x300 || (code >= 0x388 && code <= 0x3ce) || (code >= 0x1f00 && code <= 0x1f70);
}

static void put_character(RunningWriter *writer, int32_t code, const char *bytes, size_t size,
                          size_t offset) {
    utf8proc_category_t category = code > ' ' && code < 0x7f ? UTF8PROC_CATEGORY_LL : utf8proc_category(code);
    bool supplied = offset < writer->supplied_until;
    if (category == UTF8PROC_CATEGORY_ZS || category == UTF8PROC_CATEGORY_ZL ||
        category == UTF8PROC_CATEGORY_ZP || category == UTF8PROC_CATEGORY_CC) {
        if (!writer->joining && !ends_in_space(&writer->document->running))
            put(writer, " ", 1, offset, supplied);
    } else if (category != UTF8PROC_CATEGORY_CF) { // soft hyphens and their kin are invisible
        int accents = combines(code) ? writer->accents + 1 : 0;
        if (accents <= MAX_ACCENTS)
            put(writer, bytes, size, offset, supplied);
        else if (accents == MAX_ACCENTS + 1)
            draft_note(writer->draft, NOTE_UNKNOWN, offset,
                       "combining marks past the limit of %d on one letter are not read", MAX_ACCENTS);
        writer->accents = accents;
        writer->joining = false;
    }
}

// With `unclear`, takes underdots away and says whether there were any. Returns NULL when out of memory.
static char *compose(const char *bytes, size_t size, bool *unclear) {
    uint8_t *parts = NULL, *composed = NULL;
    if (utf8proc_map((const uint8_t *)bytes, (utf8proc_ssize_t)size, &parts,
                     UTF8PROC_STABLE | UTF8PROC_DECOMPOSE) < 0)
        return NULL;
    size_t kept = 0;
    for (const char *part = (const char *)parts; *part;)
        if (unclear && strncmp(part, UNDERDOT, strlen(UNDERDOT)) == 0) {
            part += strlen(UNDERDOT);
            *unclear = true;
        } else {
            parts[kept++] = (uint8_t)*part++;
        }
    utf8proc_map(parts, (utf8proc_ssize_t)kept, &composed, UTF8PROC_STABLE | UTF8PROC_COMPOSE);
    free(parts);
    return (char *)composed;
}

void running_take(RunningWriter *writer, TextCursor *cursor) {
    size_t begin = cursor->at;
    int32_t code = cursor_next(cursor);
    size_t first_end = cursor->at;
    // Composing takes the square of the number of marks.
    for (int i = 0; !writer->is_composed && i < MAX_ACCENTS && combines(cursor_peek(*cursor)); i++)
        cursor_next(cursor);
    if ((is_stable(code) || writer->is_composed) && cursor->at == first_end) {
        put_character(writer, code, cursor->text + begin, first_end - begin, begin);
        return;
    }
    bool unclear = false;
    char *composed =
        compose(cursor->text + begin, cursor->at - begin, writer->keeps_underdots ? NULL : &unclear);
    writer->document->running.failed |= !composed;
    for (TextCursor part = cursor_over(composed ? composed : ""); part.at < part.end;) {
        size_t start = part.at;
        code = cursor_next(&part);
        put_character(writer, code, composed + start, part.at - start, begin);
    }
    if (unclear) draft_span(writer->draft, SPAN_UNCLEAR, (TextRange){begin, cursor->at});
    free(composed);
}

// The size of a letter of ASCII or of the plain Greek alphabet, or 0.
static size_t plain_letter_size(const char *text) {
    uint8_t lead = (uint8_t)text[0];
    if (lead < 0x80) return is_ascii_letter(text[0]);
    return (lead == 0xce && (uint8_t)text[1] >= 0x91) || (lead == 0xcf && (uint8_t)text[1] <= 0x8e) ? 2 : 0;
}

bool running_take_words(RunningWriter *writer, TextCursor *cursor, bool one_word) {
    const char *text = cursor->text;
    size_t begin = cursor->at, end = begin, last = begin;
    for (size_t size; end < cursor->end; end += size) {
        size = plain_letter_size(text + end);
        if (!size && !one_word && text[end] == ' ' && end > begin && text[end - 1] != ' ') size = 1;
        if (!size) break;
        last = end;
    }
    // An accent may follow the last, and a space may start a sign.
    if (end > begin && (text[last] == ' ' || (uint8_t)text[end] >= 0x80)) end = last;
    if (end == begin) return false;
    put(writer, text + begin, end - begin, begin, begin < writer->supplied_until);
    writer->joining = false;
    cursor->at = end;
    return true;
}

void running_put_lost(RunningWriter *writer, size_t text_offset) {
    put(writer, &(char){LOST}, 1, text_offset, false);
    writer->joining = false;
}

void running_put_space(RunningWriter *writer, size_t text_offset) {
    put_character(writer, ' ', " ", 1, text_offset);
}

void running_start(RunningWriter *writer) {
    put(writer, " ", 1, 0, false);
}

void running_finish(RunningWriter *writer) {
    Document *document = writer->document;
    if (!ends_in_space(&document->running) || document->supplied.failed) return;
    document->running.items[--document->running.count] = '\0';
    document->supplied.count--;
    if (document->anchors.count > 1 &&
        document->anchors.items[document->anchors.count - 1].running == document->running.count)
        document->anchors.count--;
}

void running_drop_space(RunningWriter *writer) {
    if (writer->document->running.count > 1) running_finish(writer);
}

bool running_is_in_word(const RunningWriter *writer) {
    const Text *running = &writer->document->running;
    int32_t last = cursor_previous((TextCursor){running->items, running->count, running->count});
    return last == LOST || is_letter_code(last);
}
