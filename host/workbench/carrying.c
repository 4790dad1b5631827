#include "host/workbench/carrying.h"

#include "base/distance.h"
#include "base/numbers.h"
#include "host/documents/cursor.h"

enum { MARK = 1, START, END }; // in place of hashes

enum {
    WORD_SCORE = 2,
    END_SCORE = 6,       // for agreeing up to the text's end
    LEAST_SCORE = 8,     // of both sides together
    LONGEST_RUN = 2048,  // in score; two places that agree so far cannot be told apart
    MOST_STEPS = 1 << 29 // for one text, after which nothing more is certain
};

static bool read_words(WordedText *text) {
    const char *bytes = text->wording.text;
    const Spots *spots = text->wording.spots;
    size_t size = text->wording.size;
    ARRAY_PUSH(&text->words, (AlignedWord){START});
    for (size_t at = 0, next = 0, end; at < size; at = end) {
        const Spot *mark =
            next < spots->count && !is_correction(spots->items[next].id) ? &spots->items[next] : NULL;
        if (mark && mark->text.begin <= at) {
            ARRAY_PUSH(&text->words, (AlignedWord){MARK, mark->text});
            end = max_size(mark->text.end, at + 1);
            next++;
            continue;
        }
        for (end = at; end < (mark ? mark->text.begin : size) && is_word_byte(bytes[end]);) end++;
        if (end > at)
            ARRAY_PUSH(&text->words, (AlignedWord){hash_bytes(HASH_START, bytes + at, end - at), {at, end}});
        end += end == at;
    }
    ARRAY_PUSH(&text->words, (AlignedWord){END, {size, size}});
    for (int32_t i = 0; !text->words.failed && i < (int32_t)text->words.count; i++) {
        AlignedWord *word = &text->words.items[i];
        int32_t first = map_intern(&text->firsts, word->hash, i);
        if (first == MAP_ABSENT) return false;
        word->next = first == i ? -1 : text->words.items[first].next;
        if (first != i) text->words.items[first].next = i;
    }
    return !text->words.failed;
}

bool carrier_open(Carrier *carrier, Wording old, Wording edited) {
    *carrier = (Carrier){{{old}, {edited}}, MOST_STEPS};
    return read_words(&carrier->texts[0]) && read_words(&carrier->texts[1]);
}

void carrier_close(Carrier *carrier) {
    for (int i = 0; i < 2; i++) {
        free(carrier->texts[i].words.items);
        map_free(&carrier->texts[i].firsts);
    }
}

// From some words of one text, to the other.
typedef struct {
    Carrier *carrier;
    const WordedText *from, *to;
    int first, count;
} Search;

static uint64_t hash_at(const WordedText *text, int index) {
    return index >= 0 && (size_t)index < text->words.count ? text->words.items[index].hash : 0;
}

static bool agree(const Search *search, int own, int other) {
    return hash_at(search->from, own) == hash_at(search->to, other);
}

// Words may be added, dropped, misspelt or typed over a mark. Others in their place may mean that formulas
// have changed places.
static bool may_skip(const Search *search, const int starts[2], const int counts[2], int step) {
    const WordedText *texts[] = {search->from, search->to};
    TextRange ranges[2];
    for (int side = 0; side < 2; side++) {
        if (!counts[side]) return true;
        int first = step > 0 ? starts[side] : starts[side] - counts[side] + 1;
        for (int i = first; i < first + counts[side]; i++)
            if (hash_at(texts[side], i) == MARK) return true;
        ranges[side] = (TextRange){texts[side]->words.items[first].text.begin,
                                   texts[side]->words.items[first + counts[side] - 1].text.end};
    }
    return bytes_distance_within(
               texts[0]->wording.text + ranges[0].begin, (int)(ranges[0].end - ranges[0].begin),
               texts[1]->wording.text + ranges[1].begin, (int)(ranges[1].end - ranges[1].begin), 2) >= 0;
}

// How far the texts agree from these words on, in one direction. A few changed words cost little, if two that
// agree follow them.
static int run_from(const Search *search, int own, int other, int step) {
    static const int SKIPS[][2] = {{1, 1}, {1, 0}, {0, 1}, {2, 1}, {1, 2}, {2, 2},
                                   {2, 0}, {0, 2}, {3, 1}, {1, 3}, {3, 0}, {0, 3}};
    int score = 0;
    while (score < LONGEST_RUN && search->carrier->steps_left) {
        search->carrier->steps_left--;
        if (agree(search, own, other)) {
            uint64_t hash = hash_at(search->from, own);
            if (!hash || hash == START || hash == END) return score + END_SCORE;
            score += WORD_SCORE;
            own += step;
            other += step;
            continue;
        }
        size_t skip = 0;
        for (; skip < COUNT_OF(SKIPS); skip++) {
            int a = own + step * SKIPS[skip][0], b = other + step * SKIPS[skip][1];
            if (hash_at(search->from, a) && agree(search, a, b) && agree(search, a + step, b + step) &&
                may_skip(search, (int[]){own, other}, SKIPS[skip], step))
                break;
        }
        if (skip == COUNT_OF(SKIPS)) return score;
        own += step * SKIPS[skip][0];
        other += step * SKIPS[skip][1];
        score -= max_int(SKIPS[skip][0], SKIPS[skip][1]);
    }
    return LONGEST_RUN;
}

// Of one side, if the words were to begin at `place`.
static int side_score(const Search *search, int place, bool after) {
    int offset = after ? search->count : -1;
    return run_from(search, search->first + offset, place + offset, after ? 1 : -1);
}

static bool has_words_at(const Search *search, int place) {
    for (int i = 0; i < search->count; i++)
        if (!agree(search, search->first + i, place + i)) return false;
    return true;
}

// Where the word on one side stands too. `*word` starts as -2.
static bool next_place(const Search *search, bool after, int *word, int *place) {
    int offset = after ? search->count : -1;
    *word = *word == -2 ? map_get(&search->to->firsts, hash_at(search->from, search->first + offset))
                        : search->to->words.items[*word].next;
    *place = *word - offset;
    return *word >= 0 && search->carrier->steps_left;
}

// No other place may be better on either side, nor as good on both.
static bool is_unrivalled(const Search *search, int place) {
    int scores[2] = {side_score(search, place, false), side_score(search, place, true)};
    if (scores[0] <= 0 || scores[1] <= 0 || scores[0] + scores[1] < LEAST_SCORE) return false;
    for (int after = 0; after < 2; after++)
        for (int word = -2, rival; next_place(search, after, &word, &rival);) {
            int score = rival == place ? 0 : side_score(search, rival, after);
            if (score > scores[after] || score >= LONGEST_RUN ||
                (score == scores[after] && side_score(search, rival, !after) >= scores[!after]))
                return false;
        }
    return search->carrier->steps_left;
}

// Or -1.
static int find_words(const Search *search) {
    int best = -1, best_score = 0;
    for (int after = 0; after < 2; after++)
        for (int word = -2, place; next_place(search, after, &word, &place);) {
            int score = has_words_at(search, place)
                            ? side_score(search, place, false) + side_score(search, place, true)
                            : 0;
            if (score <= best_score) continue;
            best = place;
            best_score = score;
        }
    Search back = {search->carrier, search->to, search->from, best, search->count};
    return best >= 0 && is_unrivalled(search, best) && is_unrivalled(&back, search->first) ? best : -1;
}

static bool have_same_bytes(const Carrier *carrier, TextRange old, TextRange edited) {
    return old.end - old.begin == edited.end - edited.begin &&
           memcmp(carrier->texts[0].wording.text + old.begin, carrier->texts[1].wording.text + edited.begin,
                  old.end - old.begin) == 0;
}

// The letter that touches a mark, or 0.
static char letter_beside(const WordedText *text, int mark, bool after) {
    TextRange range = text->words.items[mark].text;
    size_t at = after ? range.end : range.begin - 1;
    return at < text->wording.size && is_word_byte(text->wording.text[at]) ? text->wording.text[at] : '\0';
}

// A reading would no longer complete its word, if letters had been read that were lost, or the reverse.
static bool keeps_edges(const Search *search, int place) {
    bool same_mark = have_same_bytes(search->carrier, search->from->words.items[search->first].text,
                                     search->to->words.items[place].text);
    for (int after = 0; after < 2; after++) {
        char letter = letter_beside(search->from, search->first, after);
        if (letter != letter_beside(search->to, place, after)) return false;
        if (letter && !same_mark && !agree(search, search->first + 2 * after - 1, place + 2 * after - 1))
            return false;
    }
    return true;
}

// The last word that begins at or before an offset, and is not the text's end.
static int word_at(const WordedText *text, size_t offset) {
    int low = 0;
    for (int high = (int)text->words.count - 1; high - low > 1;) {
        int middle = (low + high) / 2;
        if (text->words.items[middle].text.begin <= offset)
            low = middle;
        else
            high = middle;
    }
    return low;
}

bool carrier_find(Carrier *carrier, Spot spot, TextRange *found) {
    const WordedText *old = &carrier->texts[0], *edited = &carrier->texts[1];
    Search search = {carrier, old, edited, word_at(old, spot.text.begin), 1};
    // A correction is taken with the words that it touches, which must stand there byte for byte.
    while (is_correction(spot.id) && (size_t)search.first + (size_t)search.count < old->words.count &&
           old->words.items[search.first + search.count - 1].text.end < spot.text.end)
        search.count++;
    int place = find_words(&search);
    if (place < 0) return false;
    TextRange before = {old->words.items[search.first].text.begin,
                        old->words.items[search.first + search.count - 1].text.end},
              after = {edited->words.items[place].text.begin,
                       edited->words.items[place + search.count - 1].text.end};
    *found = is_correction(spot.id) ? (TextRange){after.begin + spot.text.begin - before.begin,
                                                  after.begin + spot.text.end - before.begin}
                                    : after;
    return is_correction(spot.id) ? have_same_bytes(carrier, before, after)
                                  : hash_at(old, search.first) == MARK && keeps_edges(&search, place);
}
