// The settings of T5, ByT5 and mT5. In Transformers 4, one flag both ties the output layer and scales the
// logits. Version 5 always writes that flag, and ties only what is equal in the file.
#include "host/models/config_keys.h"
#include "host/models/model_type.h"

#include <string.h>

static bool read_feed_forward(const json_t *root, NetworkConfig *config, Error *error) {
    const char *feed = json_text_or(root, "feed_forward_proj", "relu"),
               *activation = strncmp(feed, "gated-", 6) == 0 ? feed + 6 : feed;
    return key_flag(root, "is_gated_act", activation != feed, &config->gated, error) &&
           key_activation("feed_forward_proj", strcmp(feed, "gated-gelu") == 0 ? "gelu_new" : activation,
                          &config->activation, error) &&
           (!key_value(root, "dense_act_fn") ||
            key_activation("dense_act_fn", json_text_or(root, "dense_act_fn", ""), &config->activation,
                           error));
}

static bool read_shape(const json_t *root, NetworkConfig *config, Error *error) {
    if (!key_sizes(root, (const char *[]){"vocab_size", "d_model", "d_ff", "num_layers", "num_heads"},
                   (int[]){32128, 512, 2048, 6, 8}, config, error) ||
        !key_int(root, "d_kv", 64, 1, MAX_HEAD_WIDTH, &config->heads.width, error) ||
        !key_int(root, "num_decoder_layers", config->layers, 1, MAX_LAYERS, &config->decoder_layers, error))
        return false;
    return key_int(root, "n_positions", 512, 16, INT_MAX, &config->positions, error) &&
           key_int(root, "relative_attention_num_buckets", 32, 4, 1024, &config->buckets, error) &&
           key_int(root, "relative_attention_max_distance", 128, config->buckets / 2 + 1, 1 << 16,
                   &config->bucket_reach, error);
}

static bool read_special_tokens(const ConfigReading *reading, Error *error) {
    SpecialTokens *special = reading->special;
    int last = reading->network->vocabulary - 1;
    if (!key_int(reading->root, "decoder_start_token_id", 0, 0, last, &special->start, error) ||
        !key_int(reading->root, "eos_token_id", 1, 0, last, &special->end, error))
        return false;
    return key_int(reading->ours, "sentinel_id", -1, -1, last, &special->sentinel, error) &&
           key_int(reading->ours, "sentinel_step", 0, special->sentinel > 0 ? -1 : 0,
                   special->sentinel >= 0 && special->sentinel < last, &special->sentinel_step, error);
}

static bool read_config(const ConfigReading *reading, Error *error) {
    const json_t *root = reading->root;
    NetworkConfig *config = reading->network;
    if (!key_is_unset(root, "tie_encoder_decoder", error) || !key_is_not_off(root, "is_causal", error))
        return false;
    if (!read_shape(root, config, error) || !read_feed_forward(root, config, error) ||
        !read_special_tokens(reading, error))
        return false;
    if (!key_flag(root, "tie_word_embeddings", true, &config->scales_output, error) ||
        !key_positive(root, "layer_norm_epsilon", 1e-6, &config->epsilon, error) ||
        !key_rate(root, "dropout_rate", 0.1, &config->dropout, error))
        return false;
    config->attention_dropout = config->dropout;
    config->tied = config->scales_output || json_flag_or(reading->ours, "tied", false);
    return true;
}

// What suppleo 0.1 trained has learnt to live with the flag's scaling, and lacks our key "tied".
bool t5_read_scaling(const ConfigReading *reading, Error *error) {
    bool *scales = &reading->network->scales_output;
    if (key_value(reading->ours, "optimiser") && !key_value(reading->ours, "tied")) return true;
    return key_flag(reading->root, "scale_decoder_outputs", *scales, scales, error);
}

bool mt5_read_scaling(const ConfigReading *reading, Error *error) {
    reading->network->scales_output &= !reading->from_version_5;
    return true;
}

// A tied layer that is not scaled is written twice and called untied, which both versions read alike.
static void write_config(const Model *model, json_t *root, json_t *ours) {
    const NetworkConfig *config = &model->network.config;
    const SpecialTokens *special = &model->special;
    json_object_update_new(root, json_pack("{si sb sb}", "decoder_start_token_id", special->start,
                                           "tie_word_embeddings", config->scales_output,
                                           "scale_decoder_outputs", config->scales_output));
    // Version 5 has no mT5 that scales, and such a one is a T5 in all else.
    if (config->scales_output)
        json_object_update_new(
            root, json_pack("{ss s[s]}", "model_type", "t5", "architectures", "T5ForConditionalGeneration"));
    json_object_set_new(ours, "tied", json_boolean(config->tied));
    if (special->sentinel_step)
        json_object_update_new(ours, json_pack("{si si}", "sentinel_id", special->sentinel, "sentinel_step",
                                               special->sentinel_step));
}

static bool adopt_tokenizer(Model *model, Error *error) {
    int32_t unknown = tokenizer_unknown(model->tokenizer);
    model->special.gap = unknown < 0 ? tokenizer_id(model->tokenizer, "<unk>") : unknown;
    return true;
}

static void plan_tokenizer(json_t *root, FreshSpecials *specials) {
    enum { SENTINELS = 24 };
    *specials = (FreshSpecials){{"<pad>", "</s>", "<unk>"}, 3};
    for (int i = 0; i < SENTINELS; i++)
        snprintf(specials->names[specials->count++], sizeof *specials->names, "<extra_id_%d>", i);
    json_object_update_new(root,
                           json_pack("{si si si s{si si}}", "pad_token_id", 0, "decoder_start_token_id", 0,
                                     "eos_token_id", 1, "suppleo", "sentinel_id", 3, "sentinel_step", 1));
}

const TensorLayout T5_LAYOUT = {.family = FAMILY_T5,
                                .read = read_config,
                                .write = write_config,
                                .adopt_tokenizer = adopt_tokenizer,
                                .plan_tokenizer = plan_tokenizer,
                                .output_weight = "lm_head.weight"};
