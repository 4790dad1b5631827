// One list of cases checks every back end against the reference.
#pragma once

#include "kernels/backend.h"

// The largest difference allowed in fp32, as a share of the reference's largest value in the same result.
#define CASE_TOLERANCE 2e-5

int case_count(void);

// Such as "matmul (7, 33, 5)". Valid for the life of the program.
const char *case_name(int index);

// The few that together reach every operation quickly.
bool case_is_quick(int index);

// Fails, saying which value differs, on a difference, a NaN, or a write outside a buffer.
bool case_check(int index, Backend *backend, double tolerance, Error *error);
