// Fetches a model into the cache that Transformers uses too.
#pragma once

#include "base/files.h"
#include "include/suppleo.h"

// Fails on a name or a revision that cannot be one.
bool download_check(const suppleo_download_options *options, Error *error);

// `snapshot` gets the model's folder.
bool download_model(const suppleo_download_options *options, Path *snapshot, Error *error);
