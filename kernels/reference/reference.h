// The definition of every operation: plain loops, one thread, sums in double precision.
#pragma once

#include "kernels/backend.h"

#include <math.h>

// It holds nothing, so it need not be closed.
Backend reference_backend(void);

void reference_fill(Ops *ops);
void reference_fill_memory(Ops *ops);
void reference_fill_layers(Ops *ops);
void reference_fill_attention(Ops *ops);
void reference_fill_optimiser(Ops *ops);
void reference_fill_search(Ops *ops);
void reference_fill_masks(Ops *ops);

double reference_log_sum_exp(const float *row, int count);
