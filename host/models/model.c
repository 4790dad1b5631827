#include "host/models/model.h"

#include "host/models/config.h"
#include "host/models/location.h"
#include "weights_tools/safetensors.h"

static const char WEIGHTS_NAME[] = "model.safetensors";

static HostTensor named_tensor(const char *prefix, const Parameter *parameter, const float *values) {
    HostTensor tensor = {.shape = parameter->shape, .values = values + parameter->offset};
    snprintf(tensor.name, sizeof tensor.name, "%s%s", prefix, parameter->name);
    return tensor;
}

bool parameter_buffer_read(const Parameters *parameters, const char *prefix, TensorFile *file, float *values,
                           Error *error) {
    for (size_t p = 0; p < parameters->list.count; p++) {
        const Parameter *parameter = &parameters->list.items[p];
        HostTensor tensor = named_tensor(prefix, parameter, values);
        if (!tensor_file_read(file, tensor.name, tensor.shape, values + parameter->offset, error))
            return false;
    }
    return true;
}

bool parameter_buffers_write(const Llama *network, const ParameterBuffer *buffers, int count,
                             const char *path, json_t *metadata, Error *error) {
    Backend *backend = network->backend;
    const Parameters *parameters = &network->parameters;
    float *values = calloc(count * parameters->floats, sizeof *values);
    HostTensor *tensors = calloc(count * parameters->list.count, sizeof *tensors);
    bool ok = (values && tensors && metadata) || FAIL_MEMORY(error);
    for (int b = 0; ok && b < count; b++) {
        float *host = values + b * parameters->floats;
        backend->op.download(backend, host, buffers[b].device, sizeof(float) * parameters->floats);
        for (size_t p = 0; p < parameters->list.count; p++)
            tensors[b * parameters->list.count + p] =
                named_tensor(buffers[b].prefix, &parameters->list.items[p], host);
    }
    ok = ok && backend->op.finish(backend, error) &&
         tensor_file_write(path, tensors, count * parameters->list.count, metadata, error);
    free(values);
    free(tensors);
    return ok;
}

// PyTorch's files repeat a tied head, and older ones keep the rotary frequencies, which follow from the
// configuration.
static bool account_for_extras(const Llama *network, TensorFile *file, const float *values, Error *error) {
    for (int layer = 0; layer < network->config.layers; layer++) {
        char name[80];
        snprintf(name, sizeof name, "model.layers.%d.self_attn.rotary_emb.inv_freq", layer);
        tensor_file_dismiss(file, name);
    }
    Shape found, table = {network->config.vocabulary, network->config.width};
    if (!tensor_file_has(file, "lm_head.weight", &found)) return true;
    float *head = malloc(sizeof(float) * shape_count(table));
    bool ok = (head || FAIL_MEMORY(error)) && tensor_file_read(file, "lm_head.weight", table, head, error);
    for (size_t i = 0; ok && i < shape_count(table); i++)
        ok =
            head[i] == values[network->embedding + i] ||
            FAIL(
                error,
                "%s: tensor lm_head.weight: it differs from the embedding, though tie_word_embeddings is set",
                file->path.text);
    free(head);
    return ok;
}

static bool load_weights(Llama *network, const char *path, Backend *backend, Error *error) {
    const Parameters *parameters = &network->parameters;
    TensorFile file;
    bool ok = tensor_file_open(&file, path, error);
    // Shapes come first, so that a damaged configuration cannot ask for more memory than the file fills.
    for (size_t p = 0; ok && p < parameters->list.count; p++)
        ok = tensor_file_check(&file, parameters->list.items[p].name, parameters->list.items[p].shape, error);
    float *values = ok ? malloc(sizeof(float) * parameters->floats) : NULL;
    ok = ok && (values || FAIL_MEMORY(error)) &&
         parameter_buffer_read(parameters, "", &file, values, error) &&
         account_for_extras(network, &file, values, error) && tensor_file_check_all_read(&file, error);
    tensor_file_close(&file);
    ok = ok && llama_upload(network, backend, values, error);
    free(values);
    return ok;
}

bool model_load_description(Model *model, const char *folder, Error *error) {
    *model = (Model){0};
    LlamaConfig config;
    if (!config_read(folder, &config, &model->special, error)) return false;
    model->tokenizer = tokenizer_load(folder, error);
    if (!model->tokenizer) return false;
    if (!tokenizer_is_lossless(model->tokenizer))
        return FAIL(error, "%s: a Llama model needs a byte-level BPE tokenizer that leaves the text as it is",
                    folder);
    if (tokenizer_size(model->tokenizer) > config.vocabulary)
        return FAIL(error, "%s: tokenizer.json has %d tokens, more than the vocab_size of config.json, %d",
                    folder, tokenizer_size(model->tokenizer), config.vocabulary);
    return llama_init(&model->network, &config, error);
}

bool model_load(Model *model, const char *name, Backend *backend, Error *error) {
    *model = (Model){0};
    ModelLocation location;
    return model_locate(name, &location, error) &&
           model_load_description(model, location.folder.text, error) &&
           (location.weights.text[0] ||
            FAIL(
                error,
                "%s: no weights: the folder needs model.safetensors, pytorch_model.bin or flax_model.msgpack",
                location.folder.text)) &&
           load_weights(&model->network, location.weights.text, backend, error);
}

bool model_check_vacant(const char *folder, Error *error) {
    ModelLocation location;
    return !path_is_folder(folder) ||
           (model_locate(folder, &location, error) &&
            (!location.weights.text[0] ||
             FAIL(error, "%s: the folder already holds a model: choose another folder", folder)));
}

void model_free(Model *model) {
    llama_free(&model->network);
    tokenizer_free(model->tokenizer);
    model->tokenizer = NULL;
}

bool model_save_description(const Model *model, const char *folder, Error *error) {
    // The generic class makes Transformers use tokenizer.json as it is, with none of Llama's own rules.
    return config_write(folder, &model->network.config, &model->special, error) &&
           tokenizer_save(model->tokenizer, folder, error) &&
           json_write_new(folder, "tokenizer_config.json",
                          json_pack("{ss sb s[ss]}", "tokenizer_class", "PreTrainedTokenizerFast",
                                    "add_prefix_space", tokenizer_adds_leading_space(model->tokenizer),
                                    "model_input_names", "input_ids", "attention_mask"),
                          error);
}

bool model_save_weights(const Model *model, const char *folder, Error *error) {
    Path path;
    json_t *metadata = json_pack("{ss}", "format", "pt");
    bool ok = path_join(&path, folder, WEIGHTS_NAME, error) &&
              parameter_buffers_write(&model->network, &(ParameterBuffer){"", model->network.weights}, 1,
                                      path.text, metadata, error);
    json_decref(metadata);
    return ok;
}
