#include "host/pipeline/trials.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/documents/excerpt.h"
#include "host/pipeline/restorer.h"

enum {
    BYTES_PER_GAP = 160,
    REACH = 3000, // bytes of its document on each side
};

static void keep_gap(TextSample *sample, const Document *source, TextRange hidden, int length, int32_t entry,
                     uint64_t lot) {
    if (!ARRAY_RESERVE(&sample->gaps, sample->gaps.count + 1)) return;
    MadeGap *gaps = sample->gaps.items;
    size_t place = sample->gaps.count;
    while (place && gaps[place - 1].lot > lot) place--;
    if (place && gaps[place - 1].lot == lot) return;
    TextRange range = excerpt_around(source, hidden, REACH);
    memmove(gaps + place + 1, gaps + place, (sample->gaps.count++ - place) * sizeof *gaps);
    gaps[place] = (MadeGap){excerpt_begin(source),
                            {{LENGTH_EXACT, length, length}, .at = hidden.begin - range.begin},
                            hidden.end - hidden.begin,
                            entry,
                            lot};
    excerpt_copy(&gaps[place].document, source, range);
    sample->gaps.failed |= excerpt_failed(&gaps[place].document);
    if (sample->gaps.count > sample->most) document_free(&gaps[--sample->gaps.count].document);
}

// Half are short and half long, as in the evaluation's cases. None touches what is lost or restored.
static void offer_gap(TextSample *sample, const Document *document, size_t begin, int32_t entry,
                      Random *random) {
    const Text *text = &document->running;
    uint64_t lot = random_bits(random);
    int length = random_chance(random, 0.5) ? 8 + random_below(random, 13) : 2 + random_below(random, 6),
        taken = 0;
    size_t end = begin = utf8_floor(text->items, begin);
    if (!begin || (sample->gaps.count == sample->most && lot >= sample->gaps.items[sample->most - 1].lot))
        return;
    for (; taken < length && end < text->count && text->items[end] != LOST && !document->supplied.items[end];
         taken++)
        utf8_next(text->items, text->count, &end);
    if (taken == length && text->items[begin - 1] != LOST && text->items[end] != LOST)
        keep_gap(sample, document, (TextRange){begin, end}, length, entry, lot);
}

void sample_offer(TextSample *sample, const Document *document, int32_t entry) {
    const Text *text = &document->running;
    sample->lacunae += document->lacunae.count;
    for (size_t i = 0; i < document->lacunae.count; i++)
        sample->unknown += document->lacunae.items[i].length.kind == LENGTH_UNKNOWN;
    Random random = random_stream(0, hash_bytes(HASH_START, text->items, text->count));
    for (size_t at = 0; at < text->count; at += BYTES_PER_GAP)
        offer_gap(sample, document,
                  at + (size_t)random_below(&random, (int)min_size(text->count - at, BYTES_PER_GAP)), entry,
                  &random);
}

void sample_offer_corpus(TextSample *sample, const Index *corpus) {
    const Track *track = &corpus->tracks[EXACT];
    Random random = random_stream(0, 0);
    for (size_t i = 0; i < min_size(2 * sample->most, (size_t)track->size / BYTES_PER_GAP); i++) {
        Document excerpt;
        int32_t offset = (int32_t)utf8_floor(track->bytes, (size_t)random_below(&random, track->size)), begin;
        if (!index_excerpt(corpus, offset, REACH, &excerpt, &begin))
            sample->gaps.failed = true;
        else if ((size_t)(offset - begin) < excerpt.running.count)
            offer_gap(sample, &excerpt, (size_t)(offset - begin), index_entry_at(corpus, EXACT, offset),
                      &random);
        document_free(&excerpt);
    }
}

void sample_free(TextSample *sample) {
    for (size_t i = 0; i < sample->gaps.count; i++) document_free(&sample->gaps.items[i].document);
    free(sample->gaps.items);
    *sample = (TextSample){0};
}

// As many lack their length as in the texts.
bool trials_run(Trials *trials, const TextSample *sample, size_t count, Restorer *restorer, Job job,
                Error *error) {
    static const Lacuna UNKNOWN = {{LENGTH_UNKNOWN}};
    const MadeGap *gaps = sample->gaps.items + trials->count;
    job.count = min_size(count, sample->gaps.count) - trials->count;
    Task *tasks = calloc(job.count + 1, sizeof *tasks);
    Lacuna *lacunae = calloc(job.count + 1, sizeof *lacunae);
    bool ok = (tasks && lacunae && !sample->gaps.failed) || FAIL_MEMORY(error);
    for (size_t i = 0; ok && i < job.count; i++) {
        lacunae[i] =
            sample->lacunae && gaps[i].lot % sample->lacunae < sample->unknown ? UNKNOWN : gaps[i].lacuna;
        lacunae[i].at = gaps[i].lacuna.at;
        tasks[i] = (Task){&gaps[i].document, &lacunae[i], gaps[i].hidden, .alone = true};
        const Index *corpus = restorer_corpus(restorer);
        ARRAY_PUSH(&job.own_entries, gaps[i].entry < 0 && corpus
                                         ? index_find_document(corpus, &gaps[i].document)
                                         : gaps[i].entry);
    }
    job.tasks = tasks;
    ok = ok && restorer_run(restorer, &job, error);
    for (size_t i = 0; ok && i < job.count; i++)
        trials_add(trials, &job.readings[i], gaps[i].document.running.items + lacunae[i].at, gaps[i].hidden);
    job_finish(&job);
    free(tasks);
    free(lacunae);
    return ok && (!trials->failed || FAIL_MEMORY(error));
}
