// Rare phrases on each side of the lacuna point to places in the corpus. Each side is aligned with the
// likeliest of those, and what lies between the two alignments is the sister's text.
#include "host/evidence/sisters.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/corpus/folding.h"
#include "host/corpus/seeds.h"
#include "host/documents/cursor.h"
#include "host/evidence/alignment.h"

enum {
    OCCURRENCES = 10, // of a seed
    RELATIVES = 8,    // that are aligned
    DRIFT = 32,       // bytes by which the seeds of one place may disagree
    UNMATCHED = 30,   // characters of a lacuna of any length, if only one side is found
    EDGES = 4,        // tried on each side, for each relative
    LEAST_SCORE = 24, // of both sides together
};

// Where one side's seeds put the lacuna's edge, in the folded track.
typedef struct {
    int32_t edge;
    float weight;
} Vote;

typedef ARRAY(Vote) Votes;

typedef struct {
    int32_t edges[2];
    float weight;
} Relative;

typedef struct {
    const Index *index;
    int least, most;
    Strand sides[2];
    bool ends_word[2];             // the lacuna does, on that side
    Relative relatives[RELATIVES]; // the weightiest first
    int count;
} Finder;

static int by_edge(const void *first, const void *second) {
    const Vote *a = first, *b = second;
    return a->edge != b->edge ? (a->edge > b->edge) - (a->edge < b->edge)
                              : (a->weight > b->weight) - (a->weight < b->weight);
}

// Votes that nearly agree become one, at the edge of the weightiest.
static void merge_votes(Votes *votes) {
    size_t count = votes->count;
    if (count) qsort(votes->items, count, sizeof(Vote), by_edge);
    votes->count = 0;
    for (size_t first = 0, next; first < count; first = next) {
        Vote best = votes->items[first];
        float total = 0;
        for (next = first; next < count && votes->items[next].edge - votes->items[first].edge <= DRIFT;
             next++) {
            total += votes->items[next].weight;
            if (votes->items[next].weight > best.weight) best = votes->items[next];
        }
        votes->items[votes->count++] = (Vote){best.edge, total};
    }
}

static void collect_votes(const Lookup *lookup, const char *text, size_t size, bool after, Votes *votes) {
    Text folded = {0};
    Seeds seeds = {0};
    fold_text(text, size, &folded);
    seeds_find(lookup, folded.items, folded.count, OCCURRENCES, &seeds);
    for (size_t i = 0; i < seeds.count; i++) {
        Seed seed = seeds.items[i];
        int to_edge = after ? -seed.begin : (int)folded.count - seed.begin,
            distance = after ? seed.begin : to_edge - seed.size;
        float weight = sqrtf((float)seed.size) / (1 + logf((float)seed.count)) / (1 + (float)distance / 24);
        ARRAY_PUSH(votes, (Vote){seed.offset + to_edge, weight});
    }
    merge_votes(votes);
    votes->failed |= folded.failed || seeds.failed;
    free(folded.items);
    free(seeds.items);
}

static void keep_relative(Finder *finder, Relative relative) {
    if (finder->count == RELATIVES && relative.weight <= finder->relatives[RELATIVES - 1].weight) return;
    int at = finder->count < RELATIVES ? finder->count++ : RELATIVES - 1;
    for (; at > 0 && finder->relatives[at - 1].weight < relative.weight; at--)
        finder->relatives[at] = finder->relatives[at - 1];
    finder->relatives[at] = relative;
}

// A place that both sides point to counts for more than their sum.
static void choose_relatives(Finder *finder, Votes votes[2]) {
    int usual = finder->most - finder->least > UNMATCHED ? finder->least + UNMATCHED / 2
                                                         : (finder->least + finder->most) / 2;
    for (size_t i = 0, first = 0; i < votes[0].count; i++) {
        Vote before = votes[0].items[i], *best = NULL;
        while (first < votes[1].count &&
               votes[1].items[first].edge < before.edge + finder->least * 3 / 4 - DRIFT)
            first++;
        for (Vote *after = votes[1].items + first;
             after < votes[1].items + votes[1].count && after->edge <= before.edge + 2 * finder->most + DRIFT;
             after++)
            if (!best || fabsf(after->weight) > fabsf(best->weight)) best = after;
        float other = best ? fabsf(best->weight) : 0;
        keep_relative(finder, (Relative){{before.edge, best ? best->edge : before.edge + usual},
                                         before.weight + other + 2 * fminf(before.weight, other)});
        if (best) best->weight = -other; // it is taken
    }
    for (size_t i = 0; i < votes[1].count; i++)
        if (votes[1].items[i].weight > 0)
            keep_relative(finder, (Relative){{votes[1].items[i].edge - usual, votes[1].items[i].edge},
                                             votes[1].items[i].weight});
}

typedef struct {
    Strand window;
    int16_t scores[ALIGNED_WINDOW + 1];
    int best[EDGES]; // places in the window
} AlignedSide;

static void align_side(const Finder *finder, int side, int32_t edge, TextRange document,
                       AlignedSide *aligned) {
    const char *text = finder->index->tracks[EXACT].bytes;
    int32_t reach = edge + (side ? -2 * DRIFT : 2 * DRIFT);
    size_t near = utf8_floor(text, (size_t)min_int(max_int(reach, (int)document.begin), (int)document.end));
    strand_read(&aligned->window, text, near, side ? document.end : document.begin,
                finder->sides[side].count + 3 * DRIFT);
    strands_align(&finder->sides[side], &aligned->window, aligned->scores);
    for (int rank = 0; rank < EDGES; rank++) {
        int best = -1;
        for (int j = 0; j <= aligned->window.count; j++) {
            bool taken = false;
            for (int other = 0; other < rank; other++) taken |= aligned->best[other] == j;
            if (!taken && (best < 0 || aligned->scores[j] > aligned->scores[best])) best = j;
        }
        aligned->best[rank] = max_int(best, 0);
    }
}

static int score_at(const AlignedSide *aligned, size_t edge) {
    for (int j = 0; j <= aligned->window.count; j++)
        if ((size_t)aligned->window.edges[j] == edge) return aligned->scores[j];
    return 0;
}

static bool cuts_word(const char *bytes, size_t edge) {
    return edge && is_word_byte(bytes[edge - 1]) && is_word_byte(bytes[edge]);
}

static void add_sister(const Finder *finder, const AlignedSide aligned[2], TextRange text, int relative,
                       Sisters *sisters) {
    const char *bytes = finder->index->tracks[EXACT].bytes;
    Sister sister = {text, {score_at(&aligned[0], text.begin), score_at(&aligned[1], text.end)}, relative};
    if (text.begin >= text.end || sister.sides[0] + sister.sides[1] < LEAST_SCORE ||
        utf8_count(bytes + text.begin, text.end - text.begin) > (size_t)finder->most + DRIFT)
        return;
    if ((finder->ends_word[0] && cuts_word(bytes, text.begin)) ||
        (finder->ends_word[1] && cuts_word(bytes, text.end)))
        return;
    for (size_t i = 0; i < sisters->count; i++)
        if (sisters->items[i].text.begin == text.begin && sisters->items[i].text.end == text.end) return;
    ARRAY_PUSH(sisters, sister);
}

// So many characters on from an offset, or back from it.
static size_t step(const char *text, size_t at, int characters, TextRange document) {
    for (; characters > 0 && at < document.end; characters--)
        while (utf8_continues(text[++at])) continue;
    for (; characters < 0 && at > document.begin; characters++) at = utf8_floor(text, at - 1);
    return at;
}

static void follow_relative(const Finder *finder, int number, Sisters *sisters) {
    const Index *index = finder->index;
    const char *text = index->tracks[EXACT].bytes;
    const int32_t *folded = finder->relatives[number].edges;
    int32_t last = index->tracks[FOLDED].size - 1;
    const IndexEntry *entry =
        &index
             ->entries[index_entry_at(index, FOLDED, min_int(max_int((folded[0] + folded[1]) / 2, 0), last))];
    TextRange document = {(size_t)entry->starts[EXACT],
                          (size_t)max_int(entry[1].starts[EXACT] - 2, entry->starts[EXACT])};
    AlignedSide aligned[2];
    for (int side = 0; side < 2; side++)
        align_side(finder, side, (int32_t)index_source(index, min_int(max_int(folded[side], 0), last)).begin,
                   document, &aligned[side]);
    for (int a = 0; a < EDGES; a++) {
        size_t begin = (size_t)aligned[0].window.edges[aligned[0].best[a]],
               end = (size_t)aligned[1].window.edges[aligned[1].best[a]];
        for (int b = 0; a + b < EDGES - 1; b++)
            add_sister(finder, aligned,
                       (TextRange){begin, (size_t)aligned[1].window.edges[aligned[1].best[b]]}, number,
                       sisters);
        if (finder->least != finder->most) continue;
        add_sister(finder, aligned, (TextRange){begin, step(text, begin, finder->least, document)}, number,
                   sisters);
        add_sister(finder, aligned, (TextRange){step(text, end, -finder->least, document), end}, number,
                   sisters);
    }
}

static int best_first(const void *first, const void *second) {
    const Sister *a = first, *b = second;
    int lead = b->sides[0] + b->sides[1] - a->sides[0] - a->sides[1];
    if (lead) return lead;
    if (a->text.begin != b->text.begin) return a->text.begin < b->text.begin ? -1 : 1;
    return (a->text.end > b->text.end) - (a->text.end < b->text.end);
}

void sisters_find(Sisters *sisters, const Lookup *lookup, Task task, int least, int most) {
    const Text *running = &task.document->running;
    Finder finder = {lookup->index, least, most};
    Votes votes[2] = {0};
    for (int side = 0; side < 2; side++) {
        Strand *strand = &finder.sides[side];
        size_t edge = side ? task_end(task) : task.lacuna->at;
        strand_read(strand, running->items, edge, side ? running->count : 0, ALIGNED_SIDE);
        const char *beside = running->items + (side || !edge ? edge : edge - 1);
        finder.ends_word[side] = !is_word_byte(*beside) && *beside != LOST;
        size_t far = (size_t)strand->edges[0];
        collect_votes(lookup, running->items + min_size(edge, far), max_size(edge, far) - min_size(edge, far),
                      side, &votes[side]);
    }
    choose_relatives(&finder, votes);
    for (int i = 0; i < finder.count; i++) follow_relative(&finder, i, sisters);
    if (sisters->count) qsort(sisters->items, sisters->count, sizeof(Sister), best_first);
    sisters->failed |= votes[0].failed || votes[1].failed;
    free(votes[0].items);
    free(votes[1].items);
}
