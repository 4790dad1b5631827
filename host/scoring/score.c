#include "host/scoring/score.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/scoring/corrections.h"

#include <string.h>

enum { SUSPECT_BEAM = 4, SPARE_SUSPECTS = 7 };

// Text that is there, asked about as if it were lost. It is the first of the given readings.
typedef struct {
    Lacuna lacuna;
    Readings given;
    char *correction;
    double probability;
} Question;

typedef struct {
    Restorer *restorer;
    const Document *document;
    const ScoreSettings *settings;
    ARRAY(Question) questions;
    Tasks tasks; // one for each
    bool stopped;
} Scoring;

static bool report(Scoring *job, suppleo_finding finding, size_t running_offset) {
    finding.offset = document_text_offset(job->document, running_offset);
    job->stopped = job->stopped || !job->settings->report(&finding, job->settings->user);
    return !job->stopped;
}

static const Reading *find(const Readings *readings, const char *text) {
    return readings_find(readings, text, strlen(text));
}

static suppleo_finding standing(suppleo_finding_kind kind, const Readings *readings, const char *text) {
    const Reading *own = find(readings, text);
    suppleo_finding finding = {kind, .text = text, .probability = own ? own->probability : 0,
                               .rank = own ? (size_t)(own - readings->items) + 1 : 0};
    size_t rival = finding.rank == 1;
    if (rival < readings->count) {
        finding.rival = readings->items[rival].text;
        finding.rival_probability = readings->items[rival].probability;
    }
    return finding;
}

static Question *add_question(Scoring *job, size_t begin, size_t end) {
    const char *text = job->document->running.items + begin;
    int length = (int)min_size(utf8_count(text, end - begin), MAX_LACUNA_LENGTH);
    Question question = {{{LENGTH_EXACT, length, length}, .at = begin}};
    if (!readings_add(&question.given, text, end - begin) ||
        !ARRAY_RESERVE(&job->questions, job->questions.count + 1)) {
        job->questions.failed |= question.given.failed;
        readings_free(&question.given);
        return NULL;
    }
    job->questions.items[job->questions.count] = question;
    return &job->questions.items[job->questions.count++];
}

// Restores every question as `restoring`, whose other fields are set. Finish that either way.
static bool ask(Scoring *job, Job *restoring, Error *error) {
    job->tasks.count = 0;
    for (size_t i = 0; i < job->questions.count; i++) {
        const Question *question = &job->questions.items[i];
        ARRAY_PUSH(&job->tasks, (Task){.document = job->document,
                                       .lacuna = &question->lacuna,
                                       .hidden = question->given.items[0].size,
                                       .given = &question->given,
                                       .alone = true});
        job->tasks.failed |= question->given.failed;
    }
    if (job->tasks.failed || job->questions.failed) return FAIL_MEMORY(error);
    restoring->tasks = job->tasks.items;
    restoring->count = job->tasks.count;
    restoring->is_abandoned = job->settings->is_abandoned;
    restoring->user = job->settings->user;
    return restorer_submit(job->restorer, restoring, error);
}

static void forget_questions(Scoring *job) {
    for (size_t i = 0; i < job->questions.count; i++) {
        readings_free(&job->questions.items[i].given);
        free(job->questions.items[i].correction);
    }
    job->questions.count = 0;
}

// A restoration that still has a loss within it is taken in its parts.
static bool score_restorations(Scoring *job, Error *error) {
    const Document *document = job->document;
    for (size_t i = 0; i < document->restorations.count; i++) {
        TextRange range = document->restorations.items[i].running;
        for (size_t begin = range.begin, end; begin < min_size(range.end, document->running.count);
             begin = end + 1) {
            const char *lost = memchr(document->running.items + begin, LOST,
                                      min_size(range.end, document->running.count) - begin);
            end = lost ? (size_t)(lost - document->running.items)
                       : min_size(range.end, document->running.count);
            if (strspn(document->running.items + begin, " ") < end - begin) add_question(job, begin, end);
        }
    }
    Job restoring = {.options = job->settings->restore};
    bool ok = ask(job, &restoring, error);
    for (size_t i = 0; ok && !job->stopped && i < job->questions.count; i++) {
        const Question *question = &job->questions.items[i];
        ok = job_wait(&restoring, i + 1, error);
        if (ok)
            report(job, standing(SUPPLEO_RESTORATION, &restoring.readings[i], question->given.items[0].text),
                   question->lacuna.at);
    }
    job_finish(&restoring);
    forget_questions(job);
    return ok;
}

// Best first, and then those that the model cannot score.
static bool score_readings(Scoring *job, Error *error) {
    const Readings *given = job->settings->readings;
    const Lacuna *lacuna = &job->document->lacunae.items[job->settings->lacuna - 1];
    Job restoring = {.tasks = &(Task){job->document, lacuna, .given = given, .alone = true},
                     .count = 1,
                     .options = job->settings->restore};
    bool ok = restorer_run(job->restorer, &restoring, error);
    const Readings *readings = restoring.readings;
    for (size_t i = 0; ok && i < readings->count; i++)
        if (find(given, readings->items[i].text))
            report(job, standing(SUPPLEO_READING, readings, readings->items[i].text), lacuna->at);
    for (size_t i = 0; ok && i < given->count; i++)
        if (!find(readings, given->items[i].text))
            report(job, standing(SUPPLEO_READING, readings, given->items[i].text), lacuna->at);
    job_finish(&restoring);
    return ok;
}

// The odds of a correction are the models' own.
static bool find_corrections(Scoring *job, Error *error) {
    Job restoring = {.options = {.beam = SUSPECT_BEAM, .batch = job->settings->restore.batch},
                     .models_only = true};
    bool ok = ask(job, &restoring, error) && job_wait(&restoring, restoring.count, error);
    for (size_t i = 0; ok && i < job->questions.count; i++) {
        Question *question = &job->questions.items[i];
        const Readings *readings = &restoring.readings[i];
        const Reading *word = find(readings, question->given.items[0].text);
        const Reading *best =
            word ? corrections_best(job->restorer->models, readings, word, &question->probability) : NULL;
        if (best) question->correction = strdup(best->text);
        ok = !best || question->correction || FAIL_MEMORY(error);
    }
    job_finish(&restoring);
    return ok;
}

static int by_falling_probability(const void *first, const void *second) {
    const Question *a = first, *b = second;
    return a->probability != b->probability
               ? (a->probability < b->probability) - (a->probability > b->probability)
               : (a->lacuna.at > b->lacuna.at) - (a->lacuna.at < b->lacuna.at);
}

static bool score_words(Scoring *job, const Words *words, Error *error) {
    Suspects suspects = {0};
    suspects_choose(job->document, words, job->settings->doubtful + SPARE_SUSPECTS, &suspects);
    job->questions.failed |= suspects.failed;
    for (size_t i = 0; i < suspects.count; i++) {
        Question *question = add_question(job, suspects.items[i].begin, suspects.items[i].end);
        if (question)
            corrections_propose(job->restorer->models, job->document, suspects.items[i], &question->given);
    }
    free(suspects.items);
    bool ok = find_corrections(job, error);
    if (job->questions.count)
        qsort(job->questions.items, job->questions.count, sizeof(Question), by_falling_probability);
    for (size_t i = 0; ok && i < min_size(job->questions.count, job->settings->doubtful) &&
                       job->questions.items[i].correction;
         i++) {
        const Question *question = &job->questions.items[i];
        report(job,
               (suppleo_finding){SUPPLEO_DOUBTFUL_WORD, .text = question->given.items[0].text, .rank = i + 1,
                                 .rival = question->correction, .rival_probability = question->probability},
               question->lacuna.at);
    }
    forget_questions(job);
    return ok;
}

// An ensemble's bits are its first model's.
bool score_document(Restorer *restorer, const Document *document, const ScoreSettings *settings,
                    Error *error) {
    Scoring job = {restorer, document, settings};
    Words words = {0};
    bool ok = restorer_pack(restorer, error) &&
              surprise_measure(restorer, document, settings->is_abandoned, settings->user, &words, error);
    suppleo_finding whole = {SUPPLEO_WHOLE_TEXT, .text = ""};
    for (size_t i = 0; ok && i < words.count; i++) {
        whole.bits += words.items[i].nats / M_LN2;
        if (words.items[i].intact)
            whole.characters += utf8_count(document->running.items + words.items[i].begin,
                                           words.items[i].end - words.items[i].begin);
    }
    whole.bits /= fmax(1, (double)whole.characters);
    ok = ok && (!report(&job, whole, 0) || settings->skips_restorations || score_restorations(&job, error));
    ok = ok && (job.stopped || !settings->readings || score_readings(&job, error));
    ok = ok && (job.stopped || !settings->doubtful || score_words(&job, &words, error));
    free(words.items);
    free(job.questions.items);
    free(job.tasks.items);
    return ok;
}
