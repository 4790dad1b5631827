#include "host/training/state.h"

#include "host/models/weights.h"

#include <stddef.h>

static const char STATE_NAME[] = "training-state.safetensors";

enum { BUFFERS = 3, FIRST_COUNTS = 4 }; // those that version 1 has

static const struct {
    const char *key;
    size_t offset;
} COUNTS[] = {{"steps", offsetof(Progress, steps)},
              {"tokens", offsetof(Progress, tokens)},
              {"corpus_served", offsetof(Progress, corpus_served)},
              {"background_served", offsetof(Progress, background_served)},
              {"log_bytes", offsetof(Progress, log_bytes)},
              {"dev_hash", offsetof(Progress, dev_hash)},
              {"dev_step", offsetof(Progress, dev_step)},
              {"best_step", offsetof(Progress, best_step)},
              {"stale", offsetof(Progress, stale)}};

static int64_t *count_in(const Progress *progress, size_t index) {
    return (int64_t *)((const char *)progress + COUNTS[index].offset);
}

static void list_buffers(const Learner *learner, ParameterBuffer *buffers) {
    buffers[0] = (ParameterBuffer){"", learner->network->weights};
    buffers[1] = (ParameterBuffer){"mean.", learner->optimiser.mean};
    buffers[2] = (ParameterBuffer){"variance.", learner->optimiser.variance};
}

bool state_exists(const char *folder) {
    Path path;
    Error ignored;
    return path_join(&path, folder, STATE_NAME, &ignored) && path_exists(path.text);
}

bool state_save(const char *folder, const Learner *learner, const Progress *progress, json_t *identity,
                Error *error) {
    json_t *record =
        json_pack("{si sO sf sf sf}", "format_version", STATE_FORMAT_VERSION, "run", identity, "seconds",
                  progress->seconds, "best_bits", progress->best_bits, "start_bits", progress->start_bits);
    int failures = 0;
    for (size_t i = 0; i < COUNT_OF(COUNTS); i++)
        failures |= json_object_set_new(record, COUNTS[i].key, json_integer(*count_in(progress, i)));
    char *text = failures ? NULL : json_dumps(record, JSON_COMPACT);
    json_t *metadata = json_pack("{ss}", "suppleo", text);
    ParameterBuffer buffers[BUFFERS];
    list_buffers(learner, buffers);
    Path path;
    bool ok = path_join(&path, folder, STATE_NAME, error) &&
              parameter_buffers_write(learner->network, buffers, BUFFERS, path.text, metadata, error);
    json_decref(metadata);
    free(text);
    json_decref(record);
    return ok;
}

static bool read_record(json_t *record, json_t *identity, Progress *progress, Error *error) {
    json_int_t version = json_integer_value(json_object_get(record, "format_version"));
    if (version > STATE_FORMAT_VERSION)
        return FAIL(error, "the format version is %lld, and this release reads up to %d: upgrade suppleo",
                    version, STATE_FORMAT_VERSION);
    *progress = (Progress){0};
    json_t *run, *value;
    bool whole = json_unpack(record, "{so sF s?F s?F}", "run", &run, "seconds", &progress->seconds,
                             "best_bits", &progress->best_bits, "start_bits", &progress->start_bits) == 0;
    for (size_t i = 0; i < (version > 1 ? COUNT_OF(COUNTS) : FIRST_COUNTS); i++) {
        value = json_object_get(record, COUNTS[i].key);
        *count_in(progress, i) = json_integer_value(value);
        whole = whole && json_is_integer(value) && json_integer_value(value) >= 0;
    }
    if (!whole || progress->corpus_served / 1024 > progress->tokens ||
        progress->background_served / 1024 > progress->tokens)
        return FAIL(error, "damaged: its record of the run is missing or incomplete");
    const char *key;
    json_object_foreach(run, key, value) {
        if (json_object_get(identity, key) && !json_equal(value, json_object_get(identity, key)))
            return FAIL(error,
                        "it belongs to a run with a different %s: repeat that run's command, or choose "
                        "another folder",
                        key);
    }
    return json_object_update_missing(identity, run) == 0 ||
           FAIL(error, "damaged: its record of the run is missing or incomplete");
}

static bool open_state(TensorFile *file, const char *folder, Error *error) {
    Path path;
    *file = (TensorFile){0};
    return path_join(&path, folder, STATE_NAME, error) && tensor_file_open(file, path.text, error);
}

bool state_check(const char *folder, json_t *identity, Progress *progress, Error *error) {
    TensorFile file;
    bool ok = open_state(&file, folder, error);
    json_t *record = json_loads(json_string_value(json_object_get(file.metadata, "suppleo")), 0, NULL);
    ok = ok && (read_record(record, identity, progress, error) || FAIL_AT(error, "%s", file.path.text));
    json_decref(record);
    tensor_file_close(&file);
    return ok;
}

bool state_load(const char *folder, Learner *learner, Error *error) {
    Backend *backend = learner->network->backend;
    TensorFile file;
    ParameterBuffer buffers[BUFFERS];
    list_buffers(learner, buffers);
    bool ok = open_state(&file, folder, error);
    for (int b = 0; ok && b < BUFFERS; b++)
        ok = parameter_buffer_read(learner->network, buffers[b], &file, error);
    ok = ok && tensor_file_check_all_read(&file, error) && backend->op.finish(backend, error);
    tensor_file_close(&file);
    return ok;
}
