#include "host/training/state.h"

#include "host/models/model.h"

static const char STATE_NAME[] = "training-state.safetensors";

enum { BUFFERS = 3 };

static void list_buffers(const Learner *learner, ParameterBuffer *buffers) {
    buffers[0] = (ParameterBuffer){"", learner->model->weights};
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
        json_pack("{si sO sI sI sI sI sf}", "format_version", STATE_FORMAT_VERSION, "run", identity, "steps",
                  (json_int_t)progress->steps, "tokens", (json_int_t)progress->tokens, "corpus_served",
                  (json_int_t)progress->corpus_served, "background_served",
                  (json_int_t)progress->background_served, "seconds", progress->seconds);
    char *text = json_dumps(record, JSON_COMPACT);
    json_t *metadata = json_pack("{ss}", "suppleo", text);
    ParameterBuffer buffers[BUFFERS];
    list_buffers(learner, buffers);
    Path path;
    bool ok = path_join(&path, folder, STATE_NAME, error) &&
              parameter_buffers_write(learner->model, buffers, BUFFERS, path.text, metadata, error);
    json_decref(metadata);
    free(text);
    json_decref(record);
    return ok;
}

static bool read_record(json_t *record, Progress *progress, json_t *identity, Error *error) {
    json_int_t version = json_integer_value(json_object_get(record, "format_version"));
    if (version > STATE_FORMAT_VERSION)
        return FAIL(error, "the format version is %lld, and this release reads up to %d: upgrade suppleo",
                    version, STATE_FORMAT_VERSION);
    json_int_t steps, tokens, corpus, background;
    json_t *run, *value;
    if (json_unpack(record, "{so sI sI sI sI sF}", "run", &run, "steps", &steps, "tokens", &tokens,
                    "corpus_served", &corpus, "background_served", &background, "seconds",
                    &progress->seconds) != 0 ||
        steps < 0 || corpus < 0 || background < 0 || corpus > tokens || background > tokens)
        return FAIL(error, "damaged: its record of the run is missing or incomplete");
    *progress = (Progress){steps, tokens, corpus, background, progress->seconds};
    const char *key;
    json_object_foreach(identity, key, value) {
        if (!json_equal(value, json_object_get(run, key)))
            return FAIL(error,
                        "it belongs to a run with a different %s: repeat that run's command, or choose "
                        "another folder",
                        key);
    }
    return true;
}

bool state_load(const char *folder, Learner *learner, Progress *progress, json_t *identity, Error *error) {
    Backend *backend = learner->model->backend;
    const Parameters *parameters = &learner->model->parameters;
    Path path;
    TensorFile file = {0};
    bool ok = path_join(&path, folder, STATE_NAME, error) && tensor_file_open(&file, path.text, error);
    json_t *record = json_loads(json_string_value(json_object_get(file.metadata, "suppleo")), 0, NULL);
    float *values = malloc(sizeof(float) * parameters->floats);
    ok = ok && (read_record(record, progress, identity, error) || FAIL_AT(error, "%s", path.text)) &&
         (values || FAIL_MEMORY(error));
    ParameterBuffer buffers[BUFFERS];
    list_buffers(learner, buffers);
    for (int b = 0; ok && b < BUFFERS; b++) {
        ok = parameter_buffer_read(parameters, buffers[b].prefix, &file, values, error);
        if (ok) backend->op.upload(backend, buffers[b].device, values, sizeof(float) * parameters->floats);
    }
    ok = ok && tensor_file_check_all_read(&file, error) && backend->op.finish(backend, error);
    free(values);
    json_decref(record);
    tensor_file_close(&file);
    return ok;
}
