// The signs by which the epigraphic and papyrological databases depart from Leiden.
#include "host/documents/signs.h"

#include "base/numbers.h"
#include "host/documents/phrases.h"

static const GapMark LOST_LINES = {.length = {LENGTH_UNKNOWN}, .whole_lines = true};

// Each + is an illegible letter, and +5+ five of them.
static bool take_illegible(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    int count = (int)min_size(cursor_skip(&next, "+"), MAX_LACUNA_LENGTH + 1);
    Length length = {LENGTH_EXACT, count, count}, counted;
    TextCursor more = next;
    if (count == 1 && is_digit_code(cursor_peek(more)) && notation_take_length(&more, &counted)) {
        if (cursor_take(&more, "?") && counted.kind == LENGTH_EXACT) counted.kind = LENGTH_ABOUT;
        if (cursor_take(&more, "+")) {
            length = counted;
            next = more;
        }
    }
    return scanner_put_gap(scanner, (GapMark){length, .problem = length_problem(length)}, next.at);
}

// Takes a sign and what it encloses.
static bool take_between(TextCursor *cursor, const char *opener, const char *closer, TextCursor *content) {
    TextCursor next = *cursor;
    if (!cursor_take(&next, opener) || !find_closer(next, opener, closer, 200, content)) return false;
    cursor->at = content->end + strlen(closer);
    return true;
}

// Clauss-Slaby.

// 3 is a gap within a line, 6 a line, and 1 a letter; $ and & are a lost beginning and end.
static bool take_code(TextCursor *cursor, GapMark *gap) {
    TextCursor next = *cursor;
    int32_t code = cursor_next(&next);
    if (!is_among(code, "136$&") || is_digit_code(cursor_previous(*cursor)) ||
        is_digit_code(cursor_peek(next)))
        return false;
    *gap = (GapMark){.length = code == '1' ? (Length){LENGTH_EXACT, 1, 1} : (Length){LENGTH_UNKNOWN},
                     .whole_lines = code == '6'};
    cursor_take(&next, "?");
    *cursor = next;
    return true;
}

// Words are restored letters, even "ca" and "c".
bool clauss_slaby_take_gap(TextCursor *cursor, const Conventions *conventions, GapMark *gap) {
    return take_code(cursor, gap) ||
           (!is_letter_code(cursor_peek(*cursor)) && notation_take_gap(cursor, conventions, gap));
}

BracketKind clauss_slaby_read_bracket(TextCursor content, const Conventions *conventions, GapMark *gap) {
    TextCursor next = content;
    cursor_skip_spaces(&next);
    if (take_code(&next, gap)) return cursor_is_done(next) ? BRACKET_GAP : BRACKET_TEXT;
    // One side breaks off, and the next starts broken: [ // ]
    if (cursor_skip(&next, "/") && cursor_is_done(next)) {
        *gap = LOST_LINES;
        return BRACKET_GAP;
    }
    bool has_letters = false, has_stops = false, has_odd_figures = false;
    for (next = content; next.at < next.end;) {
        if (take_code(&next, gap)) continue;
        int32_t code = cursor_next(&next);
        has_letters |= is_letter_code(code);
        has_stops |= is_among(code, ".!");
        has_odd_figures |= is_digit_code(code);
    }
    if (has_letters && !has_stops && !has_odd_figures) return BRACKET_TEXT;
    Conventions counted = *conventions;
    counted.numbers = NUMBERS_LETTERS;
    return notation_read_bracket(content, &counted, gap);
}

// <e=F> corrects F to e.
static bool take_correction(Scanner *scanner) {
    TextCursor next = scanner->cursor, content;
    if (cursor_take(&next, "<<") || cursor_take(&next, ">>"))
        return scanner_pass(scanner, next.at, NOTE_LEFT_OUT, NULL);
    if (!take_between(&next, "<", ">", &content)) return false;
    const char *equals = memchr(content.text + content.at, '=', content.end - content.at);
    return equals &&
           scanner_enter(scanner, (TextRange){content.at, (size_t)(equals - content.text)}, next.at);
}

// | is a symbol, and no line's end: |(centuria). An abbreviation may be left open: Sev(3).
static bool take_symbol(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    if (cursor_take(&next, "\"GR\"")) {
        draft_note(scanner->draft, NOTE_LEFT_OUT, scanner->cursor.at,
                   "\"GR\" stands for Greek that the record does not give");
        return scanner_put_missing(scanner, next.at);
    }
    return (cursor_skip(&next, "|") || cursor_take(&next, "(3)")) &&
           scanner_pass(scanner, next.at, NOTE_LEFT_OUT, NULL);
}

// A doubt may follow any word.
static bool take_query(Scanner *scanner) {
    return scanner_pass(scanner, scanner->cursor.at + 1, NOTE_LEFT_OUT, NULL);
}

const Rule CLAUSS_SLABY_RULES[] = {
    {"<>", take_correction}, {"|(\"", take_symbol}, {"+", take_illegible}, {"?", take_query}, {0}};

// EDR.

// Six dashes are a line.
BracketKind edr_read_bracket(TextCursor content, const Conventions *conventions, GapMark *gap) {
    BracketKind kind = notation_read_bracket(content, conventions, gap);
    int dashes = 0;
    for (int32_t code; (code = cursor_next(&content));) dashes += is_dash_code(code);
    gap->whole_lines |= kind == BRACKET_GAP && dashes >= 6 && gap->length.kind == LENGTH_UNKNOWN;
    return kind;
}

// ------, for an unknown number of lines.
static bool take_lost_lines(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    if (scanner_is_bracketed(scanner) || cursor_previous(next) == '-') return false;
    size_t dashes = 0, end = next.at;
    for (size_t count; (count = cursor_skip(&next, "-")); cursor_take(&next, " ")) {
        dashes += count;
        cursor_take(&next, "?");
        end = next.at;
    }
    return dashes >= 6 && scanner_put_gap(scanner, LOST_LINES, end);
}

// 〈:in fronte〉 and (:Caius) are the editor's; ((:ascia)) is a figure, and ((centuria)) a symbol's word.
static bool take_gloss(Scanner *scanner) {
    static const char *const PAIRS[][2] = {{"((", "))"},         {"(", ")"},           {"<", ">"}, {"⟨", "⟩"},
                                           {"\u2329", "\u232a"}, {"\u3008", "\u3009"}, {"«", "»"}};
    for (size_t i = 0; i < COUNT_OF(PAIRS); i++) {
        TextCursor next = scanner->cursor, content;
        if (!take_between(&next, PAIRS[i][0], PAIRS[i][1], &content)) continue;
        if (cursor_peek(content) == ':')
            return scanner_pass(scanner, next.at, NOTE_LEFT_OUT, "is an editor's remark");
        if (i && i + 1 < COUNT_OF(PAIRS)) return false;
        if (!scanner_enter(scanner, (TextRange){content.at, content.end}, next.at)) return false;
        if (!i) draft_span(scanner->draft, SPAN_EXPANSION, (TextRange){content.at, content.end});
        return true;
    }
    return false;
}

const Rule EDR_RULES[] = {
    {"(<⟨\u3008«", take_gloss}, {"+", take_illegible}, {"-", take_lost_lines}, {"?", take_query}, {0}};

// papyri.info.

// The rest of the line, without the blanks at its ends.
static TextCursor rest_of_line(TextCursor cursor) {
    cursor_skip(&cursor, " \t");
    cursor = cursor_within(cursor, 200);
    size_t end = cursor.at;
    while (end < cursor.end && cursor.text[end] != '\n' && cursor.text[end] != '\r') end++;
    while (end > cursor.at && cursor.text[end - 1] == ' ') end--;
    cursor.end = end;
    return cursor;
}

bool papyri_start_line(Scanner *scanner) {
    TextCursor line = rest_of_line(scanner->cursor), word = line;
    if (cursor_take_word(&word, WORDS("Apparatus")) && cursor_is_done(word))
        return scanner_pass(scanner, scanner->cursor.end, NOTE_GUESS,
                            "is read as the apparatus, and is left out to the end of the text");
    bool numbered = take_line_number(scanner);
    word = line = rest_of_line(scanner->cursor);
    while (cursor_take(&word, "—")) continue;
    if (word.at > line.at && cursor_is_done(word))
        return scanner_pass(scanner, line.end, NOTE_LEFT_OUT, "is a paragraphos");
    return numbered;
}

// -ca.?- and - ca.10 - outside brackets are illegible.
static bool take_illegible_stretch(Scanner *scanner) {
    TextCursor next = scanner->cursor, start = next;
    GapMark gap;
    cursor_skip(&start, "- ");
    return cursor_take(&start, "ca.") && notation_take_gap(&next, scanner->conventions, &gap) &&
           scanner_put_gap(scanner, gap, next.at);
}

// Traces, Traces 2 lines, Traces ca.10 characters; vac., vac. ?, vac. 2 lines
static bool take_described(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    bool traces = cursor_take_word(&next, WORDS("Traces"));
    if (!traces && !cursor_take(&next, "vac.")) return false;
    TextCursor more = next;
    Length length;
    cursor_skip(&more, " ");
    cursor_take(&more, "ca.");
    if (notation_take_length(&more, &length) || cursor_take(&more, "?")) next = more;
    cursor_skip(&more, " ");
    if (cursor_take_word(&more, WORDS("lines", "line", "characters", "character"))) next = more;
    GapMark gap;
    if (traces && phrase_read((TextCursor){next.text, scanner->cursor.at, next.at}, &gap) == BRACKET_GAP)
        return scanner_put_gap(scanner, gap, next.at);
    return scanner_pass(scanner, next.at, NOTE_LEFT_OUT, "is a blank");
}

// (*) calls the apparatus, and (hand 2) changes the scribe.
static bool take_papyri_remark(Scanner *scanner) {
    TextCursor next = scanner->cursor, content;
    return take_between(&next, "(", ")", &content) &&
           cursor_take_word(&content, WORDS("*", "hand", "perpendicular", "inverse", "seal")) &&
           scanner_pass(scanner, next.at, NOTE_LEFT_OUT, "is an editor's remark");
}

const Rule PAPYRI_RULES[] = {{"-", take_illegible_stretch},
                             {"-", take_lost_lines},
                             {"Tv", take_described},
                             {"(", take_papyri_remark},
                             {0}};
