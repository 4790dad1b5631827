// Documents with an editor's decisions and a model's suggestions, each marked as what it is.
#pragma once

#include "host/reports/report.h"
#include "host/workbench/decided.h"

typedef struct {
    Decided *const *documents; // those of a file together, in order
    size_t count;
    const Readings *suggestions; // for all their tasks in turn, or NULL
    const Index *corpus;
    FILE *stream;
} Export;

typedef struct {
    const char *name, *type;
    bool (*write)(const Export *export, Error *error);
    bool takes_files; // it needs all the documents of each file
} ExportFormat;

// Ends with a NULL name.
extern const ExportFormat EXPORT_FORMATS[];
