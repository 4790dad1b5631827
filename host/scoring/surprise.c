#include "host/scoring/surprise.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/models/encoding.h"
#include "runtime/runner.h"

enum {
    LONGEST_WORD = 24,   // bytes, for scripts that have no spaces
    MOST_TOKENS = 256,   // of a window
    TURNS = 6,           // every sixth word is hidden at once
    CPU_TOKENS = 1 << 9, // of a pass, for which a light job may have to wait
    GPU_TOKENS = 1 << 14,
};

typedef struct {
    const Model *model;
    Words *words;
    Ints tokens; // of all the words
    Batch batch;
    Ints owners; // the word of each target in the batch
    Ints ids, targets, answer;
    double weight;
    Restorer *restorer;
    bool (*is_abandoned)(void *user);
    void *user;
} Measuring;

static void split_words(Measuring *job, const Document *document) {
    const char *text = document->running.items;
    for (size_t begin = 0, end; begin < document->running.count; begin = end) {
        Word word = {begin, .first_token = job->tokens.count,
                     .intact =
                         text[begin] != LOST && (text[begin] == ' ' || !document->supplied.items[begin])};
        for (end = begin + 1;
             text[end] && text[end] != ' ' && (end - begin < LONGEST_WORD || utf8_continues(text[end]));
             end++)
            word.intact &= text[end] != LOST && !document->supplied.items[end];
        model_encode(job->model, text + begin, end - begin, &job->tokens);
        word.end = end;
        word.tokens = job->tokens.count - word.first_token;
        ARRAY_PUSH(job->words, word);
    }
}

static void add_target(Measuring *job, int32_t token, size_t word, bool wanted) {
    ARRAY_PUSH(&job->targets, wanted ? token : NO_TARGET);
    if (wanted) ARRAY_PUSH(&job->owners, (int32_t)word);
}

// Words `first` to `end` are read, and those from `core` to `core_end` are measured.
typedef struct {
    size_t first, core, core_end, end;
} Stretch;

static void add_causal(Measuring *job, Stretch stretch, bool backward) {
    ARRAY_PUSH(&job->ids, backward ? job->model->special.reverse : job->model->special.start);
    for (size_t i = 0; i < (backward ? stretch.end - stretch.core : stretch.core_end - stretch.first); i++) {
        size_t index = backward ? stretch.end - 1 - i : stretch.first + i;
        Word word = job->words->items[index];
        for (size_t t = 0; t < word.tokens; t++) {
            int32_t token = job->tokens.items[word.first_token + (backward ? word.tokens - 1 - t : t)];
            add_target(job, token, index, word.intact && index >= stretch.core && index < stretch.core_end);
            ARRAY_PUSH(&job->ids, token);
        }
    }
    job->ids.count = min_size(job->ids.count, job->targets.count);
}

static void add_hidden(Measuring *job, Stretch stretch, size_t turn) {
    const SpecialTokens *special = &job->model->special;
    bool answers = job->model->network.decoder.depth;
    if (special->start >= 0) ARRAY_PUSH(answers ? &job->answer : &job->ids, special->start);
    if (special->start >= 0 && !answers) add_target(job, 0, 0, false);
    int32_t sentinel = special->sentinel;
    for (size_t index = stretch.first; index < stretch.end; index++) {
        Word word = job->words->items[index];
        const int32_t *tokens = job->tokens.items + word.first_token;
        bool hidden = word.intact && word.tokens && index >= stretch.core && index < stretch.core_end &&
                      index % TURNS == turn;
        if (answers && hidden && sentinel >= 0 && sentinel < job->model->network.config.vocabulary) {
            ARRAY_PUSH(&job->ids, sentinel);
            ARRAY_PUSH(&job->answer, sentinel);
            sentinel += special->sentinel_step;
            ints_append(&job->answer, tokens, word.tokens);
            for (size_t t = 0; t <= word.tokens; t++) add_target(job, t ? tokens[t - 1] : 0, index, t > 0);
            continue;
        }
        for (size_t t = 0; t < word.tokens; t++) {
            ARRAY_PUSH(&job->ids, hidden && !answers ? special->mask : tokens[t]);
            if (!answers) add_target(job, tokens[t], index, hidden);
        }
    }
    if (special->end >= 0) ARRAY_PUSH(&job->ids, special->end);
    if (special->end >= 0) add_target(job, 0, 0, false);
}

static bool flush(Measuring *job, Error *error) {
    if (job->is_abandoned && job->is_abandoned(job->user)) return FAIL(error, "the work was cancelled");
    scheduler_let_pass(&job->restorer->scheduler);
    float *losses = calloc(job->owners.count + 1, sizeof *losses);
    restorer_lock(job->restorer);
    bool ok = ((losses && !job->owners.failed) || FAIL_MEMORY(error)) &&
              network_losses(&job->model->network, &job->batch, losses, error);
    restorer_unlock(job->restorer);
    for (size_t i = 0; ok && i < job->owners.count; i++) {
        job->words->items[job->owners.items[i]].nats += job->weight * losses[i];
        ok = isfinite(losses[i]) ||
             FAIL(error, "the model gives scores that are not finite: its weights are damaged");
    }
    free(losses);
    batch_clear(&job->batch);
    job->owners.count = 0;
    return ok;
}

// How far from word `from` so many tokens reach, forward or backward.
static size_t reach(const Words *words, size_t from, size_t tokens, bool backward) {
    for (size_t used = 0; backward ? from > 0 : from < words->count; from += backward ? -1 : 1)
        if ((used += words->items[from - backward].tokens) > tokens) break;
    return from;
}

static bool measure(Measuring *job, Error *error) {
    const Network *network = &job->model->network;
    Words *words = job->words;
    size_t room = (size_t)min_int(network->config.positions, MOST_TOKENS) - 2;
    int turns = !network->body.causal ? TURNS : job->model->special.reverse >= 0 ? 2 : 1;
    job->weight = network->body.causal ? 1.0 / turns : 1;
    for (Stretch stretch = {0}; stretch.core < words->count; stretch.core = stretch.core_end) {
        stretch.core_end = reach(words, stretch.core, room / 2, false);
        if (stretch.core_end == stretch.core) { // too long for the model
            words->items[stretch.core_end++].intact = false;
            continue;
        }
        stretch.first = reach(words, stretch.core, room / 4, true);
        stretch.end = reach(words, stretch.core_end, room / 4, false);
        for (int turn = 0; turn < turns; turn++) {
            size_t owners = job->owners.count;
            job->ids.count = job->targets.count = job->answer.count = 0;
            if (network->body.causal)
                add_causal(job, stretch, turn);
            else
                add_hidden(job, stretch, turn);
            if (job->ids.failed || job->targets.failed || job->answer.failed) return FAIL_MEMORY(error);
            if (job->owners.count == owners) continue;
            sequences_add(&job->batch.inputs, job->ids.items, job->answer.count ? NULL : job->targets.items,
                          (int)job->ids.count);
            if (job->answer.count)
                sequences_add(&job->batch.outputs, job->answer.items, job->targets.items,
                              (int)job->answer.count);
        }
        if (batch_tokens(&job->batch) >= (network->backend->host_threads ? CPU_TOKENS : GPU_TOKENS) &&
            !flush(job, error))
            return false;
    }
    return !job->owners.count || flush(job, error);
}

bool surprise_measure(Restorer *restorer, const Document *document, bool (*is_abandoned)(void *user),
                      void *user, Words *words, Error *error) {
    Measuring job = {restorer->models, words, .restorer = restorer, is_abandoned, user};
    words->count = 0;
    split_words(&job, document);
    bool ok = (!(words->failed || job.tokens.failed) || FAIL_MEMORY(error)) && measure(&job, error);
    batch_free(&job.batch);
    free(job.tokens.items);
    free(job.owners.items);
    free(job.ids.items);
    free(job.targets.items);
    free(job.answer.items);
    return ok;
}
