#include "host/documents/dates.h"

#include "base/numbers.h"
#include "host/documents/cursor.h"
#include "host/documents/lexicon.h"

#include <stdlib.h>

enum { LINK = 1, MONTH, CENTURY, BEFORE_CHRIST, FIRST, SECOND, HALF, EARLY, MIDDLE, LATE };
enum { LAST_YEAR = 2100, LAST_CENTURY = 21, MOST_NUMBERS = 6 };

static Lexicon words = {(const WordGroup[]){
    {LINK,
     "ca circa about around um gegen vers env environ intorno verso before after ante post vor nach avant "
     "après "
     "prima dopo to and or bis und oder et ou e o al x between zwischen entre tra fra from von de du des del "
     "della di of the in anno ad ce th st nd rd er ème re le il no later earlier than"},
    {MONTH,
     "january february march april may june july august september october november december jan feb mar apr "
     "jun jul aug sep sept oct nov dec januar jänner februar märz mai juni juli oktober dezember okt dez "
     "janvier "
     "février mars avril juin juillet août septembre octobre novembre décembre gennaio febbraio marzo aprile "
     "maggio giugno luglio agosto settembre ottobre dicembre"},
    {CENTURY, "century centuries cent saec saeculum saeculi sec secolo secoli siècle siècles siglo jh jhd "
              "jhdt jahrhundert jahrhunderts"},
    {BEFORE_CHRIST, "bc bce"},
    {FIRST, "first erste ersten première"},
    {SECOND, "second zweite zweiten seconde deuxième seconda"},
    {HALF, "half hälfte moitié metà"},
    {EARLY, "early beginning anfang frühes début inizio ineunte"},
    {MIDDLE, "mid middle mitte milieu med medio"},
    {LATE, "late end ende spätes fin fine ex exeunte"},
    {0},
}};

typedef struct {
    int value, digits;
    bool is_year, is_roman, is_decade, before_christ;
} Number;

typedef struct {
    Number numbers[MOST_NUMBERS];
    int count, eras_from; // the numbers before that have their era
    bool has_month, has_century;
    unsigned part, ordinal; // of a century
} Parse;

static int take_figures(TextCursor *cursor, int *digits) {
    const char *start = cursor->text + cursor->at;
    *digits = (int)cursor_skip(cursor, "0123456789");
    return *digits && *digits <= 8 ? (int)strtol(start, NULL, 10) : -1;
}

// "-05-03" after a year, or ".5.1132" after a day.
static void take_rest_of_date(TextCursor *cursor, Number *number) {
    TextCursor next = *cursor;
    int32_t sign = cursor_next(&next);
    int digits[2];
    if (!is_among(sign, "-./")) return;
    cursor_skip(&next, sign == '.' ? " " : "");
    int second = take_figures(&next, &digits[0]);
    if (second < 0 || digits[0] > 2) return;
    TextCursor after_second = next;
    int third = cursor_next(&next) == sign && (cursor_skip(&next, sign == '.' ? " " : ""), true)
                    ? take_figures(&next, &digits[1])
                    : -1;
    if (number->digits <= 2 && third >= 0 && digits[1] >= 3 && number->value <= 31 && second <= 31)
        *number = (Number){third, digits[1], true};
    else if (number->digits >= 3 && third >= 0 && digits[1] <= 2 && (second <= 12 || second == 99))
        number->is_year = true;
    else if (number->digits == 4 && sign == '-' && digits[0] == 2 && second <= 12 &&
             (third < 0 || digits[1] > 2))
        next = after_second;
    else
        return;
    *cursor = next;
}

static bool take_number(TextCursor *cursor, Parse *parse, bool negative) {
    Number number = {0};
    if ((number.value = take_figures(cursor, &number.digits)) < 0 || parse->count == MOST_NUMBERS)
        return false;
    if (number.digits >= 7)
        number = (Number){number.value / 10000, number.digits - 4, true}; // CEI's 11420503
    take_rest_of_date(cursor, &number);
    if (cursor_take(cursor, "T")) cursor->at -= !cursor_skip(cursor, "0123456789:Z");
    number.is_decade =
        number.digits >= 3 && number.value % 10 == 0 && cursor_take_word(cursor, WORDS("s", "er"));
    number.before_christ = negative;
    parse->numbers[parse->count++] = number;
    return true;
}

static int roman_value(const char *text, size_t size) {
    int total = 0, last = 0;
    while (size--) {
        int value = (text[size] | 0x20) == 'i'   ? 1
                    : (text[size] | 0x20) == 'v' ? 5
                    : (text[size] | 0x20) == 'x' ? 10
                                                 : 0;
        if (!value) return 0;
        total += value < last ? -value : value;
        last = value;
    }
    return total;
}

static void set_era(Parse *parse, bool before_christ) {
    for (; parse->eras_from < parse->count; parse->eras_from++)
        parse->numbers[parse->eras_from].before_christ |= before_christ;
}

static bool take_word(TextCursor *cursor, Parse *parse) {
    bool before = cursor_take_word(cursor, WORDS("b.c.e.", "b.c.", "v. chr.", "v.chr.", "v. chr", "a.c.",
                                                 "a. c.", "av. j.-c.", "av. j.c.", "avant j.-c."));
    if (before || cursor_take_word(cursor, WORDS("a.d.", "c.e.", "n. chr.", "n.chr.", "n. chr", "d.c.",
                                                 "d. c.", "apr. j.-c.", "ap. j.-c."))) {
        set_era(parse, before);
        return true;
    }
    const char *word = cursor->text + cursor->at;
    size_t size = cursor_skip_letters(cursor);
    unsigned meaning = lexicon_find(&words, word, size);
    int roman = roman_value(word, size - (size > 1 && word[size - 1] == 'e'));
    if (roman && (*word != 'x' || size > 1 || parse->has_century) && parse->count < MOST_NUMBERS) {
        parse->numbers[parse->count++] = (Number){roman, 2, .is_roman = true};
        return true;
    }
    if (size == 1 && strchr("sScC", *word)) // "s. XII" and "12th c.", but "c. 1130"
        meaning =
            (*word | 0x20) == 's' || (parse->count && parse->numbers[parse->count - 1].value <= LAST_CENTURY)
                ? CENTURY
                : LINK;
    if (size == 5 && strncasecmp(word, "prima", 5) == 0) meaning = FIRST;
    if (meaning == HALF && parse->count && parse->numbers[parse->count - 1].value <= 2 && !parse->has_century)
        parse->ordinal = parse->numbers[--parse->count].value == 1 ? FIRST : SECOND;
    if (meaning == BEFORE_CHRIST) set_era(parse, true);
    if (meaning == FIRST || meaning == SECOND) parse->ordinal = meaning;
    if (meaning >= HALF) parse->part = meaning != HALF ? meaning : parse->ordinal ? parse->ordinal : MIDDLE;
    parse->has_month |= meaning == MONTH;
    parse->has_century |= meaning == CENTURY;
    return meaning;
}

static Years years_of_century(Number number, unsigned part) {
    int start = number.before_christ ? -100 * number.value : 100 * number.value - 99;
    int from = part == SECOND ? 50 : part == MIDDLE ? 33 : part == LATE ? 67 : 0;
    int to = part == FIRST ? 49 : part == EARLY ? 32 : part == MIDDLE ? 66 : 99;
    return (Years){start + from, start + to};
}

static bool conclude(const Parse *parse, Years *years) {
    int found = 0;
    for (const Number *number = parse->numbers, *first = NULL; number < parse->numbers + parse->count;
         number++) {
        bool is_century = parse->has_century && number->value <= LAST_CENTURY && !number->is_year;
        if (!is_century && parse->has_month && number->digits <= 2 && number->value <= 31 &&
            !number->is_year && (number < parse->numbers + parse->count - 1 || first))
            continue; // a day
        if (!number->value || number->value > LAST_YEAR || (number->is_roman && !is_century) || found == 2)
            return false;
        int value = number->value, unit = number->digits == 1 ? 10 : 100;
        if (first && !is_century && !first->before_christ && number->digits < 3 &&
            value < first->value) // 1120-30
            value += first->value - first->value % unit;
        if (number->before_christ) value = -value;
        Years own = is_century ? years_of_century(*number, parse->count == 1 ? parse->part : 0)
                               : (Years){value, value + 9 * number->is_decade};
        *years = found++ ? (Years){years->first, own.last} : own;
        if (!first) first = number;
    }
    return found && years->first <= years->last;
}

bool date_read(const char *text, Years *years) {
    Parse parse = {0};
    for (TextCursor cursor = cursor_over(text); cursor.at < cursor.end;) {
        int32_t code = cursor_peek(cursor), previous = cursor_previous(cursor);
        TextCursor after = cursor;
        cursor_next(&after);
        bool negative = (code == '-' || code == 0x2212) && (!previous || previous == '/') &&
                        is_digit_code(cursor_peek(after));
        if (negative) cursor = after;
        if (negative || is_digit_code(code)) {
            if (!take_number(&cursor, &parse, negative)) return false;
        } else if (is_letter_code(code) && code != U'º') {
            if (!take_word(&cursor, &parse)) return false;
        } else {
            cursor = after;
        }
    }
    return conclude(&parse, years);
}
