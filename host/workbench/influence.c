#include "host/workbench/influence.h"

#include <math.h>
#include <string.h>

enum { NARROW_BEAM = 2, LONGEST_WORD = 60 }; // the readings are given, so little is left to search for

static bool is_in_word(char byte) {
    return byte && byte != ' ' && byte != LOST;
}

static void add_word(Influence *influence, size_t begin, size_t end) {
    if (begin < end && end - begin <= LONGEST_WORD)
        influence->words[influence->count++] = (WeighedWord){{begin, end}};
}

static void choose_words(Influence *influence, const char *text, TextRange gap) {
    influence->count = 0;
    for (size_t i = 0, at = gap.begin; i < WORDS_ON_A_SIDE; i++) {
        while (at > 0 && !is_in_word(text[at - 1])) at--;
        size_t end = at;
        while (at > 0 && is_in_word(text[at - 1])) at--;
        add_word(influence, at, end);
    }
    for (size_t i = 0, at = gap.end; i < WORDS_ON_A_SIDE; i++) {
        while (text[at] && !is_in_word(text[at])) at++;
        size_t begin = at;
        while (is_in_word(text[at])) at++;
        add_word(influence, begin, at);
    }
}

// Against all else that was scored, since hiding a word may let a new rival in. Not finite without either.
static double log_odds(const Readings *readings, const char *text) {
    double own = NAN, rivals = 0;
    for (size_t i = 0; i < readings->count; i++) {
        double score = readings->items[i].score - readings->items[0].score;
        if (strcmp(readings->items[i].text, text) == 0)
            own = score;
        else
            rivals += exp(score);
    }
    return own - log(rivals);
}

static int weightiest_first(const void *first, const void *second) {
    const WeighedWord *a = first, *b = second;
    return (a->weight < b->weight) - (a->weight > b->weight);
}

JobResult influence_measure(Influence *influence, Engine *engine, Job *job, const Document *source,
                            const json_t *decisions, const Gap *gap, const Readings *readings) {
    WorkingCopy copies[WEIGHED_WORDS + 1] = {0}; // the last hides nothing
    Task tasks[WEIGHED_WORDS + 1];
    choose_words(influence, source->running.items, gap->running);
    size_t count = influence->count;
    bool ok = true;
    for (size_t i = 0; ok && i <= count; i++) {
        ok = working_copy_make(&copies[i], source, decisions, gap,
                               i < count ? influence->words[i].running : (TextRange){0}) ||
             FAIL_MEMORY(&job->error);
        if (ok) tasks[i] = copies[i].tasks.items[copies[i].asked];
        tasks[i].given = readings;
        tasks[i].alone = true;
    }
    job->tasks = tasks;
    job->count = count + 1;
    job->options.beam = NARROW_BEAM;
    JobResult result = ok ? engine_run(engine, job) : JOB_FAILED;
    influence->count = 0;
    for (size_t i = 0; result == JOB_DONE && i < count; i++) {
        double weight = log_odds(&job->readings[count], readings->items->text) -
                        log_odds(&job->readings[i], readings->items->text);
        if (isfinite(weight))
            influence->words[influence->count++] = (WeighedWord){influence->words[i].running, weight};
    }
    qsort(influence->words, influence->count, sizeof(WeighedWord), weightiest_first);
    for (size_t i = 0; i <= count; i++) working_copy_free(&copies[i]);
    job->tasks = NULL;
    return result;
}
