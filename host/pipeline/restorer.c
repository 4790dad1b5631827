#include "host/pipeline/restorer.h"

#include "host/corpus/index_file.h"
#include "host/models/encoding.h"
#include "host/models/precision.h"
#include "host/models/sentinels.h"
#include "host/pipeline/adaptation.h"
#include "host/pipeline/calibration.h"

#include <stdarg.h>

static bool begin(Restorer *restorer, Backend *device, Model *models, size_t count, Error *error) {
    *restorer = (Restorer){
        .device = device, .models = models, .corpus_counts = calloc(count + 1, sizeof(TokenCounts))};
    scheduler_init(&restorer->scheduler, restorer);
    return (models && restorer->corpus_counts) || FAIL_MEMORY(error);
}

bool restorer_open(Restorer *restorer, const char *name, const char *sentinels, Backend *backend,
                   Error *error) {
    Text names = {0};
    model_list_members(name, &names);
    size_t count = 0;
    for (size_t at = 0; at < names.count; at++) count += !names.items[at];
    bool ok = begin(restorer, backend, calloc(count + 1, sizeof(Model)), count, error) &&
              (!names.failed || FAIL_MEMORY(error));
    restorer->owns_models = true;
    restorer_lock(restorer);
    for (const char *next = names.items; ok && restorer->model_count < count; next += strlen(next) + 1) {
        Model *model = &restorer->models[restorer->model_count++];
        ok =
            model_load(model, next, backend, error) && (!sentinels || sentinels_set(model, sentinels, error));
    }
    restorer_unlock(restorer);
    if (ok) restorer->mixture = *usual_mixture(restorer->models);
    Path adapted;
    if (ok && adaptation_find(name, &adapted))
        ok = restorer->fitted = adaptation_read(adapted.text, &restorer->corpus, &restorer->mixture, error);
    free(names.items);
    return ok;
}

bool restorer_borrow(Restorer *restorer, Model *model, Error *error) {
    if (!begin(restorer, model->network.backend, model, 1, error)) return false;
    restorer->model_count = 1;
    restorer->mixture = *usual_mixture(model);
    return true;
}

void restorer_close(Restorer *restorer) {
    if (!restorer->device) return;
    scheduler_close(&restorer->scheduler);
    restorer_lock(restorer);
    for (size_t i = 0; restorer->owns_models && i < restorer->model_count; i++)
        model_free(&restorer->models[i]);
    restorer_unlock(restorer);
    if (restorer->owns_models) free(restorer->models);
    free(restorer->corpus_counts);
    index_free(&restorer->corpus);
    chat_close(restorer->chat);
    *restorer = (Restorer){0};
}

static bool count_tokens(const Model *model, const Index *corpus, TokenCounts *counts) {
    enum { EXCERPTS = 256, REACH = 1024 };
    *counts = (TokenCounts){0};
    bool ok = true;
    int32_t size = corpus->tracks[EXACT].size, begin;
    for (int32_t at = 0; ok && at < size;
         at += size / EXCERPTS + (size < EXCERPTS * REACH ? REACH / 4 : 0) + 1) {
        Document excerpt;
        ok = index_excerpt(corpus, at, REACH, &excerpt, &begin) &&
             model_count_tokens(model, &excerpt, 0, excerpt.running.count, counts);
        document_free(&excerpt);
    }
    return ok;
}

bool restorer_use_corpus(Restorer *restorer, const char *path, const suppleo_input_options *input,
                         Error *error) {
    Index corpus = {0};
    bool ok = restorer_pack(restorer, error) && index_open(&corpus, path, input, error);
    for (size_t i = 0; ok && i < restorer->model_count; i++)
        ok = restorer->models[i].counts.tokens ||
             count_tokens(&restorer->models[i], &corpus, &restorer->corpus_counts[i]) || FAIL_MEMORY(error);
    if (ok && restorer_corpus(restorer))
        restorer_tell(restorer, "%s takes the place of the archive that the model had", path);
    index_free(ok ? &restorer->corpus : &corpus);
    if (!ok) return false;
    scheduler_release_memory(&restorer->scheduler); // with it, what was remembered of the last corpus
    restorer->corpus = corpus;
    restorer->fitted = corpus_mixture_recall(restorer);
    if (!restorer->fitted && !restorer->chat && input && input->notify)
        input->notify("this corpus is new to the model: the default decoder first restores some of it, to "
                      "learn how far to trust each",
                      false, input->user);
    return true;
}

void restorer_tell(const Restorer *restorer, const char *format, ...) {
    Error notice;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(notice.message, sizeof notice.message, format, arguments);
    va_end(arguments);
    if (restorer->notify) restorer->notify(notice.message, false, restorer->user);
}

const TokenCounts *restorer_token_counts(const Restorer *restorer, size_t model) {
    if (restorer->models[model].counts.tokens) return &restorer->models[model].counts;
    return restorer->corpus_counts[model].tokens ? &restorer->corpus_counts[model] : NULL;
}

bool restorer_pack(Restorer *restorer, Error *error) {
    if (restorer->packed) return true;
    bool ok = true;
    restorer_lock(restorer);
    for (Model *model = restorer->models; ok && model < restorer->models + restorer->model_count; model++)
        ok = model_check_usable(model, error) && model_pack(model, error) && sentinels_find(model, error);
    restorer_unlock(restorer);
    restorer->packed = ok;
    return ok;
}

bool restorer_prepare(Restorer *restorer, const RestoreOptions *options, Error *error) {
    if (!restorer_pack(restorer, error)) return false;
    if (restorer->fitted || !restorer_corpus(restorer) || !restorer_calibrates(restorer, options))
        return true;
    restorer->fitted = corpus_mixture_fit(restorer, error);
    return restorer->fitted;
}

// Once for each document, since it reads the whole.
static bool find_own_entries(const Index *corpus, Job *job) {
    if (!ARRAY_RESERVE(&job->own_entries, job->count)) return false;
    for (size_t i = job->own_entries.count; i < job->count; i++) {
        bool same = i && job->tasks[i].document == job->tasks[i - 1].document;
        job->own_entries.items[i] =
            same ? job->own_entries.items[i - 1] : index_find_document(corpus, job->tasks[i].document);
    }
    job->own_entries.count = job->count;
    return true;
}

static bool calibrate_job(Restorer *restorer, Job *job, Error *error) {
    TextSample sample = {.most = MOST_INPUT_TRIALS};
    for (size_t i = 0; calibration_needs_sample(restorer, job->count) && i < job->count; i++)
        if (!i || job->tasks[i].document != job->tasks[i - 1].document)
            sample_offer(&sample, job->tasks[i].document, -1);
    job->mixture = &job->own_mixture;
    bool ok = calibrate_for_input(restorer, &sample, job->count, &job->options, &job->own_mixture, error);
    sample_free(&sample);
    return ok;
}

bool restorer_submit(Restorer *restorer, Job *job, Error *error) {
    job->readings = calloc(job->count + 1, sizeof *job->readings);
    job->ready = calloc(job->count + 1, sizeof *job->ready);
    if (!job->readings || !job->ready) return FAIL_MEMORY(error);
    if (!job->count) return true;
    bool is_calibrated = !job->models_only && !job->mixture;
    if (!(is_calibrated ? restorer_prepare(restorer, &job->options, error) : restorer_pack(restorer, error)))
        return false;
    const Index *corpus = restorer_corpus(restorer);
    if (is_calibrated && restorer_calibrates(restorer, &job->options) && !calibrate_job(restorer, job, error))
        return false;
    if (job->mixture && corpus && !find_own_entries(corpus, job)) return FAIL_MEMORY(error);
    return scheduler_add(&restorer->scheduler, job, error);
}

bool restorer_run(Restorer *restorer, Job *job, Error *error) {
    return restorer_submit(restorer, job, error) && job_wait(job, job->count, error);
}

bool restorer_work(const Restorer *restorer, Work *work, Error *error) {
    *work = (Work){0};
    for (size_t i = 0; i < restorer->model_count; i++) {
        Work own;
        if (!network_work(&restorer->models[i].network, &own, error)) return false;
        *work = (Work){work->tokens + own.tokens, work->multiply_adds + own.multiply_adds};
    }
    return true;
}
