// From an archive to a better model: hold documents out, measure, train, fit the mixture, measure again, and
// keep what is better.
#pragma once

#include "include/suppleo.h"
#include "kernels/backend.h"

// The options have all this release's fields, and so has their input.
suppleo_status adapt(const suppleo_adapt_options *options, Backend *backend, suppleo_adaptation *result,
                     Error *error);
