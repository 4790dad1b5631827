#include "host/restoring/restorer.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/restoring/frame.h"
#include "host/restoring/lengths.h"

enum { LARGEST_BATCH = 2048 };

// In nats, both chosen on dev cases; see Beams. A wider beam also looks further down.
static const float BYTE_COST = 0.35F, MARGIN = 9, MARGIN_PER_BEAM = 1.0F / 16;

bool restorer_init(Restorer *restorer, Model *model, Error *error) {
    *restorer = (Restorer){.model = model};
    if (!llama_pack(&model->network, error)) return false;
    llama_decoder_init(&restorer->decoder, &model->network);
    Text bytes = {0};
    Ints starts = {0};
    ARRAY_PUSH(&starts, 0);
    for (int32_t id = 0; id < model->network.config.vocabulary; id++) {
        Spelling spelling = tokenizer_spelling(model->tokenizer, id);
        text_append(&bytes, spelling.bytes, (size_t)spelling.size);
        ARRAY_PUSH(&starts, (int32_t)bytes.count);
    }
    bool ok = (!(bytes.failed || starts.failed) || FAIL_MEMORY(error)) &&
              search_init(&restorer->search, &restorer->decoder.decoder, bytes.items, starts.items, error);
    free(bytes.items);
    free(starts.items);
    return ok;
}

void restorer_free(Restorer *restorer) {
    search_free(&restorer->search);
}

// Lacuna i of a batch has the queries from i * directions on.
typedef struct {
    size_t first, count; // of the job's tasks
    Frame *frames;
    Queries queries;
    bool ready; // uploaded; if not, `error` says why
    Error error;
} Batch;

typedef struct {
    Restorer *restorer;
    const Task *tasks;
    size_t task_count, batch_limit, batch_bytes;
    int directions, unknown_most;
    SearchSettings search;
    Batch batches[2]; // one is prepared while the device searches the other
    int current;
    Readings *readings; // [batch_limit]
    Continuations continuations;
    Text spelt;
} Job;

static void gather(Job *job, Batch *batch, size_t limit, size_t bytes) {
    const Model *model = job->restorer->model;
    queries_clear(&batch->queries);
    for (batch->count = 0; batch->count < limit;) {
        Frame *frame = &batch->frames[batch->count];
        Task task = job->tasks[batch->first + batch->count++];
        frame_set(frame, model, task.document, task.lacuna, job->unknown_most);
        batch->queries.roots.failed |= frame_failed(frame);
        for (int direction = 0; direction < job->directions; direction++)
            frame_add_query(frame, model, direction, &batch->queries);
        if (search_bytes(&job->restorer->search, &batch->queries, job->search) > bytes) break;
    }
}

// Takes lacunae until the memory for a batch is just used up.
static void prepare(Job *job, Batch *batch, size_t first) {
    batch->first = first;
    gather(job, batch, min_size(job->batch_limit, job->task_count - first), job->batch_bytes);
    batch->ready =
        batch->count && queries_upload(&batch->queries, job->restorer->model->network.backend, &batch->error);
}

static void prepare_next(void *opaque) {
    Job *job = opaque;
    const Batch *batch = &job->batches[job->current];
    prepare(job, &job->batches[!job->current], batch->first + batch->count);
}

// Halves the batch, and all later ones, until the device has room.
static bool place(Job *job, Batch *batch, Error *error) {
    while (!batch->ready ||
           !search_place(&job->restorer->search, &batch->queries, job->search, &batch->error)) {
        if (batch->count <= 1) {
            *error = batch->error;
            return false;
        }
        job->batch_limit = batch->count / 2;
        prepare(job, batch, batch->first);
    }
    return true;
}

static void collect_readings(Job *job, const Batch *batch, size_t index) {
    const Search *search = &job->restorer->search;
    readings_clear(&job->readings[index]);
    for (int direction = 0; direction < job->directions; direction++) {
        int query = (int)index * job->directions + direction;
        for (int i = 0; i < search_found_count(search, query); i++) {
            Found found = search_found(search, query, i);
            job->spelt.count = 0;
            frame_spell(job->restorer->model, direction, &batch->queries.constraints.items[query],
                        found.tokens, found.length, &job->spelt);
            if (!job->spelt.failed) readings_add(&job->readings[index], job->spelt.items, job->spelt.count);
        }
    }
}

// One continuation for each direction. A reading whose tokens outgrow the planned room is dropped.
static void add_continuations(Job *job, const Batch *batch, size_t index) {
    Continuations *continuations = &job->continuations;
    Readings *readings = &job->readings[index];
    for (size_t i = 0; i < readings->count;) {
        size_t tokens_before = continuations->tokens.count, count_before = continuations->list.count;
        bool fits = true;
        for (int direction = 0; direction < job->directions; direction++) {
            size_t start = continuations->tokens.count;
            int query = (int)index * job->directions + direction;
            frame_continuation(&batch->frames[index], job->restorer->model, direction,
                               readings->items[i].text, readings->items[i].size, &continuations->tokens);
            continuations_close(continuations, query, start);
            fits &= continuations->tokens.count - start <=
                    (size_t)batch->queries.constraints.items[query].max_tokens + FRAME_EXTRA_TOKENS;
        }
        if (fits) {
            i++;
            continue;
        }
        continuations->tokens.count = tokens_before;
        continuations->list.count = count_before;
        free(readings->items[i].text);
        readings->items[i] = readings->items[--readings->count];
    }
}

// A reading's score is the mean of its log-probabilities in the two directions.
static bool rank_batch(Job *job, const Batch *batch, Error *error) {
    job->continuations.tokens.count = job->continuations.list.count = 0;
    for (size_t index = 0; index < batch->count; index++) {
        collect_readings(job, batch, index);
        if (job->spelt.failed || job->readings[index].failed) return FAIL_MEMORY(error);
        add_continuations(job, batch, index);
    }
    if (!search_score(&job->restorer->search, &batch->queries, &job->continuations, error)) return false;
    const Continuation *scored = job->continuations.list.items;
    for (size_t index = 0; index < batch->count; index++) {
        Readings *readings = &job->readings[index];
        for (size_t i = 0; i < readings->count; i++) {
            Reading *reading = &readings->items[i];
            reading->score = length_preference(batch->frames[index].lacuna->length,
                                               (int)utf8_count(reading->text, reading->size));
            for (int direction = 0; direction < job->directions; direction++)
                reading->score += scored++->log_probability / job->directions;
        }
        if (!readings_rank(readings))
            return FAIL(error, "the model gives scores that are not finite: its weights are damaged");
    }
    return true;
}

static bool run_batches(Job *job, Deliver deliver, void *user, Error *error) {
    prepare(job, &job->batches[0], 0);
    for (Batch *batch; (batch = &job->batches[job->current])->count; job->current = !job->current) {
        if (!place(job, batch, error) ||
            !search_run(&job->restorer->search, &batch->queries, prepare_next, job, error) ||
            !rank_batch(job, batch, error))
            return false;
        for (size_t index = 0; index < batch->count; index++)
            if (!deliver(batch->first + index, &job->readings[index], user)) return true;
    }
    return true;
}

bool restorer_run(Restorer *restorer, const Task *tasks, size_t count, RestoreSettings settings,
                  Deliver deliver, void *user, Error *error) {
    if (!count) return true;
    Backend *backend = restorer->model->network.backend;
    size_t limit = min_size(count, settings.batch ? min_int(settings.batch, LARGEST_BATCH) : LARGEST_BATCH);
    arena_free(&restorer->search.arena); // so that what an earlier job took counts as free
    Job job = {
        .restorer = restorer,
        .tasks = tasks,
        .task_count = count,
        .batch_limit = limit,
        .batch_bytes = backend->op.batch_bytes(backend),
        .directions = restorer->model->special.reverse >= 0 ? 2 : 1,
        .unknown_most = settings.unknown_most,
        .search = {settings.beam, BYTE_COST, MARGIN + MARGIN_PER_BEAM * (float)settings.beam,
                   FRAME_EXTRA_TOKENS},
        .batches = {{.frames = calloc(limit, sizeof(Frame))}, {.frames = calloc(limit, sizeof(Frame))}},
        .readings = calloc(limit, sizeof(Readings))};
    bool ok = ((job.batches[0].frames && job.batches[1].frames && job.readings) || FAIL_MEMORY(error)) &&
              run_batches(&job, deliver, user, error);
    for (size_t b = 0; b < COUNT_OF(job.batches); b++) {
        for (size_t i = 0; job.batches[b].frames && i < limit; i++) frame_free(&job.batches[b].frames[i]);
        free(job.batches[b].frames);
        queries_free(&job.batches[b].queries);
    }
    for (size_t i = 0; job.readings && i < limit; i++) {
        readings_clear(&job.readings[i]);
        free(job.readings[i].items);
    }
    free(job.readings);
    free(job.continuations.tokens.items);
    free(job.continuations.list.items);
    free(job.spelt.items);
    return ok;
}
