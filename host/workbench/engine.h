// Admits the server's requests to the model: only so many may wait, and none once it is stopping.
#pragma once

#include "host/pipeline/restorer.h"

typedef enum { JOB_DONE, JOB_FAILED, JOB_QUEUE_FULL, JOB_CANCELLED } JobResult;

typedef struct {
    Restorer *restorer;
    size_t limit; // of requests that wait or run
    atomic_size_t waiting;
    atomic_bool stopping;
} Engine;

// Cancels what is waiting, and all that comes later.
void engine_stop(Engine *engine);
// Once no request is left. The restorer then takes jobs again.
void engine_close(Engine *engine);

// Around any use of the restorer. The first gives JOB_DONE if the request may go on, and only then does the
// second follow, with the outcome.
JobResult engine_enter(Engine *engine);
JobResult engine_leave(Engine *engine, bool ok);

// Jobs that wait together share batches. A failure's cause is in the job. Finish it whatever the result.
JobResult engine_run(Engine *engine, Job *job);
