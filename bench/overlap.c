// How much of the host's work is done while a device is busy.
//
//   bench_overlap CASES COUNT [CORPUS]
//
// The stand-in for a GPU is the CPU back end on one core, for which the host can only wait, and the host has
// another. The job runs with one batch at a time, and then as on a GPU. What the device then still idles is
// not overlapped.
#include "base/numbers.h"
#include "host/evaluation/cases.h"
#include "host/pipeline/restorer.h"
#include "tests/support/support.h"
#include "tests/support/tiny.h"

#include <omp.h>
#include <unistd.h>

enum { BATCH = 32, SAMPLE_MICROSECONDS = 200 };

static bool is_done(Job *job) {
    pthread_mutex_lock(&job->scheduler->lock);
    bool done = job->done == job->count || job->cancelled;
    pthread_mutex_unlock(&job->scheduler->lock);
    return done;
}

static double idle_seconds(Restorer *restorer, const Tasks *tasks, bool overlaps) {
    Job job = {.tasks = tasks->items, .count = tasks->count, .options = {.batch = BATCH}};
    restorer_backend(restorer)->host_threads = !overlaps;
    double idle = 0, last = clock_seconds();
    assert_ok(restorer_submit(restorer, &job, &last_error));
    while (!is_done(&job)) {
        usleep(SAMPLE_MICROSECONDS);
        double now = clock_seconds();
        if (pthread_mutex_trylock(&restorer->device->lock) == 0) {
            restorer_unlock(restorer);
            idle += now - last;
        }
        last = now;
    }
    assert_ok(job_wait(&job, job.count, &last_error));
    job_finish(&job);
    return idle;
}

int main(int argc, char **argv) {
    require((argc == 3 || argc == 4) && omp_get_max_threads() == 1); // set OMP_NUM_THREADS
    Restorer restorer;
    Cases cases;
    Tasks tasks = {0};
    Backend *backend = tiny_cpu(1);
    assert_ok(cases_read(&cases, argv[1], NULL, &last_error) &&
              restorer_open(&restorer, SOURCE_FOLDER "/models", NULL, backend, &last_error) &&
              (argc == 3 || restorer_use_corpus(&restorer, argv[3], NULL, &last_error)) &&
              restorer_prepare(&restorer, &(RestoreOptions){0}, &last_error));
    for (size_t i = 0; i < min_size(cases.documents.count, strtoul(argv[2], NULL, 10)); i++)
        tasks_add(&tasks, &cases.documents.items[i]);
    double host = idle_seconds(&restorer, &tasks, false), left = idle_seconds(&restorer, &tasks, true);
    printf("{\"host_ms_per_lacuna\": %.2f, \"overlapped\": %.3f}\n", 1e3 * host / (double)tasks.count,
           1 - left / host);
    restorer_close(&restorer);
    backend_close(backend);
    cases_free(&cases);
    free(tasks.items);
    return 0;
}
