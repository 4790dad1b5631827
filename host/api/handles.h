// What stands behind the public interface's opaque types.
#pragma once

#include "base/numbers.h"
#include "host/documents/reader.h"
#include "host/models/installation.h"
#include "host/pipeline/restorer.h"
#include "include/suppleo.h"

#include <string.h>

struct suppleo_device {
    Backend *backend;
    Error warning;
};

struct suppleo_model {
    Restorer restorer;
    Text warning;
};

struct suppleo_document {
    Document document;
};

struct suppleo_reader {
    Reader reader;
};

// Hands an outcome to the caller.
static inline suppleo_status report_status(suppleo_status status, const Error *cause, suppleo_error *error) {
    _Static_assert(sizeof error->message == sizeof cause->message, "messages are copied whole");
    bool has_cause = status == SUPPLEO_FAILED || status == SUPPLEO_INVALID;
    snprintf(error->message, sizeof error->message, "%s", has_cause ? cause->message : "");
    return status;
}

static inline suppleo_status report_outcome(bool ok, const Error *cause, suppleo_error *error) {
    return report_status(ok ? SUPPLEO_OK : SUPPLEO_FAILED, cause, error);
}

// Copies the fields that the caller's release of a structure has, and zeroes the rest. `theirs` may be NULL.
static inline bool read_sized(void *ours, size_t our_size, const void *theirs, Error *error) {
    size_t their_size = theirs ? *(const size_t *)theirs : 0;
    memset(ours, 0, our_size);
    if (!theirs) return true;
    memcpy(ours, theirs, min_size(our_size, their_size));
    return their_size >= sizeof(size_t) ||
           FAIL(error, "a structure's `size` is %zu: set it to the structure's sizeof", their_size);
}

static inline const char *model_folder(const char *folder) {
    return folder ? folder : bundled_model_folder();
}

static inline bool read_restore_options(const suppleo_restore_options *given, RestoreOptions *options,
                                        Error *error) {
    return read_sized(options, sizeof *options, given, error) && restore_options_check(options, error);
}

static inline bool read_input_options(const suppleo_input_options *given, suppleo_input_options *input,
                                      Error *error) {
    Reader trial = {0};
    bool ok = read_sized(input, sizeof *input, given, error) && reader_init(&trial, input, error);
    reader_close(&trial);
    return ok;
}
