#include "host/scoring/corrections.h"

#include "base/distance.h"
#include "base/numbers.h"
#include "base/utf8.h"
#include "host/models/encoding.h"

#include <string.h>

enum { WORDS_PER_SUSPECT = 20, PROPOSALS = 12 };

// That a given letter is put for another: about one word in a hundred has a slip, of some hundred possible.
static const double SLIP = 1e-4;

static int by_falling_nats(const void *first, const void *second) {
    const Suspect *a = first, *b = second;
    return a->nats != b->nats ? (a->nats < b->nats) - (a->nats > b->nats)
                              : (a->begin > b->begin) - (a->begin < b->begin);
}

void suspects_choose(const Document *document, const Words *words, size_t least, Suspects *suspects) {
    const Text *running = &document->running;
    suspects->count = 0;
    for (size_t i = 0; i < words->count; i++) {
        Suspect suspect = {words->items[i].end, 0, words->items[i].nats};
        for (size_t begin = words->items[i].begin, end = begin; end < words->items[i].end; begin = end) {
            if (utf8proc_category_string(utf8_next(running->items, running->count, &end))[0] != 'L') continue;
            suspect.begin = min_size(suspect.begin, begin);
            suspect.end = end;
        }
        if (words->items[i].intact && suspect.end) ARRAY_PUSH(suspects, suspect);
    }
    if (suspects->count) qsort(suspects->items, suspects->count, sizeof *suspects->items, by_falling_nats);
    suspects->count = min_size(suspects->count, least + words->count / WORDS_PER_SUSPECT);
}

typedef struct {
    const Model *model;
    const char *word;
    size_t size;
    Text spelt;
    Ints ids;
    Readings best;
} Proposing;

// Tokens are numbered roughly by falling frequency, so few and low ids make a likely word.
static void offer(Proposing *job, size_t begin, size_t end, const char *letter, size_t letter_size) {
    job->spelt.count = job->ids.count = 0;
    text_format(&job->spelt, " %.*s%.*s%.*s", (int)begin, job->word, (int)letter_size, letter,
                (int)(job->size - end), job->word + end);
    if (job->spelt.failed || job->spelt.count < 2) return;
    model_encode(job->model, job->spelt.items, job->spelt.count, &job->ids);
    double score = 0;
    for (size_t i = 0; i < job->ids.count; i++) score -= 3 + log(job->ids.items[i] + 300.0);
    if (job->best.count == PROPOSALS && score <= job->best.items[PROPOSALS - 1].score) return;
    Reading *reading = readings_add(&job->best, job->spelt.items + 1, job->spelt.count - 1);
    if (reading) reading->score = score;
    if (readings_sort(&job->best) && job->best.count > PROPOSALS) readings_remove(&job->best, PROPOSALS);
}

void corrections_propose(const Model *model, const Document *document, Suspect suspect, Readings *given) {
    Proposing job = {model, document->running.items + suspect.begin, suspect.end - suspect.begin};
    readings_add(given, job.word, job.size);
    // An alphabet finds all words alike, so Aeneas has only its own search.
    for (size_t begin = 0, end = 0; model->network.config.family != FAMILY_AENEAS && begin < job.size;
         begin = end) {
        bool capital = utf8proc_isupper(utf8_next(job.word, job.size, &end));
        offer(&job, begin, end, "", 0);
        for (int i = 0; i <= 'z' - 'a'; i++) {
            char letter = (char)((capital ? 'A' : 'a') + i);
            offer(&job, begin, end, &letter, 1);
            if (!capital) offer(&job, begin, begin, &letter, 1);
            if (!capital && end == job.size) offer(&job, end, end, &letter, 1);
        }
    }
    for (size_t i = 0; i < job.best.count; i++)
        readings_add(given, job.best.items[i].text, job.best.items[i].size);
    given->failed |= job.best.failed || job.spelt.failed || job.ids.failed;
    readings_free(&job.best);
    free(job.spelt.items);
    free(job.ids.items);
}

// Readings are compared as the model spells them, since its own have no capitals if it has none.
const Reading *corrections_best(const Model *model, const Readings *readings, const Reading *word,
                                double *probability) {
    const Reading *best = NULL;
    double best_odds = 0, all_odds = 0;
    Text spelt = {0}, other = {0};
    model_respell(model, word->text, word->size, &spelt);
    for (const Reading *reading = readings->items;
         !spelt.failed && reading < readings->items + readings->count; reading++) {
        other.count = 0;
        model_respell(model, reading->text, reading->size, &other);
        int edits = other.failed ? 0 : text_distance(spelt.items, other.items);
        double odds =
            edits == 1 || edits == 2 ? exp(fmin(reading->score - word->score, 200)) * pow(SLIP, edits) : 0;
        all_odds += odds;
        if (odds <= best_odds) continue;
        best_odds = odds;
        best = reading;
    }
    free(spelt.items);
    free(other.items);
    *probability = best_odds / (1 + all_odds);
    return best;
}
