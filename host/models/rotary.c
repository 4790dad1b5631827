#include "host/models/rotary.h"

#include "host/models/config_keys.h"
#include "tokenizers/python_json.h"

#include <string.h>

typedef struct {
    const json_t *settings;
    NetworkConfig *config;
    float factor;
    int trained_positions;
} Scaling;

// How many times a frequency's wave fits into the positions that the model was first trained on.
static double turns(const Scaling *scaling, int index) {
    const NetworkConfig *config = scaling->config;
    return scaling->trained_positions /
           (2 * M_PI * pow(config->rotary_base, 2.0 * index / config->heads.width));
}

// `share` of the frequency is divided by the factor, and the rest stays.
static void stretch(const Scaling *scaling, int index, double share) {
    share = fmin(fmax(share, 0), 1);
    scaling->config->rotary_stretch[index] = (float)(1 / (1 - share + share / scaling->factor));
}

static bool scale_not(const Scaling *scaling, Error *error) {
    return true;
}

static bool scale_linearly(const Scaling *scaling, Error *error) {
    for (int i = 0; i < scaling->config->heads.width / 2; i++) stretch(scaling, i, 1);
    return true;
}

static bool scale_as_llama3(const Scaling *scaling, Error *error) {
    float low, high;
    if (!key_positive(scaling->settings, "low_freq_factor", 0, &low, error) ||
        !key_positive(scaling->settings, "high_freq_factor", 0, &high, error))
        return false;
    if (high < low) return FAIL(error, "high_freq_factor is %g, and must not be below low_freq_factor", high);
    for (int i = 0; i < scaling->config->heads.width / 2; i++)
        stretch(scaling, i, high > low ? (high - turns(scaling, i)) / (high - low) : turns(scaling, i) < low);
    return true;
}

static bool scale_as_yarn(const Scaling *scaling, Error *error) {
    NetworkConfig *config = scaling->config;
    float fast, slow;
    if (!key_positive(scaling->settings, "beta_fast", 32, &fast, error) ||
        !key_positive(scaling->settings, "beta_slow", 1, &slow, error))
        return false;
    // The indices whose waves turn so often.
    double per_index = 2 * log((double)config->rotary_base) / config->heads.width;
    double first = log(turns(scaling, 0) / fast) / per_index,
           last = log(turns(scaling, 0) / slow) / per_index;
    bool truncates = json_flag_or(scaling->settings, "truncate", true);
    first = fmax(truncates ? floor(first) : first, 0);
    last = fmin(truncates ? ceil(last) : last, config->heads.width - 1);
    for (int i = 0; i < config->heads.width / 2; i++)
        stretch(scaling, i, (i - first) / (last == first ? 0.001 : last - first));
    return key_positive(scaling->settings, "attention_factor",
                        1 + 0.1 * fmax(log((double)scaling->factor), 0), &config->rotary_gain, error);
}

// Each kind's keys stand between spaces.
static const struct {
    const char *name, *keys;
    bool (*scale)(const Scaling *, Error *);
} KINDS[] = {{"default", " factor ", scale_not},
             {"linear", " factor ", scale_linearly},
             {"dynamic", " factor ", scale_not}, // which acts only past max_position_embeddings
             {"llama3", " factor low_freq_factor high_freq_factor ", scale_as_llama3},
             {"yarn", " factor beta_fast beta_slow attention_factor truncate ", scale_as_yarn}};

static bool check_keys(const json_t *settings, const char *own, Error *error) {
    static const char COMMON[] =
        " rope_type type rope_theta original_max_position_embeddings partial_rotary_factor ";
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)settings, key, value) {
        char spaced[80];
        snprintf(spaced, sizeof spaced, " %s ", key);
        if (json_is_set(value) && !strstr(COMMON, spaced) && !strstr(own, spaced))
            return FAIL(error, "%s is set, which is not supported", key);
    }
    return true;
}

static bool check_whole_heads(const json_t *settings, Error *error) {
    const json_t *share = key_value(settings, "partial_rotary_factor");
    return !share || json_number_value(share) == 1 || FAIL(error, "partial_rotary_factor must be 1");
}

static const char *kind_of(const json_t *settings) {
    return json_text_or(settings, "rope_type", json_text_or(settings, "type", "default"));
}

static bool read_scaling(const json_t *root, const json_t *settings, NetworkConfig *config, Error *error) {
    static const char TRAINED[] = "original_max_position_embeddings";
    if (settings && !json_is_object(settings)) return FAIL(error, "it must be an object");
    size_t kind = 0;
    while (kind < COUNT_OF(KINDS) && strcmp(kind_of(settings), KINDS[kind].name) != 0) kind++;
    if (kind == COUNT_OF(KINDS))
        return FAIL(error, "rope_type is '%s', and must be default, linear, dynamic, llama3 or yarn",
                    kind_of(settings));
    if (!check_keys(settings, KINDS[kind].keys, error) || !check_whole_heads(settings, error)) return false;
    Scaling scaling = {settings, config};
    return key_positive(settings, "factor", kind ? 0 : 1, &scaling.factor, error) &&
           key_int(key_value(root, TRAINED) ? root : settings, TRAINED, config->positions, 1, INT_MAX,
                   &scaling.trained_positions, error) &&
           KINDS[kind].scale(&scaling, error);
}

bool rotary_read(const json_t *root, NetworkConfig *config, Error *error) {
    const json_t *newer = key_value(root, "rope_parameters"), *older = key_value(root, "rope_scaling");
    float older_base;
    if (!check_whole_heads(root, error) || !key_positive(root, "rope_theta", 10000, &older_base, error))
        return false;
    const json_t *base = key_value(newer, "rope_theta") ? newer : older;
    if (!key_positive(base, "rope_theta", older_base, &config->rotary_base, error)) return false;
    // They differ once version 4 has saved a model of version 5's, which it reads wrongly.
    if (key_value(root, "rope_theta") && config->rotary_base != older_base)
        return FAIL(error, "rope_theta is %g, and %g under %s: keep the one that the model was trained with",
                    older_base, config->rotary_base, base == newer ? "rope_parameters" : "rope_scaling");
    // Where there are both, each version follows the older one.
    bool scaled = json_is_set(older);
    return read_scaling(root, scaled ? older : newer, config, error) ||
           FAIL_AT(error, scaled ? "rope_scaling" : "rope_parameters");
}

void rotary_write(json_t *root) {
    json_t *newer = json_incref(json_object_get(root, "rope_parameters"));
    if (!newer) return;
    json_object_set(root, "rope_theta", json_object_get(newer, "rope_theta"));
    json_object_del(newer, "rope_theta");
    if (!json_is_set(key_value(root, "rope_scaling")) && strcmp(kind_of(newer), "default") != 0)
        json_object_set(root, "rope_scaling", newer);
    json_object_del(root, "rope_parameters");
    json_decref(newer);
}
