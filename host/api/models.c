#include "host/api/handles.h"
#include "host/devices/selftest.h"
#include "host/hub/download.h"
#include "host/models/encoding.h"
#include "host/models/version.h"
#include "kernels/reference/reference.h"

const char *suppleo_version(void) {
    return library_version();
}

static bool read_request(const suppleo_device_options *options, DeviceRequest *request, Error *error) {
    suppleo_device_options given;
    if (!read_sized(&given, sizeof given, options, error) ||
        !device_parse(given.name, given.precision, given.threads, request, error))
        return false;
    request->in_turn = !given.name || !strchr(given.name, ':');
    if (request->in_turn) request->index = (int)(given.turn & 0xffff);
    return true;
}

suppleo_status suppleo_device_open(const suppleo_device_options *options, suppleo_device **device,
                                   suppleo_error *error) {
    Error cause;
    DeviceRequest request;
    *device = NULL;
    if (!read_request(options, &request, &cause)) return report_status(SUPPLEO_INVALID, &cause, error);
    suppleo_device *opened = calloc(1, sizeof *opened);
    if (!opened) return report_outcome(FAIL_MEMORY(&cause), &cause, error);
    opened->backend = device_open(request, &opened->warning, &cause);
    if (opened->backend)
        *device = opened;
    else
        free(opened);
    return report_outcome(*device, &cause, error);
}

const char *suppleo_device_name(const suppleo_device *device) {
    return device->backend->name;
}

const char *suppleo_device_warning(const suppleo_device *device) {
    return device->warning.message[0] ? device->warning.message : NULL;
}

void suppleo_device_close(suppleo_device *device) {
    if (device) backend_close(device->backend);
    free(device);
}

const char *suppleo_bundled_model(void) {
    return bundled_model_folder();
}

suppleo_status suppleo_model_open(suppleo_device *device, const char *name, suppleo_model **model,
                                  suppleo_error *error) {
    return suppleo_model_open_with(device, name, NULL, model, error);
}

suppleo_status suppleo_model_open_with(suppleo_device *device, const char *name,
                                       const suppleo_model_options *options, suppleo_model **model,
                                       suppleo_error *error) {
    Error cause;
    suppleo_model_options given;
    *model = NULL;
    if (!read_sized(&given, sizeof given, options, &cause))
        return report_status(SUPPLEO_INVALID, &cause, error);
    suppleo_model *opened = calloc(1, sizeof *opened);
    bool ok = (opened || FAIL_MEMORY(&cause)) &&
              restorer_open(&opened->restorer, model_folder(name), given.sentinels, device->backend, &cause);
    if (ok) opened->restorer.notify = given.notify;
    if (ok) opened->restorer.user = given.user;
    if (ok) model_describe_limits(opened->restorer.models, &opened->warning);
    if (!ok) suppleo_model_close(opened);
    *model = ok ? opened : NULL;
    return report_outcome(ok, &cause, error);
}

const char *suppleo_model_precision(const suppleo_model *model) {
    return PRECISION_NAMES[restorer_backend(&model->restorer)->precision];
}

const char *suppleo_model_warning(const suppleo_model *model) {
    return model->warning.items;
}

suppleo_status suppleo_model_use_corpus(suppleo_model *model, const char *path,
                                        const suppleo_input_options *options, suppleo_error *error) {
    Error cause;
    suppleo_input_options input;
    if (!read_input_options(options, &input, &cause)) return report_status(SUPPLEO_INVALID, &cause, error);
    return report_outcome(restorer_use_corpus(&model->restorer, path, &input, &cause), &cause, error);
}

suppleo_status suppleo_model_use_chat(suppleo_model *model, const suppleo_chat_options *options,
                                      suppleo_error *error) {
    Error cause;
    suppleo_chat_options given;
    Chat *chat = read_sized(&given, sizeof given, options, &cause) ? chat_open(&given, &cause) : NULL;
    if (!chat) return report_status(SUPPLEO_INVALID, &cause, error);
    chat_close(model->restorer.chat);
    model->restorer.chat = chat;
    chat->client.notify = model->restorer.notify;
    chat->client.user = model->restorer.user;
    return report_status(SUPPLEO_OK, &cause, error);
}

void suppleo_model_chat_use(const suppleo_model *model, suppleo_chat_use *use) {
    const Chat *chat = model->restorer.chat;
    ClientUse counts = chat ? chat->client.use : (ClientUse){0};
    suppleo_chat_use ours = {use->size,           counts.requests,
                             counts.cached,       counts.prompt_tokens,
                             counts.reply_tokens, chat ? chat->unparsed : 0};
    memcpy(use, &ours, min_size(use->size, sizeof ours));
}

suppleo_status suppleo_convert(const char *model, const char *output, suppleo_error *error) {
    Error cause;
    Model loaded = {0};
    Backend host = reference_backend();
    bool ok = model_check_vacant(output, &cause) && model_load(&loaded, model_folder(model), &host, &cause) &&
              folder_create(output, &cause) && model_save_description(&loaded, output, &cause) &&
              model_save_weights(&loaded, output, &cause);
    model_free(&loaded);
    return report_outcome(ok, &cause, error);
}

suppleo_status suppleo_download(const suppleo_download_options *options, char **folder,
                                suppleo_error *error) {
    Error cause;
    Path snapshot;
    suppleo_download_options given;
    if (!read_sized(&given, sizeof given, options, &cause) || !download_check(&given, &cause))
        return report_status(SUPPLEO_INVALID, &cause, error);
    bool ok = download_model(&given, &snapshot, &cause) &&
              (!folder || (*folder = strdup(snapshot.text)) || FAIL_MEMORY(&cause));
    return report_outcome(ok, &cause, error);
}

void suppleo_model_close(suppleo_model *model) {
    if (!model) return;
    restorer_close(&model->restorer);
    free(model->warning.items);
    free(model);
}

suppleo_status suppleo_selftest(const suppleo_device_options *options, suppleo_check_callback callback,
                                void *user, suppleo_error *error) {
    Error cause;
    DeviceRequest request;
    if (!read_request(options, &request, &cause)) return report_status(SUPPLEO_INVALID, &cause, error);
    return report_outcome(selftest_run(&(Proof){.report = callback, .user = user}, request, &cause), &cause,
                          error);
}
