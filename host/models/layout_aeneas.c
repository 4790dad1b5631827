// The settings of Aeneas, in config.json and in its own pickles.
#include "host/models/config.h"
#include "host/models/config_keys.h"
#include "host/models/model_type.h"

#include <string.h>

// The fallbacks are the published model's.
static bool read_config(const ConfigReading *reading, Error *error) {
    const json_t *root = reading->root;
    NetworkConfig *config = reading->network;
    *reading->special = (SpecialTokens){AENEAS_START, -1, -1, AENEAS_GAP, AENEAS_MISSING, -1};
    config->vision = json_flag_or(root, "vision", false);
    int starts;
    return key_is_text(root, "emb_decoder_type", "tied", error) &&
           key_is_text(root, "activation_fn", "gelu", error) && key_is_not_off(root, "emb_norm", error) &&
           key_is_not_off(root, "use_output_mlp", error) && key_is_unset(root, "use_bfloat16", error) &&
           key_int(root, "prepend_sos", 1, 1, 1, &starts, error) &&
           key_sizes(root,
                     (const char *[]){"vocab_char_size", "emb_dim", "mlp_dim", "num_layers", "num_heads"},
                     (int[]){32, 384, 1536, 16, 8}, config, error) &&
           key_rotary_width(root, "qkv_dim", 32, &config->heads, error) &&
           key_int(root, "max_len", 768, 32, 8192, &config->positions, error) &&
           key_int(root, "output_regions", 85, 1, MAX_WIDTH, &config->regions, error) &&
           key_int(json_flag_or(root, "output_date_dist", true) ? root : NULL, "output_date",
                   json_flag_or(root, "output_date_dist", true) ? 160 : 1, 1, MAX_WIDTH, &config->dates,
                   error) &&
           key_rate(root, "dropout_rate", 0.1, &config->dropout, error) &&
           key_rate(root, "attention_dropout_rate", 0.1, &config->attention_dropout, error);
}

const TensorLayout AENEAS_LAYOUT = {.family = FAMILY_AENEAS, .read = read_config};

static Shape shape_in(const TensorFile *file, const char *name, Shape fallback) {
    tensor_file_has(file, name, &fallback);
    return fallback;
}

// The published number of heads is assumed: only their total width shows.
static json_t *config_of_shapes(const TensorFile *file) {
    enum { HEADS = 8 };
    Shape table = shape_in(file, "char_embeddings.weight", (Shape){32, 384}), ignored;
    int layers = 1;
    for (char name[64]; snprintf(name, sizeof name, "encoderblock_%d.mlp.wo.weight", layers) &&
                        tensor_file_has(file, name, &ignored);)
        layers++;
    return json_pack("{si si si si si si si si sb}", "vocab_char_size", table.rows, "emb_dim", table.columns,
                     "num_layers", layers, "num_heads", HEADS, "qkv_dim",
                     shape_in(file, "encoderblock_0.self_attention.query.weight", (Shape){256}).rows / HEADS,
                     "mlp_dim", shape_in(file, "encoderblock_0.mlp.wi_0.weight", (Shape){1536}).rows,
                     "output_regions", shape_in(file, "logits_region.Dense_1.weight", (Shape){85}).rows,
                     "output_date", shape_in(file, "logits_date.Dense_1.weight", (Shape){160}).rows, "vision",
                     shape_in(file, "logits_region.Dense_0.weight", table).columns > table.columns);
}

json_t *config_of_tree(const TensorFile *file, const char *beside, Error *error) {
    Error ignored;
    json_t *config = json_deep_copy(json_object_get(file->tree_settings, "model_config"));
    if (!config) {
        config = json_read_object(beside, &ignored);
        if (strcmp(config_type_name(config), "aeneas") == 0) return config;
        json_decref(config);
        config = NULL;
    }
    if (!config) config = config_of_shapes(file);
    bool ok = key_is_text(config, "model_type", "t5", error) &&
              (json_object_set_new(config, "model_type", json_string("aeneas")) == 0 ||
               FAIL(error, "model_config is not a dictionary"));
    json_object_set(config, "region_map", json_object_get(file->tree_settings, "region_map"));
    if (ok) return config;
    error_prefix(error, "%s", file->path.text);
    json_decref(config);
    return NULL;
}

// Its constructor refuses keys that it does not know, and has other fallbacks than the published model.
json_t *config_for_tree(const Model *model) {
    const NetworkConfig *config = &model->network.config;
    json_t *own = json_deep_copy(model->config), *regions = json_incref(json_object_get(own, "region_map"));
    static const char *const foreign[] = {"architectures", "dtype", "suppleo", "region_map"};
    for (size_t i = 0; i < COUNT_OF(foreign); i++) json_object_del(own, foreign[i]);
    json_object_update_new(own,
                           json_pack("{ss si si si si si si si}", "model_type", "t5", "vocab_char_size",
                                     config->vocabulary, "emb_dim", config->width, "mlp_dim", config->hidden,
                                     "num_layers", config->layers, "num_heads", config->heads.query,
                                     "qkv_dim", config->heads.width, "max_len", config->positions));
    return json_pack("{so so}", "model_config", own, "region_map",
                     regions ? regions : json_pack("{s[] s{}}", "names", "names_inv"));
}
