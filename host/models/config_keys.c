#include "host/models/config_keys.h"

#include "tokenizers/python_json.h"

#include <string.h>

const json_t *key_value(const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    return json_is_null(value) ? NULL : value;
}

bool key_int(const json_t *object, const char *key, int fallback, int least, int most, int *out,
             Error *error) {
    const json_t *value = key_value(object, key);
    if (json_is_array(value)) value = json_array_get(value, 0); // some models list several end tokens
    if (!value && fallback == REQUIRED) return FAIL(error, "%s is missing", key);
    json_int_t number = value ? json_integer_value(value) : fallback;
    if (value && !json_is_integer(value)) return FAIL(error, "%s must be a whole number", key);
    if (number < least || number > most)
        return FAIL(error, "%s is %lld, and must be from %d to %d", key, number, least, most);
    *out = (int)number;
    return true;
}

bool key_flag(const json_t *object, const char *key, bool fallback, bool *out, Error *error) {
    const json_t *value = key_value(object, key);
    *out = value ? json_is_set(value) : fallback;
    return !value || json_is_boolean(value) || json_is_integer(value) ||
           FAIL(error, "%s must be true or false", key);
}

bool key_positive(const json_t *object, const char *key, double fallback, float *out, Error *error) {
    const json_t *value = key_value(object, key);
    double number = value ? json_number_value(value) : fallback;
    if (!(number >= 1e-30 && number <= 1e30)) return FAIL(error, "%s must be a positive number", key);
    *out = (float)number;
    return true;
}

bool key_rate(const json_t *object, const char *key, double fallback, float *out, Error *error) {
    const json_t *value = key_value(object, key);
    *out = (float)(value ? json_number_value(value) : fallback);
    return (*out >= 0 && *out < 1) || FAIL(error, "%s must be at least 0 and below 1", key);
}

bool key_activation(const char *key, const char *name, Activation *activation, Error *error) {
    static const struct {
        const char *name;
        Activation activation;
    } known[] = {{"gelu", ACTIVATION_GELU},           {"gelu_new", ACTIVATION_GELU_TANH},
                 {"gelu_fast", ACTIVATION_GELU_TANH}, {"gelu_pytorch_tanh", ACTIVATION_GELU_TANH},
                 {"relu", ACTIVATION_RELU},           {"silu", ACTIVATION_SILU},
                 {"swish", ACTIVATION_SILU}};
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        *activation = known[i].activation;
        if (strcmp(name, known[i].name) == 0) return true;
    }
    return FAIL(error, "%s is '%s', and must be a form of gelu, relu or silu", key, name);
}

bool key_is_unset(const json_t *root, const char *key, Error *error) {
    return !json_is_set(key_value(root, key)) || FAIL(error, "%s is set, which is not supported", key);
}

bool key_is_not_off(const json_t *root, const char *key, Error *error) {
    return json_flag_or(root, key, true) || FAIL(error, "%s is off, which is not supported", key);
}

bool key_is_text(const json_t *root, const char *key, const char *only, Error *error) {
    const char *found = key_value(root, key) ? json_text_or(root, key, "") : only;
    return strcmp(found, only) == 0 ||
           FAIL(error, "%s is '%s', and only '%s' is supported", key, found, only);
}

bool key_sizes(const json_t *root, const char *const *keys, const int fallbacks[5], NetworkConfig *config,
               Error *error) {
    static const char *const usual[] = {"vocab_size", "hidden_size", "intermediate_size", "num_hidden_layers",
                                        "num_attention_heads"};
    if (!keys) keys = usual;
    int *sizes[] = {&config->vocabulary, &config->width, &config->hidden, &config->layers,
                    &config->heads.query};
    const int most[] = {MAX_VOCABULARY, MAX_WIDTH, 4 * MAX_WIDTH, MAX_LAYERS, 1024};
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        if (!key_int(root, keys[i], fallbacks[i], 1, most[i], sizes[i], error)) return false;
    config->heads.key_value = config->heads.query;
    return true;
}

bool key_rotary_width(const json_t *root, const char *key, int fallback, Heads *heads, Error *error) {
    return key_int(root, key, fallback, 2, MAX_HEAD_WIDTH, &heads->width, error) &&
           (heads->width % 2 == 0 ||
            FAIL(error, "%s is %d, and rotary positions need an even one", key, heads->width));
}
