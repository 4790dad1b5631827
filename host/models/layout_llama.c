// The settings of Llama, Mistral and Qwen2.
#include "host/models/config_keys.h"
#include "host/models/model_type.h"
#include "host/models/rotary.h"

#include <string.h>

static bool read_shape(const json_t *root, NetworkConfig *config, Error *error) {
    Heads *heads = &config->heads;
    if (!key_sizes(root, NULL, (int[]){REQUIRED, REQUIRED, REQUIRED, REQUIRED, REQUIRED}, config, error) ||
        !key_int(root, "max_position_embeddings", 2048, 16, INT_MAX, &config->positions, error))
        return false;
    if (!key_int(root, "num_key_value_heads", heads->query, 1, heads->query, &heads->key_value, error) ||
        !key_rotary_width(root, "head_dim", config->width / heads->query, heads, error))
        return false;
    return heads->query % heads->key_value == 0 ||
           FAIL(error, "num_key_value_heads is %d, and must divide num_attention_heads, %d", heads->key_value,
                heads->query);
}

static bool read_special_tokens(const ConfigReading *reading, Error *error) {
    SpecialTokens *special = reading->special;
    int last = reading->network->vocabulary - 1;
    if (!key_int(reading->root, "eos_token_id", -1, -1, last, &special->end, error)) return false;
    return key_int(reading->root, "bos_token_id", special->end < 0 ? 1 : special->end, 0, last,
                   &special->start, error) &&
           key_int(reading->ours, "reverse_token_id", -1, -1, last, &special->reverse, error) &&
           key_int(reading->ours, "gap_token_id", -1, -1, last, &special->gap, error);
}

static bool read_config(const ConfigReading *reading, Error *error) {
    const json_t *root = reading->root;
    NetworkConfig *config = reading->network;
    if (!key_is_text(root, "hidden_act", "silu", error) || !key_is_not_off(root, "is_causal", error) ||
        !key_is_unset(root, "attention_chunk_size", error))
        return false;
    if (!read_shape(root, config, error) || !rotary_read(root, config, error) ||
        !read_special_tokens(reading, error))
        return false;
    return key_flag(root, "tie_word_embeddings", false, &config->tied, error) &&
           key_positive(root, "rms_norm_eps", 1e-6, &config->epsilon, error) &&
           key_rate(root, "attention_dropout", 0, &config->attention_dropout, error);
}

bool llama_read_biases(const ConfigReading *reading, Error *error) {
    NetworkConfig *config = reading->network;
    return key_flag(reading->root, "attention_bias", false, &config->biased_qkv, error) &&
           key_flag(reading->root, "attention_bias", false, &config->biased_mix, error) &&
           key_flag(reading->root, "mlp_bias", false, &config->biased_feed, error);
}

// The layers from `first` on slide, unless layer_types lists them.
static bool read_window(const json_t *root, int first, NetworkConfig *config, Error *error) {
    const json_t *types = key_value(root, "layer_types");
    if (types && json_array_size(types) != (size_t)config->layers)
        return FAIL(error, "layer_types must list all %d layers", config->layers);
    for (int i = 0; i < config->layers; i++) {
        const char *type = json_string_value(json_array_get(types, (size_t)i));
        config->slides[i] =
            types ? type && strcmp(type, "sliding_attention") == 0 : config->window && i >= first;
        if (types && !config->slides[i] && !(type && strcmp(type, "full_attention") == 0))
            return FAIL(error, "layer_types: layer %d must be full_attention or sliding_attention", i);
        if (config->slides[i] && !config->window)
            return FAIL(error, "layer_types: layer %d slides, and there is no sliding_window in use", i);
    }
    return true;
}

bool mistral_read_window(const ConfigReading *reading, Error *error) {
    return key_int(reading->root, "sliding_window", 0, 0, INT_MAX, &reading->network->window, error) &&
           read_window(reading->root, 0, reading->network, error);
}

bool qwen2_read_biases_and_window(const ConfigReading *reading, Error *error) {
    NetworkConfig *config = reading->network;
    bool slides;
    int first;
    config->biased_qkv = true;
    if (!key_flag(reading->root, "use_sliding_window", false, &slides, error) ||
        !key_int(reading->root, "max_window_layers", 28, 0, INT_MAX, &first, error))
        return false;
    return (!slides || key_int(reading->root, "sliding_window", 0, 0, INT_MAX, &config->window, error)) &&
           read_window(reading->root, first, config, error);
}

static json_t *optional_id(int32_t id) {
    return id < 0 ? json_null() : json_integer(id);
}

static void write_config(const Model *model, json_t *root, json_t *ours) {
    rotary_write(root);
    json_object_update_new(ours, json_pack("{so so}", "reverse_token_id", optional_id(model->special.reverse),
                                           "gap_token_id", optional_id(model->special.gap)));
}

static bool adopt_tokenizer(Model *model, Error *error) {
    return tokenizer_is_lossless(model->tokenizer) ||
           FAIL(error,
                "a causal model needs a tokenizer that leaves the text as it is: byte-level BPE, or BPE "
                "with byte_fallback");
}

static void plan_tokenizer(json_t *root, FreshSpecials *specials) {
    *specials = (FreshSpecials){{"<s>", "</s>", "<reverse>", "<gap>"}, 4};
    json_object_update_new(root, json_pack("{si si s{si si}}", "bos_token_id", 0, "eos_token_id", 1,
                                           "suppleo", "reverse_token_id", 2, "gap_token_id", 3));
}

const TensorLayout LLAMA_LAYOUT = {.family = FAMILY_LLAMA,
                                   .read = read_config,
                                   .write = write_config,
                                   .adopt_tokenizer = adopt_tokenizer,
                                   .plan_tokenizer = plan_tokenizer,
                                   .output_weight = "lm_head.weight"};
