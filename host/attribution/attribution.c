#include "host/attribution/attribution.h"

#include "base/numbers.h"

enum { FEWEST_WORDS = 2, FEWEST_ATTESTATIONS = 3, LONGEST_PASSAGE = 60 }; // the last in words

typedef struct {
    const Attributor *attributor;
    Attribution *made;
    Text text; // as the index would have it
    Kinship kinship;
} Placing;

// With "[…]" for what is lost.
static const char *keep_text(Attribution *made, const char *text, TextRange range) {
    Text copy = {0};
    text_append(&copy, "", 0);
    for (size_t at = range.begin; at < range.end; at++)
        text_append(&copy, text[at] == LOST ? "[…]" : text + at, text[at] == LOST ? strlen("[…]") : 1);
    made->texts.failed |= copy.failed || !ARRAY_RESERVE(&made->texts, made->texts.count + 1);
    if (made->texts.failed) free(copy.items);
    return made->texts.failed ? "" : (made->texts.items[made->texts.count++] = copy.items);
}

static TextRange shortened(TextRange words) {
    return (TextRange){words.begin, min_size(words.end, words.begin + LONGEST_PASSAGE)};
}

static void add_relative(Placing *placing, Kin kin) {
    const Index *index = placing->attributor->index;
    const IndexEntry *entry = &index->entries[kin.entry];
    const char *text = index->tracks[EXACT].bytes + entry->starts[EXACT], *id = index->names + entry->id,
               *date = index->names + entry->date;
    Attribution *made = placing->made;
    suppleo_relative *relative = &made->relatives[made->result.relative_count++];
    *relative = (suppleo_relative){keep_text(made, id, (TextRange){0, strlen(id)}),
                                   *date ? keep_text(made, date, (TextRange){0, strlen(date)}) : NULL,
                                   fmin(kin.score, 1)};
    Words other;
    SharedRuns runs = {0};
    made->texts.failed |=
        !words_read(&other, text, (size_t)(entry[1].starts[EXACT] - entry->starts[EXACT])) ||
        !words_share(&placing->kinship.words, &other, &runs);
    for (size_t i = 0; i < min_size(runs.count, COUNT_OF(relative->passages)); i++)
        relative->passages[relative->passage_count++] = (suppleo_shared_passage){
            keep_text(made, placing->text.items,
                      words_source(&placing->kinship.words, shortened(runs.items[i].own))),
            keep_text(made, text, words_source(&other, shortened(runs.items[i].other)))};
    words_free(&other);
    free(runs.items);
}

// A phrase pulls hard if many documents have it, close together in time and to one side of the year.
static double pull_of(const Placing *placing, const Phrase *phrase, suppleo_dating_phrase *described) {
    const Attributor *attributor = placing->attributor;
    double sum = 0, squares = 0, scale = attributor->dates.spread * attributor->years_per_step / 10;
    *described = (suppleo_dating_phrase){.first = INT_MAX, .last = INT_MIN};
    for (size_t i = 0; phrase->is_rare && !phrase->is_spelling && i < phrase->count; i++) {
        int32_t entry = placing->kinship.holders.items[phrase->first + i], year = attributor->years[entry];
        if (attributor->dates.of_entry[entry] < 0) continue;
        described->first = min_int(described->first, year);
        described->last = max_int(described->last, year);
        described->documents++;
        sum += year - placing->made->result.year;
        squares += pow(year - placing->made->result.year, 2);
    }
    if (described->documents < FEWEST_ATTESTATIONS || 2 * described->documents > attributor->dated) return 0;
    double mean = sum / described->documents,
           deviation = sqrt(fmax(squares / described->documents - mean * mean, 0));
    return log(described->documents) * tanh(mean / scale) / (1 + deviation / scale);
}

static void add_phrases(Placing *placing, bool later) {
    Attribution *made = placing->made;
    const Kinship *kinship = &placing->kinship;
    TextRange taken[PHRASES_EACH_WAY];
    for (int count = 0; count < PHRASES_EACH_WAY; count++) {
        double strongest = 0.1;
        suppleo_dating_phrase best = {0}, described;
        for (const Phrase *phrase = kinship->phrases.items;
             phrase < kinship->phrases.items + kinship->phrases.count; phrase++) {
            double pull = pull_of(placing, phrase, &described) * (later ? 1 : -1);
            for (int i = 0; i < count; i++)
                pull *= phrase->words.end <= taken[i].begin || taken[i].end <= phrase->words.begin;
            if (pull < strongest) continue;
            strongest = pull;
            best = described;
            taken[count] = phrase->words;
        }
        if (!best.documents) return;
        best.text = keep_text(made, placing->text.items, words_source(&kinship->words, taken[count]));
        best.later = later;
        made->phrases[made->result.phrase_count++] = best;
    }
}

// NULL for lack of memory.
static double *classify(const Classifier *classifier, const Kinship *kinship) {
    float *clues = calloc(CLUES * (size_t)classifier->count, sizeof *clues);
    double *probabilities = clues ? calloc((size_t)classifier->count, sizeof *probabilities) : NULL;
    if (probabilities) {
        classifier_gather(classifier, kinship, clues);
        classifier_weigh(classifier, clues, probabilities);
    }
    free(clues);
    return probabilities;
}

static bool add_date(Placing *placing) {
    const Attributor *attributor = placing->attributor;
    suppleo_attribution *result = &placing->made->result;
    double *shares = placing->made->distribution = classify(&attributor->dates, &placing->kinship);
    if (!shares) return false;
    result->year = attributor_year_at(attributor, shares, 0.5);
    result->low = attributor_year_at(attributor, shares, attributor->tail);
    result->high = attributor_year_at(attributor, shares, 1 - attributor->tail);
    // The distribution is given where it can be seen.
    int step = attributor->years_per_step,
        first =
            (attributor_year_at(attributor, shares, fmin(attributor->tail, 0.01)) - attributor->first_year) /
            step;
    result->first_year = attributor->first_year + first * step;
    result->years_per_step = step;
    result->step_count = (size_t)((attributor_year_at(attributor, shares, 1 - fmin(attributor->tail, 0.01)) -
                                   result->first_year) /
                                  step) +
                         1;
    result->distribution = shares + first;
    add_phrases(placing, false);
    add_phrases(placing, true);
    return true;
}

static bool add_labels(Placing *placing) {
    const Attributor *attributor = placing->attributor;
    Attribution *made = placing->made;
    double *shares = classify(&attributor->labels, &placing->kinship);
    while (shares && made->result.label_count < min_size(MOST_LABELS, attributor->values.count)) {
        size_t best = 0;
        for (size_t i = 1; i < attributor->values.count; i++)
            if (shares[i] > shares[best]) best = i;
        if (made->result.label_count && shares[best] < 0.001) break;
        const char *value = attributor->values.items[best];
        made->labels[made->result.label_count++] =
            (suppleo_label){keep_text(made, value, (TextRange){0, strlen(value)}), shares[best]};
        shares[best] = -1;
    }
    free(shares);
    return shares;
}

static bool place(Placing *placing, const Document *document, size_t relatives) {
    const Attributor *attributor = placing->attributor;
    const Kinship *kinship = &placing->kinship;
    Attribution *made = placing->made;
    index_put_text(document, 0, document->running.count, &placing->text);
    if (placing->text.failed ||
        !kinship_find(&placing->kinship, attributor->index, placing->text.items, placing->text.count,
                      index_find_document(attributor->index, document)))
        return false;
    made->result = (suppleo_attribution){
        keep_text(made, document->id, (TextRange){0, strlen(document->id)}), .relatives = made->relatives,
        .phrases = made->phrases,
        .by = attributor->by ? keep_text(made, attributor->by, (TextRange){0, strlen(attributor->by)}) : NULL,
        .labels = made->labels};
    for (size_t i = 0; i < min_size(relatives, kinship->kin_count); i++)
        add_relative(placing, kinship->kin[i]);
    size_t intact = 0;
    for (size_t i = 0; i < kinship->words.list.count; i++) intact += kinship->words.list.items[i].hash != 0;
    const char *strange = intact < FEWEST_WORDS ? "it has too little intact text"
                          : !kinship->phrases.count || kinship->familiarity < attributor->least_familiar
                              ? "its text is unlike all of the archive's"
                              : NULL;
    made->result.undated = attributor->dates.count ? strange : "the archive has too few dated documents";
    return (made->result.undated || add_date(placing)) &&
           (!attributor->by || strange || add_labels(placing)) && !made->texts.failed;
}

Attribution *attribution_make(const Attributor *attributor, const Document *document, size_t relatives) {
    Placing placing = {attributor, calloc(1, sizeof(Attribution))};
    bool ok = placing.made && place(&placing, document, relatives);
    kinship_free(&placing.kinship);
    free(placing.text.items);
    if (!ok) attribution_free(placing.made);
    return ok ? placing.made : NULL;
}

void attribution_free(Attribution *attribution) {
    if (!attribution) return;
    names_free(&attribution->texts);
    free(attribution->distribution);
    free(attribution);
}
