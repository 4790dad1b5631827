// The work for a phrase is bounded by a sample of its occurrences, so it hardly grows with the archive.
#include "host/attribution/kinship.h"

#include "base/numbers.h"
#include "host/corpus/lookup.h"

enum {
    LONGEST_PHRASE = 3,
    MOST_WORDS = 600, // of a longer text, runs from all over it are taken
    RUN = 20,
    MOST_FOR_KIN = 200, // occurrences of a phrase that still tells documents apart
    SHORT_DOCUMENT =
        200, // bytes that are added to every length, so that a fragment is not close to everything
};

typedef struct {
    Kinship *kinship;
    Lookup lookup;
    Map seen, by_entry;
    ARRAY(Kin) kin;
    double norm, asked, found;
} Inquiry;

// Distinct ones, in order.
static size_t add_holders(Inquiry *inquiry, TrackKind kind, Range range) {
    int32_t offsets[MOST_HOLDERS];
    Ints *holders = &inquiry->kinship->holders;
    size_t first = holders->count;
    int found = lookup_sample(&inquiry->lookup, kind, range, MOST_HOLDERS, offsets);
    offsets_sort(offsets, (size_t)found);
    for (int i = 0; i < found; i++) {
        int32_t entry = index_entry_at(inquiry->lookup.index, kind, offsets[i]);
        if (holders->count == first || holders->items[holders->count - 1] != entry)
            ARRAY_PUSH(holders, entry);
    }
    return holders->count - first;
}

static void credit_holders(Inquiry *inquiry, const Phrase *phrase, double weight) {
    for (size_t i = 0; i < phrase->count; i++) {
        int32_t entry = inquiry->kinship->holders.items[phrase->first + i],
                fresh = (int32_t)inquiry->kin.count;
        int32_t place = map_intern(&inquiry->by_entry, (uint64_t)entry, fresh);
        if (place == fresh) ARRAY_PUSH(&inquiry->kin, (Kin){entry});
        inquiry->kin.failed |= place == MAP_ABSENT;
        if (!inquiry->kin.failed) inquiry->kin.items[place].score += weight;
    }
}

static void weigh_phrase(Inquiry *inquiry, const Phrase *phrase, int32_t occurrences) {
    size_t words = phrase->words.end - phrase->words.begin;
    double documents =
        phrase->is_rare ? (double)phrase->count : (double)occurrences * (double)phrase->count / MOST_HOLDERS;
    double weight = pow(fmax(log((inquiry->lookup.index->entry_count + 1) / fmax(documents, 1)), 0), 2) *
                    (words < LONGEST_PHRASE ? 1 : 0.5);
    inquiry->norm += weight;
    inquiry->asked += words < LONGEST_PHRASE;
    inquiry->found += words < LONGEST_PHRASE && phrase->count;
    if (phrase->count && occurrences <= MOST_FOR_KIN)
        credit_holders(inquiry, phrase, weight * sqrt(fmax(documents / (double)phrase->count, 1)));
}

static void add_phrase(Inquiry *inquiry, TextRange words, TrackKind kind, const char *text, size_t size,
                       Range range) {
    Kinship *kinship = inquiry->kinship;
    int32_t fresh = (int32_t)inquiry->seen.count, occurrences = range.end - range.begin;
    if (map_intern(&inquiry->seen, hash_bytes(HASH_START + kind, text, size), fresh) != fresh) return;
    Phrase phrase = {words, kind == EXACT, occurrences <= MOST_HOLDERS, kinship->holders.count};
    phrase.count = add_holders(inquiry, kind, range);
    if (kinship->holders.failed) return;
    if (kind == FOLDED) weigh_phrase(inquiry, &phrase, occurrences);
    if (phrase.count) ARRAY_PUSH(&kinship->phrases, phrase);
}

static void add_phrases_at(Inquiry *inquiry, const char *text, size_t first) {
    const Words *words = &inquiry->kinship->words;
    const Track *tracks = inquiry->lookup.index->tracks;
    const Word *word = &words->list.items[first];
    char spelling[80];
    int size = snprintf(spelling, sizeof spelling, " %.*s ",
                        (int)min_size(word->source.end - word->source.begin, sizeof spelling),
                        text + word->source.begin);
    if (word->hash && size < (int)sizeof spelling)
        add_phrase(inquiry, (TextRange){first, first + 1}, EXACT, spelling, (size_t)size,
                   track_find(&tracks[EXACT], spelling, (size_t)size));
    const char *phrase = words->folded.items + word->folded.begin - 1;
    Range range = {0, tracks[FOLDED].size};
    for (size_t last = first, known = 0;
         last < min_size(first + LONGEST_PHRASE, words->list.count) && words->list.items[last].hash; last++) {
        size_t whole = words->list.items[last].folded.end + 2 - word->folded.begin;
        range = track_extend(&tracks[FOLDED], range, (int)known, phrase, (int)whole);
        add_phrase(inquiry, (TextRange){first, last + 1}, FOLDED, phrase, known = whole, range);
    }
}

static int closest_first(const void *first, const void *second) {
    const Kin *a = first, *b = second;
    return a->score != b->score ? (a->score < b->score) - (a->score > b->score) : a->entry - b->entry;
}

// Another document's norm is taken to grow with its length as this text's does.
static void rank_kin(Inquiry *inquiry, double bytes) {
    Kinship *kinship = inquiry->kinship;
    for (Kin *kin = inquiry->kin.items; kin < inquiry->kin.items + inquiry->kin.count; kin++) {
        const IndexEntry *entry = &inquiry->lookup.index->entries[kin->entry];
        kin->score /=
            (inquiry->norm + 1e-9) * sqrt((entry[1].starts[FOLDED] - entry->starts[FOLDED] + SHORT_DOCUMENT) /
                                          (bytes + SHORT_DOCUMENT));
    }
    if (inquiry->kin.count) qsort(inquiry->kin.items, inquiry->kin.count, sizeof(Kin), closest_first);
    for (; kinship->kin_count < min_size(inquiry->kin.count, MOST_KIN); kinship->kin_count++)
        kinship->kin[kinship->kin_count] = inquiry->kin.items[kinship->kin_count];
}

bool kinship_find(Kinship *kinship, const Index *index, const char *text, size_t size, int32_t left_out) {
    *kinship = (Kinship){0};
    Inquiry inquiry = {kinship, {index, left_out}};
    if (!words_read(&kinship->words, text, size)) return false;
    size_t count = kinship->words.list.count, stride = count / MOST_WORDS + 1;
    for (size_t i = 0; i < count; i++)
        if (i / RUN % stride == 0) add_phrases_at(&inquiry, text, i);
    rank_kin(&inquiry, (double)kinship->words.folded.count / (double)stride);
    kinship->familiarity = inquiry.found / fmax(inquiry.asked, 1);
    map_free(&inquiry.seen);
    map_free(&inquiry.by_entry);
    free(inquiry.kin.items);
    return !(inquiry.kin.failed || kinship->phrases.failed || kinship->holders.failed);
}

void kinship_free(Kinship *kinship) {
    words_free(&kinship->words);
    free(kinship->phrases.items);
    free(kinship->holders.items);
}
