#include "host/documents/signs.h"

// Only what mark_of writes.
static BracketKind literal_read_bracket(TextCursor content, const Conventions *conventions, GapMark *gap) {
    size_t size = content.end - content.at;
    if (notation_read_bracket(content, conventions, gap) != BRACKET_GAP || gap->problem) return BRACKET_TEXT;
    Mark mark = mark_of(gap->length);
    return strlen(mark.text) == size + 2 && memcmp(mark.text + 1, content.text + content.at, size) == 0
               ? BRACKET_GAP
               : BRACKET_TEXT;
}

const Grammar GRAMMARS[NOTATIONS] = {
    [NOTATION_LEIDEN] = {.name = "leiden",
                         .title = "Leiden",
                         .rules = {DOT_RULES, LEIDEN_RULES},
                         .start_line = take_line_number,
                         .read_bracket = notation_read_bracket,
                         .take_gap = notation_take_gap},
    [NOTATION_CLAUSS_SLABY] = {.name = "clauss-slaby",
                               .title = "Clauss-Slaby",
                               .counting = COUNT_LETTERS,
                               .rules = {CLAUSS_SLABY_RULES, DOT_RULES, LEIDEN_RULES},
                               .read_bracket = clauss_slaby_read_bracket,
                               .take_gap = clauss_slaby_take_gap,
                               .always_expands = true,
                               .leaves_open = true},
    [NOTATION_AENEAS] = {.name = "aeneas",
                         .title = "Aeneas",
                         .rules = {AENEAS_RULES, DOT_RULES, LEIDEN_RULES},
                         .read_bracket = notation_read_bracket,
                         .take_gap = notation_take_gap},
    [NOTATION_PLAIN] = {.name = "plain",
                        .title = "plain",
                        .rules = {DOT_RULES},
                        .read_bracket = notation_read_bracket,
                        .take_gap = notation_take_gap,
                        .keeps_signs = true},
    [NOTATION_LEIDEN_PLUS] = {.name = "leiden-plus",
                              .title = "Leiden+",
                              .counting = COUNT_LETTERS,
                              .rules = {LEIDEN_PLUS_RULES},
                              .start_line = leiden_plus_start_line,
                              .read_bracket = leiden_plus_read_bracket,
                              .has_keywords = true,
                              .always_expands = true},
    [NOTATION_EDR] = {.name = "edr",
                      .title = "EDR",
                      .counting = COUNT_LETTERS,
                      .rules = {EDR_RULES, DOT_RULES, LEIDEN_RULES},
                      .start_line = take_line_number,
                      .read_bracket = edr_read_bracket,
                      .take_gap = notation_take_gap,
                      .always_expands = true,
                      .leaves_open = true},
    [NOTATION_PAPYRI] = {.name = "papyri",
                         .title = "papyri.info",
                         .counting = COUNT_LETTERS,
                         .rules = {PAPYRI_RULES, DOT_RULES, LEIDEN_RULES},
                         .start_line = papyri_start_line,
                         .read_bracket = notation_read_bracket,
                         .take_gap = notation_take_gap,
                         .has_keywords = true,
                         .always_expands = true},
    [NOTATION_LITERAL] = {.name = "literal",
                          .title = "literal",
                          .rules = {OMISSION_RULES},
                          .read_bracket = literal_read_bracket,
                          .keeps_signs = true},
};

static bool follows(TextCursor cursor, const char *const *signs) {
    while (*signs && !cursor_take(&cursor, *signs)) signs++;
    return *signs;
}

// The cursor is past the opening bracket.
static void gather_bracket(NotationClues *clues, TextCursor cursor, bool in_word) {
    TextCursor content;
    if (!find_closer(cursor, "[", "]", 80, &content) || content.at == content.end) return;
    size_t size = content.end - content.at;
    const char *text = content.text + content.at;
    if (cursor_skip(&cursor, "0123456789") == size) {
        bool fits = size == 1 && strchr("136", *text);
        clues->footnotes += !fits;
        clues->slaby_numbers += fits && (*text != '1' || (in_word && is_ascii_letter(text[2])));
        clues->slaby_threes += fits && *text == '3';
    } else if (size > 2 &&
               ((text[0] == '3' && is_ascii_letter(text[1 + (text[1] == ' ')])) ||
                (text[size - 1] == '3' && is_ascii_letter(text[size - 2 - (text[size - 2] == ' ')])))) {
        // [ca 3] and [3 words] are not enough on their own.
        GapMark gap;
        clues->slaby_numbers +=
            in_word || notation_read_bracket(content, &(Conventions){0}, &gap) == BRACKET_ODD_REMARK;
    } else if (size == 2 && cursor_take(&content, ".?")) {
        clues->plus_gaps++;
    } else if (*text == '+' && is_digit_code(text[1]) && text[size - 1] == '+') {
        clues->edr_signs++;
    } else if (size > 2 && text[size - 1] == *text && (*text == '-' || *text == '.')) {
        clues->leiden_marks += *text == '-' || is_digit_code(text[1]);
    }
}

// The cursor is past the "<".
static void gather_angle(NotationClues *clues, TextCursor cursor) {
    TextCursor content;
    if (follows(cursor, WORDS("S=.", "D=.", "=\n", "=\r", "=\\n"))) {
        clues->plus_markup++;
    } else if (cursor_take(&cursor, ":")) {
        if (find_closer(cursor, "<:", ":>", 400, &content))
            clues->plus_markup++;
        else
            clues->edr_signs += is_letter_code(cursor_peek(cursor));
    } else if (cursor_take(&cursor, "#")) {
        clues->plus_markup += find_closer(cursor, "<#", "#>", 80, &content);
    } else {
        clues->slaby_signs += cursor_skip_letters(&cursor) && cursor_take(&cursor, "=") &&
                              cursor_skip_letters(&cursor) && cursor_take(&cursor, ">");
    }
}

static void gather_sign(NotationClues *clues, TextCursor text) {
    int32_t previous = cursor_previous(text), code = cursor_next(&text), next = cursor_peek(text);
    bool in_word = is_letter_code(previous);
    switch (code) {
    case '[': gather_bracket(clues, text, in_word); break;
    case '<': gather_angle(clues, text); break;
    case '/':
        clues->slashes += !is_digit_code(previous) && previous != ':' && previous != '/' && previous != '<';
        break;
    case '(':
        clues->expansions += in_word && is_letter_code(next);
        clues->slaby_signs += in_word && next == ')';
        clues->papyri_signs +=
            follows(text, WORDS("*)")) || (cursor_take(&text, "hand ") && is_digit_code(cursor_peek(text)));
        break;
    case '?':
        clues->papyri_signs += text.at >= 5 && strncmp(text.text + text.at - 5, "-ca.?-", 6) == 0;
        clues->plus_markup += previous == '.' && follows(text, WORDS("lin"));
        break;
    case 0x323: clues->underdots += is_blank_code(previous); break;
    case U'〈':
    case 0x2329:
    case U'⟨': clues->edr_signs += next == ':'; break;
    default: break;
    }
}

void notation_gather(NotationClues *clues, TextCursor text) {
    // The first bytes of the signs above.
    static const bool STARTS[256] = {['['] = true, ['<'] = true,  ['/'] = true,  ['('] = true,
                                     ['?'] = true, [0xcc] = true, [0xe2] = true, [0xe3] = true};
    for (; text.at < text.end; text.at++)
        if (STARTS[(uint8_t)text.text[text.at]]) gather_sign(clues, text);
}

// [3] is a footnote elsewhere, but footnotes do not come twice, or without [2].
static bool is_clauss_slaby(const NotationClues *clues) {
    int signs = clues->slaby_numbers + clues->slaby_signs;
    if (20 * (clues->leiden_marks + clues->footnotes) >= signs) return false;
    if (!clues->slaby_numbers) return clues->slashes && clues->expansions;
    return clues->slaby_signs || (clues->slashes && clues->expansions) ||
           (clues->slaby_threes > 1 && (clues->slashes || clues->expansions));
}

// Leiden, unless the clues leave no doubt.
static Notation notation_of_clues(const NotationClues *clues) {
    if (clues->plus_markup || (clues->plus_gaps && !clues->leiden_marks)) return NOTATION_LEIDEN_PLUS;
    if (clues->papyri_signs) return NOTATION_PAPYRI;
    if (clues->edr_signs) return NOTATION_EDR;
    if (is_clauss_slaby(clues)) return NOTATION_CLAUSS_SLABY;
    return clues->underdots > 1 && !clues->leiden_marks ? NOTATION_PAPYRI : NOTATION_LEIDEN;
}

void conventions_follow_clues(Conventions *conventions, const NotationClues *clues) {
    Notation notation = conventions->detects ? notation_of_clues(clues) : NOTATION_LEIDEN;
    if (notation == NOTATION_CLAUSS_SLABY && conventions->numbers != NUMBERS_UNSAID) return;
    if (notation != NOTATION_LEIDEN) conventions->notation = notation;
}

Notation notation_choose(Draft *draft, const Conventions *conventions) {
    if (!conventions->detects || draft->is_tei) return conventions->notation;
    NotationClues clues = {0};
    Conventions own = *conventions;
    const Text *text = &draft->document->text;
    notation_gather(&clues, (TextCursor){text->items, 0, text->count});
    conventions_follow_clues(&own, &clues);
    Notation notation = own.notation;
    if (notation != NOTATION_LEIDEN)
        draft_note(draft, NOTE_GUESS, 0,
                   "the notation is read as that of %s (--notation %s); --notation names another",
                   GRAMMARS[notation].title, GRAMMARS[notation].name);
    return notation;
}
