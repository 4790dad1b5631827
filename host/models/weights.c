#include "host/models/weights.h"

#include "base/numbers.h"
#include "weights_tools/writing.h"

#include <string.h>

typedef ARRAY(NamedTensor) NamedTensors;

static NamedTensor named_tensor(ParameterBuffer buffer, const Parameter *parameter) {
    NamedTensor tensor = {.shape = parameter->shape, .values = buffer.device + parameter->offset};
    snprintf(tensor.name, sizeof tensor.name, "%s%s", buffer.prefix, parameter->name);
    return tensor;
}

static bool fetch(void *user, float *host, const float *device, size_t count, Error *error) {
    Backend *backend = user;
    backend->op.download(backend, host, device, sizeof(float) * count);
    return backend->op.finish(backend, error);
}

static void list_tensors(const Parameters *parameters, ParameterBuffer buffer, NamedTensors *tensors) {
    for (size_t p = 0; p < parameters->list.count; p++)
        ARRAY_PUSH(tensors, named_tensor(buffer, &parameters->list.items[p]));
}

// Takes over the list.
static bool write_with(__typeof__(tensor_file_write) *writer, const Network *network, NamedTensors tensors,
                       const char *path, json_t *metadata, Error *error) {
    bool ok =
        ((metadata && !tensors.failed) || FAIL_MEMORY(error)) &&
        writer(path, tensors.items, tensors.count, metadata, (TensorSource){fetch, network->backend}, error);
    free(tensors.items);
    return ok;
}

bool parameter_buffers_write(const Network *network, const ParameterBuffer *buffers, int count,
                             const char *path, json_t *metadata, Error *error) {
    NamedTensors tensors = {0};
    for (int b = 0; b < count; b++) list_tensors(&network->parameters, buffers[b], &tensors);
    return write_with(tensor_file_write, network, tensors, path, metadata, error);
}

bool weights_write(const Network *network, const char *path, json_t *metadata, Error *error) {
    const Parameters *parameters = &network->parameters;
    const ParameterBuffer weights = {"", network->weights};
    NamedTensors tensors = {0};
    list_tensors(parameters, weights, &tensors);
    for (size_t a = 0; a < parameters->aliases.count; a++) {
        const Alias *alias = &parameters->aliases.items[a];
        for (size_t p = 0; alias->saved && p < parameters->list.count; p++) {
            if (parameters->list.items[p].offset != alias->offset) continue;
            NamedTensor tensor = named_tensor(weights, &parameters->list.items[p]);
            snprintf(tensor.name, sizeof tensor.name, "%s", alias->name);
            ARRAY_PUSH(&tensors, tensor);
        }
    }
    return write_with(tensor_file_write, network, tensors, path, metadata, error);
}

bool weights_write_tree(const Network *network, const char *path, json_t *settings, Error *error) {
    NamedTensors tensors = {0};
    list_tensors(&network->parameters, (ParameterBuffer){"", network->weights}, &tensors);
    return write_with(array_tree_write, network, tensors, path, settings, error);
}

static bool read_tensor(TensorFile *file, const char *name, Shape shape, Floats *values, Error *error) {
    return (ARRAY_RESERVE(values, shape_count(shape)) || FAIL_MEMORY(error)) &&
           tensor_file_read(file, name, shape, values->items, error);
}

bool parameter_buffer_read(const Network *network, ParameterBuffer buffer, TensorFile *file, Error *error) {
    Floats values = {0};
    bool ok = true;
    for (size_t p = 0; ok && p < network->parameters.list.count; p++) {
        NamedTensor tensor = named_tensor(buffer, &network->parameters.list.items[p]);
        ok = read_tensor(file, tensor.name, tensor.shape, &values, error);
        if (ok)
            network->backend->op.upload(network->backend, (float *)tensor.values, values.items,
                                        sizeof(float) * shape_count(tensor.shape));
    }
    free(values.items);
    return ok;
}

// The first of a tensor's names that is in the file and still unread, or NULL.
static const char *next_name(const Parameters *parameters, const Parameter *parameter,
                             const TensorFile *file) {
    Shape shape;
    if (tensor_file_has(file, parameter->name, &shape)) return parameter->name;
    for (size_t i = 0; i < parameters->aliases.count; i++)
        if (parameters->aliases.items[i].offset == parameter->offset &&
            tensor_file_has(file, parameters->aliases.items[i].name, &shape))
            return parameters->aliases.items[i].name;
    return NULL;
}

static uint64_t fingerprint(const float *values, size_t count) {
    uint64_t sum = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t bits;
        memcpy(&bits, &values[i], sizeof bits);
        sum += hash_mix(bits | (uint64_t)i << 32);
    }
    return sum;
}

// Where the device is the host, values go straight to their place, and `staging` stays empty.
static bool load_parameter(const Network *network, size_t index, TensorFile *file, Floats *staging,
                           Error *error) {
    const Parameters *parameters = &network->parameters;
    const Parameter *parameter = &parameters->list.items[index];
    const char *name = next_name(parameters, parameter, file), *other;
    size_t count = shape_count(parameter->shape);
    Backend *backend = network->backend;
    if (!backend->host_threads && !ARRAY_RESERVE(staging, count)) return FAIL_MEMORY(error);
    float *place = network->weights + parameter->offset,
          *values = backend->host_threads ? place : staging->items;
    if (!name) parameter_initialise(parameters, index, values, 0); // only what is carried may be missing
    if (name && !tensor_file_read(file, name, parameter->shape, values, error)) return false;
    while ((other = next_name(parameters, parameter, file))) {
        uint64_t before = fingerprint(values, count);
        if (!tensor_file_read(file, other, parameter->shape, values, error)) return false;
        if (fingerprint(values, count) != before)
            return FAIL(error,
                        "%s: tensor %s: it differs from %s, though the configuration ties them: see "
                        "tie_word_embeddings",
                        file->path.text, other, name);
    }
    if (values != place) backend->op.upload(backend, place, values, sizeof(float) * count);
    return true;
}

bool weights_load(Network *network, TensorFile *file, Backend *backend, Error *error) {
    const Parameters *parameters = &network->parameters;
    // Shapes come first, so that a damaged configuration cannot ask for more memory than the file fills.
    for (size_t p = 0; parameters->list.items && p < parameters->list.count; p++) {
        const Parameter *parameter = &parameters->list.items[p];
        const char *name = next_name(parameters, parameter, file);
        if ((name || parameter->role != ROLE_CARRIED) &&
            !tensor_file_check(file, name ? name : parameter->name, parameter->shape, error))
            return false;
    }
    Floats staging = {0};
    file->threads = backend->host_threads;
    bool ok = network_place(network, backend, error);
    for (size_t p = 0; ok && p < parameters->list.count; p++)
        ok = load_parameter(network, p, file, &staging, error);
    free(staging.items);
    for (const char *const *pattern = parameters->ignored; *pattern; pattern++)
        tensor_file_dismiss(file, *pattern);
    return ok && tensor_file_check_all_read(file, error) && backend->op.finish(backend, error);
}
