#include "host/adapting/adapt.h"

#include "base/numbers.h"
#include "host/adapting/judging.h"
#include "host/adapting/summary.h"
#include "host/cluster/group.h"
#include "host/corpus/index_file.h"
#include "host/pipeline/adaptation.h"
#include "host/pipeline/calibration.h"
#include "host/training/run.h"
#include "host/training/vocabulary.h"

// Of a model's tokens over those of the archive's own vocabulary.
static const double NEEDS_VOCABULARY = 1.6, NEEDS_NEW_MODEL = 2.5;
static const double EXTENDING_RATE = 0.008; // between those of fine-tuning and of a new model
static const double OUTSIDE_STEPS = 0.1;    // the share of training that goes to measuring and saving
static const double JUDGING_FACTOR =
    3; // the cases take so much longer with a corpus, and every reading scored
enum { FINE_TUNING_EPOCHS = 4, NEW_EPOCHS = 16 };

typedef struct {
    Adaptation job;
    suppleo_adapt_options options; // with our own `progress`
    const suppleo_adapt_options *given;
    Backend *backend;
    Group *group;
    bool leads, stopped;
} Adapting;

static bool pass_on(const char *doing, double done, void *opaque) {
    Adapting *work = opaque;
    work->stopped |= work->given->progress && !work->given->progress(doing, done, work->given->user);
    return !work->stopped;
}

static bool choose_approach(Adapting *work, Error *error) {
    Adaptation *job = &work->job;
    Documents train = {0};
    Model model = {0};
    double excess = 1;
    bool ok = documents_read(&train, job->train.text, error) &&
              model_load(&model, job->model, work->backend, error) && model_check_usable(&model, error) &&
              vocabulary_excess(&model, &train, &excess, error);
    job->state.approach = excess >= NEEDS_NEW_MODEL ? START_AFRESH
                          : ok && excess >= NEEDS_VOCABULARY && vocabulary_can_extend(&model)
                              ? EXTEND_VOCABULARY
                              : FINE_TUNE;
    ok = ok && (job->state.approach != EXTEND_VOCABULARY ||
                vocabulary_extend(&model, &train, job->extended.text, error));
    model_free(&model);
    documents_free(&train);
    return ok;
}

static bool prepare(Adapting *work, Error *error) {
    Adaptation *job = &work->job;
    if (!choose_approach(work, error) || !judge_before(job, work->backend, error)) return false;
    double seconds = adaptation_seconds_left(job) - JUDGING_FACTOR * job->state.measuring;
    job->state.minutes = fmax(seconds * (1 - OUTSIDE_STEPS), 0.1) / 60;
    return adaptation_record(job, TO_TRAIN, error);
}

static bool report_step(const RunReport *report, void *opaque) {
    Adapting *work = opaque;
    return pass_on(work->job.state.step == TO_TRAIN ? "training" : "training with the held-out documents too",
                   report->done, work);
}

// The first run is measured on the held-out documents, and the last has them too.
static bool train(Adapting *work, bool on_all, Error *error) {
    Adaptation *job = &work->job;
    AdaptState *state = &job->state;
    Progress outcome = {0};
    RecipeChoices choices = {.epochs = state->approach == FINE_TUNE ? FINE_TUNING_EPOCHS : NEW_EPOCHS,
                             .patience = -1};
    if (state->approach == EXTEND_VOCABULARY) choices.rate = EXTENDING_RATE;
    if (state->approach != FINE_TUNE) choices.dropout = 0.05;
    RunOptions run = {on_all ? job->archive.text : job->train.text,
                      on_all ? job->final_run.text : job->run.text,
                      on_all ? NULL : job->held.text,
                      .model = state->approach == START_AFRESH ? NULL
                               : state->approach == FINE_TUNE  ? job->model
                                                               : job->extended.text,
                      .sentinels = state->approach == FINE_TUNE ? job->options->sentinels : NULL,
                      .size = DEFAULT_SIZE,
                      .choices = choices,
                      .seed = job->options->seed,
                      .minutes = state->minutes,
                      .group = work->group,
                      .report = report_step,
                      .user = work,
                      .outcome = &outcome};
    RunResult result = run_training(&run, work->backend, error);
    work->stopped |= result == RUN_STOPPED;
    if (result == RUN_STOPPED && work->leads) adaptation_record(job, state->step, error);
    if (result != RUN_FINISHED || !work->leads) return result == RUN_FINISHED;
    job->earlier = fmax(job->earlier, state->spent + outcome.seconds -
                                          (clock_seconds() - job->resumed_at)); // a killed run's steps
    state->retrained = on_all;
    if (on_all) return adaptation_record(job, TO_FINISH, error);
    state->bits[0] = state->approach == FINE_TUNE ? outcome.start_bits : 0;
    state->bits[1] = outcome.best_bits;
    state->training = outcome.seconds;
    state->best_share = (double)outcome.best_step / (double)outcome.steps;
    return adaptation_record(job, TO_JUDGE, error);
}

static bool is_no_worse(const Adaptation *job) {
    return outcomes_hit_rate(job->outcomes[1], 1) >= outcomes_hit_rate(job->outcomes[0], 1);
}

// If even the archive's evidence does not help, the model is left to rank alone.
static bool keep_given_weights(Adapting *work, Error *error) {
    Adaptation *job = &work->job;
    job->state.approach = KEEP_WEIGHTS;
    if (!judge_after(job, job->model, work->backend, error)) return false;
    if (is_no_worse(job)) return true;
    Model model;
    bool ok = model_load(&model, job->model, work->backend, error);
    if (ok) {
        json_decref(job->outcomes[1]);
        json_decref(job->mixture);
        job->outcomes[1] = json_incref(job->outcomes[0]);
        job->mixture = mixture_json((Mixture[]){*usual_mixture(&model)});
    }
    model_free(&model);
    return ok;
}

// A run whose last weights were about its best is repeated on all the documents, if there is time for it.
static bool judge(Adapting *work, Error *error) {
    Adaptation *job = &work->job;
    AdaptState *state = &job->state;
    bool has_learnt = state->bits[0] == 0 || state->bits[1] < state->bits[0];
    if (has_learnt && !judge_after(job, job->run.text, work->backend, error)) return false;
    if (!(has_learnt && is_no_worse(job)) && !keep_given_weights(work, error)) return false;
    double seconds = adaptation_seconds_left(job) * (1 - OUTSIDE_STEPS),
           needed = state->training * state->documents / (state->documents - state->held_out);
    state->minutes = seconds / 60;
    return adaptation_record(job,
                             state->approach != KEEP_WEIGHTS && state->best_share >= 0.7 && needed <= seconds
                                 ? TO_RETRAIN
                                 : TO_FINISH,
                             error);
}

static bool finish(Adapting *work, Error *error) {
    Adaptation *job = &work->job;
    const char *output = job->options->output;
    Model model;
    Index index = {0};
    Path path;
    bool ok = model_load(&model,
                         job->state.approach == KEEP_WEIGHTS ? job->model
                         : job->state.retrained              ? job->final_run.text
                                                             : job->run.text,
                         work->backend, error) &&
              model_save_description(&model, output, error) && model_save_weights(&model, output, error) &&
              index_build(&index, job->archive.text, NULL, error) &&
              path_join(&path, output, ADAPTATION_INDEX, error) && index_save(&index, path.text, error) &&
              summary_write(job, error) && adaptation_remove_work(job, error);
    model_free(&model);
    index_free(&index);
    return ok;
}

// All members train, and the first does the rest.
static bool take_steps(Adapting *work, Error *error) {
    Adaptation *job = &work->job;
    bool finished = false;
    if (!group_agree(work->group, !work->leads || adaptation_open(job, &finished, error), error))
        return false;
    while (true) {
        struct {
            AdaptState state;
            bool finished;
        } shared = {job->state, finished};
        if (work->group && !group_broadcast(work->group, &shared, sizeof shared, error)) return false;
        if (shared.finished) return true;
        job->state = shared.state;
        AdaptStep step = job->state.step;
        bool ok = step == TO_TRAIN || step == TO_RETRAIN
                      ? train(work, step == TO_RETRAIN, error)
                      : !work->leads || (step == TO_PREPARE ? prepare
                                         : step == TO_JUDGE ? judge
                                                            : finish)(work, error);
        if (!group_agree(work->group, ok, error)) return false;
        finished = step == TO_FINISH;
    }
}

suppleo_status adapt(const suppleo_adapt_options *options, Backend *backend, suppleo_adaptation *result,
                     Error *error) {
    Adapting work = {
        .options = *options, .given = options, .backend = backend, .group = group_if_several(options->group)};
    work.leads = !work.group || !work.group->team.rank;
    work.options.progress = pass_on;
    work.options.user = &work;
    bool ok = adaptation_plan(&work.job, &work.options, error) && take_steps(&work, error) &&
              summary_read(options->output, result, error);
    adaptation_free(&work.job);
    return ok ? SUPPLEO_OK : work.stopped ? SUPPLEO_STOPPED : SUPPLEO_FAILED;
}
