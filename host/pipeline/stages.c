#include "host/pipeline/stages.h"

#include "base/numbers.h"
#include "host/evidence/proposals.h"
#include "host/evidence/script.h"
#include "host/evidence/secure.h"
#include "host/pipeline/settling.h"
#include "host/restoring/lengths.h"
#include "host/restoring/letters.h"
#include "host/restoring/spelling.h"

#include <omp.h>

// Near gaps share their joint readings, many of which agree on any one of them.
enum { JOINT_READINGS_PER_LISTED = 3 };

static const Model *model_of(const GapBatch *batch) {
    return &batch->restorer->models[batch->model];
}

static bool is_prompted(const GapBatch *batch, const BatchGap *gap) {
    return batch->restorer->chat && !gap->job->models_only;
}

static int max_length_of(const GapBatch *batch, const BatchGap *gap) {
    return method_settle(batch->restorer->models, gap->job->options).max_length;
}

// This thread's, or NULL if there is no corpus.
static Lookup *lookup_for(const GapBatch *batch, const BatchGap *gap) {
    if (!restorer_corpus(batch->restorer)) return NULL;
    Lookup *lookup = &batch->lookups[omp_get_thread_num()];
    if (!lookup->index) *lookup = lookup_open(&batch->restorer->corpus);
    lookup->left_out = gap->job->own_entries.items[gap->index];
    return lookup;
}

static void add_features(const GapBatch *batch, const BatchGap *gap, Readings *readings) {
    if (gap->job->mixture)
        features_from_corpus(readings, &gap->site, lookup_for(batch, gap), gap->job->mixture->weights);
}

bool stage_ask_prompted_model(GapBatch *batch, Error *error) {
    Readings *answers = calloc(batch->count, sizeof *answers);
    if (!answers) return FAIL_MEMORY(error);
    const Job *job = batch->gaps->job; // such a job shares no batch
    bool ok = chat_ask(batch->restorer->chat, restorer_corpus(batch->restorer),
                       job->tasks + batch->gaps->index, batch->count, answers, error);
    for (size_t i = 0; i < batch->count; i++) {
        BatchGap *gap = &batch->gaps[i];
        gap->proposals = answers[i];
        gap->task.given = &gap->proposals;
        gap->task.alone = true;
    }
    free(answers);
    return ok;
}

bool stage_propose(const GapBatch *batch, BatchGap *gap, Error *error) {
    if (!gap->job->mixture) return true;
    if (!site_init(&gap->site, gap->task, gap->job->options.max_length, lookup_for(batch, gap)))
        return FAIL_MEMORY(error);
    // Other families pay a pass for each length of a proposal, which the document alone does not repay.
    if (!restorer_corpus(batch->restorer) && !method_of(batch->restorer->models)->rescores) return true;
    const Readings *given = gap->task.given;
    for (size_t i = 0; given && i < given->count; i++)
        readings_add(&gap->proposals, given->items[i].text, given->items[i].size);
    gap->task.given = &gap->proposals;
    propose_readings(&gap->site, lookup_for(batch, gap), &gap->proposals);
    letters_sift(gap->task.letters, &gap->proposals);
    return !gap->proposals.failed || FAIL_MEMORY(error);
}

void gap_search_free(GapSearch *search) {
    frame_free(&search->frame);
    readings_free(&search->readings);
    rescoring_free(&search->rescoring);
    search->state = SEARCH_NONE;
    search->rescores = false;
}

// For so many gaps from this one on. If they are several, the search has their joint gap already.
static void begin_search(const GapBatch *batch, BatchGap *gap, size_t count) {
    GapSearch *search = &gap->search;
    gap_search_free(search);
    search->joint.count = count;
    search->state = SEARCH_WAITING;
    search->frame = (Frame){.task = gap->task,
                            .model = model_of(batch),
                            .counts = restorer_token_counts(batch->restorer, batch->model),
                            .options = method_settle(model_of(batch), gap->job->options)};
    if (is_prompted(batch, gap)) // its readings are given, and only to be scored
        search->frame.options = method_settle(
            model_of(batch), (RestoreOptions){.beam = 1, .max_length = gap->job->options.max_length});
    if (count > 1) {
        search->frame.joint = &search->joint;
        search->frame.task = (Task){.document = gap->task.document,
                                    .lacuna = &search->joint.whole,
                                    .hidden = task_end(gap[count - 1].task) - search->joint.whole.at};
    }
    frame_init(&search->frame);
}

// The published decoders take each gap by itself.
void stage_plan_gaps(GapBatch *batch) {
    for (size_t at = 0, run_end = 0; at < batch->count; at += batch->gaps[at].search.joint.count) {
        BatchGap *gap = &batch->gaps[at];
        const Job *job = gap->job;
        bool alone = options_published(&job->options) || gap->task.alone || gap->is_idle;
        if (at == run_end)
            run_end += alone ? 1 : neighbours_count(job->tasks + gap->index, job->count - gap->index);
        joint_gap_gather(&gap->search.joint, model_of(batch), job->tasks + gap->index, run_end - at,
                         max_length_of(batch, gap));
        if (!gap->is_idle) begin_search(batch, gap, gap->search.joint.count);
    }
}

bool stage_predict_lengths(GapBatch *batch, Error *error) {
    ARRAY(Frame *) frames = {0};
    for (size_t i = 0; i < batch->count; i++)
        if (batch->gaps[i].search.state == SEARCH_WAITING) ARRAY_PUSH(&frames, &batch->gaps[i].search.frame);
    bool ok = (!frames.failed || FAIL_MEMORY(error)) &&
              method_of(model_of(batch))->predict_lengths(frames.items, frames.count, error);
    free(frames.items);
    return ok;
}

bool stage_encode(const GapBatch *batch, BatchGap *gap, Error *error) {
    GapSearch *search = &gap->search;
    if (search->state != SEARCH_WAITING) return true;
    method_of(model_of(batch))->add_queries(&search->frame, &search->readings);
    search->state = SEARCH_ENCODED;
    return !frame_failed(&search->frame) || FAIL_MEMORY(error);
}

// The gaps of a batch agree in all that these depend on.
static SearchSettings search_settings(const GapBatch *batch) {
    const BatchGap *gap = batch->gaps;
    while (gap->search.state < SEARCH_ENCODED) gap++;
    return method_search_settings(model_of(batch), &gap->search.frame.options);
}

// Takes searches until there are `most`, or the memory for a batch is just used up.
static bool gather_some(GapBatch *batch, size_t most, Error *error) {
    SearchSettings settings = search_settings(batch);
    Search sizing = {.decoder = {&model_of(batch)->network}};
    queries_clear(&batch->queries);
    batch->tries.count = 0;
    for (size_t i = 0; i < batch->count; i++) {
        GapSearch *search = &batch->gaps[i].search;
        if (search->state < SEARCH_ENCODED) continue;
        search->state = most ? SEARCH_PLACED : SEARCH_ENCODED;
        if (!most) continue;
        method_gather(&search->frame, &batch->queries);
        for (size_t q = 0; q < search->frame.queries.count; q++)
            ARRAY_PUSH(&batch->tries, &search->frame.queries.items[q].trie);
        most = search_bytes(&sizing, &batch->queries, settings) > batch->memory_limit ? 0 : most - 1;
    }
    return !batch->tries.failed || FAIL_MEMORY(error);
}

bool stage_gather(GapBatch *batch, Error *error) {
    return gather_some(batch, batch->count, error);
}

// One model's search at a time holds the batch's memory.
static bool open_search(GapBatch *batch, Error *error) {
    Search *own = &batch->searches[batch->model];
    if (!own->spellings.base && !method_open_search(model_of(batch), own, error)) return false;
    if (!batch->is_express) own->decoder.pause = (Pause){scheduler_give_way, &batch->restorer->scheduler};
    for (Search *other = batch->searches; other < batch->searches + batch->restorer->model_count; other++) {
        if (other == own || !other->arena.base) continue;
        own->arena = other->arena;
        other->arena = (Arena){.backend = own->arena.backend};
    }
    return true;
}

// If the device has less room than it said, this batch and later ones take half as much, until one fits.
bool stage_search(GapBatch *batch, Error *error) {
    Search *own = &batch->searches[batch->model];
    SearchSettings settings = search_settings(batch);
    if (!open_search(batch, error)) return false;
    while (queries_count(&batch->queries)) {
        if (queries_upload(&batch->queries, restorer_backend(batch->restorer), error) &&
            search_place(own, &batch->queries, settings, error))
            return search_run(own, &batch->queries, error);
        size_t placed = 0;
        for (size_t i = 0; i < batch->count; i++) placed += batch->gaps[i].search.state == SEARCH_PLACED;
        if (placed <= 1) return false;
        batch->memory_limit = search_bytes(own, &batch->queries, settings) / 2;
        if (!gather_some(batch, placed / 2, error)) return false;
    }
    return true;
}

// A given reading is to be ranked however unlikely it is, so nothing is then cut.
static size_t readings_wanted(const GapBatch *batch, const BatchGap *gap) {
    const Job *job = gap->job;
    if (job->scores_all || job->tasks[gap->index].given || is_prompted(batch, gap)) return SIZE_MAX;
    return (size_t)max_int(job->options.top, DEFAULT_TOP) *
           (gap->search.joint.count > 1 ? JOINT_READINGS_PER_LISTED : 1);
}

bool stage_spell(const GapBatch *batch, BatchGap *gap, Error *error) {
    GapSearch *search = &gap->search;
    Rescoring *rescoring = &search->rescoring;
    if (search->state != SEARCH_PLACED) return true;
    if (!spell_readings(&search->frame, &batch->searches[batch->model], &search->readings, rescoring, error))
        return false;
    if (search->joint.count == 1) add_features(batch, gap, &search->readings);
    rescoring->wanted = readings_wanted(batch, gap);
    const Mixture *mixture = search->joint.count == 1 ? gap->job->mixture : NULL;
    rescoring->model_weights[0] = mixture ? fmax(mixture->weights[BY_MODEL], 0) : 1;
    rescoring->model_weights[1] = mixture ? fmax(mixture->weights[BY_MODEL_SHARPLY], 0) : 0;
    rescoring_begin(rescoring, &search->frame, &search->readings);
    return !(search->readings.failed || rescoring_failed(rescoring) || frame_failed(&search->frame)) ||
           FAIL_MEMORY(error);
}

bool stage_cut(const GapBatch *batch, BatchGap *gap, Error *error) {
    GapSearch *search = &gap->search;
    if (search->state != SEARCH_PLACED) return true;
    search->rescores = rescoring_advance(&search->rescoring, &search->frame, &search->readings);
    return !rescoring_failed(&search->rescoring) || FAIL_MEMORY(error);
}

bool stage_rescore(GapBatch *batch, Error *error) {
    return search_score(&batch->searches[batch->model], &batch->queries, batch->tries.items, error);
}

// The gaps after this one have no search of their own, so no other thread is working on them.
static bool divide_among_gaps(BatchGap *gap, Error *error) {
    GapSearch *search = &gap->search;
    Readings divided[MOST_NEIGHBOURS] = {0};
    bool ok = joint_gap_divide(&search->joint, &search->readings, divided) || FAIL_MEMORY(error);
    for (size_t i = 0; i < search->joint.count; i++) {
        gap[i].unanswered = !divided[i].count;
        readings_merge(&gap[i].readings, &divided[i]);
        readings_free(&divided[i]);
    }
    return ok;
}

bool stage_conclude(const GapBatch *batch, BatchGap *gap, Error *error) {
    GapSearch *search = &gap->search;
    const SearchMethod *method = method_of(model_of(batch));
    if (search->state != SEARCH_PLACED) return true;
    rescoring_finish(&search->rescoring, &search->readings);
    frame_clear_queries(&search->frame);
    if (method->goes_on && readings_sort(&search->readings) &&
        method->goes_on(&search->frame, &search->readings)) {
        search->frame.round++;
        search->state = SEARCH_WAITING;
        return true;
    }
    search->state = SEARCH_NONE;
    if (!rank_readings(&search->frame, &search->readings, error)) return false;
    if (search->joint.count > 1) return divide_among_gaps(gap, error);
    readings_merge(&gap->readings, &search->readings);
    return true;
}

void stage_plan_unanswered(GapBatch *batch) {
    for (BatchGap *gap = batch->gaps; gap < batch->gaps + batch->count; gap++) {
        if (gap->unanswered) begin_search(batch, gap, 1);
        gap->unanswered = false;
    }
}

// Each model has added its probabilities.
static bool average_models(Readings *readings) {
    for (size_t i = 0; i < readings->count; i++)
        readings->items[i].score = log(readings->items[i].probability + 1e-300);
    if (!readings_sort(readings)) return false;
    readings_share(readings);
    return true;
}

// Once the model has scored them in full.
static void abbreviate(const Site *site, Readings *readings) {
    Filled scratch = {0};
    for (Reading *reading = readings->items; reading < readings->items + readings->count; reading++) {
        Text written = {0};
        bool fits = site_preference(site, reading->text, reading->size, &scratch, &written) > -INFINITY &&
                    !written.failed;
        free(fits ? reading->text : written.items);
        if (fits) reading->text = written.items;
        if (fits) reading->size = written.count;
    }
    free(scratch.text.items);
}

static bool weigh_features(const GapBatch *batch, BatchGap *gap) {
    const double FOREIGN_SHARE = 0.01;
    const Model *model = batch->restorer->models;
    Readings *readings = &gap->readings;
    int least, most;
    length_bounds(gap->task.lacuna->length, max_length_of(batch, gap), &least, &most);
    features_from_model(readings, &gap->proposals);
    add_features(batch, gap, readings);
    readings->lengths = most - least + 1;
    readings->narrowness =
        logf((float)method_of(model)->beam / (float)method_settle(model, gap->job->options).beam);
    if (readings->failed || !mixture_calibrate(gap->job->mixture, readings)) return false;
    readings->is_foreign = readings_are_foreign(readings, gap->task);
    for (size_t i = 0; readings->is_foreign && i < readings->count; i++)
        readings->items[i].probability *= FOREIGN_SHARE;
    if (gap->task.lacuna->length.counting == COUNT_LETTERS) abbreviate(&gap->site, readings);
    return settle_blend(gap);
}

bool stage_calibrate(const GapBatch *batch, BatchGap *gap, Error *error) {
    Readings *readings = &gap->readings;
    if (batch->restorer->model_count > 1 && !average_models(readings)) return FAIL_MEMORY(error);
    if (is_prompted(batch, gap)) {
        if (batch->restorer->chat->rerank) chat_rerank(&gap->proposals, readings);
        readings_clear(readings);
        readings_merge(readings, &gap->proposals);
        return !readings->failed || FAIL_MEMORY(error);
    }
    if (gap->job->mixture && !weigh_features(batch, gap)) return FAIL_MEMORY(error);
    if (!readings->count && !options_published(&gap->job->options))
        guess_reading(gap->task, max_length_of(batch, gap), readings);
    return !readings->failed || FAIL_MEMORY(error);
}

bool stage_vouch(const GapBatch *batch, BatchGap *gap, Error *error) {
    if (gap->job->mixture) readings_vouch(&gap->readings, gap->job->mixture);
    return true;
}
