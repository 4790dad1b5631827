#include "host/documents/notation.h"

#include "base/numbers.h"
#include "host/documents/phrases.h"

#include <stdio.h>

static const char *const ABOUT[] = {"circa", "approx.", "about", "cca.", "ca.", "ca", "c.",
                                    "c",     "±",       "+/-",   "+-",   "~",   "≈",  NULL};
static const char *const REMARKS[] = {"sic!", "sic", "!", "?", NULL};

static const Length UNKNOWN = {LENGTH_UNKNOWN, 0, 0};

// The dots and dashes of a mark.
typedef struct {
    int dots, ellipses, dashes, crosses;
    bool doubted, spaced, underdots;
} Filler;

typedef struct {
    Filler filler;
    bool before, after; // the filler's sides of the number
    bool about, numbered;
    Length length;
} Signs;

static int capped(int count) {
    return min_int(count, MAX_LACUNA_LENGTH + 1);
}

// Papyrologists put an underdot on a space.
static bool is_dot(int32_t code) {
    return code == '.' || code == 0x2024 || code == 0x323;
}

// With `uniform`, dots end a row of dashes and dashes a row of dots.
static bool take_filler(TextCursor *cursor, Filler *filler, bool uniform) {
    size_t start = cursor->at;
    for (TextCursor next = *cursor;; *cursor = next) {
        cursor_skip_spaces(&next);
        if (cursor->at > start && cursor_skip(&next, "/|")) cursor_skip_spaces(&next);
        bool spaced = next.at > cursor->at;
        int32_t code = cursor_next(&next);
        bool dots_fit = !(uniform && filler->dashes),
             dashes_fit = !(uniform && filler->dots + filler->ellipses);
        if (is_dot(code) && dots_fit)
            filler->dots = capped(filler->dots + 1);
        else if (code == U'…' && dots_fit)
            filler->ellipses = capped(filler->ellipses + 1);
        else if (is_dash_code(code) && dashes_fit)
            filler->dashes = capped(filler->dashes + 1);
        else if (code == '+' && cursor_peek(next) != '/' && cursor_peek(next) != '-')
            filler->crosses = capped(filler->crosses + 1);
        else if (code == '?' && (!uniform || filler->dashes))
            filler->doubted = true;
        else
            return cursor->at > start;
        filler->spaced |= spaced;
        filler->underdots |= code == 0x323;
    }
}

bool notation_take_number(TextCursor *cursor, int *number) {
    TextCursor next = *cursor;
    cursor_skip_spaces(&next);
    if (!is_digit_code(cursor_peek(next))) return false;
    for (*number = 0; is_digit_code(cursor_peek(next));)
        *number = capped(10 * *number + cursor_next(&next) - '0');
    *cursor = next;
    return true;
}

bool notation_take_length(TextCursor *cursor, Length *length) {
    if (!notation_take_number(cursor, &length->least)) return false;
    *length = (Length){LENGTH_EXACT, length->least, length->least};
    TextCursor range = *cursor;
    cursor_skip_spaces(&range);
    int32_t joint = cursor_next(&range);
    if ((is_dash_code(joint) || joint == '/') && notation_take_number(&range, &length->most)) {
        length->kind = LENGTH_RANGE;
        *cursor = range;
    }
    return true;
}

static bool take_spaced_word(TextCursor *cursor, const char *const *words) {
    TextCursor next = *cursor;
    cursor_skip_spaces(&next);
    if (!cursor_take_word(&next, words)) return false;
    *cursor = next;
    return true;
}

// [filler] [about] number [dash number] [filler], or filler alone.
static Signs take_signs(TextCursor *cursor, bool uniform) {
    Signs signs = {0};
    signs.before = take_filler(cursor, &signs.filler, uniform);
    TextCursor next = *cursor;
    signs.about = take_spaced_word(&next, ABOUT);
    signs.numbered = notation_take_length(&next, &signs.length);
    if (!signs.numbered && (!signs.about || !(signs.before || cursor_previous(next) == '.') ||
                            !take_spaced_word(&next, WORDS("?")))) {
        // [ca. ?] is a gap, and [ca?] a doubtful restoration.
        signs.about = false;
        return signs;
    }
    *cursor = next;
    signs.after = take_filler(cursor, &signs.filler, uniform);
    return signs;
}

const char *length_problem(Length length) {
    _Static_assert(MAX_LACUNA_LENGTH == 500, "the message states the limit");
    if (length.least > length.most) return "has its range backwards: put the smaller length first";
    if (length.most > MAX_LACUNA_LENGTH) return "is too long: a lacuna may have at most 500 characters";
    if (length.kind != LENGTH_UNKNOWN && length.least < 1)
        return "has a length of 0: a lacuna has at least 1 character";
    return NULL;
}

Mark mark_of(Length length) {
    Mark mark = {"[---]"};
    if (length.kind == LENGTH_EXACT) snprintf(mark.text, sizeof mark.text, "[.%d.]", length.least);
    if (length.kind == LENGTH_RANGE)
        snprintf(mark.text, sizeof mark.text, "[.%d-%d.]", length.least, length.most);
    if (length.kind == LENGTH_ABOUT) snprintf(mark.text, sizeof mark.text, "[ca. %d]", length.least);
    return mark;
}

// Word turns three dots into an ellipsis as they are typed, so among other dots one counts as three.
static GapMark gap_of_dots(Filler filler, const Conventions *conventions) {
    int count = capped(filler.dots + filler.crosses + 3 * filler.ellipses);
    GapMark gap = {.length = {filler.doubted ? LENGTH_ABOUT : LENGTH_EXACT, count, count}};
    bool ambiguous = conventions->dots == DOTS_UNSAID && count == 3 && !filler.crosses && !filler.underdots;
    if (ambiguous)
        gap.doubt = filler.ellipses ? "is read as any number of letters; --dots count reads it as three"
                                    : "is read as three letters; --dots any reads it as any number";
    // [.?] is Leiden+ for any number.
    if ((ambiguous && filler.ellipses) || (conventions->dots == DOTS_ANY && count >= 3) ||
        (filler.doubted && count == 1))
        gap.length = UNKNOWN;
    gap.problem = length_problem(gap.length);
    return gap;
}

static const char UNKNOWN_MARK[] = "is not a known mark: write [.8.], [........], [.5-9.], [ca. 8] or [---]";

static GapMark gap_of_signs(Signs signs, const Conventions *conventions) {
    Filler filler = signs.filler;
    if (!signs.numbered)
        return filler.dashes || signs.about ? (GapMark){.length = UNKNOWN} : gap_of_dots(filler, conventions);
    GapMark gap = {.length = signs.length};
    if (gap.length.kind == LENGTH_EXACT && (signs.about || filler.doubted)) gap.length.kind = LENGTH_ABOUT;
    gap.problem = filler.dashes && filler.dots ? UNKNOWN_MARK : length_problem(gap.length); // as in [.5-.]
    return gap;
}

// [12v]
static bool is_leaf(TextCursor content) {
    int number;
    return notation_take_number(&content, &number) && cursor_skip(&content, "rvab") &&
           cursor_is_done(content);
}

// [1, 2] and [3.1] cite. Other figures among dots and dashes were meant as a lacuna.
static BracketKind read_letterless(TextCursor content, GapMark *gap) {
    bool cites = is_digit_code(cursor_peek(content)), digits = false, signs = false;
    if (!cites) take_spaced_word(&content, ABOUT);
    for (int32_t code; (code = cursor_next(&content));) {
        if (is_letter_code(code)) return BRACKET_TEXT;
        digits |= is_digit_code(code);
        signs |= is_among(code, "*#@%^~=$_±×");
    }
    if (signs) return BRACKET_ODD_LOSS;
    *gap = (GapMark){.problem = UNKNOWN_MARK};
    return cites ? BRACKET_REMARK : digits ? BRACKET_GAP : BRACKET_TEXT;
}

// Figures in words are the editor's own, unless they count a gap, a line or a note.
static BracketKind read_words(TextCursor content, const Conventions *conventions) {
    enum { LONGEST_REMARK = 6 }; // words
    if (phrase_cites(content)) return BRACKET_ODD_REMARK;
    int words = 0;
    bool figures = false, in_word = false, is_foreign = false;
    for (GapMark gap; content.at < content.end;) {
        if (notation_take_gap(&content, conventions, &gap)) continue;
        bool has_word = cursor_skip_letters(&content) > 0;
        words += has_word;
        is_foreign |= has_word && cursor_previous(content) >= 0x370 && cursor_previous(content) < 0x1e00;
        in_word |= has_word && is_digit_code(cursor_peek(content));
        TextCursor line = content;
        if (cursor_skip(&line, "|/(\r\n") && notation_take_number(&line, &gap.length.least))
            content = line;
        else if (is_digit_code(cursor_peek(content)))
            figures = cursor_skip(&content, "0123456789");
        else if (!notation_take_gap(&content, conventions, &gap))
            cursor_next(&content);
    }
    if (!figures) return BRACKET_TEXT;
    // Editors do not remark in Greek.
    return is_foreign || words > LONGEST_REMARK ? BRACKET_ODD_TEXT
           : in_word                            ? BRACKET_ODD_LOSS
                                                : BRACKET_ODD_REMARK;
}

static BracketKind read_signs(Signs signs, const Conventions *conventions, GapMark *gap) {
    Filler filler = signs.filler;
    bool bare = !signs.about && !filler.ellipses && !filler.dashes;
    if (bare && !signs.numbered && !filler.dots && filler.crosses < 2)
        return filler.crosses ? BRACKET_TEXT : BRACKET_ODD_LOSS; // a restored cross, or [???]
    if (bare && signs.numbered && !signs.before && filler.dots < 2 && !filler.crosses &&
        conventions->numbers != NUMBERS_LETTERS)
        return BRACKET_FOOTNOTE;
    *gap = gap_of_signs(signs, conventions);
    return BRACKET_GAP;
}

BracketKind notation_read_bracket(TextCursor content, const Conventions *conventions, GapMark *gap) {
    *gap = (GapMark){.length = UNKNOWN, .problem = content.at == content.end ? UNKNOWN_MARK : NULL};
    cursor_skip_spaces(&content);
    if (content.at == content.end) return BRACKET_GAP;
    TextCursor next = content;
    if ((cursor_take_word(&next, REMARKS) && cursor_is_done(next)) || is_leaf(content)) return BRACKET_REMARK;
    BracketKind kind = phrase_read(content, gap);
    if (kind != BRACKET_TEXT) return kind;
    next = content;
    Signs signs = take_signs(&next, false);
    if (cursor_is_done(next)) return read_signs(signs, conventions, gap);
    kind = read_letterless(content, gap);
    if (kind != BRACKET_TEXT) return kind;
    for (size_t at = content.at; at < content.end; at++)
        if (is_digit_code(content.text[at])) return read_words(content, conventions);
    return BRACKET_TEXT;
}

bool notation_is_loss(TextCursor content, const Conventions *conventions, GapMark *gap) {
    Signs signs = take_signs(&content, false);
    Filler filler = signs.filler;
    if (!cursor_is_done(content) || (signs.numbered && !signs.before && !signs.about)) return false;
    // One dot or dash may be the scribe's punctuation.
    if (!signs.numbered && !signs.about && !filler.ellipses && !filler.underdots &&
        filler.dots + filler.dashes + filler.crosses < 2)
        return false;
    *gap = gap_of_signs(signs, conventions);
    return true;
}

bool notation_take_gap(TextCursor *cursor, const Conventions *conventions, GapMark *gap) {
    int32_t code = cursor_peek(*cursor), previous = cursor_previous(*cursor);
    if (is_blank_code(code) || is_digit_code(code)) return false;
    if (is_letter_code(code) && !is_dot(code) &&
        (((code | 0x20) != 'c' && (code | 0x20) != 'a') || is_letter_code(previous) ||
         is_digit_code(previous)))
        return false;
    TextCursor next = *cursor;
    Signs signs = take_signs(&next, true);
    bool is_year = signs.length.most > MAX_LACUNA_LENGTH && !signs.before; // [anno c. 1200]
    if (is_year || (!signs.about && !(signs.numbered && signs.before && signs.after))) {
        // One dot or dash is punctuation, and so are two that stand apart.
        next = *cursor;
        signs = (Signs){0};
        take_filler(&next, &signs.filler, true);
        if (!signs.filler.ellipses && signs.filler.dots + signs.filler.dashes < 2 + signs.filler.spaced)
            return false;
    }
    *gap = gap_of_signs(signs, conventions);
    *cursor = next;
    return true;
}

bool notation_take_bare_dots(TextCursor *cursor, const Conventions *conventions, GapMark *gap) {
    TextCursor next = *cursor;
    Filler filler = {0};
    while (true) {
        if (cursor_take(&next, "."))
            filler.dots = capped(filler.dots + 1);
        else if (cursor_take(&next, "…"))
            filler.ellipses = capped(filler.ellipses + 1);
        else
            break;
    }
    if (filler.dots + 3 * filler.ellipses < 4) return false;
    // Editions that print no brackets seldom count their dots.
    *gap = conventions->dots == DOTS_COUNT ? gap_of_dots(filler, conventions) : (GapMark){.length = UNKNOWN};
    *cursor = next;
    return true;
}
