// Answers that an endpoint has given, one file for each request.
#pragma once

#include "base/files.h"
#include "host/prompting/completion.h"

// Whether the folder has an answer to that request that can be trusted. Free the answer if so.
bool reply_cache_find(const char *folder, const char *url, const char *body, Completion *completion);

bool reply_cache_add(const char *folder, const char *url, const char *body, const Completion *completion,
                     Error *error);
