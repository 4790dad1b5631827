// The settings of BERT, and of RoBERTa and those like it.
#include "host/models/config_keys.h"
#include "host/models/model_type.h"

// RoBERTa's positions start after its padding token's id.
static bool read_shape(const json_t *root, NetworkConfig *config, Error *error) {
    int padding = -1;
    if (!key_sizes(root, NULL, (int[]){30522, 768, 3072, 12, 12}, config, error)) return false;
    if (config->family == FAMILY_ROBERTA &&
        !key_int(root, "pad_token_id", 1, 0, config->vocabulary - 1, &padding, error))
        return false;
    if (!key_int(root, "max_position_embeddings", 512, padding + 5, 1 << 16, &config->positions, error) ||
        !key_int(root, "type_vocab_size", 2, 1, 1024, &config->token_types, error))
        return false;
    config->first_position = padding + 1;
    config->positions -= config->first_position;
    config->heads.width = config->width / config->heads.query;
    return (config->width % config->heads.query == 0 && config->heads.width <= MAX_HEAD_WIDTH) ||
           FAIL(error, "num_attention_heads is %d, and must divide hidden_size, %d, into heads of at most %d",
                config->heads.query, config->width, MAX_HEAD_WIDTH);
}

static bool read_config(const ConfigReading *reading, Error *error) {
    static const char *const unsupported[] = {"is_decoder", "add_cross_attention", "is_causal"};
    const json_t *root = reading->root;
    NetworkConfig *config = reading->network;
    for (size_t i = 0; i < COUNT_OF(unsupported); i++)
        if (!key_is_unset(root, unsupported[i], error)) return false;
    if (!key_is_text(root, "position_embedding_type", "absolute", error) ||
        !read_shape(root, config, error) ||
        !key_flag(root, "tie_word_embeddings", true, &config->tied, error))
        return false;
    if (!key_activation("hidden_act", json_text_or(root, "hidden_act", "gelu"), &config->activation, error) ||
        !key_positive(root, "layer_norm_eps", 1e-12, &config->epsilon, error))
        return false;
    return key_rate(root, "hidden_dropout_prob", 0.1, &config->dropout, error) &&
           key_rate(root, "attention_probs_dropout_prob", 0.1, &config->attention_dropout, error);
}

static bool adopt_tokenizer(Model *model, Error *error) {
    SpecialTokens *special = &model->special;
    special->gap = special->mask = tokenizer_role(model->tokenizer, "mask_token");
    if (special->mask < 0)
        error_set(&model->unusable, "the tokenizer has no mask_token, and neither <mask> nor [MASK]");
    return tokenizer_frame(model->tokenizer, &special->start, &special->end, error);
}

static void plan_tokenizer(json_t *root, FreshSpecials *specials) {
    *specials = (FreshSpecials){{"<s>", "<pad>", "</s>", "<unk>", "<mask>"}, 5};
    json_object_set_new(root, "pad_token_id", json_integer(1));
}

const TensorLayout BERT_LAYOUT = {.family = FAMILY_BERT,
                                  .read = read_config,
                                  .adopt_tokenizer = adopt_tokenizer,
                                  .plan_tokenizer = plan_tokenizer,
                                  .output_weight = "cls.predictions.decoder.weight",
                                  .output_bias = "cls.predictions.decoder.bias",
                                  .tied_bias = "cls.predictions.bias"};

const TensorLayout ROBERTA_LAYOUT = {.family = FAMILY_ROBERTA,
                                     .read = read_config,
                                     .adopt_tokenizer = adopt_tokenizer,
                                     .plan_tokenizer = plan_tokenizer,
                                     .output_weight = "lm_head.decoder.weight",
                                     .output_bias = "lm_head.decoder.bias",
                                     .tied_bias = "lm_head.bias"};
