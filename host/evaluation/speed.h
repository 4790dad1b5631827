// How fast a model restores on its device.
#pragma once

#include "host/documents/reader.h"
#include "host/pipeline/restorer.h"
#include "include/suppleo.h"

// In GFLOP a second of fp32: of multiply-adds alone on a CPU, and otherwise of a large matrix product.
bool speed_of_device(Backend *backend, double *peak, Error *error);

// Measures the first `count` lacunae of the documents, again from the start if they have fewer. Each is given
// `context` characters on a side, or with 0 all that it has.
bool speed_of_restoring(Restorer *restorer, const Documents *documents, size_t count, int context,
                        RestoreOptions options, suppleo_speed *speed, Error *error);
