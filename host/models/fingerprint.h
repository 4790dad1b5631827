// Numbers that tell models apart without reading gigabytes. Each is 0 if the files cannot be read.
#pragma once

#include "host/models/location.h"

// Of the weights: every shard, and an adapter. For one file it is file_fingerprint's, as in stored keys.
uint64_t model_fingerprint(const ModelLocation *location);

// Of all that bears on a result: also each tensor's ends, the configuration and the tokenizer's files.
uint64_t model_full_fingerprint(const ModelLocation *location);
