// The ends of lines, their numbers, and words that run on past them.
#include "host/documents/signs.h"

static const char DIGITS[] = "0123456789";

bool is_hyphen_code(int32_t code) {
    return code != '_' && (is_dash_code(code) || is_among(code, "¬=\u00ad"));
}

static bool starts_word(int32_t code) {
    return is_letter_code(code) || is_among(code, "[(<{⟨⟦+");
}

// | || / //, with the line's number if there is one.
static bool skip_line_mark(TextCursor *cursor) {
    size_t strokes = cursor_skip(cursor, cursor_peek(*cursor) == '|' ? "|" : "/");
    if (!strokes && !cursor_take(cursor, "‖")) return false;
    cursor_skip(cursor, DIGITS);
    while (is_among(cursor_peek(*cursor), "⁰¹²³⁴⁵⁶⁷⁸⁹")) cursor_next(cursor);
    return strokes <= 2;
}

// A slash with a word on one side only, or beside a figure, is something else: "/f. 5v/", "1082/3".
bool take_line_mark(Scanner *scanner) {
    TextCursor *cursor = &scanner->cursor, after = *cursor;
    int32_t sign = cursor_peek(*cursor), previous = cursor_previous(*cursor);
    if (previous == sign) return false;
    if (sign == '/' && scanner->grammar->leaves_open)
        cursor_skip(&after, "/"); // a figure after it is a gap
    else if (!skip_line_mark(&after))
        return false;
    int32_t next = cursor_peek(after);
    if (sign == '/' && !scanner->grammar->leaves_open) {
        bool apart = (!previous || utf8_is_space(previous)) && (!next || utf8_is_space(next));
        bool within = (is_letter_code(previous) || is_among(previous, "])->}⟩⟧")) && starts_word(next);
        bool ends_line = (next == '\n' || next == '\r') && !is_digit_code(previous);
        if (!apart && !within && !ends_line) return false;
        if (within && previous != '-')
            draft_note(scanner->draft, NOTE_GUESS, cursor->at,
                       "'/' within a word is read as a line's end; --notation plain keeps it as text");
    }
    TextCursor label = {after.text, cursor->at, after.at};
    cursor_skip(&label, "|/");
    draft_line(scanner->draft, after.at, label.text + label.at,
               is_digit_code(cursor_peek(label)) ? label.end - label.at : 0);
    *cursor = after;
    return true;
}

// "5 ", "5. ", "(5) ", or "5" against a word. Returns it, or 0.
static int take_leading_number(TextCursor *cursor, TextRange *figures) {
    TextCursor next = *cursor;
    cursor_skip(&next, " \t");
    bool enclosed = cursor_take(&next, "(");
    figures->begin = next.at;
    size_t size = cursor_skip(&next, DIGITS);
    figures->end = next.at;
    if (!size || size > 4 || (enclosed && !cursor_take(&next, ")"))) return 0;
    bool stopped =
        !enclosed && (cursor_take(&next, ".") || cursor_take(&next, ":") || cursor_take(&next, ")"));
    bool spaced = cursor_skip(&next, " \t") || cursor_take(&next, "\u00a0");
    if (!spaced && (stopped || !starts_word(cursor_peek(next)))) return 0;
    *cursor = next;
    return (int)strtol(next.text + figures->begin, NULL, 10);
}

// Whether the next line that starts with a number goes on counting from this one.
static bool count_goes_on(TextCursor cursor, int number) {
    cursor = cursor_within(cursor, 4000);
    for (int lines = 1; lines <= 10; lines++) {
        while (cursor.at < cursor.end && cursor.text[cursor.at] != '\n' && cursor.text[cursor.at] != '\r')
            cursor.at++;
        cursor_skip(&cursor, " \t\r\n");
        TextRange figures;
        int next = take_leading_number(&cursor, &figures);
        if (next) return next == number + lines;
    }
    return false;
}

// A heading or two may stand above the first line, so a round number need only be near the count.
static bool counts_lines(const Scanner *scanner, int number, TextCursor after) {
    if (scanner->writer.joining || scanner->conventions->notation != NOTATION_LEIDEN) return true;
    if (scanner->line_number && number - scanner->line_number == scanner->lines - scanner->numbered_line)
        return true;
    int above = scanner->lines - number;
    return (number > 1 && above == 0) || (number % 5 == 0 && above > 0 && above <= 3) ||
           count_goes_on(after, number);
}

bool take_line_number(Scanner *scanner) {
    TextCursor after = scanner->cursor;
    TextRange figures;
    int number = take_leading_number(&after, &figures);
    if (!number) return false;
    if (!counts_lines(scanner, number, after)) {
        if (scanner->lines > 1)
            draft_note_mark(scanner->draft, NOTE_GUESS, figures,
                            "starts a line but does not count the lines, and is kept as text");
        return false;
    }
    scanner->line_number = number;
    scanner->numbered_line = scanner->lines;
    draft_note_mark(scanner->draft,
                    scanner->conventions->notation == NOTATION_LEIDEN ? NOTE_GUESS : NOTE_LEFT_OUT, figures,
                    "is read as a line's number; --notation plain keeps it as text");
    draft_line(scanner->draft, after.at, after.text + figures.begin, figures.end - figures.begin);
    scanner->cursor = after;
    return true;
}

// The word must go on after a line's end or a line mark. Brackets may close and open between.
bool take_hyphen(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    int32_t sign = cursor_next(&next);
    if (!is_hyphen_code(sign) || sign == U'—' || sign == U'–' || !running_is_in_word(&scanner->writer) ||
        scanner->writer.joining)
        return false;
    size_t after = next.at;
    cursor_skip(&next, "]");
    cursor_skip(&next, " \t");
    bool marked = skip_line_mark(&next);
    if (!marked && !cursor_skip(&next, "\r\n")) return false;
    cursor_skip_spaces(&next);
    TextRange figures;
    if (!marked && scanner->grammar->start_line && !scanner->draft->is_tei)
        take_leading_number(&next, &figures);
    // The cursor ends early where markup follows.
    if (!starts_word(next.at == next.end ? next.text[next.at] : cursor_peek(next))) return false;
    scanner->writer.joining = true;
    scanner->cursor.at = after;
    return true;
}
