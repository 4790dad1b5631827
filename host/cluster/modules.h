// Parts that are built apart and loaded when first needed, so that the command starts without their
// libraries.
#pragma once

#include "base/error.h"

// Looks beside the program, then where libraries are. `function` is the address of a function pointer, and
// `if_missing` the message for a module that was not built. Returns the module, which is never unloaded: CUDA
// and MPI keep threads and exit handlers of their own.
void *module_load(const char *name, const char *entry, void *function, const char *if_missing, Error *error);
