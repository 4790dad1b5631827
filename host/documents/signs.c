#include "host/documents/signs.h"

#include "base/numbers.h"

#include <stdio.h>

enum { LONGEST_SIGN = 200 }; // bytes between the two halves of one

typedef enum { KEEPS, ADDS, ERASES, DROPS } Effect;

typedef struct {
    const char *opener, *closer;
    Effect effect;
} Enclosure;

// The longer of two that start alike comes first.
static const Enclosure ENCLOSURES[] = {
    {"<<", ">>", KEEPS},   {"⟪", "⟫", KEEPS},    {"《", "》", KEEPS}, // written on an erasure
    {"<", ">", ADDS},      {"⟨", "⟩", ADDS},     {"\u2329", "\u232a", ADDS}, {"\u3008", "\u3009", ADDS},
    {"⟦", "⟧", ERASES},    {"〚", "〛", ERASES}, {"{{", "}}", DROPS},        {"{", "}", DROPS},
    {"\\\\", "//", KEEPS}, {"\\", "/", KEEPS},   {"`", "´", KEEPS},          {"ˋ", "ˊ", KEEPS},
    {"⸌", "⸍", KEEPS},     {"⸜", "⸝", KEEPS},                       // inserted
    {"⌜", "⌝", KEEPS},     {"⸢", "⸣", KEEPS},    {"⌈", "⌉", KEEPS}, // corrected
    {"⌊", "⌋", KEEPS},     {"⌞", "⌟", KEEPS},    {"⸤", "⸥", KEEPS}, // known from another copy
};

static bool starts_word(int32_t code) {
    return is_letter_code(code) || code == '[' || code == '(';
}

// Words with the signs that may stand in them, and not a formula or a tag.
static bool is_wording(TextCursor content) {
    if (cursor_is_done(content) || is_blank_code(cursor_peek(content))) return false;
    for (int32_t code; (code = cursor_next(&content));)
        if (code == '=' || code == '"' || code == '<' || (code == '/' && content.at == content.end))
            return false;
    return cursor_previous(content) != ' ';
}

// <i>abc</i> and <br>, left over from a web page.
static bool take_tag(Scanner *scanner) {
    TextCursor next = scanner->cursor, rest = cursor_within(next, 2000);
    bool closes = cursor_take(&next, "</");
    next.at += !closes;
    size_t name = next.at;
    if (!cursor_take_word(&next, WORDS("br", "i", "b", "u", "em", "strong", "sup", "sub", "span", "p")))
        return false;
    char closer[16];
    snprintf(closer, sizeof closer, "</%.*s>", (int)(next.at - name), next.text + name);
    bool breaks = strcasecmp(closer, "</br>") == 0, empty = cursor_skip(&next, " /");
    if (!cursor_take(&next, ">") ||
        (breaks && !empty && running_is_in_word(&scanner->writer) && is_letter_code(cursor_peek(next)) &&
         utf8proc_islower(cursor_peek(next))))
        return false;
    if (!closes && !breaks && !memmem(rest.text + rest.at, rest.end - rest.at, closer, strlen(closer)))
        return false;
    if (breaks || strcasecmp(closer, "</p>") == 0) running_put_space(&scanner->writer, scanner->cursor.at);
    return scanner_pass(scanner, next.at, NOTE_UNKNOWN, "is read as a tag of HTML, and is left out");
}

static bool enter_enclosure(Scanner *scanner, const Enclosure *enclosure, TextCursor content) {
    size_t end = content.end + strlen(enclosure->closer);
    GapMark gap;
    bool is_loss = notation_is_loss(content, scanner->conventions, &gap);
    if (enclosure->effect == DROPS)
        return scanner_pass(scanner, end,
                            scanner->conventions->notation == NOTATION_LEIDEN ? NOTE_GUESS : NOTE_LEFT_OUT,
                            "is read as the scribe's surplus, and is left out; --notation plain keeps it");
    if (enclosure->effect == ADDS && is_loss) return scanner_put_missing(scanner, end);
    if (*enclosure->opener == '<' && !is_wording(content)) return false;
    if (!scanner_enter(scanner, (TextRange){content.at, content.end}, end)) return false;
    if (enclosure->effect != KEEPS)
        draft_span(scanner->draft, enclosure->effect == ADDS ? SPAN_ADDITION : SPAN_ERASURE,
                   (TextRange){content.at, content.end});
    if (enclosure->effect == ERASES) scanner->erased_until = max_size(scanner->erased_until, content.end);
    return !is_loss || scanner_put_gap(scanner, gap, content.end);
}

bool take_enclosure(Scanner *scanner) {
    for (const Enclosure *enclosure = ENCLOSURES; enclosure < ENCLOSURES + COUNT_OF(ENCLOSURES);
         enclosure++) {
        TextCursor next = scanner->cursor, content;
        // Signs beyond ASCII mean nothing else, so each half may stand alone.
        bool stands_alone = (uint8_t)*enclosure->opener >= 0x80;
        if (cursor_take(&next, enclosure->opener)) {
            size_t reach = enclosure->effect == ERASES ? 10 * LONGEST_SIGN : LONGEST_SIGN;
            if (find_closer(next, enclosure->opener, enclosure->closer, reach, &content) &&
                enter_enclosure(scanner, enclosure, content))
                return true;
        } else if (!stands_alone || !cursor_take(&next, enclosure->closer)) {
            continue;
        }
        if (!stands_alone) continue;
        scanner->cursor = next;
        return true;
    }
    return false;
}

// Editors' ellipsis, which also stands for any missing text that is not to be restored.
static bool take_omission(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    bool found = cursor_take(&next, "(...)") || (!scanner->grammar->keeps_signs && cursor_take(&next, "(…)"));
    return found && scanner_put_missing(scanner, next.at);
}

// Whether the next "(a)" or "(b)" at the end of a word is a "(b)".
static bool second_call_follows(TextCursor cursor) {
    cursor = cursor_within(cursor, 2000);
    const char *end = cursor.text + cursor.end;
    for (const char *at = cursor.text + cursor.at; (at = memchr(at, '(', (size_t)(end - at))); at++)
        if (end - at > 2 && (at[1] == 'a' || at[1] == 'b') && at[2] == ')' && !is_ascii_letter(at[3]))
            return at[1] == 'b';
    return false;
}

// (b) or (12). A letter that touches a word is an expansion, unless the alphabet leads up to it.
static bool calls_note(Scanner *scanner, TextCursor content, TextCursor after) {
    TextCursor figures = content;
    size_t size = content.end - content.at;
    if (size && size <= 3 && cursor_skip(&figures, "0123456789") == size) return true;
    int32_t letter = cursor_next(&content), previous = cursor_previous(scanner->cursor);
    if (letter < 'a' || letter > 'z' || (size != 1 && (size != 2 || cursor_next(&content) != letter)) ||
        starts_word(cursor_peek(after)))
        return false;
    bool apart = previous == ')' || !running_is_in_word(&scanner->writer);
    bool in_order = letter == 'a'
                        ? second_call_follows(after)
                        : letter == scanner->note_call + 1 || (letter == 'k' && scanner->note_call == 'i');
    if (!apart && (size != 1 || !in_order)) return false;
    scanner->note_call = letter;
    return true;
}

// Letters, perhaps doubted. A capital after a small letter starts a reference: "sumendum(XXVII)".
static bool is_expansion(TextCursor content, int32_t previous, bool always) {
    if (!always && utf8proc_category(previous) == UTF8PROC_CATEGORY_LL &&
        utf8proc_category(cursor_peek(content)) == UTF8PROC_CATEGORY_LU)
        return false;
    size_t letters = 0;
    do letters += cursor_skip_letters(&content);
    while (cursor_skip(&content, always ? " -,/[]<=>?\r\n" : "-"));
    cursor_skip(&content, "?");
    return letters && content.at == content.end;
}

// d(omi)ni, (sic), f(---). Parentheses that touch no word are the author's.
bool take_parentheses(Scanner *scanner) {
    TextCursor after = scanner->cursor, content;
    after.at++;
    if (!find_closer(after, "(", ")", LONGEST_SIGN / 2, &content)) return false;
    after.at = content.end + 1;
    bool always = scanner->grammar->always_expands, in_word = running_is_in_word(&scanner->writer);
    TextCursor remark = content;
    if (!in_word) cursor_take_word(&remark, WORDS("sic", "vacat", "vac."));
    cursor_skip(&remark, in_word || always ? "!?- " : "!?");
    if (remark.at == remark.end && (remark.at > content.at || in_word || always))
        return scanner_pass(scanner, after.at, NOTE_LEFT_OUT, NULL);
    if (!always && calls_note(scanner, content, after))
        return scanner_pass(scanner, after.at, NOTE_GUESS,
                            "is read as the call of a note; --notation plain keeps it as text");
    if (!(always || in_word || starts_word(cursor_peek(after))) ||
        !is_expansion(content, cursor_previous(scanner->cursor), always))
        return false;
    while (strchr("? -", content.text[content.end - 1])) content.end--;
    if (!scanner_enter(scanner, (TextRange){content.at, content.end}, after.at)) return false;
    draft_span(scanner->draft, SPAN_EXPANSION, (TextRange){content.at, content.end});
    return true;
}

// [tul?]
static bool take_doubt(Scanner *scanner) {
    if (scanner->cursor.at >= scanner->writer.supplied_until) return false;
    cursor_skip(&scanner->cursor, "?");
    if (scanner->cursor.text[scanner->cursor.at] == ']') running_drop_space(&scanner->writer);
    return true;
}

// Each + in a word is an illegible letter. One beside a word is a cross, and charters type e+ for ę.
static bool take_crosses(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    int count = (int)min_size(cursor_skip(&next, "+"), MAX_LACUNA_LENGTH + 1);
    int sides = running_is_in_word(&scanner->writer) + starts_word(cursor_peek(next));
    bool starts_name = count == 1 && utf8proc_isupper(cursor_peek(next)) &&
                       utf8proc_islower(cursor_previous(scanner->cursor));
    bool is_text = cursor_previous(scanner->cursor) == '+' || sides < (count == 1 ? 2 : 1) || starts_name;
    bool is_tail = count == 1 && (cursor_previous(scanner->cursor) | 0x20) == 'e';
    if (!is_text)
        draft_note(scanner->draft, NOTE_GUESS, scanner->cursor.at, "%s",
                   is_tail
                       ? "e+ is kept as text, for an e with a tail; --notation edr reads an illegible letter"
                       : "+ within a word is read as an illegible letter; --notation plain keeps it as text");
    if (is_text || is_tail) {
        while (scanner->cursor.at < next.at) running_take(&scanner->writer, &scanner->cursor);
        return true;
    }
    Length length = {LENGTH_EXACT, count, count};
    return scanner_put_gap(scanner, (GapMark){length, .problem = length_problem(length)}, next.at);
}

// Takes a dot under up to three blanks, and returns how many blanks there are; or 0.
static int take_underdot(TextCursor *cursor) {
    TextCursor next = *cursor;
    int blanks = 0;
    while (blanks < 3 && (cursor_take(&next, " ") || cursor_take(&next, "\u00a0"))) blanks++;
    if (!blanks || !cursor_take(&next, "\u0323")) return 0;
    *cursor = next;
    return blanks;
}

// Each dot has one or two blanks to stand under. A further one before the first parts two words.
static bool take_underdots(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    int first = take_underdot(&next), width = 2, count = 1;
    if (!first) return false;
    for (TextCursor more = next; count <= MAX_LACUNA_LENGTH; count++, next = more) {
        int blanks = take_underdot(&more);
        if (!blanks || blanks > width) break;
        width = blanks;
    }
    bool space_leads = scanner->cursor.text[scanner->cursor.at] == ' ' &&
                       scanner->cursor.text[scanner->cursor.at + 1] == '\xc2';
    if (first > width || space_leads) return false;
    Length length = {LENGTH_EXACT, count, count};
    return scanner_put_gap(scanner, (GapMark){length, .problem = length_problem(length)}, next.at);
}

static bool is_raised_digit(int32_t code) {
    return code == U'¹' || code == U'²' || code == U'³' || code == U'⁰' || (code >= 0x2074 && code <= 0x2079);
}

static bool ends_in_numeral(TextCursor before, bool any_case) {
    size_t at = before.end, least = at > 20 ? at - 20 : 0;
    while (at > least &&
           strchr(any_case ? "MDCLXVIJmdclxvij0123456789" : "MDCLXVIJ0123456789", before.text[at - 1]))
        at--;
    return at < before.end && !is_letter_code(cursor_previous((TextCursor){before.text, at, at}));
}

bool is_note_call(TextCursor before, TextCursor raised, int32_t next) {
    cursor_skip(&raised, " ");
    bool enclosed = cursor_skip(&raised, "[(");
    if (is_digit_code(cursor_peek(raised)) || cursor_peek(raised) == '*')
        return cursor_skip(&raised, "0123456789*,-]) ") && raised.at == raised.end;
    int32_t letter = cursor_next(&raised);
    if (letter < 'a' || letter > 'z') return false;
    // aa, a-a and a,b
    if (cursor_skip(&raised, "-,") || cursor_take(&raised, "–") || cursor_peek(raised) == letter)
        enclosed |= cursor_next(&raised) > 0;
    enclosed |= cursor_skip(&raised, "])") > 0;
    bool spaced = cursor_skip(&raised, " ");
    if (raised.at < raised.end) return false;
    if (enclosed) return true;
    before.at = before.end;
    int32_t last = cursor_previous(before);
    if (!is_letter_code(last) && !is_digit_code(last))
        return last && !ends_in_numeral((TextCursor){before.text, 0, before.end - 1}, false);
    if (!spaced && is_letter_code(next)) return false;
    // The ending of a numeral, or of a word of one letter, is the scribe's: Mo, qi.
    before.at = utf8_floor(before.text, before.at - 1);
    return is_letter_code(cursor_previous(before)) && !ends_in_numeral(before, letter == 'o');
}

// ¹², and a raised letter that calls a note.
static bool take_raised(Scanner *scanner) {
    static const char LETTERS[] = "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖ𐞥ʳˢᵗᵘᵛʷˣʸᶻ";
    TextCursor next = scanner->cursor;
    while (is_raised_digit(cursor_peek(next))) cursor_next(&next);
    if (next.at > scanner->cursor.at)
        return scanner_pass(scanner, next.at, NOTE_LEFT_OUT, "is the call of a note");
    int32_t code = cursor_next(&next);
    if (utf8proc_category(code) != UTF8PROC_CATEGORY_LM) return false;
    char letter[2] = "a";
    for (TextCursor letters = cursor_over(LETTERS); cursor_next(&letters) != code; letter[0]++)
        if (letters.at == letters.end) return false;
    if (utf8proc_category(cursor_previous(scanner->cursor)) == UTF8PROC_CATEGORY_LM ||
        !is_note_call((TextCursor){next.text, 0, scanner->cursor.at}, cursor_over(letter), cursor_peek(next)))
        return false;
    return scanner_pass(scanner, next.at, NOTE_GUESS,
                        "is read as the call of a note; --notation plain keeps it as text");
}

static bool take_bare_dots(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    GapMark gap;
    if (scanner_is_bracketed(scanner) || !notation_take_bare_dots(&next, scanner->conventions, &gap))
        return false;
    int choice = scanner->conventions->bare_dots;
    bool lost = choice == BARE_DOTS_LOST || (choice == BARE_DOTS_UNSAID && scanner->draft->is_tei);
    if (choice == BARE_DOTS_UNSAID)
        draft_note_mark(scanner->draft, NOTE_GUESS, (TextRange){scanner->cursor.at, next.at},
                        lost ? "outside brackets is read as a lacuna; --bare-dots text keeps it as text"
                             : "outside brackets is kept as text; --bare-dots lost reads it as a lacuna");
    if (lost) return scanner_put_gap(scanner, gap, next.at);
    while (scanner->cursor.at < next.at) running_take(&scanner->writer, &scanner->cursor);
    return true;
}

// Each ? is a letter to restore and # any number; - and _ are the same, but are not to be restored.
static bool take_aeneas_gap(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    if (scanner_is_bracketed(scanner)) return false;
    int count = (int)min_size(cursor_skip(&next, "?"), MAX_LACUNA_LENGTH + 1);
    Length length = {count ? LENGTH_EXACT : LENGTH_UNKNOWN, count, count};
    if (count || cursor_skip(&next, "#"))
        return scanner_put_gap(scanner, (GapMark){length, .problem = length_problem(length)}, next.at);
    return cursor_skip(&next, "-_") && scanner_put_missing(scanner, next.at);
}

// "???" may be a loss, and is not guessed at.
static bool take_queries(Scanner *scanner) {
    TextCursor next = scanner->cursor;
    if (cursor_skip(&next, "?") < 2) return false;
    draft_note_mark(scanner->draft, NOTE_UNKNOWN, (TextRange){scanner->cursor.at, next.at},
                    "is kept as text; --notation aeneas reads each '?' as a lost letter");
    while (scanner->cursor.at < next.at) running_take(&scanner->writer, &scanner->cursor);
    return true;
}

const Rule DOT_RULES[] = {{".…", take_bare_dots}, {0}};
const Rule AENEAS_RULES[] = {{"?#-_", take_aeneas_gap}, {0}};
const Rule OMISSION_RULES[] = {{"(", take_omission}, {0}};

const Rule LEIDEN_RULES[] = {
    {" \u00a0", take_underdots},   {"(", take_omission},
    {"(", take_parentheses},       {"|/‖", take_line_mark},
    {"-=¬\u00ad‐⸗", take_hyphen},  {"<", take_tag},
    {"<{\\`⟦〚ˋ", take_enclosure}, {"?", take_doubt},
    {"?", take_queries},           {"+", take_crosses},
    {"¹⁰ᵃʰˡ", take_raised},        {0},
};
