// Restores one text and keeps the results.
#pragma once

#include "host/pipeline/restorer.h"
#include "tests/support/tiny.h"

typedef struct {
    Document document;
    Readings *readings; // for each lacuna
    Work work;
} Restored;

bool restore_text(Restored *restored, const char *model_folder, Backend *backend, const char *text,
                  RestoreOptions options);
void restored_free(Restored *restored);

// The first `top` readings of each lacuna are the same, in the same order but for ties within `tolerance`
// nats.
void assert_same_readings(const Restored *found, const Restored *wanted, size_t top, double tolerance);

// Readings fit their marks, fall in probability and do not repeat. Returns how many lacunae have any.
size_t assert_well_formed(const Restored *restored, int max_length);
