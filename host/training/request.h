// The public options of training, checked and in the form that a run takes.
#pragma once

#include "host/training/run.h"

typedef struct {
    suppleo_train_options given;
    RunOptions run;
} TrainRequest;

// For options and input options that have all this release's fields. Do not move the request afterwards.
bool train_request_read(TrainRequest *request, const suppleo_train_options *options, Error *error);
