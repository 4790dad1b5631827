// Documents' relatives, dates and labels, in each format.
#pragma once

#include "include/suppleo.h"

#include <jansson.h>
#include <stdio.h>

// NULL for lack of memory.
json_t *attribution_json(const suppleo_attribution *found);

typedef struct {
    const char *name;
    void (*head)(FILE *stream, const char *trust);                     // optional
    bool (*put)(FILE *stream, const suppleo_attribution *attribution); // fails only for lack of memory
    const char *tail;
} AttributionFormat;

// Ends with a NULL name.
extern const AttributionFormat ATTRIBUTION_FORMATS[];
