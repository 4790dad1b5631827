// Trials are lacunae that are made in intact text and restored, to learn how far to trust the readings.
#pragma once

#include "host/evidence/fitting.h"
#include "host/pipeline/job.h"

typedef struct {
    Document document; // the text around it
    Lacuna lacuna;
    size_t hidden; // bytes
    int32_t entry; // of its document in the corpus, or -1
    uint64_t lot;
} MadeGap;

// The gaps with the lowest lots, which depend only on the texts that are offered and not on their order.
typedef struct {
    ARRAY(MadeGap) gaps; // in order of their lots
    size_t most;
    size_t lacunae, unknown; // in those texts, and how many of them have no length
} TextSample;

// Lack of memory shows in the array.
void sample_offer(TextSample *sample, const Document *document, int32_t entry);
// From all over a corpus.
void sample_offer_corpus(TextSample *sample, const Index *corpus);
void sample_free(TextSample *sample);

// Restores the sample's next gaps, until there are `count` trials or no gap is left. `job` has the options
// and the mixture.
bool trials_run(Trials *trials, const TextSample *sample, size_t count, Restorer *restorer, Job job,
                Error *error);
