#include "host/models/config.h"

#include <string.h>

enum { REQUIRED = INT_MIN, MAX_WIDTH = 1 << 16, MAX_VOCABULARY = 1 << 20 };

static const json_t *setting(const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    return json_is_null(value) ? NULL : value;
}

static bool read_int(const json_t *object, const char *key, int fallback, int least, int most, int *out,
                     Error *error) {
    const json_t *value = setting(object, key);
    if (json_is_array(value)) value = json_array_get(value, 0); // some models list several end tokens
    if (!value && fallback == REQUIRED) return FAIL(error, "%s is missing", key);
    json_int_t number = value ? json_integer_value(value) : fallback;
    if (value && !json_is_integer(value)) return FAIL(error, "%s must be a whole number", key);
    if (number < least || number > most)
        return FAIL(error, "%s is %lld, and must be from %d to %d", key, number, least, most);
    *out = (int)number;
    return true;
}

static bool read_positive(const json_t *object, const char *key, double fallback, float *out, Error *error) {
    const json_t *value = setting(object, key);
    double number = value ? json_number_value(value) : fallback;
    if (!(number >= 1e-30 && number <= 1e30)) return FAIL(error, "%s must be a positive number", key);
    *out = (float)number;
    return true;
}

static bool check_supported(const json_t *root, Error *error) {
    const char *type = json_text_or(root, "model_type", "");
    const char *activation = json_text_or(root, "hidden_act", "silu");
    if (strcmp(type, "llama") != 0)
        return FAIL(error, "model_type is '%s', and only 'llama' is supported", type);
    if (strcmp(activation, "silu") != 0)
        return FAIL(error, "hidden_act is '%s', and only 'silu' is supported", activation);
    static const char *const unsupported[] = {"rope_scaling", "rope_parameters", "attention_bias",
                                              "mlp_bias"};
    for (size_t i = 0; i < COUNT_OF(unsupported); i++)
        if (setting(root, unsupported[i]) && !json_is_false(setting(root, unsupported[i])))
            return FAIL(error, "%s is set, which is not supported", unsupported[i]);
    json_int_t version = json_integer_value(setting(setting(root, "suppleo"), "format_version"));
    return version <= MODEL_FORMAT_VERSION ||
           FAIL(error, "the format version is %lld, and this release reads up to %d: upgrade suppleo",
                version, MODEL_FORMAT_VERSION);
}

// The fallbacks are those of Transformers' LlamaConfig.
static bool read_shape(const json_t *root, LlamaConfig *config, Error *error) {
    Heads *heads = &config->heads;
    config->tied = json_is_true(setting(root, "tie_word_embeddings"));
    if (!(read_int(root, "vocab_size", REQUIRED, 1, MAX_VOCABULARY, &config->vocabulary, error) &&
          read_int(root, "hidden_size", REQUIRED, 1, MAX_WIDTH, &config->width, error) &&
          read_int(root, "intermediate_size", REQUIRED, 1, 4 * MAX_WIDTH, &config->hidden, error) &&
          read_int(root, "num_hidden_layers", REQUIRED, 1, MAX_LAYERS, &config->layers, error) &&
          read_int(root, "max_position_embeddings", 2048, 16, INT_MAX, &config->positions, error) &&
          read_int(root, "num_attention_heads", REQUIRED, 1, 1024, &heads->query, error) &&
          read_int(root, "num_key_value_heads", heads->query, 1, heads->query, &heads->key_value, error) &&
          read_int(root, "head_dim", config->width / heads->query, 2, MAX_HEAD_WIDTH, &heads->width, error) &&
          read_positive(root, "rms_norm_eps", 1e-6, &config->epsilon, error) &&
          read_positive(root, "rope_theta", 10000, &config->rotary_base, error)))
        return false;
    if (heads->width % 2)
        return FAIL(error, "head_dim is %d, and rotary positions need an even one", heads->width);
    return heads->query % heads->key_value == 0 ||
           FAIL(error, "num_key_value_heads is %d, and must divide num_attention_heads, %d", heads->key_value,
                heads->query);
}

static bool read_special(const json_t *root, int vocabulary, SpecialTokens *special, Error *error) {
    const json_t *ours = setting(root, "suppleo");
    return read_int(root, "eos_token_id", -1, -1, vocabulary - 1, &special->end, error) &&
           read_int(root, "bos_token_id", special->end < 0 ? REQUIRED : special->end, 0, vocabulary - 1,
                    &special->start, error) &&
           read_int(ours, "reverse_token_id", -1, -1, vocabulary - 1, &special->reverse, error) &&
           read_int(ours, "gap_token_id", -1, -1, vocabulary - 1, &special->gap, error);
}

bool config_read(const char *folder, LlamaConfig *config, SpecialTokens *special, Error *error) {
    Path path;
    json_t *root = path_join(&path, folder, "config.json", error) ? json_read_object(path.text, error) : NULL;
    if (!root) return false;
    *config = (LlamaConfig){0};
    bool ok = check_supported(root, error) && read_shape(root, config, error) &&
              read_special(root, config->vocabulary, special, error);
    json_decref(root);
    return ok || FAIL_AT(error, "%s", path.text);
}

static json_t *optional_id(int32_t id) {
    return id < 0 ? json_null() : json_integer(id);
}

bool config_write(const char *folder, const LlamaConfig *config, const SpecialTokens *special, Error *error) {
    // clang-format off
    json_t *root = json_pack("{s[s] ss ss ss si si si si si si si si sf sf sb si so s{si so so}}",
        "architectures", "LlamaForCausalLM",
        "model_type", "llama",
        "dtype", "float32",
        "hidden_act", "silu",
        "vocab_size", config->vocabulary,
        "hidden_size", config->width,
        "intermediate_size", config->hidden,
        "num_hidden_layers", config->layers,
        "num_attention_heads", config->heads.query,
        "num_key_value_heads", config->heads.key_value,
        "head_dim", config->heads.width,
        "max_position_embeddings", config->positions,
        "rms_norm_eps", (double)config->epsilon,
        "rope_theta", (double)config->rotary_base,
        "tie_word_embeddings", config->tied,
        "bos_token_id", special->start,
        "eos_token_id", optional_id(special->end),
        "suppleo",
            "format_version", MODEL_FORMAT_VERSION,
            "reverse_token_id", optional_id(special->reverse),
            "gap_token_id", optional_id(special->gap));
    // clang-format on
    return json_write_new(folder, "config.json", root, error);
}
