#include "host/pipeline/scheduler.h"

#include "base/numbers.h"
#include "host/pipeline/restorer.h"
#include "host/pipeline/settling.h"
#include "host/restoring/lengths.h"

#include <omp.h>

// Gaps. These give a step thousands of rows on a GPU, and on a CPU keep another job's wait short.
enum { CPU_BATCH = 32, GPU_BATCH = 256, LARGEST_BATCH = 2048, REQUESTS_PER_CONNECTION = 16 };

enum { LIGHT_CHARACTERS = 64, LIGHT_BEAM = 64, POLLING_MILLISECONDS = 50 };

size_t scheduler_usual_batch(const Backend *backend) {
    return backend->host_threads ? CPU_BATCH : GPU_BATCH;
}

static size_t batch_limit(const Restorer *restorer, const Job *job) {
    if (restorer->chat && !job->models_only)
        return (size_t)restorer->chat->client.concurrency * REQUESTS_PER_CONNECTION;
    return job->options.batch ? (size_t)min_int(job->options.batch, LARGEST_BATCH)
                              : scheduler_usual_batch(restorer_backend(restorer));
}

// A prompted model's client has its own concurrency, and serves one thread.
static int batches_in_flight(const Restorer *restorer) {
    return restorer_backend(restorer)->host_threads || restorer->chat ? 1 : MOST_IN_FLIGHT;
}

static bool has_gaps_left(const Job *job) {
    return !job->cancelled && job->taken < job->count;
}

// The default beam depends on `top`, for each model alike.
static bool may_share(const Job *a, const Job *b) {
    return a->shares_batches && b->shares_batches && a->models_only == b->models_only &&
           a->options.beam == b->options.beam &&
           (a->options.beam ||
            max_int(a->options.top, NARROWEST_BEAM) == max_int(b->options.top, NARROWEST_BEAM)) &&
           options_published(&a->options) == options_published(&b->options);
}

// The one rule that cuts batches: so many gaps, and then the rest of those that are solved together.
static Slice take_slice(Job *job, size_t limit) {
    Slice slice = {job, job->taken};
    while (job->taken < job->count && job->taken - slice.first < limit)
        job->taken += passage_count(job->tasks + job->taken, job->count - job->taken);
    slice.count = job->taken - slice.first;
    job->batches++;
    return slice;
}

static void unlink_job(Scheduler *scheduler, const Job *job) {
    Job **link = &scheduler->jobs;
    while (*link != job) link = &(*link)->next;
    *link = job->next;
}

static void append_job(Scheduler *scheduler, Job *job) {
    Job **link = &scheduler->jobs;
    while (*link) link = &(*link)->next;
    job->next = NULL;
    *link = job;
}

static bool is_light(const Scheduler *scheduler, const Job *job) {
    RestoreOptions options = method_settle(scheduler->restorer->models, job->options);
    int characters = 0, least, most;
    for (size_t i = 0; i < job->count && characters <= LIGHT_CHARACTERS; i++) {
        length_bounds(job->tasks[i].lacuna->length, options.max_length, &least, &most);
        characters += max_int(most, LIGHT_CHARACTERS / 4);
    }
    return characters <= LIGHT_CHARACTERS && options.beam <= LIGHT_BEAM && !scheduler->restorer->chat;
}

static bool is_held_up(const Scheduler *scheduler) {
    for (int i = 0; i < MOST_IN_FLIGHT; i++)
        if (scheduler->workers[i].running && scheduler->workers[i].is_heavy) return true;
    return false;
}

// A light job goes first, and then a new one that fits in one batch.
static Job *next_in_turn(const Scheduler *scheduler, bool is_express) {
    Job *first = NULL, *small = NULL;
    for (Job *job = scheduler->jobs; job; job = job->next) {
        if (!has_gaps_left(job)) continue;
        if (!job->taken && is_light(scheduler, job)) return job;
        if (!first) first = job;
        if (!small && !job->taken && job->count <= batch_limit(scheduler->restorer, job)) small = job;
    }
    return is_express ? NULL : small ? small : first;
}

// Returns how many slices: none if no job has gaps left. Light jobs share a batch only with their like.
static size_t take_batch(Worker *worker, Slice *slices, size_t most) {
    Scheduler *scheduler = worker->scheduler;
    Job *leader = next_in_turn(scheduler, worker->batch.is_express);
    if (!leader) return 0;
    size_t limit = batch_limit(scheduler->restorer, leader), count = 0;
    worker->is_heavy = !is_light(scheduler, leader);
    slices[count++] = take_slice(leader, limit);
    size_t gaps = slices[0].count;
    for (Job *job = scheduler->jobs; job && count < most; job = job->next) {
        if (job == leader || !has_gaps_left(job) || !may_share(leader, job) ||
            gaps + job->count - job->taken > limit || worker->is_heavy == is_light(scheduler, job))
            continue;
        slices[count] = take_slice(job, limit);
        gaps += slices[count++].count;
    }
    if (!leader->keeps_turn) {
        unlink_job(scheduler, leader);
        append_job(scheduler, leader);
    }
    scheduler->batches++;
    return count;
}

// It waits only for the batch that is running now, so that a stream of light jobs cannot starve it.
void scheduler_give_way(void *opaque) {
    Scheduler *scheduler = opaque;
    pthread_mutex_lock(&scheduler->lock);
    size_t turn = scheduler->express_turns;
    if (turn % 2) restorer_unlock(scheduler->restorer);
    while (turn % 2 && scheduler->express_turns == turn)
        pthread_cond_wait(&scheduler->changed, &scheduler->lock);
    pthread_mutex_unlock(&scheduler->lock);
    if (turn % 2) restorer_lock(scheduler->restorer);
}

static bool runs_light_batch(const Scheduler *scheduler) {
    for (int i = 0; i < WORKERS; i++)
        if (scheduler->workers[i].running && !scheduler->workers[i].is_heavy) return true;
    return false;
}

void scheduler_let_pass(Scheduler *scheduler) {
    pthread_mutex_lock(&scheduler->lock);
    for (size_t last = scheduler->batches + 1; runs_light_batch(scheduler) && scheduler->batches <= last;)
        pthread_cond_wait(&scheduler->changed, &scheduler->lock);
    pthread_mutex_unlock(&scheduler->lock);
}

// `failure` is NULL if the slice has its results.
static void settle(Scheduler *scheduler, Slice slice, const Error *failure) {
    Job *job = slice.job;
    pthread_mutex_lock(&scheduler->lock);
    for (size_t i = 0; !failure && i < slice.count; i++) job->ready[slice.first + i] = true;
    while (job->done < job->count && job->ready[job->done]) job->done++;
    if (failure && !job->cancelled) {
        job->error = *failure;
        job->failed = true;
        job->cancelled = true;
    }
    job->batches--;
    pthread_cond_broadcast(&scheduler->changed);
    pthread_mutex_unlock(&scheduler->lock);
}

// Jobs that failed together are tried again one by one, so that only the culprit fails.
static void run_slices(Worker *worker, const Slice *slices, size_t count) {
    Error error;
    bool ok = gap_batch_run(&worker->batch, slices, count, &error);
    for (size_t i = 0; i < count; i++) {
        bool is_done = ok || (count > 1 && gap_batch_run(&worker->batch, &slices[i], 1, &error));
        settle(worker->scheduler, slices[i], is_done ? NULL : &error);
    }
}

static void *work(void *opaque) {
    Worker *worker = opaque;
    Scheduler *scheduler = worker->scheduler;
    Slice slices[GPU_BATCH];
    pthread_mutex_lock(&scheduler->lock);
    for (size_t count; (count = take_batch(worker, slices, COUNT_OF(slices)));) {
        scheduler->express_turns += worker->batch.is_express;
        pthread_mutex_unlock(&scheduler->lock);
        run_slices(worker, slices, count);
        pthread_mutex_lock(&scheduler->lock);
        scheduler->express_turns += worker->batch.is_express;
        pthread_cond_broadcast(&scheduler->changed);
    }
    worker->running = false;
    pthread_cond_broadcast(&scheduler->changed);
    pthread_mutex_unlock(&scheduler->lock);
    return NULL;
}

static void join(Worker *worker) {
    if (worker->started) pthread_join(worker->thread, NULL);
    worker->started = false;
}

static void start(Worker *worker) {
    Scheduler *scheduler = worker->scheduler;
    Restorer *restorer = scheduler->restorer;
    join(worker);
    worker->is_heavy = false;
    worker->batch.restorer = restorer;
    worker->batch.is_express = worker == &scheduler->workers[EXPRESS];
    worker->batch.memory_limit = scheduler->batch_bytes / (size_t)batches_in_flight(restorer);
    worker->batch.threads = restorer_backend(restorer)->host_threads;
    if (!worker->batch.threads) worker->batch.threads = omp_get_max_threads();
    worker->started = worker->running = pthread_create(&worker->thread, NULL, work, worker) == 0;
}

// Returns whether any is running.
static bool start_workers(Scheduler *scheduler, const Job *job) {
    Restorer *restorer = scheduler->restorer;
    Worker *workers = scheduler->workers;
    if (is_held_up(scheduler) && is_light(scheduler, job)) {
        if (!workers[EXPRESS].running) start(&workers[EXPRESS]);
        return true;
    }
    size_t limit = batch_limit(restorer, job), needed = (job->count + limit - 1) / limit;
    bool any = false;
    for (Worker *worker = workers; worker < workers + batches_in_flight(restorer); worker++) {
        if (!worker->running && needed) {
            start(worker);
            needed--;
        }
        any |= worker->running;
    }
    return any;
}

static size_t ask_batch_bytes(const Restorer *restorer) {
    Backend *backend = restorer_backend(restorer);
    restorer_lock(restorer);
    size_t bytes =
        backend->op.batch_bytes(backend, sizeof(float) * restorer->models->network.parameters.floats);
    restorer_unlock(restorer);
    return bytes;
}

bool scheduler_add(Scheduler *scheduler, Job *job, Error *error) {
    // OpenMP counts this thread's idle team against the cores, and the workers' teams would then sleep at
    // each barrier.
    if (!omp_in_parallel()) omp_pause_resource_all(omp_pause_soft);
    pthread_mutex_lock(&scheduler->lock);
    if (!scheduler->batch_bytes) scheduler->batch_bytes = ask_batch_bytes(scheduler->restorer);
    job->scheduler = scheduler;
    job->cancelled = scheduler->closed;
    append_job(scheduler, job);
    bool ok = start_workers(scheduler, job);
    pthread_mutex_unlock(&scheduler->lock);
    return ok || FAIL(error, "cannot start a thread for the model");
}

static void wait_for_change(Job *job) {
    Scheduler *scheduler = job->scheduler;
    if (!job->is_abandoned) {
        pthread_cond_wait(&scheduler->changed, &scheduler->lock);
        return;
    }
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    long nanoseconds = until.tv_nsec + POLLING_MILLISECONDS * 1000000L;
    until = (struct timespec){until.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
    pthread_cond_timedwait(&scheduler->changed, &scheduler->lock, &until);
    if (job->is_abandoned(job->user)) job->cancelled = true;
}

// After a failure, the batches that are still running may yet give the results that are waited for.
bool job_wait(Job *job, size_t count, Error *error) {
    if (!count) return true;
    Scheduler *scheduler = job->scheduler;
    pthread_mutex_lock(&scheduler->lock);
    while (job->done < count && (!job->cancelled || job->batches)) wait_for_change(job);
    bool ok =
        job->done >= count || FAIL(error, "%s", job->failed ? job->error.message : "the work was cancelled");
    pthread_mutex_unlock(&scheduler->lock);
    return ok;
}

void job_cancel(Job *job) {
    if (!job->scheduler) return;
    pthread_mutex_lock(&job->scheduler->lock);
    job->cancelled = true;
    pthread_cond_broadcast(&job->scheduler->changed);
    pthread_mutex_unlock(&job->scheduler->lock);
}

void job_finish(Job *job) {
    Scheduler *scheduler = job->scheduler;
    if (scheduler) {
        pthread_mutex_lock(&scheduler->lock);
        job->cancelled = true;
        while (job->batches) pthread_cond_wait(&scheduler->changed, &scheduler->lock);
        unlink_job(scheduler, job);
        pthread_mutex_unlock(&scheduler->lock);
    }
    for (size_t i = 0; job->readings && i < job->count; i++) readings_free(&job->readings[i]);
    free(job->readings);
    free(job->ready);
    free(job->own_entries.items);
    *job = (Job){0};
}

void scheduler_set_closed(Scheduler *scheduler, bool closed) {
    pthread_mutex_lock(&scheduler->lock);
    scheduler->closed = closed;
    for (Job *job = scheduler->jobs; closed && job; job = job->next) job->cancelled = true;
    pthread_cond_broadcast(&scheduler->changed);
    pthread_mutex_unlock(&scheduler->lock);
}

size_t scheduler_batches(Scheduler *scheduler) {
    pthread_mutex_lock(&scheduler->lock);
    size_t batches = scheduler->batches;
    pthread_mutex_unlock(&scheduler->lock);
    return batches;
}

size_t scheduler_memory(const Scheduler *scheduler) {
    size_t bytes = 0;
    for (int i = 0; i < WORKERS; i++) bytes += gap_batch_memory(&scheduler->workers[i].batch);
    return bytes;
}

void scheduler_release_memory(Scheduler *scheduler) {
    for (int i = 0; i < WORKERS; i++) {
        join(&scheduler->workers[i]);
        gap_batch_free(&scheduler->workers[i].batch);
    }
}

void scheduler_init(Scheduler *scheduler, Restorer *restorer) {
    *scheduler = (Scheduler){
        .restorer = restorer, .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    for (int i = 0; i < WORKERS; i++) scheduler->workers[i].scheduler = scheduler;
}

void scheduler_close(Scheduler *scheduler) {
    scheduler_release_memory(scheduler);
}
