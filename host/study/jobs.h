// A study's work. A job is one run of one system: its training, if any, and then each of its variants.
#pragma once

#include "host/study/plan.h"
#include "kernels/backend.h"

size_t study_job_count(const Study *study);

// Does what has no result yet. Every member of a group trains, and the first evaluates.
suppleo_status study_do_job(const Study *study, size_t index, Backend *device, const suppleo_study_work *work,
                            Error *error);
