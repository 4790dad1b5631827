#include "host/training/passage.h"

#include "base/utf8.h"
#include "host/documents/document.h"

#include <string.h>

void passage_append(Passage *passage, const char *bytes, size_t size, bool supplied) {
    text_append(&passage->text, bytes, size);
    for (size_t i = 0; i < size; i++) ARRAY_PUSH(&passage->supplied, supplied);
}

void passage_clear(Passage *passage) {
    passage->text.count = passage->supplied.count = 0;
    text_append(&passage->text, "", 0);
}

void passage_free(Passage *passage) {
    free(passage->text.items);
    free(passage->supplied.items);
    *passage = (Passage){0};
}

static void copy_range(const Passage *from, size_t begin, size_t end, Passage *to) {
    for (size_t at = begin; at < end; at++)
        passage_append(to, from->text.items + at, 1, from->supplied.items[at]);
}

typedef struct {
    bool v_as_u, j_as_i, i_as_j, lower_case, unpunctuated;
    const char *diphthong; // what "ae" becomes, or NULL
} Habits;

static Habits draw_habits(Random *random) {
    Habits habits = {.v_as_u = random_chance(random, 0.4)};
    habits.j_as_i = random_chance(random, 0.3);
    habits.i_as_j = !habits.j_as_i && random_chance(random, 0.1);
    habits.lower_case = random_chance(random, 0.15);
    habits.unpunctuated = random_chance(random, 0.1);
    if (random_chance(random, 0.7)) habits.diphthong = random_chance(random, 0.65) ? "e" : "ę";
    return habits;
}

static bool is_one_of(char letter, const char *letters) {
    return letter && strchr(letters, letter);
}

static char respell_letter(const Habits *habits, const char *text, size_t at) {
    char letter = text[at], before = at ? text[at - 1] : ' ', after = text[at + 1];
    bool in_word = after >= 'a' && after <= 'z'; // Roman numerals keep their capitals
    if (habits->lower_case && in_word && letter >= 'A' && letter <= 'Z') letter = (char)(letter - 'A' + 'a');
    if (habits->v_as_u && letter == 'v') return 'u';
    if (habits->v_as_u && letter == 'V' && in_word) return 'U';
    if (habits->j_as_i && is_one_of(letter, "jJ")) return (char)(letter - 1);
    if (habits->i_as_j && is_one_of(letter, "iI") && is_one_of(before, " aeou") && is_one_of(after, "aeou") &&
        !(before == 'u' && at > 1 && text[at - 2] == 'q'))
        return (char)(letter + 1);
    return letter;
}

void passage_respell(const Passage *from, Passage *to, Random *random) {
    Habits habits = draw_habits(random);
    const char *text = from->text.items;
    passage_clear(to);
    for (size_t at = 0; at < from->text.count; at++) {
        bool supplied = from->supplied.items[at];
        if (habits.diphthong && text[at] == 'a' && text[at + 1] == 'e') {
            at++;
            passage_append(to, habits.diphthong, strlen(habits.diphthong),
                           supplied || from->supplied.items[at]);
        } else if (!(habits.unpunctuated && is_one_of(text[at], ",;:") && at > 0 && text[at - 1] != ' ')) {
            passage_append(to, &(char){respell_letter(&habits, text, at)}, 1, supplied);
        }
    }
}

void passage_damage(const Passage *from, Passage *to, Random *random) {
    int spacing = 40 << random_below(random, 4);
    size_t size = from->text.count;
    passage_clear(to);
    for (size_t at = 0; at < size;) {
        size_t begin =
            utf8_floor(from->text.items, min_size(at + 4 + random_below(random, 2 * spacing), size));
        copy_range(from, at, begin, to);
        if (begin < size) passage_append(to, &(char){LOST}, 1, false);
        at = min_size(begin + 1 + random_below(random, 20), size);
        while (at < size && utf8_continues(from->text.items[at])) at++;
    }
}

static void copy_word_at(const Passage *from, size_t at, Passage *to) {
    const char *text = from->text.items;
    while (at > 0 && text[at] != ' ') at--;
    copy_range(from, at, at + 1 + strcspn(text + at + 1, " "), to);
}

void passage_echo(const Passage *from, Passage *to, Random *random) {
    enum { RUNS = 3, MOST_WORDS = 8 };
    size_t words[RUNS][MOST_WORDS];
    int lengths[RUNS];
    for (int run = 0; run < RUNS; run++) {
        lengths[run] = 2 + random_below(random, MOST_WORDS - 1);
        for (int word = 0; word < lengths[run]; word++)
            words[run][word] = random_below(random, (int)from->text.count);
    }
    passage_clear(to);
    for (int turn = 0; turn < 4 * RUNS; turn++) {
        int run = random_below(random, RUNS);
        for (int word = 0; word < lengths[run]; word++) copy_word_at(from, words[run][word], to);
    }
}
