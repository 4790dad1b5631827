#include "host/study/jobs.h"

#include "host/cluster/group.h"
#include "host/evaluation/evaluate.h"
#include "host/models/installation.h"
#include "host/training/request.h"

size_t study_job_count(const Study *study) {
    size_t count = 0;
    for (size_t i = 0; i < study->systems.count; i++) count += study->systems.items[i].runs;
    return count;
}

typedef struct {
    const Study *study;
    const System *system;
    size_t run;
    Backend *device;
    const suppleo_study_work *work;
    char doing[160];
} StudyJob;

static bool report(const StudyJob *job, double done) {
    return !job->work->progress || job->work->progress(job->doing, done, job->work->user);
}

static bool report_step(const suppleo_train_report *step, void *job) {
    return report(job, step->done);
}

static void report_case(size_t done, size_t total, void *job) {
    report(job, (double)done / (double)total);
}

static RestoreOptions options_of(const Variant *variant) {
    const json_t *settings = variant->system->settings;
    RestoreOptions options = {.decoder = variant->published ? "published" : NULL};
    for (const RestoreOption *option = RESTORE_OPTIONS; option->key; option++) {
        if (option->in_studies && option->kind == OPTION_COUNT)
            *(int *)option_field(option, &options) = setting_count(settings, option->key);
        if (option->in_studies && option->kind == OPTION_AMOUNT)
            *(double *)option_field(option, &options) = setting_amount(settings, option->key);
    }
    return options;
}

static bool open_restorer(const StudyJob *job, const Variant *variant, const char *name, Restorer *restorer,
                          Error *error) {
    if (!restorer_open(restorer, name ? name : bundled_model_folder(),
                       json_text_or(job->system->settings, "sentinels", NULL), job->device, error))
        return false;
    bool needs_corpus = variant->evidence || variant->examples || variant->concordances ||
                        (variant->published && !job->system->trains);
    if (needs_corpus && !restorer_use_corpus(restorer, job->study->parts[TRAIN].text, NULL, error))
        return false;
    if (!job->system->prompted) return true;
    restorer->chat = chat_open((suppleo_chat_options[]){study_chat(job->study, variant, job->run)}, error);
    if (!restorer->chat) return false;
    restorer->chat->client.notify = job->study->input.notify;
    restorer->chat->client.user = job->study->input.user;
    return true;
}

static bool evaluate_variant(StudyJob *job, const Variant *variant, const char *name, Error *error) {
    Path folder;
    RestoreOptions restore = options_of(variant);
    if (!study_result_folder(job->study, variant, job->run, &folder, error) ||
        !restore_options_check(&restore, error))
        return false;
    suppleo_evaluate_options options = {.cases = job->study->cases.text,
                                        .output = folder.text,
                                        .unknown_length = variant->unknown_length,
                                        .restore = &restore,
                                        .progress = report_case,
                                        .user = job};
    Restorer restorer;
    bool ok = open_restorer(job, variant, name, &restorer, error) &&
              evaluate(&restorer, &options, &(Tally){0}, error);
    restorer_close(&restorer);
    return ok;
}

static RunResult train(StudyJob *job, const Path *folder, Error *error) {
    suppleo_train_options options = study_training(job->study, job->system, job->run, folder);
    options.report = report_step;
    options.user = job;
    options.group = job->work->group;
    TrainRequest request;
    return train_request_read(&request, &options, error) ? run_training(&request.run, job->device, error)
                                                         : RUN_FAILED;
}

static void name_work(StudyJob *job, const char *label, const char *what) {
    snprintf(job->doing, sizeof job->doing, job->system->runs > 1 ? "%s, %s, seed %d" : "%s, %s", label, what,
             job->study->seeds.items[job->run]);
}

static suppleo_status do_job(StudyJob *job, Error *error) {
    const Study *study = job->study;
    const Variant *variants = study->variants.items, *end = variants + study->variants.count;
    Path trained;
    bool needed = job->work->group; // its members must agree, and training that is finished returns at once
    for (const Variant *variant = variants; variant < end; variant++)
        needed |= variant->system == job->system && !study_has_result(study, variant, job->run);
    if (!study_model_folder(study, job->system, job->run, &trained, error)) return SUPPLEO_FAILED;
    if (needed && job->system->trains) {
        name_work(job, job->system->name, "training");
        RunResult result = train(job, &trained, error);
        if (result != RUN_FINISHED) return result == RUN_STOPPED ? SUPPLEO_STOPPED : SUPPLEO_FAILED;
    }
    const Group *group = group_if_several(job->work->group);
    if (group && group->team.rank) return SUPPLEO_OK;
    for (const Variant *variant = variants; variant < end; variant++) {
        if (variant->system != job->system || study_has_result(study, variant, job->run)) continue;
        name_work(job, variant->label, variant->unknown_length ? "length unknown" : "length known");
        if (!report(job, 0)) return SUPPLEO_STOPPED;
        if (!evaluate_variant(job, variant, job->system->trains ? trained.text : job->system->model, error))
            return SUPPLEO_FAILED;
    }
    return SUPPLEO_OK;
}

suppleo_status study_do_job(const Study *study, size_t index, Backend *device, const suppleo_study_work *work,
                            Error *error) {
    StudyJob job = {
        .study = study, .system = study->systems.items, .run = index, .device = device, .work = work};
    while (job.run >= job.system->runs) job.run -= job.system++->runs;
    suppleo_status status = do_job(&job, error);
    if (status == SUPPLEO_FAILED && *job.doing) error_prefix(error, "%s", job.doing);
    return status;
}
