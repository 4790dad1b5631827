#include "host/workbench/engine.h"

void engine_stop(Engine *engine) {
    engine->stopping = true;
    if (engine->restorer) scheduler_set_closed(&engine->restorer->scheduler, true);
}

void engine_close(Engine *engine) {
    if (engine->restorer) scheduler_set_closed(&engine->restorer->scheduler, false);
}

JobResult engine_enter(Engine *engine) {
    if (engine->stopping) return JOB_CANCELLED;
    if (engine->waiting++ < engine->limit) return JOB_DONE;
    engine->waiting--;
    return JOB_QUEUE_FULL;
}

JobResult engine_leave(Engine *engine, bool ok) {
    engine->waiting--;
    return ok ? JOB_DONE : engine->stopping ? JOB_CANCELLED : JOB_FAILED;
}

JobResult engine_run(Engine *engine, Job *job) {
    if (!job->count) return JOB_DONE;
    JobResult admitted = engine_enter(engine);
    if (admitted != JOB_DONE) return admitted;
    Error error;
    job->shares_batches = true;
    bool ok = restorer_run(engine->restorer, job, &error);
    if (!ok) job->error = error;
    return engine_leave(engine, ok);
}
