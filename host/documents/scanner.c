#include "host/documents/scanner.h"

bool scanner_put_gap(Scanner *scanner, GapMark gap, size_t end) {
    Document *document = scanner->draft->document;
    TextRange mark = {scanner->cursor.at, end};
    if (gap.doubt) draft_note_mark(scanner->draft, NOTE_GUESS, mark, gap.doubt);
    if (gap.problem) {
        draft_note_mark(scanner->draft, NOTE_FAULT, mark, gap.problem);
    } else {
        scanner->place = place_advance(scanner->place, document->text.items, scanner->place_at, mark.begin);
        scanner->place_at = mark.begin;
        if (gap.length.kind != LENGTH_UNKNOWN) gap.length.counting = document->counting;
        bool has_brackets = document->text.items[mark.begin] == '[';
        ARRAY_PUSH(&document->lacunae, (Lacuna){.length = gap.length,
                                                .begin = mark.begin,
                                                .end = mark.end,
                                                .at = document->running.count,
                                                .line = scanner->place.line,
                                                .column = scanner->place.column,
                                                .in_bracket = scanner_is_bracketed(scanner) && !has_brackets,
                                                .whole_lines = gap.whole_lines});
    }
    return scanner_put_missing(scanner, end);
}

bool scanner_put_missing(Scanner *scanner, size_t end) {
    running_put_lost(&scanner->writer, scanner->cursor.at);
    scanner->cursor.at = end;
    return true;
}

bool scanner_pass(Scanner *scanner, size_t end, NoteKind kind, const char *remark) {
    if (remark) draft_note_mark(scanner->draft, kind, (TextRange){scanner->cursor.at, end}, remark);
    scanner->cursor.at = end;
    TextCursor after = scanner->cursor;
    if (cursor_skip(&after, ",.;:") == 1 && !is_digit_code(cursor_peek(after)) && cursor_peek(after) != '?')
        running_drop_space(&scanner->writer);
    return true;
}

bool scanner_enter(Scanner *scanner, TextRange content, size_t end) {
    if (scanner->skip_count == MAX_OPEN_SIGNS) return false;
    scanner->skips[scanner->skip_count++] = (TextRange){content.end, end};
    scanner->cursor.at = content.begin;
    return true;
}

bool find_closer(TextCursor cursor, const char *opener, const char *closer, size_t reach,
                 TextCursor *content) {
    TextCursor next = cursor_within(cursor, reach);
    for (int depth = 0; next.at < next.end;) {
        size_t at = next.at;
        if (next.text[at] == *closer && cursor_take(&next, closer)) {
            if (depth--) continue;
            *content = (TextCursor){cursor.text, cursor.at, at};
            return true;
        }
        if (next.text[at] == *opener && cursor_take(&next, opener))
            depth++;
        else
            next.at++;
    }
    return false;
}
