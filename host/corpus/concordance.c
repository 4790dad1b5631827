#include "host/corpus/concordance.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/corpus/folding.h"

#include <string.h>

enum { CONTEXT = 40, MAX_SYMBOLS = 63, ANY_ONE = -2, ANY_RUN = -3 };

// A saved index may hold anything, so the text is checked as it is copied.
static void put_quoted(Text *out, const char *text, size_t begin, size_t end) {
    out->count = 0;
    text_append(out, "", 0);
    for (size_t at = begin; at < end;) {
        size_t start = at;
        int32_t code = utf8_next(text, end, &at);
        if (code == LOST) text_format(out, "[…]");
        if (code >= ' ') text_append(out, text + start, at - start);
    }
}

bool quotation_set(Quotation *quotation, const Index *index, TextRange phrase) {
    const char *text = index->tracks[EXACT].bytes;
    const IndexEntry *entry = &index->entries[index_entry_at(index, EXACT, (int32_t)phrase.begin)];
    size_t first = (size_t)entry->starts[EXACT] + 1, last = (size_t)max_int(entry[1].starts[EXACT] - 2, 0);
    size_t begin = phrase.begin > first + CONTEXT ? phrase.begin - CONTEXT : first,
           end = min_size(phrase.end + CONTEXT, last);
    while (begin > first && begin < phrase.begin && text[begin - 1] != ' ') begin++;
    while (end < last && end > phrase.end && text[end] != ' ') end--;
    const size_t edges[] = {begin, phrase.begin, phrase.end, end};
    bool failed = false;
    for (int i = 0; i < 3; i++) {
        put_quoted(&quotation->parts[i], text, edges[i], edges[i + 1]);
        failed |= quotation->parts[i].failed;
    }
    quotation->document = index->names + entry->id;
    quotation->date = index->names[entry->date] ? index->names + entry->date : NULL;
    return !failed;
}

void quotation_free(Quotation *quotation) {
    for (int i = 0; i < 3; i++) free(quotation->parts[i].items);
}

static bool is_in_word(int32_t code) {
    return code > 0 && strchr("LNM", utf8proc_category_string(code)[0]);
}

// Folding drops letters at the edges of words too, as the h of "habet".
TextRange concordance_source(const Index *index, int32_t begin, int32_t end) {
    const char *folded = index->tracks[FOLDED].bytes, *text = index->tracks[EXACT].bytes;
    end = min_int(end, index->tracks[FOLDED].size);
    while (begin + 1 < end && folded[begin] == ' ') begin++;
    while (begin + 1 < end && folded[end - 1] == ' ') end--;
    TextRange range = {index_source(index, begin).begin, index_source(index, end - 1).end};
    while (range.begin > 0 && text[range.begin - 1] > 0 && is_in_word(text[range.begin - 1])) range.begin--;
    while (text[range.end] > 0 && is_in_word(text[range.end])) range.end++;
    return range;
}

typedef struct {
    Text text; // composed, with single spaces, and folded if the search is
    int32_t symbols[MAX_SYMBOLS];
    int count;
} Pattern;

static bool pattern_read(Pattern *pattern, const char *given, TrackKind kind, Error *error) {
    *pattern = (Pattern){0};
    char *composed = (char *)utf8proc_NFC((const uint8_t *)given);
    if (!composed) return FAIL(error, "the pattern is not UTF-8");
    Text *text = &pattern->text;
    for (const char *at = composed; *at;) {
        size_t size = strcspn(at, "?* \t\r\n");
        if (size && kind == FOLDED)
            fold_text(at, size, text);
        else if (size || !utf8_is_space(*at))
            text_append(text, at, size + !size);
        else if (text->count && text->items[text->count - 1] != ' ')
            text_append(text, " ", 1);
        at += size + !size;
    }
    free(composed);
    if (text->count && text->items[text->count - 1] == ' ') text->items[--text->count] = '\0';
    if (!text->count || !text->items[strspn(text->items, "?* ")])
        return FAIL(error, "the pattern needs a letter besides its wildcards");
    for (size_t at = 0; at < text->count; pattern->count++) {
        if (pattern->count == MAX_SYMBOLS)
            return FAIL(error, "the pattern has more than %d characters", MAX_SYMBOLS);
        int32_t code = utf8_next(text->items, text->count, &at);
        pattern->symbols[pattern->count] = code == '?' ? ANY_ONE : code == '*' ? ANY_RUN : code;
    }
    return !text->failed || FAIL_MEMORY(error);
}

bool concordance_check(const char *pattern, TrackKind kind, Error *error) {
    Pattern read;
    bool ok = pattern_read(&read, pattern, kind, error);
    free(read.text.items);
    return ok;
}

static int32_t code_before(const Track *track, int32_t at, int32_t *start) {
    size_t first = utf8_floor(track->bytes, (size_t)at - 1);
    *start = (int32_t)first;
    return utf8_next(track->bytes, (size_t)track->size, &first);
}

// Where the word that goes on at `at` starts, or `limit` if it reaches back to there.
static int32_t word_start(const Track *track, int32_t at, int32_t limit) {
    for (int32_t before; at > limit && is_in_word(code_before(track, at, &before));) at = before;
    return at;
}

static bool is_separator(int32_t symbol) {
    return symbol >= 0 && !is_in_word(symbol);
}

// Wildcards stay within a word, so the separators before symbol `first` decide where a match starts.
static int32_t match_start(const Track *track, int32_t at, const Pattern *pattern, int first) {
    for (int i = first - 1; i >= 0; i--) {
        if (!is_separator(pattern->symbols[i])) continue;
        at = word_start(track, at, 0);
        if (!at || code_before(track, at, &at) != pattern->symbols[i]) return -1;
    }
    return is_separator(pattern->symbols[0]) ? at : word_start(track, at, 0);
}

// Follows the pattern from `at` to the end of a word. Returns that place, or -1.
static int32_t match_end(const Track *track, int32_t at, const Pattern *pattern) {
    bool ends_in_word = !is_separator(pattern->symbols[pattern->count - 1]);
    for (uint64_t places = 1; places;) { // bit i: the first i symbols have matched
        size_t end = (size_t)at;
        int32_t code = at < track->size ? utf8_next(track->bytes, (size_t)track->size, &end) : 0;
        bool in_word = is_in_word(code);
        uint64_t next = 0;
        for (int i = 0; i < pattern->count; i++) {
            int32_t symbol = pattern->symbols[i];
            if (!(places >> i & 1)) continue;
            if (symbol == ANY_RUN) places |= (uint64_t)2 << i;
            if (symbol < 0 ? in_word : symbol == code) next |= (uint64_t)(symbol == ANY_RUN ? 1 : 2) << i;
        }
        if ((places >> pattern->count & 1) && !(in_word && ends_in_word)) return at;
        places = next;
        at = (int32_t)end;
    }
    return -1;
}

// The occurrences of the pattern's rarest run of plain characters, which starts at symbol `*first`.
static Range rarest_run(const Track *track, const Pattern *pattern, int *first) {
    Range rarest = {0, INT32_MAX};
    for (size_t at = 0, size; at < pattern->text.count; at += size + 1) {
        size = strcspn(pattern->text.items + at, "?*");
        Range range = track_find(track, pattern->text.items + at, size);
        if (!size || range.end - range.begin >= rarest.end - rarest.begin) continue;
        rarest = range;
        *first = (int)utf8_count(pattern->text.items, at);
    }
    return rarest;
}

// A word is tried once however often it has the run, which keeps the time linear in its length.
static bool find_matches(const Index *index, const Pattern *pattern, TrackKind kind, Matches *matches) {
    const Track *track = &index->tracks[kind];
    int first = 0;
    Range run = rarest_run(track, pattern, &first);
    size_t count = (size_t)(run.end - run.begin);
    int32_t *places = malloc(sizeof *places * (count + 1));
    if (!places) return false;
    for (size_t i = 0; i < count; i++) places[i] = track_suffix(track, run.begin + (int32_t)i);
    offsets_sort(places, count);
    for (size_t i = 0; i < count; i++) {
        if (i && word_start(track, places[i], places[i - 1]) <= places[i - 1]) continue;
        int32_t begin = match_start(track, places[i], pattern, first);
        int32_t end = begin < 0 ? -1 : match_end(track, begin, pattern);
        if (begin >= end) continue;
        TextRange match =
            kind == FOLDED ? concordance_source(index, begin, end) : (TextRange){(size_t)begin, (size_t)end};
        if (!matches->count || matches->items[matches->count - 1].begin != match.begin)
            ARRAY_PUSH(matches, match);
    }
    free(places);
    return !matches->failed;
}

bool concordance_search(const Index *index, const char *given, TrackKind kind, Matches *matches,
                        Error *error) {
    Pattern pattern;
    bool ok = pattern_read(&pattern, given, kind, error) &&
              (find_matches(index, &pattern, kind, matches) || FAIL_MEMORY(error));
    free(pattern.text.items);
    return ok;
}
