#include "host/pipeline/settling.h"
#include "host/pipeline/stages.h"

static bool is_wanted(const GapBatch *batch, Error *error) {
    for (size_t i = 0; i < batch->count; i++)
        if (!batch->gaps[i].job->cancelled) return true;
    return FAIL(error, "the work was cancelled");
}

static bool each_gap(GapBatch *batch, GapStage *stage, Error *error) {
    if (!is_wanted(batch, error)) return false;
#pragma omp parallel for schedule(dynamic) num_threads(batch->threads) if (batch->count > 1)
    for (size_t i = 0; i < batch->count; i++)
        if (!batch->gaps[i].is_idle && !stage(batch, &batch->gaps[i], &batch->gaps[i].error))
            batch->gaps[i].failed = true;
    for (size_t i = 0; i < batch->count; i++)
        if (batch->gaps[i].failed) return FAIL(error, "%s", batch->gaps[i].error.message);
    return true;
}

// Batches take the device in turn, so one's host stages run during another's device stages.
static bool on_device(GapBatch *batch, BatchStage *stage, Error *error) {
    restorer_lock(batch->restorer);
    bool ok = is_wanted(batch, error) && stage(batch, error);
    restorer_unlock(batch->restorer);
    return ok;
}

static bool is_searching(const GapBatch *batch) {
    for (size_t i = 0; i < batch->count; i++)
        if (batch->gaps[i].search.state != SEARCH_NONE) return true;
    return false;
}

static bool is_rescoring(const GapBatch *batch) {
    for (size_t i = 0; i < batch->count; i++)
        if (batch->gaps[i].search.rescores) return true;
    return false;
}

// Most gaps need one round of searching. Another takes those that the device had no room for, a masked
// model's less likely numbers of masks, and near gaps that had no reading together.
static bool run_stages(GapBatch *batch, Error *error) {
    const Restorer *restorer = batch->restorer;
    bool asks = restorer->chat && !batch->gaps->job->models_only;
    if (!(asks ? stage_ask_prompted_model(batch, error) : each_gap(batch, stage_propose, error)))
        return false;
    size_t models = asks && !restorer->chat->rerank ? 0 : restorer->model_count;
    for (batch->model = 0; batch->model < models; batch->model++) {
        stage_plan_gaps(batch);
        bool needs_lengths = method_of(&restorer->models[batch->model])->predict_lengths;
        while (is_searching(batch)) {
            if (needs_lengths && !on_device(batch, stage_predict_lengths, error)) return false;
            if (!each_gap(batch, stage_encode, error) || !stage_gather(batch, error)) return false;
            if (!on_device(batch, stage_search, error)) return false;
            if (!each_gap(batch, stage_spell, error) || !each_gap(batch, stage_cut, error)) return false;
            while (is_rescoring(batch))
                if (!on_device(batch, stage_rescore, error) || !each_gap(batch, stage_cut, error))
                    return false;
            if (!each_gap(batch, stage_conclude, error)) return false;
            stage_plan_unanswered(batch);
        }
    }
    return each_gap(batch, stage_calibrate, error) && each_gap(batch, stage_vouch, error);
}

static bool solve_passages(GapBatch *batch, Error *error) {
    bool again;
    if (!run_stages(batch, error) || !settle_passages(batch, &again, error) ||
        (again && !run_stages(batch, error)))
        return false;
    settle_repetitions(batch);
    for (size_t i = 0; i < batch->count; i++) batch->gaps[i].is_idle = false;
    return each_gap(batch, stage_vouch, error);
}

static bool open_batch(GapBatch *batch, const Slice *slices, size_t count, Error *error) {
    const Restorer *restorer = batch->restorer;
    size_t gaps = batch->count = 0;
    for (size_t i = 0; i < count; i++) gaps += slices[i].count;
    batch->gaps = calloc(gaps + 1, sizeof *batch->gaps);
    if (!batch->searches) batch->searches = calloc(restorer->model_count, sizeof *batch->searches);
    if (!batch->lookups && restorer_corpus(restorer) &&
        (batch->lookups = calloc(batch->threads, sizeof *batch->lookups)))
        batch->lookup_count = batch->threads;
    if (!batch->gaps || !batch->searches || (restorer_corpus(restorer) && !batch->lookups))
        return FAIL_MEMORY(error);
    if (batch->lookups) batch->threads = batch->lookup_count;
    for (const Slice *slice = slices; slice < slices + count; slice++)
        for (size_t i = slice->first; i < slice->first + slice->count; i++) {
            BatchGap *gap = &batch->gaps[batch->count++];
            gap->job = slice->job;
            gap->index = i;
            gap->task = slice->job->tasks[i];
        }
    return batch->count || FAIL(error, "a batch has no gap");
}

bool gap_batch_run(GapBatch *batch, const Slice *slices, size_t count, Error *error) {
    bool ok = open_batch(batch, slices, count, error) && solve_passages(batch, error);
    for (size_t i = 0; i < batch->count; i++) {
        BatchGap *gap = &batch->gaps[i];
        if (ok)
            gap->job->readings[gap->index] = gap->readings;
        else
            readings_free(&gap->readings);
        site_free(&gap->site);
        readings_free(&gap->proposals);
        readings_free(&gap->earlier);
        document_free(&gap->context);
        gap_search_free(&gap->search);
    }
    free(batch->gaps);
    batch->gaps = NULL;
    batch->count = 0;
    return ok;
}

size_t gap_batch_memory(const GapBatch *batch) {
    size_t bytes = 0;
    for (size_t i = 0; batch->searches && i < batch->restorer->model_count; i++)
        bytes += batch->searches[i].arena.capacity;
    return bytes;
}

void gap_batch_free(GapBatch *batch) {
    if (!batch->restorer) return;
    restorer_lock(batch->restorer);
    for (size_t i = 0; batch->searches && i < batch->restorer->model_count; i++)
        search_free(&batch->searches[i]);
    queries_free(&batch->queries);
    restorer_unlock(batch->restorer);
    for (int i = 0; i < batch->lookup_count; i++) lookup_close(&batch->lookups[i]);
    free(batch->searches);
    free(batch->lookups);
    free(batch->tries.items);
    *batch = (GapBatch){0};
}
