#include "host/models/adapter_config.h"

#include "host/models/config_keys.h"
#include "tokenizers/python_json.h"

#include <string.h>
#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

static bool is_among(const char *name, const char *spaced_names) {
    char spaced[80];
    snprintf(spaced, sizeof spaced, " %s ", name);
    return strstr(spaced_names, spaced);
}

bool adapter_config_check(const json_t *config, Error *error) {
    static const char FOLLOWED[] =
        " peft_type base_model_name_or_path revision r lora_alpha rank_pattern alpha_pattern "
        "use_rslora use_dora lora_bias bias target_modules exclude_modules layers_to_transform "
        "layers_pattern modules_to_save init_lora_weights ";
    // These bear only on training or on bookkeeping, or do nothing without a setting that is refused. PEFT
    // turns fan_in_fan_out off for every layer that these models have.
    static const char HARMLESS[] =
        " task_type inference_mode auto_mapping peft_version lora_dropout fan_in_fan_out "
        "megatron_core qalora_group_size eva_config runtime_config ensure_weight_tying ";
    if (!key_is_text(config, "peft_type", "LORA", error)) return false;
    const char *start = json_text_or(config, "init_lora_weights", "gaussian"), *key;
    if (!is_among(start, " gaussian eva orthogonal "))
        return FAIL(error,
                    "init_lora_weights is '%s', which changes the base model too: convert the adapter to "
                    "plain LoRA, or merge it with PEFT",
                    start);
    json_t *value;
    json_object_foreach((json_t *)config, key, value) {
        if (json_is_set(value) && !is_among(key, FOLLOWED) && !is_among(key, HARMLESS))
            return FAIL(error, "%s is set, which is not supported: merge the adapter with PEFT", key);
    }
    return true;
}

// Whether the whole of the name matches BEFORE(PATTERN)AFTER.
static bool matches(const char *name, const char *before, const char *pattern, const char *after) {
    Text whole = {0};
    text_format(&whole, "%s(?:%s)%s", before, pattern, after);
    int problem;
    PCRE2_SIZE offset;
    pcre2_code *code = whole.failed
                           ? NULL
                           : pcre2_compile((PCRE2_SPTR)whole.items, whole.count,
                                           PCRE2_ANCHORED | PCRE2_ENDANCHORED, &problem, &offset, NULL);
    pcre2_match_data *data = code ? pcre2_match_data_create(1, NULL) : NULL;
    bool found = data && pcre2_match(code, (PCRE2_SPTR)name, strlen(name), 0, 0, data, NULL) >= 0;
    pcre2_match_data_free(data);
    pcre2_code_free(code);
    free(whole.items);
    return found;
}

static bool any_matches(const char *name, const char *before, const json_t *patterns, const char *after) {
    if (json_is_string(patterns)) return matches(name, before, json_string_value(patterns), after);
    for (size_t i = 0; i < json_array_size(patterns); i++)
        if (json_is_string(json_array_get(patterns, i)) &&
            matches(name, before, json_string_value(json_array_get(patterns, i)), after))
            return true;
    return false;
}

bool adapter_config_copies(const json_t *config, const char *module) {
    return any_matches(module, ".*", key_value(config, "modules_to_save"), "(\\..*)?");
}

// A selection is one pattern for whole names, or a list of their ends.
static bool selects(const json_t *selection, const char *module) {
    return any_matches(module, json_is_string(selection) ? "" : "(.*\\.)?", selection, "");
}

static bool is_in_chosen_layer(const json_t *config, const char *module) {
    const json_t *layers = key_value(config, "layers_to_transform"),
                 *names = key_value(config, "layers_pattern");
    if (!json_is_integer(layers) && !json_array_size(layers)) return true;
    for (size_t i = 0; i < (json_is_array(layers) ? json_array_size(layers) : 1); i++) {
        char after[48];
        snprintf(after, sizeof after, "\\.%lld\\..*",
                 json_integer_value(json_is_array(layers) ? json_array_get(layers, i) : layers));
        if (json_is_set(names) ? any_matches(module, "(.*\\.)?", names, after)
                               : matches(module, "", "\\D*", after))
            return true;
    }
    return false;
}

static bool is_target(const json_t *config, const char *module) {
    const json_t *targets = key_value(config, "target_modules");
    bool all = !targets || strcmp(json_text_or(config, "target_modules", ""), "all-linear") == 0;
    return (all || selects(targets, module)) && !selects(key_value(config, "exclude_modules"), module) &&
           is_in_chosen_layer(config, module);
}

// The first pattern that fits the module gives its number.
static double number_for(const json_t *config, const char *key, const char *patterns, const char *module) {
    const char *pattern;
    json_t *value;
    json_object_foreach(json_object_get(config, patterns), pattern, value) {
        if (matches(module, "(.*\\.)?", pattern, ""))
            return json_is_number(value) ? json_number_value(value) : NAN;
    }
    const json_t *given = key_value(config, key);
    return !given ? 8 : json_is_number(given) ? json_number_value(given) : NAN;
}

bool adapter_config_scale(const json_t *config, const char *module, int rank, float *scale, Error *error) {
    if (!is_target(config, module))
        return FAIL(
            error,
            "target_modules, exclude_modules or layers_to_transform leave out %s, which the adapter holds",
            module);
    double wanted = number_for(config, "r", "rank_pattern", module);
    if (wanted != rank)
        return FAIL(error, "r or rank_pattern gives %s the rank %g, and its tensors have %d", module, wanted,
                    rank);
    *scale = (float)(number_for(config, "lora_alpha", "alpha_pattern", module) /
                     (json_flag_or(config, "use_rslora", false) ? sqrt(rank) : rank));
    return isfinite(*scale) || FAIL(error, "lora_alpha and alpha_pattern must hold numbers");
}
