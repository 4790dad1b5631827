#include "host/models/config.h"

#include "host/models/config_keys.h"
#include "host/models/model_type.h"
#include "tokenizers/python_json.h"

#include <string.h>

// Aeneas calls its own kind of block "t5".
const char *config_type_name(const json_t *root) {
    const char *type = json_text_or(root, "model_type", "");
    return key_value(root, "vocab_char_size") && (!*type || strcmp(type, "t5") == 0) ? "aeneas" : type;
}

static bool is_from_version_5(const json_t *root) {
    return strtol(json_text_or(root, "transformers_version", ""), NULL, 10) >= 5 ||
           key_value(root, "scale_decoder_outputs");
}

bool config_leaves_ties_to_file(const json_t *root) {
    return is_from_version_5(root) || json_flag_or(key_value(root, "suppleo"), "tied", false);
}

// What changes a model of any type.
static bool check_supported(const json_t *root, Error *error) {
    json_int_t version = json_integer_value(key_value(key_value(root, "suppleo"), "format_version"));
    if (version > MODEL_FORMAT_VERSION)
        return FAIL(error, "the format version is %lld, and this release reads up to %d: upgrade suppleo",
                    version, MODEL_FORMAT_VERSION);
    if (json_is_set(key_value(root, "auto_map")))
        return FAIL(
            error,
            "auto_map names Python code, which is not run: remove that key if the model is an ordinary %s",
            config_type_name(root));
    static const char *const unsupported[] = {"quantization_config", "pruned_heads", "per_layer_config",
                                              "configuration_files"};
    for (size_t i = 0; i < COUNT_OF(unsupported); i++)
        if (!key_is_unset(root, unsupported[i], error)) return false;
    return true;
}

static bool add_defaults(json_t *root, const ModelType *type) {
    json_t *defaults = json_loads(type->defaults ? type->defaults : "{}", 0, NULL);
    bool added = json_object_update_missing(root, defaults) == 0;
    json_decref(defaults);
    return added;
}

bool config_read(Model *model, NetworkConfig *shape, Error *error) {
    json_t *root = model->config;
    const ModelType *type = model->type = model_type_named(config_type_name(root), error);
    if (!type || !check_supported(root, error)) return false;
    if (!add_defaults(root, type)) return FAIL_MEMORY(error);
    *shape = (NetworkConfig){.family = type->layout->family};
    model->special =
        (SpecialTokens){.start = -1, .end = -1, .reverse = -1, .gap = -1, .mask = -1, .sentinel = -1};
    ConfigReading reading = {.root = root,
                             .ours = key_value(root, "suppleo"),
                             .from_version_5 = is_from_version_5(root),
                             .network = shape,
                             .special = &model->special};
    return type->layout->read(&reading, error) && (!type->read || type->read(&reading, error)) &&
           token_counts_from_json(&model->counts, key_value(reading.ours, "token_counts"), error);
}

TokenizerHints config_tokenizer_hints(const json_t *root) {
    const ModelType *type = model_type_named(config_type_name(root), &(Error){0});
    // What we wrote has all its settings, or was trained without them.
    return (TokenizerHints){json_text_or(root, "tokenizer_class", type ? type->tokenizer_class : NULL),
                            key_value(root, "suppleo")};
}

json_t *config_to_save(const Model *model) {
    static const char *const outdated[] = {"torch_dtype", "_name_or_path", "transformers_weights"};
    const ModelType *type = model->type;
    json_t *root = json_deep_copy(model->config),
           *ours = json_pack("{si}", "format_version", MODEL_FORMAT_VERSION);
    json_object_set(ours, "optimiser", json_object_get(key_value(root, "suppleo"), "optimiser"));
    for (size_t i = 0; i < COUNT_OF(outdated); i++) json_object_del(root, outdated[i]);
    if (json_object_update_new(root,
                               json_pack("{s[s] ss ss so}", "architectures", type->architecture, "model_type",
                                         type->name, "dtype", "float32", "suppleo", ours)) != 0) {
        json_decref(root);
        return NULL;
    }
    if (type->layout->output_weight)
        json_object_set_new(root, "tie_word_embeddings", json_boolean(model->network.config.tied));
    if (type->layout->write) type->layout->write(model, root, ours);
    if (model->counts.tokens) json_object_set_new(ours, "token_counts", token_counts_to_json(&model->counts));
    return root;
}
