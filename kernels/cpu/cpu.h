// The tuned CPU back end.
#pragma once

#include "kernels/backend.h"

enum { MAX_THREADS = 1024 };

// The name of the index-th instruction set that this processor runs, best first; NULL after the last.
const char *cpu_instruction_set(int index);

// A NULL instruction set takes the best, and 0 threads one for each core.
Backend *cpu_open(const char *instruction_set, int threads, Error *error);

// The same for a given build of the kernels.
Backend *cpu_open_kernels(const char *name, void (*fill)(Ops *), int threads, Error *error);
