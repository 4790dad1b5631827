#include "host/documents/marks.h"

#include "base/numbers.h"
#include "host/documents/grammars.h"
#include "host/documents/sections.h"

// Bytes. Two brackets further apart than this, with others between them, are two mistakes.
enum { LONGEST_NEST = 600 };

typedef struct {
    size_t at, partner; // the offsets of this bracket and its other half, or its own twice
    bool holds_others;
} Bracket;

typedef struct {
    Scanner scanner;
    ARRAY(Bracket) brackets;
    size_t next_bracket, next_markup;
    size_t line_at;   // past where the last line was begun
    bool has_heading; // the last section began at one, and runs to the next
} Pass;

static void pair_brackets(Pass *pass) {
    const Draft *draft = pass->scanner.draft;
    const Text *text = &draft->document->text;
    ARRAY(size_t) open = {0};
    // The sign of a markup need not be a bracket.
    for (size_t at = 0, markup = 0; at < text->count && !pass->brackets.failed; at++) {
        size_t markup_at = markup < draft->markup.count ? draft->markup.items[markup].begin : text->count;
        while (at < markup_at && text->items[at] != '[' && text->items[at] != ']') at++;
        Bracket *innermost = open.count ? &pass->brackets.items[open.items[open.count - 1]] : NULL;
        if (at == text->count) break;
        if (at == markup_at) {
            if (innermost) innermost->holds_others = true;
            at = draft->markup.items[markup++].end - 1;
        } else if (text->items[at] == '[') {
            if (innermost) innermost->holds_others = true;
            ARRAY_PUSH(&open, pass->brackets.count);
            ARRAY_PUSH(&pass->brackets, (Bracket){at, at, false});
        } else {
            bool closes = innermost && (!innermost->holds_others || at - innermost->at <= LONGEST_NEST);
            if (closes) innermost->partner = at;
            size_t partner = closes ? innermost->at : at;
            open.count = closes ? open.count - 1 : 0;
            ARRAY_PUSH(&pass->brackets, (Bracket){at, partner, false});
        }
    }
    pass->brackets.failed |= open.failed;
    free(open.items);
}

static void open_restoration(Scanner *scanner, TextRange range, bool typed) {
    ARRAY_PUSH(&scanner->draft->document->restorations, (Restoration){.text = range});
    if (range.end > scanner->writer.supplied_until) scanner->writer.supplied_until = range.end;
    if (typed && range.end > scanner->bracketed_until) scanner->bracketed_until = range.end;
}

static void read_markup(Pass *pass) {
    Scanner *scanner = &pass->scanner;
    const Markup *markup = &scanner->draft->markup.items[pass->next_markup++];
    if (markup->kind == MARKUP_LACUNA)
        scanner_put_gap(
            scanner,
            (GapMark){markup->length, markup->whole_lines, .problem = length_problem(markup->length)},
            markup->end);
    if (markup->kind == MARKUP_UNREAD) scanner_put_missing(scanner, markup->end);
    if (markup->kind == MARKUP_RESTORATION)
        open_restoration(scanner, (TextRange){markup->begin, markup->until}, false);
    scanner->cursor.at = markup->end;
}

// The cursor is at the mark: its content, and those of its brackets that were typed.
static void read_content(Scanner *scanner, TextCursor content, size_t end) {
    TextRange mark = {scanner->cursor.at, end};
    GapMark gap;
    BracketKind kind = scanner->grammar->read_bracket(content, scanner->conventions, &gap);
    TextCursor letters = content;
    if (kind == BRACKET_REMARK && cursor_skip_letters(&letters) == content.end - content.at &&
        is_ascii_letter(content.text[end]))
        kind = BRACKET_TEXT; // [Vac]caei
    if (kind == BRACKET_ODD_TEXT)
        draft_note_mark(scanner->draft, NOTE_UNKNOWN, mark,
                        "holds figures, and is read as an editor's restoration");
    if (kind == BRACKET_ODD_LOSS)
        draft_note_mark(scanner->draft, NOTE_UNKNOWN, mark,
                        "is not a known mark, and is read as missing text that is not restored");
    switch (kind) {
    case BRACKET_GAP:
        if (content.at == content.end && end - mark.begin < 2) gap.problem = NULL; // the stone breaks off
        scanner_put_gap(scanner, gap, end);
        break;
    case BRACKET_ODD_LOSS: scanner_put_missing(scanner, end); break;
    case BRACKET_ODD_REMARK:
        scanner_pass(scanner, end, NOTE_UNKNOWN, "holds figures, and is left out as an editor's remark");
        break;
    case BRACKET_REMARK: scanner_pass(scanner, end, NOTE_LEFT_OUT, "is an editor's remark"); break;
    case BRACKET_FOOTNOTE:
        scanner_pass(scanner, end, scanner->conventions->numbers ? NOTE_LEFT_OUT : NOTE_GUESS,
                     "is read as a footnote's number; --numbers letters or --notation clauss-slaby reads it "
                     "as a lacuna");
        break;
    default: open_restoration(scanner, mark, true); scanner->cursor.at = content.at;
    }
}

// "[------" ends a text that breaks off, and "------]" starts one.
static bool is_broken_edge(TextCursor content) {
    int dashes = 0;
    for (int32_t code; (code = cursor_next(&content)); dashes += is_dash_code(code))
        if (!is_dash_code(code) && !is_blank_code(code) && code != '?') return false;
    return dashes >= 3;
}

// What follows is read as intact, but for a gap's signs, which are passed over as lost.
static void read_unclosed(Pass *pass) {
    Scanner *scanner = &pass->scanner;
    TextCursor content = scanner->cursor;
    size_t at = content.at++, next = pass->next_bracket + 1;
    if (next < pass->brackets.count) content.end = min_size(content.end, pass->brackets.items[next].at);
    if (scanner->grammar->leaves_open ||
        (content.end == scanner->draft->document->text.count && is_broken_edge(content))) {
        while (content.end > content.at && strchr(" \t\r\n/", content.text[content.end - 1])) content.end--;
        read_content(scanner, content, content.end);
        return;
    }
    GapMark gap;
    bool has_gap = notation_take_gap(&content, scanner->conventions, &gap) ||
                   (!is_digit_code(cursor_peek(content)) && cursor_skip(&content, ".-0123456789"));
    draft_note(scanner->draft, scanner->draft->is_tei && !has_gap ? NOTE_WARNING : NOTE_FAULT, at,
               "this '[' is not closed, and is passed over");
    if (has_gap)
        scanner_put_missing(scanner, content.at);
    else
        scanner->cursor.at++;
}

// Where brackets may stay open, one that starts a side of the stone stands for its lost beginning.
static void read_unopened(Scanner *scanner) {
    TextCursor before = scanner->cursor;
    if (!scanner->grammar->leaves_open)
        draft_note(scanner->draft, scanner->draft->is_tei ? NOTE_WARNING : NOTE_FAULT, before.at,
                   "this ']' closes no bracket, and is passed over");
    before.at -= cursor_previous(before) == ' ';
    if (scanner->grammar->leaves_open && cursor_previous(before) == '/')
        scanner_put_gap(scanner, (GapMark){.length = {LENGTH_UNKNOWN}}, scanner->cursor.at + 1);
    else
        scanner->cursor.at++;
}

static void read_bracket(Pass *pass) {
    Scanner *scanner = &pass->scanner;
    TextCursor *cursor = &scanner->cursor;
    while (pass->brackets.items[pass->next_bracket].at < cursor->at) pass->next_bracket++;
    Bracket bracket = pass->brackets.items[pass->next_bracket];
    if (bracket.partner < bracket.at) {
        cursor->at++;
    } else if (cursor->text[bracket.at] == ']') {
        read_unopened(scanner);
    } else if (bracket.partner == bracket.at) {
        read_unclosed(pass);
    } else if (bracket.holds_others) {
        open_restoration(scanner, (TextRange){bracket.at, bracket.partner + 1}, true);
        cursor->at++;
    } else {
        read_content(scanner, (TextCursor){cursor->text, bracket.at + 1, bracket.partner},
                     bracket.partner + 1);
    }
}

// A text whose beginning is lost may start within a bracket.
static void read_unopened_start(Pass *pass) {
    Scanner *scanner = &pass->scanner;
    if (!pass->brackets.count || scanner->draft->markup.count) return;
    TextCursor content = {scanner->cursor.text, 0, pass->brackets.items[0].at};
    if (content.text[content.end] != ']' || !(scanner->grammar->leaves_open || is_broken_edge(content)))
        return;
    cursor_skip_spaces(&content);
    scanner->cursor.at = content.at;
    read_content(scanner, content, content.end + 1);
    if (scanner->cursor.at <= content.end) pass->brackets.items[0].partner = 0;
}

static bool take_heading(Pass *pass) {
    Scanner *scanner = &pass->scanner;
    Document *document = scanner->draft->document;
    size_t at = scanner->cursor.at;
    SectionKind kind = scanner_is_bracketed(scanner) ? SECTION_NONE : section_take_heading(&scanner->cursor);
    if (!kind) return false;
    if (pass->has_heading) document->sections.items[document->sections.count - 1].end = at;
    ARRAY_PUSH(&document->sections, (Section){kind, scanner->cursor.at, document->text.count});
    pass->has_heading = !document->sections.failed;
    return true;
}

// Returns whether it took anything.
static bool start_line(Pass *pass) {
    Scanner *scanner = &pass->scanner;
    TextCursor line = scanner->cursor;
    if (line.at < pass->line_at ||
        (line.at && line.text[line.at - 1] != '\n' && line.text[line.at - 1] != '\r') ||
        scanner->draft->is_tei)
        return false;
    pass->line_at = line.at + 1;
    cursor_skip(&line, " \t");
    if (!line.text[line.at] || cursor_skip(&line, "\r\n")) return false;
    if (scanner->cursor.at) draft_line(scanner->draft, scanner->cursor.at, NULL, 0);
    if (!scanner->grammar->keeps_signs && take_heading(pass)) return true;
    scanner->lines++;
    return scanner->grammar->start_line && scanner->grammar->start_line(scanner);
}

static bool apply_rules(Scanner *scanner) {
    const Grammar *grammar = scanner->grammar;
    TextCursor next = scanner->cursor;
    GapMark gap;
    if (next.at < max_size(scanner->bracketed_until, scanner->erased_until) && grammar->take_gap &&
        grammar->take_gap(&next, scanner->conventions, &gap))
        return scanner_put_gap(scanner, gap, next.at);
    char byte = next.text[next.at];
    if (is_ascii_letter(byte) && !grammar->has_keywords) return false;
    for (size_t i = 0; i < COUNT_OF(grammar->rules) && grammar->rules[i]; i++)
        for (const Rule *rule = grammar->rules[i]; rule->read; rule++)
            if (strchr(rule->starts, byte) && rule->read(scanner)) return true;
    return false;
}

// Letters, figures, punctuation, and the symbols that scribes and masons made.
static bool is_known_text(int32_t code) {
    if (code < 0x80) return !strchr("#$%<=>@\\^_`{}~", code);
    const char *category = utf8proc_category_string(code);
    if (category[0] == 'S')
        return is_among(code, "°☧☩✝✠✚✞♱❦❧⊕£´΄᾽᾿῾¨˙") || (code >= 0x10140 && code <= 0x1019c);
    if (category[0] == 'P') return (category[1] != 's' && category[1] != 'e') || is_among(code, "„‚");
    return category[0] != 'C' || category[1] == 'f';
}

static void read_typed(Pass *pass) {
    Scanner *scanner = &pass->scanner;
    TextCursor *cursor = &scanner->cursor;
    size_t at = cursor->at;
    if (cursor->text[at] == '[' || cursor->text[at] == ']') {
        read_bracket(pass);
        return;
    }
    // A word in brackets may start a gap: [abc ca. 8]
    bool is_careful = at < max_size(scanner->bracketed_until, scanner->erased_until);
    if (!is_careful && !scanner->grammar->has_keywords && running_take_words(&scanner->writer, cursor, false))
        return;
    if (apply_rules(scanner) ||
        (!scanner->grammar->has_keywords && running_take_words(&scanner->writer, cursor, true)))
        return;
    int32_t code = cursor_peek(*cursor);
    running_take(&scanner->writer, cursor);
    if (!scanner->grammar->keeps_signs && !is_known_text(code))
        draft_note(scanner->draft, NOTE_UNKNOWN, at,
                   "the sign '%.*s' (U+%04X) is not known notation, and is kept as text",
                   (int)utf8proc_encode_char(code, (uint8_t[4]){0}), cursor->text + at, code);
}

static void read_next(Pass *pass) {
    Scanner *scanner = &pass->scanner;
    const Draft *draft = scanner->draft;
    TextCursor *cursor = &scanner->cursor;
    const TextRange *skip = scanner->skip_count ? &scanner->skips[scanner->skip_count - 1] : NULL;
    if (skip && cursor->at >= skip->begin) {
        cursor->at = max_size(cursor->at, skip->end);
        scanner->skip_count--;
        return;
    }
    cursor->end = skip                                      ? skip->begin
                  : pass->next_markup < draft->markup.count ? draft->markup.items[pass->next_markup].begin
                                                            : draft->document->text.count;
    if (cursor->at == cursor->end)
        read_markup(pass);
    else if (!start_line(pass))
        read_typed(pass);
}

void marks_read(Draft *draft, const Conventions *conventions) {
    Document *document = draft->document;
    const Grammar *grammar = &GRAMMARS[conventions->notation];
    Pass pass = {.scanner = {.draft = draft,
                             .conventions = conventions,
                             .grammar = grammar,
                             .writer = {.draft = draft,
                                        .document = document,
                                        .keeps_underdots = grammar->keeps_signs,
                                        .is_composed = conventions->notation == NOTATION_LITERAL},
                             .cursor = {document->text.items, 0, document->text.count},
                             .place = {1, 1}}};
    pair_brackets(&pass);
    document->running.failed |= pass.brackets.failed;
    running_start(&pass.scanner.writer);
    if (!document->running.failed) read_unopened_start(&pass);
    while (pass.scanner.cursor.at < document->text.count && !document->running.failed) read_next(&pass);
    running_finish(&pass.scanner.writer);
    free(pass.brackets.items);
}
