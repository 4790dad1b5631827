#include "host/evidence/proposals.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/corpus/folding.h"
#include "host/corpus/ngrams.h"
#include "host/restoring/lengths.h"

#include <float.h>
#include <string.h>

// All chosen on dev cases.
enum {
    FROM_CORPUS = 10, // readings
    FROM_OWN = 4,
    FROM_SISTERS = 6,
    SHORTLIST = 14,  // from the corpus, that are scored in full
    PASSAGES = 48,   // on a side
    LEAST_MATCH = 3, // folded bytes of context
    MOST_WIDTH = 12, // of the beam
    LONGEST = 160,   // bytes that it spells
    SAMPLES = 12,    // of a context's occurrences, for what may come next
    LEVELS = 3,      // contexts that are sampled,
    COMMON = 200,    // up to one with this many occurrences
};

// In nats: how far below the best a reading may be.
static const double SHORTLIST_SPREAD = 14;

typedef struct {
    int width, offered;
    double spread;       // nats below the best, at which a hypothesis is dropped
    double context_gain; // nats that the far side may gain from a reading that leads up to it
} BeamSettings;

// A choice of lengths takes many more steps, so each is narrower.
static const BeamSettings FOR_ONE_LENGTH = {.width = MOST_WIDTH,
                                            .offered = MOST_WIDTH,
                                            .spread = 6,
                                            .context_gain = 4},
                          FOR_MANY_LENGTHS = {.width = 6, .offered = 4, .spread = 3, .context_gain = 0};

typedef struct {
    const Site *site;
    Lookup *lookup;
    bool own;
    Readings best; // sorted
    Map seen;      // readings, and the places of passages
    Filled filled;
    Text scratch;
    BeamSettings beam;
    Ngram near;       // the context before the lacuna
    double far_alone; // the log-probability of the text after it, with no context
} Proposing;

static bool is_plain(const char *text, size_t size) {
    for (size_t i = 0; i < size; i++)
        if ((uint8_t)text[i] < ' ' || text[i] == '[' || text[i] == ']') return false;
    return size > 0;
}

static bool is_new(Proposing *job, uint64_t key) {
    int32_t fresh = (int32_t)job->seen.count;
    return map_intern(&job->seen, key, fresh) == fresh;
}

// What a reading from the corpus must score to join the shortlist.
static double bar_of(const Proposing *job) {
    const Readings *best = &job->best;
    if (!best->count) return -INFINITY;
    double bar = best->items[0].score - SHORTLIST_SPREAD;
    return best->count < SHORTLIST ? bar : fmax(bar, best->items[SHORTLIST - 1].score);
}

// Multiplies the chance by that of each byte in turn, until it falls below `least`.
static double read_on(Lookup *lookup, Ngram *context, const char *text, size_t size, double chance,
                      double least) {
    for (size_t at = 0; at < size && chance >= least; at++) chance *= ngram_append(lookup, context, text[at]);
    return chance;
}

static double read_far_side(const Proposing *job, Ngram context, double chance, double least) {
    const Text *far = &job->site->sides[EXACT][1];
    return read_on(job->lookup, &context, far->items, min_size(far->count, NGRAM_ORDER - 1), chance, least);
}

// A quarter of the full score's work: as written, from the left, and given up once it is below `bar`.
static double quick_score(const Proposing *job, const char *text, size_t size, double bar) {
    double least = exp(bar);
    Ngram context = job->near;
    double chance = read_on(job->lookup, &context, text, size, 1, least);
    return log(fmax(read_far_side(job, context, chance, least), DBL_MIN));
}

static void keep(Proposing *job, const char *text, size_t size, double score, size_t most) {
    Readings *best = &job->best;
    if (best->count == most && score <= best->items[most - 1].score) return;
    Reading *reading = readings_add(best, text, size);
    if (reading) reading->score = score;
    if (readings_sort(best) && best->count > most) readings_remove(best, most);
}

// One document is too little for n-grams, so its readings go by how much of their context recurs.
static void offer(Proposing *job, const char *text, size_t size) {
    const Site *site = job->site;
    int characters = (int)utf8_count(text, size);
    if (characters < site->least || characters > site->most || !is_plain(text, size) ||
        !is_new(job, hash_bytes(HASH_START, text, size)))
        return;
    double score = site_preference(site, text, size, &job->filled, NULL);
    if (score == -INFINITY) return;
    if (job->own) {
        Support support = site_support(site, job->lookup, text, size, &job->filled);
        if (support.count) keep(job, text, size, score + support.context[0] + support.context[1], FROM_OWN);
        return;
    }
    double bar = bar_of(job);
    score += quick_score(job, text, size, bar - score);
    if (score > bar) keep(job, text, size, score, SHORTLIST);
}

// Scores the shortlist from both sides and in both spellings, and keeps the best.
static void settle(Proposing *job) {
    const Site *site = job->site;
    Readings *best = &job->best;
    for (double bar = bar_of(job); best->count && best->items[best->count - 1].score < bar;)
        readings_remove(best, best->count - 1);
    for (size_t i = 0; i < best->count; i++) {
        Reading *reading = &best->items[i];
        reading->score = site_preference(site, reading->text, reading->size, &job->filled, NULL);
        for (int kind = EXACT; kind <= FOLDED; kind++)
            reading->score +=
                site_score(site, job->lookup, kind, reading->text, reading->size, &job->filled) / 2;
    }
    best->failed |= !readings_sort(best);
    while (best->count > FROM_CORPUS) readings_remove(best, best->count - 1);
}

// A passage that is one character off may be the same words in another spelling.
static void offer_respelt(Proposing *job, const char *text, size_t size, bool longer) {
    Text *other = &job->scratch;
    for (size_t at = 0; at <= size; at++) {
        bool doubled = at > 0 && at < size && text[at] > 0 && text[at] == text[at - 1];
        const char *added = at == size || text[at] == ' ' ? "," : text[at] == 'e' ? "a" : NULL;
        if (longer ? !added
                   : at == size || !(doubled || strchr(",.;:h", text[at]) ||
                                     (strchr("ao", text[at]) && text[at + 1] == 'e')))
            continue;
        other->count = 0;
        text_format(other, "%.*s%s%.*s", (int)at, text, longer ? added : "", (int)(size - at - !longer),
                    text + at + !longer);
        if (!other->failed) offer(job, other->items, other->count);
    }
}

// Whether the corpus goes on from `edge` as the lacuna's far side does.
static bool meets_far_side(Proposing *job, size_t edge, bool backward) {
    enum { READ = 10 };
    const Track *track = &job->lookup->index->tracks[EXACT];
    const Text *far = &job->site->sides[FOLDED][!backward];
    size_t size = min_size(far->count, LEAST_MATCH);
    if (size && edge > 0 && edge < (size_t)track->size) { // the nearest character usually decides
        const char *nearest = track->bytes + edge - backward;
        char usual = (uint8_t)*nearest < 0x80 ? fold_ascii(*nearest, backward ? '\0' : nearest[1]) : '\0';
        if (usual && usual != far->items[backward ? far->count - 1 : 0]) return false;
    }
    size_t begin = backward ? utf8_floor(track->bytes, edge - min_size(edge, READ)) : edge;
    Text *folded = &job->scratch;
    folded->count = 0;
    fold_text(track->bytes + begin, (backward ? edge : min_size(edge + READ, (size_t)track->size)) - begin,
              folded);
    return folded->count >= size && !folded->failed &&
           memcmp(folded->items + (backward ? folded->count - size : 0),
                  far->items + (backward ? far->count - size : 0), size) == 0;
}

// Offers what a passage has where the lacuna is. `near` is the edge of its matching context.
static void offer_passage(Proposing *job, size_t near, bool backward) {
    const Site *site = job->site;
    const Track *track = &job->lookup->index->tracks[EXACT];
    size_t far = near;
    for (int length = 1; length <= site->most + 1 && (backward ? far > 0 : far < (size_t)track->size);
         length++) {
        if (backward)
            far = utf8_floor(track->bytes, far - 1);
        else
            for (far++; utf8_continues(track->bytes[far]);) far++;
        const char *text = track->bytes + (backward ? far : near);
        size_t size = backward ? near - far : far - near;
        if (!is_plain(backward ? text : text + size - 1, 1)) return; // the rest was checked before
        if (length < site->least - 1) continue;
        bool within = length >= site->least && length <= site->most;
        if (!(within && site->least == site->most) && !meets_far_side(job, far, backward)) continue;
        if (within)
            offer(job, text, size);
        else
            offer_respelt(job, text, size, length < site->least);
    }
}

// The part of a side that is next to the lacuna.
static const char *near_part(const Text *side, int size, bool backward) {
    return backward ? side->items : side->items + side->count - size;
}

typedef struct {
    int size;
    int32_t count;
    Range range;
} Match;

// The longest match of a side, below `last`'s, that is over twice as common; failing that, the shortest.
static Match next_match(const Proposing *job, Match last, bool backward) {
    const Text *side = &job->site->sides[FOLDED][backward];
    Match found = {0};
    // The first may have any length, and each other is most often just below the last.
    for (int low = LEAST_MATCH, high = last.size - 1, stride = last.count ? 1 : SITE_CONTEXT; low <= high;
         stride *= 2) {
        Match match = {max_int(high + 1 - stride, (low + high) / 2)};
        match.range =
            lookup_find(job->lookup, FOLDED, near_part(side, match.size, backward), match.size, &match.count);
        bool is_common = match.count > (match.size == LEAST_MATCH ? 1 : 2) * last.count;
        if (is_common) found = match;
        *(is_common ? &low : &high) = match.size + (is_common ? 1 : -1);
    }
    return found;
}

// From the longest match of one side downwards. What folding drops at the edge may be on either side of it.
static void offer_passages(Proposing *job, bool backward) {
    const Index *index = job->lookup->index;
    Match match = {(int)job->site->sides[FOLDED][backward].count + 1};
    while (match.count < PASSAGES && (match = next_match(job, match, backward)).count) {
        int32_t edges[PASSAGES];
        int count = 0;
        for (int i = 0, found = lookup_sample(job->lookup, FOLDED, match.range, PASSAGES, edges); i < found;
             i++) {
            int32_t edge = edges[i] + (backward ? 0 : match.size);
            if (edge < 1 || edge >= index->tracks[FOLDED].size || !is_new(job, map_pair(backward, edge)))
                continue;
            edges[count++] = edge;
            __builtin_prefetch(index->tracks[FOLDED].bytes + edge);
            __builtin_prefetch(index->tracks[EXACT].bytes + index->anchors[edge / ANCHOR_STEP] +
                               ANCHOR_STEP / 2);
        }
        for (int i = 0; i < count; i++) {
            size_t first = index_source(index, edges[i] - 1).end,
                   second = index_source(index, edges[i]).begin;
            offer_passage(job, first, backward);
            if (second != first) offer_passage(job, second, backward);
        }
    }
}

// The near side and what has been spelt. It grows away from the side: forward at its end, backward at its
// start.
typedef struct {
    char text[NGRAM_ORDER + LONGEST];
    int size;
    double score;
    Ngram context;
} Spelt;

typedef struct {
    Spelt items[MOST_WIDTH]; // best first
    int count;
    double bar; // what one must score to join them
} Beam;

// A character that may come next.
typedef struct {
    const Spelt *parent;
    const char *character; // in the corpus
    int size;
    float chance; // of the parent with it, over that of the beam's best: an estimate from samples
} Step;

typedef struct {
    Step items[MOST_WIDTH * LEVELS * SAMPLES];
    int count;
} Steps;

static void extend(Proposing *job, const Step *step, bool backward, Beam *next) {
    const Spelt *parent = step->parent;
    const char *character = step->character;
    int size = step->size;
    if (parent->size + size > (int)sizeof parent->text || !is_plain(character, (size_t)size)) return;
    Spelt child = {.size = parent->size + size, .score = parent->score, .context = parent->context};
    memcpy(child.text + (backward ? size : 0), parent->text, (size_t)parent->size);
    memcpy(child.text + (backward ? 0 : parent->size), character, (size_t)size);
    for (int i = 0; i < size; i++)
        child.score += logf(backward ? ngram_prepend(job->lookup, &child.context, child.text + size - 1 - i)
                                     : ngram_append(job->lookup, &child.context, character[i]));
    if (child.score <= next->bar) return;
    int width = job->beam.width;
    int at = next->count < width ? next->count++ : width - 1;
    for (; at > 0 && next->items[at - 1].score < child.score; at--) next->items[at] = next->items[at - 1];
    next->items[at] = child;
    next->bar = fmax(next->bar, next->items[0].score - job->beam.spread);
    if (next->count == width) next->bar = fmax(next->bar, next->items[width - 1].score);
}

// Shares `chance` among the characters beside some of a context's occurrences. The parent's steps start at
// `first`.
static void sample_steps(const Proposing *job, const Spelt *parent, NgramFacts context, float chance,
                         bool backward, Steps *steps, int first) {
    const Track *track = &job->lookup->index->tracks[EXACT];
    int32_t offsets[SAMPLES];
    int found = lookup_sample(job->lookup, EXACT, context.range, SAMPLES, offsets);
    for (int i = 0; i < found; i++)
        __builtin_prefetch(track->bytes + offsets[i] + (backward ? 0 : context.size));
    for (int i = 0; i < found; i++) {
        if (backward ? !offsets[i] : offsets[i] + context.size >= track->size) continue;
        const char *character = track->bytes + (backward ? utf8_floor(track->bytes, (size_t)offsets[i] - 1)
                                                         : (size_t)offsets[i] + (size_t)context.size);
        int size = 1;
        while (utf8_continues(character[size])) size++;
        Step *step = steps->items + first, *end = steps->items + steps->count;
        while (step < end && !(*step->character == *character && step->size == size &&
                               (size == 1 || memcmp(step->character, character, (size_t)size) == 0)))
            step++;
        if (step == end) steps->items[steps->count++] = (Step){parent, character, size};
        step->chance += chance / (float)found;
    }
}

// From the longest context, and two much commoner ones. Each stands for those that are skipped after it.
static void list_steps(const Proposing *job, const Spelt *parent, float chance, bool backward, Steps *steps) {
    int first = steps->count;
    NgramFacts context = ngram_facts(job->lookup, parent->context);
    for (int level = 1;; level++) {
        NgramFacts sampled = context;
        float left = chance;
        while (context.size && context.count <= 3 * (int64_t)sampled.count) {
            left *= context.escape[backward];
            context = ngram_facts(job->lookup, context.shorter[backward]);
        }
        bool is_last = level == LEVELS || sampled.count >= COMMON || !sampled.size;
        sample_steps(job, parent, sampled, is_last ? chance : chance - left, backward, steps, first);
        if (is_last) return;
        chance = left;
    }
}

// An exact probability costs several look-ups, so only the likeliest steps get one.
static void advance(Proposing *job, const Beam *beam, bool backward, Beam *next) {
    Steps steps;
    steps.count = 0;
    double best = beam->items[0].score;
    for (const Spelt *parent = beam->items; parent < beam->items + beam->count && parent->score > next->bar;
         parent++)
        list_steps(job, parent, expf((float)(parent->score - best)), backward, &steps);
    for (int tried = 0; tried < job->beam.width && steps.count; tried++) {
        Step *likeliest = steps.items;
        for (Step *step = steps.items + 1; step < steps.items + steps.count; step++)
            if (step->chance > likeliest->chance) likeliest = step;
        if (best + logf(likeliest->chance) <= next->bar) return;
        extend(job, likeliest, backward, next);
        *likeliest = steps.items[--steps.count];
    }
}

// What the spelt part must score at this length, if the whole is to have a hope of the shortlist.
static double bar_at(const Proposing *job, int length) {
    const Site *site = job->site;
    double preference = site->length.counting == COUNT_LETTERS ? 0 : -INFINITY;
    for (length = max_int(length, site->least); length <= site->most; length++) {
        double next = length_preference(site->length, length);
        if (next <= preference) break; // it has one peak
        preference = next;
    }
    return bar_of(job) - preference - fmin(job->far_alone + job->beam.context_gain, 0);
}

// Joins pieces of several passages.
static void offer_spelt(Proposing *job, bool backward) {
    const Site *site = job->site;
    const Text *side = &site->sides[EXACT][backward];
    int context = min_int((int)side->count, NGRAM_ORDER - 1);
    Beam beam = {.items = {{.size = context}}, .count = 1};
    memcpy(beam.items[0].text, near_part(side, context, backward), (size_t)context);
    beam.items[0].context = ngram_context(job->lookup, EXACT, beam.items[0].text, context, backward);
    for (int length = 1; length <= site->most && beam.count; length++) {
        Beam next = {.bar = bar_at(job, length)};
        advance(job, &beam, backward, &next);
        beam = next;
        for (int i = 0; length >= site->least && i < min_int(beam.count, job->beam.offered); i++)
            offer(job, beam.items[i].text + (backward ? 0 : context), (size_t)(beam.items[i].size - context));
    }
}

// A text that is one character off is left to compete with the rest of the corpus.
static void offer_sisters(Proposing *job, Readings *readings) {
    const Site *site = job->site;
    size_t before = readings->count;
    for (size_t i = 0; i < site->sisters.count && readings->count - before < FROM_SISTERS; i++) {
        TextRange range = site->sisters.items[i].text;
        const char *text = site->corpus->tracks[EXACT].bytes + range.begin;
        size_t size = range.end - range.begin;
        int characters = (int)utf8_count(text, size);
        if (!is_plain(text, size)) continue;
        if (characters >= site->least && characters <= site->longest) {
            if (site_preference(site, text, size, &job->filled, NULL) > -INFINITY)
                readings_add(readings, text, size);
        } else if (i < FROM_SISTERS && (characters == site->least - 1 || characters == site->longest + 1)) {
            offer_respelt(job, text, size, characters < site->least);
        }
    }
}

// Passages come first: they are cheap, and raise the bar for the beams.
static bool search_corpus(Proposing *job, Readings *readings) {
    const Text *near = &job->site->sides[EXACT][0];
    if (!ngrams_begin(job->lookup)) return false;
    job->near = ngram_context(job->lookup, EXACT, near->items, (int)near->count, false);
    job->far_alone = log(read_far_side(job, ngram_context(job->lookup, EXACT, "", 0, false), 1, 0));
    offer_sisters(job, readings);
    for (int backward = 0; backward < 2; backward++) offer_passages(job, backward);
    for (int backward = 0; backward < 2; backward++) offer_spelt(job, backward);
    if (!ngrams_end(job->lookup)) return false;
    settle(job);
    return true;
}

static void hand_over(Proposing *job, Readings *readings) {
    for (size_t i = 0; i < job->best.count; i++)
        readings_add(readings, job->best.items[i].text, job->best.items[i].size);
    readings->failed |= job->best.failed || job->filled.text.failed || job->scratch.failed;
    readings_free(&job->best);
    map_free(&job->seen);
    free(job->filled.text.items);
    free(job->scratch.items);
}

void propose_readings(const Site *site, Lookup *lookup, Readings *readings) {
    Proposing job = {site, lookup, .beam = site->most > site->least + 3 ? FOR_MANY_LENGTHS : FOR_ONE_LENGTH};
    readings->failed |= lookup && !search_corpus(&job, readings);
    hand_over(&job, readings);
    Lookup own = {&site->own, -1};
    job = (Proposing){site, &own, .own = true};
    for (int backward = 0; backward < 2; backward++) offer_passages(&job, backward);
    hand_over(&job, readings);
}
