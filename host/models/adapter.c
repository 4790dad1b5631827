#include "host/models/adapter.h"

#include "host/models/adapter_config.h"
#include "host/models/location.h"
#include "tokenizers/python_json.h"
#include "weights_tools/tensor_names.h"

#include <string.h>

bool adapter_open(Adapter *adapter, const char *path, Error *error) {
    *adapter = (Adapter){0};
    if (!path_join(&adapter->config_path, path_parent(path).text, ADAPTER_CONFIG, error)) return false;
    adapter->config = python_json_read(adapter->config_path.text, error);
    if (!adapter->config) return false;
    if (!adapter_config_check(adapter->config, error)) return FAIL_AT(error, "%s", adapter->config_path.text);
    return tensor_file_open(&adapter->file, path, error) &&
           (adapter->file.tensors.count || FAIL(error, "%s: the adapter holds no tensor", path));
}

void adapter_close(Adapter *adapter) {
    json_decref(adapter->config);
    tensor_file_close(&adapter->file);
}

// A parameter's own name and then its aliases, by turn; then NULL.
static const char *name_of(const Parameters *parameters, size_t index, size_t turn) {
    if (!turn) return parameters->list.items[index].name;
    for (size_t i = 0; i < parameters->aliases.count; i++)
        if (parameters->aliases.items[i].offset == parameters->list.items[index].offset && !--turn)
            return parameters->aliases.items[i].name;
    return NULL;
}

const char *parameter_name_in(const Parameters *parameters, size_t index, const TensorFile *file,
                              const char *except) {
    const char *name;
    for (size_t turn = 0; (name = name_of(parameters, index, turn)); turn++)
        if (strcmp(name, except) != 0 && tensor_file_has(file, name, &(Shape){0})) return name;
    return NULL;
}

typedef struct {
    char text[LONGEST_TENSOR_NAME + 64];
} Name;

// A tensor's name without its last part.
static Name module_of(const char *tensor) {
    Name module;
    snprintf(module.text, sizeof module.text, "%.*s", (int)(strrchr(tensor, '.') - tensor), tensor);
    return module;
}

// In the adapter's file.
static Name beside(const char *tensor, const char *part, const char *ending) {
    Name name;
    snprintf(name.text, sizeof name.text, "base_model.model.%.*s.%s%s", (int)(strrchr(tensor, '.') - tensor),
             tensor, part, ending);
    return name;
}

static bool holds(const Adapter *adapter, Name name) {
    return tensor_file_has(&adapter->file, name.text, &(Shape){0});
}

static bool find_whole(const Adapter *adapter, const char *tensor, Replacing kind, Name *found) {
    const char *leaf = strrchr(tensor, '.') + 1;
    *found = beside(tensor, "base_layer.", leaf);
    if (!holds(adapter, *found)) *found = beside(tensor, "", leaf);
    return holds(adapter, *found) &&
           adapter_config_copies(adapter->config, module_of(tensor).text) == (kind == REPLACE_COPIES);
}

bool adapter_replace(Adapter *adapter, const Parameters *parameters, Replacing kind, TensorFile *base,
                     Error *error) {
    for (size_t index = 0; index < parameters->list.count; index++) {
        const char *name;
        Name found;
        bool replaced = false;
        for (size_t turn = 0; (name = name_of(parameters, index, turn)); turn++)
            replaced |= find_whole(adapter, name, kind, &found);
        // T5's two stacks read one table here, and a copy would be only one's.
        if (replaced && kind == REPLACE_COPIES && index == 0 && name_of(parameters, index, 1))
            return FAIL(error, "%s: modules_to_save: a copy of T5's embeddings is not supported",
                        adapter->config_path.text);
        for (size_t turn = 0; replaced && (name = name_of(parameters, index, turn)); turn++) {
            tensor_file_dismiss(base, name);
            if (!find_whole(adapter, name, kind, &found)) continue;
            if (!tensor_file_borrow(base, name, &adapter->file, found.text, error)) return false;
            tensor_file_dismiss(&adapter->file, found.text);
            // After resizing, PEFT also saves the copy under its inner name, and what it was copied from.
            if (kind == REPLACE_COPIES)
                tensor_file_dismiss(&adapter->file,
                                    beside(name, "@(modules_to_save|original_module).", "weight").text);
        }
    }
    return true;
}

bool adapter_changes(const Adapter *adapter, const char *tensor) {
    return holds(adapter, beside(tensor, "", "weight")) ||
           holds(adapter, beside(tensor, "lora_A.", "weight")) ||
           holds(adapter, beside(tensor, "lora_embedding_A", ""));
}

// One tensor of the network, on the host while it is changed.
typedef struct {
    Adapter *adapter;
    Floats values;   // [rows, columns]
    Floats down, up; // A and B, or a bias or magnitudes
} Merging;

static bool read_part(Merging *merging, Name name, Shape shape, Floats *values, Error *error) {
    if (!tensor_file_check(&merging->adapter->file, name.text, shape, error)) return false;
    return (ARRAY_RESERVE(values, shape_count(shape)) || FAIL_MEMORY(error)) &&
           tensor_file_read(&merging->adapter->file, name.text, shape, values->items, error);
}

static bool find_scale(const Adapter *adapter, const char *tensor, int rank, float *scale, Error *error) {
    return adapter_config_scale(adapter->config, module_of(tensor).text, rank, scale, error) ||
           FAIL_AT(error, "%s", adapter->config_path.text);
}

// values += scale * B A, where B is [rows, rank] and A is [rank, columns].
static void add_product(Merging *merging, Shape shape, int rank, float scale) {
#pragma omp parallel for if (shape_count(shape) > 1 << 20)
    for (int row = 0; row < shape.rows; row++) {
        float *restrict values = merging->values.items + (size_t)row * shape.columns;
        for (int k = 0; k < rank; k++) {
            const float *restrict down = merging->down.items + (size_t)k * shape.columns;
            float weight = scale * merging->up.items[(size_t)row * rank + k];
#pragma omp simd
            for (int column = 0; column < shape.columns; column++) values[column] += weight * down[column];
        }
    }
}

// DoRA keeps each row's direction, and has learnt its length.
static bool set_magnitudes(Merging *merging, const char *tensor, Shape shape, Error *error) {
    Name name = beside(tensor, "lora_magnitude_vector", ".weight");
    if (!holds(merging->adapter, name)) name = beside(tensor, "lora_magnitude_vector", "");
    if (!read_part(merging, name, (Shape){0, shape.rows}, &merging->up, error)) return false;
    for (int row = 0; row < shape.rows; row++) {
        float *values = merging->values.items + (size_t)row * shape.columns;
        double squares = 0;
        for (int column = 0; column < shape.columns; column++)
            squares += (double)values[column] * values[column];
        float gain = squares > 0 ? (float)(merging->up.items[row] / sqrt(squares)) : 0;
        for (int column = 0; column < shape.columns; column++) values[column] *= gain;
    }
    return true;
}

static bool merge_linear(Merging *merging, const char *tensor, Shape shape, Error *error) {
    const Adapter *adapter = merging->adapter;
    Shape found = {0};
    float scale;
    tensor_file_has(&adapter->file, beside(tensor, "lora_A.", "weight").text, &found);
    int rank = found.rows;
    if (!read_part(merging, beside(tensor, "lora_A.", "weight"), (Shape){rank, shape.columns}, &merging->down,
                   error) ||
        !read_part(merging, beside(tensor, "lora_B.", "weight"), (Shape){shape.rows, rank}, &merging->up,
                   error) ||
        !find_scale(adapter, tensor, rank, &scale, error))
        return false;
    add_product(merging, shape, rank, scale);
    return !json_flag_or(adapter->config, "use_dora", false) || set_magnitudes(merging, tensor, shape, error);
}

// A table's A is [rank, rows] and its B [columns, rank].
static bool merge_embedding(Merging *merging, const char *tensor, Shape shape, Error *error) {
    const Adapter *adapter = merging->adapter;
    if (json_flag_or(adapter->config, "use_dora", false))
        return FAIL(error, "%s: use_dora is not supported for embeddings: merge the adapter with PEFT",
                    adapter->config_path.text);
    Shape found = {0};
    float scale;
    tensor_file_has(&adapter->file, beside(tensor, "lora_embedding_A", "").text, &found);
    int rank = found.rows;
    if (!read_part(merging, beside(tensor, "lora_embedding_A", ""), (Shape){rank, shape.rows}, &merging->down,
                   error) ||
        !read_part(merging, beside(tensor, "lora_embedding_B", ""), (Shape){shape.columns, rank},
                   &merging->up, error) ||
        !find_scale(adapter, tensor, rank, &scale, error))
        return false;
    for (size_t row = 0; row < (size_t)shape.rows; row++)
        for (size_t column = 0; column < (size_t)shape.columns; column++)
            for (size_t k = 0; k < (size_t)rank; k++)
                merging->values.items[row * shape.columns + column] +=
                    scale * merging->down.items[k * shape.rows + row] * merging->up.items[column * rank + k];
    return true;
}

// Biases are merged first, while B is unread and tells the rank.
static bool merge_bias(Merging *merging, const char *tensor, Shape shape, Error *error) {
    Shape up = {0};
    float scale;
    tensor_file_has(&merging->adapter->file, beside(tensor, "lora_B.", "weight").text, &up);
    if (!read_part(merging, beside(tensor, "lora_B.", "bias"), shape, &merging->up, error) ||
        !find_scale(merging->adapter, tensor, up.columns, &scale, error))
        return false;
    for (int i = 0; i < shape.columns; i++) merging->values.items[i] += scale * merging->up.items[i];
    return true;
}

typedef bool (*Merger)(Merging *, const char *tensor, Shape, Error *);

// NULL if the adapter leaves the tensor alone.
static Merger merger_for(const Adapter *adapter, const Network *network, const Parameter *parameter,
                         const char *tensor) {
    if (!parameter->shape.rows)
        return json_flag_or(adapter->config, "lora_bias", false) &&
                       holds(adapter, beside(tensor, "lora_B.", "bias"))
                   ? merge_bias
                   : NULL;
    if (holds(adapter, beside(tensor, "lora_A.", "weight"))) return merge_linear;
    // T5's stacks would each need a table of their own.
    bool shared = network->decoder.depth && parameter->offset == 0;
    return !shared && holds(adapter, beside(tensor, "lora_embedding_A", "")) ? merge_embedding : NULL;
}

static bool merge_parameter(Merging *merging, Network *network, size_t index, Error *error) {
    const Parameter *parameter = &network->parameters.list.items[index];
    Backend *backend = network->backend;
    size_t count = shape_count(parameter->shape);
    const char *name;
    for (size_t turn = 0; (name = name_of(&network->parameters, index, turn)); turn++) {
        Merger merge = merger_for(merging->adapter, network, parameter, name);
        if (!merge) continue;
        if (!ARRAY_RESERVE(&merging->values, count)) return FAIL_MEMORY(error);
        backend->op.download(backend, merging->values.items, network->weights + parameter->offset,
                             sizeof(float) * count);
        if (!backend->op.finish(backend, error) || !merge(merging, name, parameter->shape, error))
            return false;
        backend->op.upload(backend, network->weights + parameter->offset, merging->values.items,
                           sizeof(float) * count);
    }
    return true;
}

bool adapter_merge(Adapter *adapter, Network *network, Error *error) {
    const Parameters *parameters = &network->parameters;
    Merging merging = {.adapter = adapter};
    bool ok = true;
    for (int matrices = 0; matrices < 2; matrices++)
        for (size_t i = 0; ok && i < parameters->list.count; i++)
            if ((parameters->list.items[i].shape.rows > 0) == matrices)
                ok = merge_parameter(&merging, network, i, error);
    ok = ok && network->backend->op.finish(network->backend, error);
    free(merging.values.items);
    free(merging.down.items);
    free(merging.up.items);
    return ok && tensor_file_check_all_read(&adapter->file, error);
}
