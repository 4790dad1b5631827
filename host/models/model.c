#include "host/models/model.h"

#include "host/models/adapter.h"
#include "host/models/config.h"
#include "host/models/encoding.h"
#include "host/models/fingerprint.h"
#include "host/models/model_type.h"
#include "host/models/weights.h"
#include "tokenizers/python_json.h"
#include "weights_tools/tensor_names.h"

#include <string.h>

// Special tokens that the model never reads, such as a padding token that was added later, may lie past its
// rows.
static bool check_vocabulary(const Model *model, Error *error) {
    const SpecialTokens *special = &model->special;
    int rows = model->network.config.vocabulary;
    return (tokenizer_running_size(model->tokenizer) <= rows && special->start < rows &&
            special->end < rows && special->gap < rows) ||
           FAIL(error, "the tokenizer has %d tokens, more than the vocab_size of config.json, %d",
                tokenizer_size(model->tokenizer), rows);
}

// `source` names the tokenizer in messages.
static bool adopt_tokenizer(Model *model, const char *source, Error *error) {
    const TensorLayout *layout = model->type->layout;
    if ((layout->adopt_tokenizer && !layout->adopt_tokenizer(model, error)) ||
        !check_vocabulary(model, error))
        return FAIL_AT(error, "%s", source);
    if (model->unusable.message[0]) error_prefix(&model->unusable, "%s", source);
    return model_learn_alphabet(model) || FAIL_MEMORY(error);
}

bool model_create(Model *model, json_t *config, Tokenizer *tokenizer, Error *error) {
    *model = (Model){.tokenizer = tokenizer, .config = config};
    NetworkConfig shape;
    if (!tokenizer || !config) return false;
    return config_read(model, &shape, error) && network_init(&model->network, &shape, error) &&
           adopt_tokenizer(model, "the new tokenizer", error);
}

// A model's files while it is read.
typedef struct {
    const ModelLocation *location;
    TensorFile weights; // open if the location has any
    Adapter adapter;    // likewise
} ModelFiles;

static bool files_open(ModelFiles *files, const ModelLocation *location, Error *error) {
    files->location = location;
    return (!location->weights.text[0] || tensor_file_open(&files->weights, location->weights.text, error)) &&
           (!location->adapter.text[0] || adapter_open(&files->adapter, location->adapter.text, error));
}

static void files_close(ModelFiles *files) {
    tensor_file_close(&files->weights);
    adapter_close(&files->adapter);
}

static bool lay_out_again(Model *model, NetworkConfig shape, Error *error) {
    network_free(&model->network);
    return network_init(&model->network, &shape, error);
}

// Gives the output layer a tensor of its own, which starts as the table unless the file has one.
static bool untie(Model *model, TensorFile *file, Error *error) {
    const char *output = model->type->layout->output_weight;
    const char *table = parameter_name_in(&model->network.parameters, 0, file, output);
    Shape ignored;
    if (table && !tensor_file_has(file, output, &ignored) &&
        !tensor_file_borrow(file, output, file, table, error))
        return false;
    if (!table && tensor_file_has(file, output, &ignored) &&
        !tensor_file_borrow(file, model->network.parameters.list.items[0].name, file, output, error))
        return false;
    NetworkConfig shape = model->network.config;
    shape.tied = false;
    return lay_out_again(model, shape, error);
}

// Transformers 5 saves a layer that it has untied, and may leave the flag and a bias that is no longer used.
static bool follow_untied_tensors(Model *model, TensorFile *file, Error *error) {
    const TensorLayout *layout = model->type->layout;
    bool left_to_file = config_leaves_ties_to_file(model->config), tied = model->network.config.tied;
    Shape ignored;
    if (layout->output_bias && (left_to_file || !tied) &&
        tensor_file_has(file, layout->output_bias, &ignored))
        tensor_file_dismiss(file, layout->tied_bias);
    if (!layout->output_weight || !tied || !left_to_file) return true;
    const char *table = parameter_name_in(&model->network.parameters, 0, file, layout->output_weight);
    bool equal = true;
    if (table && tensor_file_has(file, layout->output_weight, &ignored) &&
        !tensor_file_compare(file, table, layout->output_weight, &equal, error))
        return false;
    return equal || untie(model, file, error);
}

// Puts the adapter's whole tensors in place of the base model's. They may have rows for more tokens.
static bool take_adapters_tensors(Model *model, ModelFiles *files, Error *error) {
    const TensorLayout *layout = model->type->layout;
    Adapter *adapter = &files->adapter;
    TensorFile *file = &files->weights;
    if (!layout->output_weight)
        return FAIL(error, "%s: a model of this type takes no adapter", adapter->file.path.text);
    if (!adapter_replace(adapter, &model->network.parameters, REPLACE_IN_PLACE, file, error)) return false;
    if (model->network.config.tied &&
        (adapter_changes(adapter, layout->output_weight) ||
         adapter_changes(adapter, model->network.parameters.list.items[0].name)) &&
        !untie(model, file, error))
        return false;
    if (!adapter_replace(adapter, &model->network.parameters, REPLACE_COPIES, file, error)) return false;
    Shape table = {0};
    const char *name = parameter_name_in(&model->network.parameters, 0, file, "");
    if (layout->output_bias && tensor_file_has(file, layout->output_bias, &table))
        tensor_file_dismiss(file, layout->tied_bias);
    NetworkConfig shape = model->network.config;
    if (!name || !tensor_file_has(file, name, &table) || table.rows <= shape.vocabulary) return true;
    shape.vocabulary = table.rows;
    return (json_object_set_new(model->config, "vocab_size", json_integer(table.rows)) == 0 ||
            FAIL_MEMORY(error)) &&
           lay_out_again(model, shape, error);
}

static bool describe_network(Model *model, ModelFiles *files, Error *error) {
    const ModelLocation *location = files->location;
    TensorFile *file = &files->weights;
    const char *source = file->tree_settings ? file->path.text : location->config.text;
    model->config = file->tree_settings ? config_of_tree(file, location->config.text, error)
                                        : python_json_read(source, error);
    NetworkConfig shape;
    if (!model->config) return false;
    if (!config_read(model, &shape, error) || !network_init(&model->network, &shape, error))
        return FAIL_AT(error, "%s", source);
    if (!location->weights.text[0]) return true;
    return follow_untied_tensors(model, file, error) &&
           (!location->adapter.text[0] || take_adapters_tensors(model, files, error));
}

// A model without a tokenizer still takes ids.
static bool describe(Model *model, ModelFiles *files, Error *error) {
    if (!describe_network(model, files, error)) return false;
    const char *folder = files->location->tokenizer.text;
    if (model->type->tokenizer_class) {
        TokenizerHints hints = config_tokenizer_hints(model->config);
        model->tokenizer =
            tokenizer_load_with(folder, hints, tokenizer_exists(folder, hints) ? error : &model->unusable);
    } else {
        model->tokenizer = tokenizer_of_aeneas(model->network.config.vocabulary, &model->unusable);
        if (!model->tokenizer)
            error_prefix(&model->unusable, "%s",
                         files->weights.tree_settings ? files->weights.path.text
                                                      : files->location->config.text);
    }
    return model->tokenizer ? adopt_tokenizer(model, folder, error) : model->unusable.message[0] != '\0';
}

bool model_describe(Model *model, const ModelLocation *location, Error *error) {
    *model = (Model){0};
    ModelFiles files = {0};
    bool ok = files_open(&files, location, error) && describe(model, &files, error);
    files_close(&files);
    return ok;
}

// Aeneas' alphabet follows from its configuration. Any other tokenizer needs nothing beside it.
Tokenizer *model_load_tokenizer(const ModelLocation *location, Error *error) {
    json_t *config = python_json_read(location->config.text, &(Error){0});
    TokenizerHints hints = config_tokenizer_hints(config);
    bool described = path_has_extension(location->weights.text, ".pkl") ||
                     (!tokenizer_exists(location->tokenizer.text, hints) &&
                      (location->weights.text[0] || path_exists(location->config.text)));
    Tokenizer *tokenizer = described ? NULL : tokenizer_load_with(location->tokenizer.text, hints, error);
    json_decref(config);
    Model model = {0};
    if (described && model_describe(&model, location, error) && model_check_usable(&model, error)) {
        tokenizer = model.tokenizer;
        model.tokenizer = NULL;
    }
    model_free(&model);
    return tokenizer;
}

// Transformers 4 scales only a tied output layer, so an untied one takes the scale into its weights.
static bool absorb_output_scale(Network *network, Error *error) {
    if (network->config.tied || !network->config.scales_output) return true;
    Head *head = &network->heads[HEAD_TOKENS];
    float *weights = network->weights + head->output.offset;
    RUN(network->backend, blend, BlendArgs, weights, weights, linear_floats(&head->output), head->scale, 0);
    head->scale = 1;
    network->config.scales_output = false;
    return network->backend->op.finish(network->backend, error);
}

static bool load(Model *model, ModelFiles *files, Backend *backend, Error *error) {
    const ModelLocation *location = files->location;
    if (!location->weights.text[0] && !model_check_weightless(location, error)) return false;
    if (!describe(model, files, error)) return false;
    if (!location->weights.text[0])
        return FAIL(error,
                    "%s: no weights: the folder needs model.safetensors, pytorch_model.bin, "
                    "flax_model.msgpack or Aeneas' pickle",
                    location->folder.text);
    model->fingerprint = model_fingerprint(location);
    model->full_fingerprint = model_full_fingerprint(location);
    return weights_load(&model->network, &files->weights, backend, error) &&
           (!location->adapter.text[0] || adapter_merge(&files->adapter, &model->network, error)) &&
           absorb_output_scale(&model->network, error);
}

bool model_load(Model *model, const char *name, Backend *backend, Error *error) {
    *model = (Model){0};
    ModelLocation location;
    ModelFiles files = {0};
    bool ok = model_locate(name, &location, error) && files_open(&files, &location, error) &&
              load(model, &files, backend, error);
    files_close(&files);
    if (ok && !realpath(name, model->name.text))
        snprintf(model->name.text, sizeof model->name.text, "%s", name);
    return ok;
}

bool model_check_vacant(const char *folder, Error *error) {
    ModelLocation location;
    return !path_is_folder(folder) ||
           (model_locate(folder, &location, error) &&
            (!location.weights.text[0] ||
             FAIL(error, "%s: the folder already holds a model: choose another folder", folder)));
}

void model_free(Model *model) {
    network_free(&model->network);
    network_free(&model->exact);
    tokenizer_free(model->tokenizer);
    json_decref(model->config);
    free(model->spellings.items);
    free(model->spelling_starts.items);
    *model = (Model){0};
}

bool model_save_description(const Model *model, const char *folder, Error *error) {
    return json_write_new(folder, "config.json", config_to_save(model), error) &&
           (!model->tokenizer || !model->type->tokenizer_class ||
            tokenizer_save(model->tokenizer, folder, error));
}

bool model_save_weights(const Model *model, const char *folder, Error *error) {
    const Network *network = &model->network;
    Path path;
    json_t *metadata = json_pack("{ss}", "format", "pt");
    json_t *settings = network->config.family == FAMILY_AENEAS ? config_for_tree(model) : NULL;
    bool ok = path_join(&path, folder, "model.safetensors", error) &&
              weights_write(network, path.text, metadata, error) &&
              (network->config.family != FAMILY_AENEAS ||
               (path_join(&path, folder, "checkpoint.pkl", error) &&
                weights_write_tree(network, path.text, settings, error)));
    json_decref(metadata);
    json_decref(settings);
    return ok;
}
