// JSON as Python writes it.
#pragma once

#include "base/files.h"

// As json_read_object, but also takes NaN, Infinity, and whole numbers past 64 bits such as the 10^30 that
// stands for "no limit" in Transformers. The first becomes null and the others real numbers.
json_t *python_json_read(const char *path, Error *error);

// Python's truth: whether a value is there and is none of null, false, zero and empty.
bool json_is_set(const json_t *value);
