// Leiden+, in which papyri.info's texts are edited. It is read as the EpiDoc that it stands for.
#include "host/documents/signs.h"

#include "host/documents/symbols.h"

enum { LONGEST_MARKUP = 2000 }; // bytes

// ?, 8, 5-9 or ca.8, and then "lin" or "char".
static bool take_extent(TextCursor *cursor, GapMark *gap) {
    TextCursor next = *cursor;
    *gap = (GapMark){.length = {LENGTH_UNKNOWN}};
    bool about = cursor_take(&next, "ca.");
    if (is_digit_code(cursor_peek(next))) {
        notation_take_length(&next, &gap->length);
        if (about && gap->length.kind == LENGTH_EXACT) gap->length.kind = LENGTH_ABOUT;
    } else if (!cursor_take(&next, "?")) {
        return false;
    }
    gap->whole_lines = cursor_take(&next, "lin");
    if (gap->whole_lines) gap->length = (Length){LENGTH_UNKNOWN};
    cursor_take(&next, "char");
    cursor_take(&next, "(?)");
    gap->problem = length_problem(gap->length);
    *cursor = next;
    return true;
}

// .8, .?, ca.8, lost.2lin, vestig.3lin, vestig
static bool take_loss(TextCursor *cursor, GapMark *gap) {
    TextCursor next = *cursor, about = next;
    bool traces = cursor_take(&next, "vestig");
    if (!traces) cursor_take(&next, "lost");
    TextCursor counted = next;
    if (cursor_take(&counted, ".") && take_extent(&counted, gap))
        next = counted;
    else if (traces && !is_letter_code(cursor_peek(next)))
        *gap = (GapMark){.length = {LENGTH_UNKNOWN}};
    else if (!cursor_take(&about, "ca.") || !take_extent(&next, gap))
        return false;
    *cursor = next;
    return true;
}

BracketKind leiden_plus_read_bracket(TextCursor content, const Conventions *conventions, GapMark *gap) {
    TextCursor next = content;
    if (take_loss(&next, gap) && cursor_is_done(next)) return BRACKET_GAP;
    // A restored space or stop is text, and Leiden's own marks are still losses.
    return notation_is_loss(content, conventions, gap) ? BRACKET_GAP : BRACKET_TEXT;
}

static bool take_gap(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    GapMark gap;
    if (cursor_take(&next, "vac.") && take_extent(&next, &gap)) {
        running_put_space(&scanner->writer, scanner->cursor.at);
        scanner->cursor = next;
        return true;
    }
    next = scanner->cursor;
    return take_loss(&next, &gap) && scanner_put_gap(scanner, gap, next.at);
}

// "7. ", "7.- " where a word runs on, "3/4. ", "(2, perpendicular)".
static bool take_numbered_line(Scanner *scanner, TextCursor next) {
    bool enclosed = cursor_take(&next, "(");
    size_t begin = next.at;
    if (!cursor_skip(&next, "0123456789")) return false;
    cursor_skip(&next, enclosed ? "0123456789/abcdefgh" : "0123456789/,abcdefghijklmnopqrstuvwxyz");
    size_t end = next.at;
    bool stopped = cursor_take(&next, "."), joins = stopped && cursor_take(&next, "-");
    TextCursor manner;
    if (enclosed && !(cursor_take(&next, ",") && find_closer(next, "(", ")", 40, &manner))) return false;
    if (enclosed) next.at = manner.end + 1;
    if (!enclosed && !(stopped && (joins || next.at == next.end || is_blank_code(cursor_peek(next)))))
        return false;
    cursor_take(&next, " ");
    if (joins) {
        running_drop_space(&scanner->writer);
        scanner->writer.joining = true;
    } else {
        running_put_space(&scanner->writer, scanner->cursor.at);
    }
    draft_line(scanner->draft, next.at, next.text + begin, end - begin);
    scanner->cursor = next;
    return true;
}

// A line's number may also stand within a line of the file, as after "<=" or in both halves of a choice.
static bool take_line(Scanner *scanner) {
    int32_t previous = cursor_previous(scanner->cursor);
    return !is_digit_code(previous) && take_numbered_line(scanner, scanner->cursor);
}

// The paragraphos and other rules have lines of their own.
bool leiden_plus_start_line(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    cursor_skip(&next, " \t");
    TextCursor rule = next;
    return cursor_skip(&rule, "-~#>$") >= 3 &&
           scanner_pass(scanner, rule.at, NOTE_LEFT_OUT, "is a rule between lines");
}

// <S=.grc <D=.1.column <= => =D>
static bool take_frame(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    if (cursor_take(&next, "<S=") || cursor_take(&next, "<D=")) {
        while (next.at < next.end && next.text[next.at] != '<' && !is_blank_code(cursor_peek(next)))
            cursor_next(&next);
    } else if (!cursor_take(&next, "<=") && !cursor_take(&next, "=>") && !cursor_take(&next, "=D>")) {
        return false;
    }
    running_put_space(&scanner->writer, scanner->cursor.at);
    scanner->cursor = next;
    return true;
}

// The next of these signs that is not within a nested choice or number; or the end.
static size_t find_outer(TextCursor content, const char *signs) {
    for (int depth = 0; content.at < content.end;) {
        if (cursor_take(&content, "<:") || cursor_take(&content, "<#"))
            depth++;
        else if (cursor_take(&content, ":>") || cursor_take(&content, "#>"))
            depth--;
        else if (depth <= 0 && strchr(signs, content.text[content.at]))
            break;
        else
            content.at++;
    }
    return content.at;
}

// <:a|reg|b:> is the scribe's b. In |corr|, |subst|, |alt| and |ed| the text is the first.
static bool take_choice(Scanner *scanner) {
    TextCursor next = scanner->cursor, content;
    if (!cursor_take(&next, "<:") || !find_closer(next, "<:", ":>", LONGEST_MARKUP, &content)) return false;
    TextCursor kind = content;
    for (kind.at = find_outer(kind, "|"); kind.at < kind.end; kind.at = find_outer(kind, "|")) {
        TextCursor chosen = {content.text, content.at, kind.at};
        cursor_skip(&kind, "|");
        bool regularises = cursor_take_word(&kind, WORDS("reg"));
        if (!(regularises || cursor_take_word(&kind, WORDS("corr", "subst", "alt", "ed"))) ||
            !cursor_skip(&kind, "|"))
            continue;
        if (regularises) chosen = kind;
        // What follows "=" names a language or an editor.
        return scanner_enter(scanner, (TextRange){chosen.at, find_outer(chosen, "=")}, content.end + 2);
    }
    return false;
}

// <#μβ=42#>, with a tick before the "=" for a fraction.
static bool take_numeral(Scanner *scanner) {
    TextCursor next = scanner->cursor, content;
    if (!cursor_take(&next, "<#") || !find_closer(next, "<#", "#>", LONGEST_MARKUP, &content)) return false;
    size_t end = find_outer(content, "=");
    if (end >= content.at + 2 && memcmp(content.text + end - 2, " '", 2) == 0) end -= 2;
    return scanner_enter(scanner, (TextRange){content.at, end}, content.end + 2);
}

// *middot*, *slanting-stroke?*, *filler(extension)*, *stauros,♱*
static bool take_symbol(Scanner *scanner) {
    TextCursor next = scanner->cursor, name;
    next.at++;
    if (!is_ascii_letter(next.text[next.at]) || !find_closer(next, "*", "*", 80, &name)) return false;
    SymbolKind kind = symbol_kind(name);
    if (kind == SYMBOL_WORD) {
        cursor_skip_letters(&next);
        if (!scanner_enter(scanner, (TextRange){name.at, next.at}, name.end + 1)) return false;
        draft_span(scanner->draft, SPAN_EXPANSION, (TextRange){name.at, next.at});
        return true;
    }
    if (kind == SYMBOL_DIVIDER) running_put_space(&scanner->writer, scanner->cursor.at);
    if (kind == SYMBOL_UNKNOWN)
        draft_note_mark(scanner->draft, NOTE_UNKNOWN, (TextRange){scanner->cursor.at, name.end + 1},
                        "is not a known symbol, and is left out");
    scanner->cursor.at = name.end + 1;
    return true;
}

// /* a note */, $m2, #seal, (?)
static bool take_remark(Scanner *scanner) {
    TextCursor next = scanner->cursor, content;
    if (cursor_take(&next, "/*") && find_closer(next, "/*", "*/", LONGEST_MARKUP, &content))
        return scanner_pass(scanner, content.end + 2, NOTE_LEFT_OUT, "is an editor's remark");
    next = scanner->cursor;
    if (cursor_take(&next, "(?)") || (cursor_take(&next, "$m") && cursor_skip(&next, "0123456789")) ||
        (cursor_take(&next, "#") && cursor_skip_letters(&next))) {
        scanner->cursor = next;
        return true;
    }
    return false;
}

// (Lang: Demotic 2 lines), (Lines: 3 non transcribed) and <.?> are missing, but not lost.
static bool take_omitted(Scanner *scanner) {
    TextCursor next = scanner->cursor, content;
    GapMark gap;
    if (cursor_take(&next, "<"))
        return take_loss(&next, &gap) && cursor_take(&next, ">") && scanner_put_missing(scanner, next.at);
    next.at++;
    return cursor_take_word(&next, WORDS("Lang:", "Lines:", "Chars:", "Column:")) &&
           find_closer(next, "(", ")", 80, &content) && scanner_put_missing(scanner, content.end + 1);
}

// " ι(¨)" is a letter with the scribe's diacritic. Its space is markup.
static bool take_diacritic(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    size_t begin = ++next.at;
    if (!is_letter_code(cursor_next(&next))) return false;
    while (utf8_is_mark(cursor_peek(next))) cursor_next(&next);
    size_t end = next.at;
    for (TextCursor sign = next; cursor_take(&sign, "("); next = sign) {
        cursor_skip(&sign, " ");
        if (!is_among(cursor_next(&sign), "¨´`^῾᾿") || !cursor_take(&sign, ")")) break;
    }
    return next.at > end && scanner_enter(scanner, (TextRange){begin, end}, next.at);
}

// The outer parentheses of (Aug(usti)) hold a word, and the inner ones what is expanded. (|abc|) is not
// resolved.
static bool take_abbreviation(Scanner *scanner) {
    TextCursor next = scanner->cursor, content;
    next.at++;
    if (!find_closer(next, "(", ")", LONGEST_MARKUP, &content)) return false;
    size_t end = content.end + 1;
    bool unresolved = content.end - content.at >= 2 && content.text[content.at] == '|' &&
                      content.text[content.end - 1] == '|';
    bool expands = !unresolved && !memchr(content.text + content.at, '(', content.end - content.at);
    content.at += unresolved;
    content.end -=
        unresolved || (expands && content.end > content.at && content.text[content.end - 1] == '?');
    if (!scanner_enter(scanner, (TextRange){content.at, content.end}, end)) return false;
    if (expands) draft_span(scanner->draft, SPAN_EXPANSION, (TextRange){content.at, content.end});
    return true;
}

// Where and how letters are written, and their language: the letters are text.
static bool take_manner(Scanner *scanner) {
    static const char *const PAIRS[][2] = {
        {"||interlin:", "||"}, {"||left:", "||"}, {"||right:", "||"}, {"||top:", "||"}, {"||bottom:", "||"},
        {"||margin:", "||"},   {"~||", "||~"},    {"~|", "|~"},       {"|^", "^|"},     {"\\|", "|/"},
        {"|_", "_|"},          {"<|", "|>"},      {"<_", "_>"},       {"//", "\\\\"},   {"\\", "/"},
        {"¯_", "_¯"},          {"¯", "¯"},        {"_", "_"},         {"\"", "\""},     {"〚/", "〛"},
        {"〚X", "〛"},         {"<", ">"}};
    for (size_t i = 0; i < COUNT_OF(PAIRS); i++) {
        TextCursor next = scanner->cursor, content;
        if (!cursor_take(&next, PAIRS[i][0]) || (*PAIRS[i][1] == *"〛" && next.text[next.at - 1] == 'x') ||
            !find_closer(next, PAIRS[i][0], PAIRS[i][1], LONGEST_MARKUP, &content))
            continue;
        next.at = content.end + strlen(PAIRS[i][1]);
        if (*PAIRS[i][0] == '~') cursor_skip(&next, "abcdefghijklmnopqrstuvwxyz-LG");
        if (!scanner_enter(scanner, (TextRange){content.at, content.end}, next.at)) return false;
        if (i + 3 >= COUNT_OF(PAIRS))
            draft_span(scanner->draft, i + 1 == COUNT_OF(PAIRS) ? SPAN_ADDITION : SPAN_ERASURE,
                       (TextRange){content.at, content.end});
        return true;
    }
    return false;
}

const Rule LEIDEN_PLUS_RULES[] = {
    {"0123456789(", take_line},
    {".clv", take_gap},
    {"<=", take_frame},
    {"<", take_choice},
    {"<", take_numeral},
    {"*", take_symbol},
    {"/$#(", take_remark},
    {"(<", take_omitted},
    {" ", take_diacritic},
    {"(", take_abbreviation},
    {"|~\\</¯_\"〚", take_manner},
    {"{⟦〚", take_enclosure},
    {0},
};
