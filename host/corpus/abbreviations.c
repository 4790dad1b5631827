#include "host/corpus/abbreviations.h"

#include "base/numbers.h"
#include "host/documents/counting.h"

enum { LONGEST_WORD = 32, MOST_WORDS = 24, MOST_LETTERS = 96 };

static const double UNSEEN_IN_FULL = 0.5; // a count, for a word that the corpus always abbreviates

static uint64_t hash_word(const char *text, TextRange word) {
    uint64_t hash = HASH_START;
    for (TextCursor cursor = {text, word.begin, word.end}; cursor.at < cursor.end;)
        hash = hash_mix(hash ^ (uint64_t)utf8proc_tolower(cursor_next(&cursor)));
    return hash;
}

static bool take_word(TextCursor *cursor, TextRange *word) {
    while (cursor->at < cursor->end && !counts_as_letter(cursor_peek(*cursor))) cursor_next(cursor);
    word->begin = cursor->at;
    while (counts_as_letter(cursor_peek(*cursor))) cursor_next(cursor);
    word->end = cursor->at;
    return word->begin < word->end;
}

static void add_form(FormCounter *counter, uint64_t word, uint32_t expanded) {
    int32_t fresh = (int32_t)counter->forms.count,
            index = map_intern(&counter->by_form, hash_mix(word ^ expanded), fresh);
    if (index == fresh) ARRAY_PUSH(&counter->forms, (WordForm){word, expanded});
    counter->forms.failed |= index == MAP_ABSENT;
    if (!counter->forms.failed) counter->forms.items[index].count++;
}

void forms_count(FormCounter *counter, const Document *document) {
    const char *text = document->running.items;
    const MarkedSpan *span = document->spans.items, *end = span + document->spans.count;
    while (span < end && span->kind != SPAN_EXPANSION) span++;
    if (span == end) return;
    TextRange word;
    for (TextCursor cursor = {text, 0, document->running.count}; take_word(&cursor, &word);) {
        uint32_t expanded = 0, place = 0;
        for (size_t at = word.begin; at < word.end && place < LONGEST_WORD; at++) {
            while (span < end && (span->kind != SPAN_EXPANSION || span->running.end <= at)) span++;
            if (!utf8_continues(text[at]))
                expanded |= (uint32_t)(span < end && span->running.begin <= at) << place++;
        }
        bool is_whole = (!word.begin || text[word.begin - 1] != LOST) && text[word.end] != LOST;
        if (is_whole && place < LONGEST_WORD) add_form(counter, hash_word(text, word), expanded);
    }
}

static int by_word(const void *first, const void *second) {
    const WordForm *a = first, *b = second;
    return a->word != b->word ? (a->word > b->word) - (a->word < b->word)
                              : (a->expanded > b->expanded) - (a->expanded < b->expanded);
}

void forms_finish(FormCounter *counter) {
    WordForm *forms = counter->forms.items;
    size_t count = counter->forms.count;
    map_free(&counter->by_form);
    if (count) qsort(forms, count, sizeof *forms, by_word);
    counter->forms.count = 0;
    for (size_t i = 0; i < count; i++)
        if (forms[i].expanded || (i + 1 < count && forms[i + 1].word == forms[i].word))
            forms[counter->forms.count++] = forms[i];
}

// A word that lies wholly or partly in the lost text.
typedef struct {
    TextRange text;
    uint32_t lost; // its characters there, as in a form
    int letters;   // how many those are
    const WordForm *forms, *forms_end;
    double total;
} Word;

static Word find_word(const WordForm *table, size_t count, const char *text, TextRange range,
                      TextRange lost) {
    Word word = {range, .total = UNSEEN_IN_FULL};
    int place = 0;
    for (size_t at = range.begin; at < range.end; at++) {
        if (utf8_continues(text[at])) continue;
        bool is_lost = at >= lost.begin && at < lost.end;
        word.letters += is_lost;
        if (place < LONGEST_WORD) word.lost |= (uint32_t)is_lost << place++;
    }
    uint64_t hash = hash_word(text, range);
    size_t low = 0;
    for (size_t high = count; low < high;) {
        size_t middle = (low + high) / 2;
        if (table[middle].word < hash)
            low = middle + 1;
        else
            high = middle;
    }
    word.forms = word.forms_end = table + low;
    for (; word.forms_end < table + count && word.forms_end->word == hash; word.forms_end++)
        word.total += word.forms_end->count;
    return word;
}

// The best way to reach a number of letters.
typedef struct {
    float score;
    uint32_t expanded; // of the last word
} Way;

static void try_form(const Word *word, uint32_t expanded, double count, const Way *before, Way *after,
                     int most) {
    if (expanded & ~word->lost) return;
    int letters = word->letters - __builtin_popcount(expanded);
    float score = (float)log(count / word->total);
    for (int reached = 0; reached + letters <= most; reached++)
        if (before[reached].score + score > after[reached + letters].score)
            after[reached + letters] = (Way){before[reached].score + score, expanded};
}

static void write_out(const char *text, TextRange lost, const Word *words, const uint32_t *chosen, int count,
                      Text *written) {
    size_t at = lost.begin;
    for (int w = 0; w < count; w++) {
        bool open = false;
        for (size_t byte = words[w].text.begin, place = 0; byte <= words[w].text.end && place < LONGEST_WORD;
             byte++) {
            if (utf8_continues(text[byte]) || open == (chosen[w] >> place++ & 1)) continue;
            text_format(written, "%.*s%c", (int)(byte - at), text + at, open ? ')' : '(');
            at = byte;
            open = !open;
        }
    }
    text_append(written, text + at, lost.end - at);
}

double forms_abbreviate(const WordForm *table, size_t count, const char *text, TextRange lost, int least,
                        int most, Text *written) {
    Word words[MOST_WORDS];
    Way ways[MOST_WORDS + 1][MOST_LETTERS + 1];
    int used = 0, letters = counted_length(COUNT_LETTERS, text + lost.begin, lost.end - lost.begin);
    TextRange range;
    if (memchr(text + lost.begin, '(', lost.end - lost.begin) ||
        memchr(text + lost.begin, ')', lost.end - lost.begin))
        return -INFINITY;
    for (TextCursor cursor = cursor_over(text);
         count && most <= MOST_LETTERS && take_word(&cursor, &range) && range.begin < lost.end;)
        if (range.end > lost.begin && used++ < MOST_WORDS)
            words[used - 1] = find_word(table, count, text, range, lost);
    if (!used || used > MOST_WORDS) {
        if (written) text_append(written, text + lost.begin, lost.end - lost.begin);
        return letters >= least && letters <= most ? 0 : -INFINITY;
    }
    for (int w = 0; w <= used; w++)
        for (int reached = 0; reached <= most; reached++)
            ways[w][reached] = (Way){w || reached ? -INFINITY : 0};
    for (int w = 0; w < used; w++) {
        try_form(&words[w], 0, UNSEEN_IN_FULL, ways[w], ways[w + 1], most);
        for (const WordForm *form = words[w].forms; form < words[w].forms_end; form++)
            try_form(&words[w], form->expanded,
                     max_int(form->count, 1) + (form->expanded ? 0 : UNSEEN_IN_FULL), ways[w], ways[w + 1],
                     most);
    }
    int best = least;
    for (int reached = least; reached <= most; reached++)
        if (ways[used][reached].score > ways[used][best].score) best = reached;
    double score = ways[used][best].score;
    uint32_t chosen[MOST_WORDS];
    for (int w = used - 1; written && score > -INFINITY && w >= 0; w--) {
        chosen[w] = ways[w + 1][best].expanded;
        best -= words[w].letters - __builtin_popcount(chosen[w]);
    }
    if (written && score > -INFINITY) write_out(text, lost, words, chosen, used, written);
    return score;
}
