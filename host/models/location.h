// From what the user calls a model to its files.
#pragma once

#include "base/files.h"

typedef struct {
    Path folder;
    Path weights; // empty if the folder has none
} ModelLocation;

// `name` is a folder, a file in one, or a Hugging Face name such as "bowphs/LaTa" in the user's local hub
// cache. Nothing is ever downloaded.
bool model_locate(const char *name, ModelLocation *location, Error *error);
