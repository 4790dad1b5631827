#include "tokenizers/settings.h"

#include "tokenizers/python_json.h"

#include <string.h>

static const struct {
    const char *name; // before "Tokenizer" or "TokenizerFast"
    TokenizerClass class;
} CLASSES[] = {{"PreTrained", CLASS_GENERIC},
               {"Bert", CLASS_BERT},
               {"DistilBert", CLASS_BERT},
               {"Electra", CLASS_BERT},
               {"Roberta", CLASS_GPT2},
               {"Bart", CLASS_GPT2},
               {"GPT2", CLASS_GPT2},
               {"Qwen2", CLASS_QWEN2},
               {"Llama", CLASS_LLAMA},
               {"T5", CLASS_T5},
               {"MT5", CLASS_T5},
               {"ByT5", CLASS_BYT5},
               {"XLMRoberta", CLASS_XLM_ROBERTA},
               {"Camembert", CLASS_CAMEMBERT}};

static TokenizerClass class_named(const char *name) {
    for (size_t i = 0; name && i < COUNT_OF(CLASSES); i++) {
        size_t size = strlen(CLASSES[i].name);
        if (strncmp(name, CLASSES[i].name, size) == 0 &&
            (strcmp(name + size, "Tokenizer") == 0 || strcmp(name + size, "TokenizerFast") == 0))
            return CLASSES[i].class;
    }
    return name && strcmp(name, "TokenizersBackend") == 0 ? CLASS_GENERIC : CLASS_UNNAMED;
}

// An empty object if there is no such file.
static bool read_optional(json_t **object, const char *folder, const char *name, Error *error) {
    Path path;
    if (!path_join(&path, folder, name, error)) return false;
    if (path_exists(path.text)) return (*object = python_json_read(path.text, error));
    return (*object = json_object()) || FAIL_MEMORY(error);
}

static bool check_flags(const json_t *values, Error *error) {
    static const char *const flags[] = {"do_lower_case",    "strip_accents", "tokenize_chinese_chars",
                                        "add_prefix_space", "legacy",        "split_special_tokens"};
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        const json_t *value = json_object_get(values, flags[i]);
        if (value && !json_is_null(value) && !json_is_boolean(value))
            return FAIL(error, "%s must be true or false", flags[i]);
    }
    return true;
}

bool tokenizer_settings_read(TokenizerSettings *settings, const char *folder, TokenizerHints hints,
                             Error *error) {
    *settings = (TokenizerSettings){.trusts_file = hints.trusts_file};
    if (!read_optional(&settings->values, folder, "tokenizer_config.json", error)) return false;
    if (!check_flags(settings->values, error)) return FAIL_AT(error, "%s/tokenizer_config.json", folder);
    const char *name = json_text_or(settings->values, "tokenizer_class", hints.class_name);
    settings->class = class_named(name);
    if (settings->class == CLASS_UNNAMED) settings->unknown_class = name;
    return json_object_get(settings->values, "added_tokens_decoder") ||
           (read_optional(&settings->map, folder, "special_tokens_map.json", error) &&
            read_optional(&settings->added, folder, "added_tokens.json", error));
}

void tokenizer_settings_free(TokenizerSettings *settings) {
    json_decref(settings->values);
    json_decref(settings->map);
    json_decref(settings->added);
}

const char *tokenizer_settings_token(const TokenizerSettings *settings, const char *role,
                                     const char *fallback) {
    const json_t *token = json_object_get(settings->map, role);
    if (!token) token = json_object_get(settings->values, role);
    return json_is_string(token) ? json_string_value(token) : json_text_or(token, "content", fallback);
}

static bool has_type(const json_t *step, const char *type) {
    return strcmp(json_text_or(step, "type", ""), type) == 0;
}

// The step of that type, alone or in a sequence; or NULL.
static json_t *find_step(json_t *steps, const char *list, const char *type) {
    const json_t *members = json_object_get(steps, list);
    for (size_t i = 0; i < json_array_size(members); i++)
        if (has_type(json_array_get(members, i), type)) return json_array_get(members, i);
    return has_type(steps, type) ? steps : NULL;
}

// A setting, or failing that the class's default, replaces a step's field. Takes over the default, which is
// NULL to leave the field.
static void override(json_t *values, const char *key, json_t *fallback, json_t *step, const char *field) {
    json_t *value = json_object_get(values, key);
    if (!value || (json_is_null(value) && !json_is_null(fallback))) value = fallback;
    if (value) json_object_set(step, field, value);
    json_object_set(values, key, json_object_get(step, field));
}

static void override_bert_normaliser(TokenizerSettings *settings, json_t *description, bool whole) {
    json_t *step = json_object_get(description, "normalizer");
    if (!has_type(step, "BertNormalizer")) return;
    if (whole && settings->class != CLASS_BERT && settings->class != CLASS_UNNAMED) return;
    bool defaults = settings->class == CLASS_BERT && !settings->trusts_file;
    override(settings->values, "do_lower_case", defaults ? json_true() : NULL, step, "lowercase");
    override(settings->values, "strip_accents", defaults ? json_null() : NULL, step, "strip_accents");
    override(settings->values, "tokenize_chinese_chars", defaults ? json_true() : NULL, step,
             "handle_chinese_chars");
}

static void override_byte_level_prefix(TokenizerSettings *settings, json_t *description) {
    json_t *steps = json_object_get(description, "pre_tokenizer"),
           *step = find_step(steps, "pretokenizers", "ByteLevel");
    if (!step || settings->class == CLASS_BYT5 || (step != steps && settings->class != CLASS_QWEN2)) return;
    bool defaults = settings->class == CLASS_GPT2 && !settings->trusts_file;
    override(settings->values, "add_prefix_space", defaults ? json_false() : NULL, step, "add_prefix_space");
}

static void override_metaspace_prefix(const TokenizerSettings *settings, json_t *description) {
    const json_t *given = json_object_get(settings->values, "add_prefix_space");
    json_t *normalisers = json_object_get(description, "normalizer"),
           *step = find_step(json_object_get(description, "pre_tokenizer"), "pretokenizers", "Metaspace");
    if (!json_is_boolean(given) || settings->class == CLASS_GENERIC) return;
    bool adds = json_is_true(given), legacy = json_flag_or(settings->values, "legacy", true);
    const char *scheme = json_text_or(step, "prepend_scheme",
                                      json_flag_or(step, "add_prefix_space", true) ? "always" : "never");
    if (step && adds == (strcmp(scheme, "never") == 0))
        json_object_set_new(step, "prepend_scheme",
                            json_string(!adds    ? "never"
                                        : legacy ? "always"
                                                 : "first"));
    if (adds) return;
    json_object_set_new(find_step(normalisers, "normalizers", "SentencePiece"), "add_dummy_prefix",
                        json_false());
    if (settings->class == CLASS_LLAMA)
        json_object_set_new(find_step(normalisers, "normalizers", "Prepend"), "prepend", json_string(""));
}

// Transformers would replace the first pattern of an early Mistral tokenizer by one that tells capitals
// apart.
static bool needs_mistral_fix(const json_t *values, json_t *description) {
    const json_t *split = find_step(json_object_get(description, "pre_tokenizer"), "pretokenizers", "Split");
    return json_flag_or(values, "fix_mistral_regex", false) &&
           !strstr(json_text_or(json_object_get(split, "pattern"), "Regex", ""), "\\p{Lu}");
}

static bool check_supported(const TokenizerSettings *settings, json_t *description, bool whole,
                            Error *error) {
    const json_t *values = settings->values;
    if (json_is_set(json_object_get(values, "auto_map")))
        return FAIL(error, "auto_map names Python code, which is not run: remove that key if the tokenizer's "
                           "files describe it fully");
    if (needs_mistral_fix(values, description))
        return FAIL(error,
                    "fix_mistral_regex is set, and tokenizer.json lacks the corrected pattern: save the "
                    "tokenizer again with Transformers");
    if (json_is_set(json_object_get(values, "fast_tokenizer_files")))
        return FAIL(error, "fast_tokenizer_files is set, which is not supported");
    if (whole) return true;
    // Only the classes that are written in Python follow these, and they do not read tokenizer.json.
    if (settings->unknown_class)
        return FAIL(error, "tokenizer_class is '%s', which is supported only with a tokenizer.json",
                    settings->unknown_class);
    static const char *const unsupported[] = {"never_split", "sp_model_kwargs"};
    for (size_t i = 0; i < COUNT_OF(unsupported); i++)
        if (json_is_set(json_object_get(values, unsupported[i])))
            return FAIL(error, "%s is set, which is not supported", unsupported[i]);
    return json_flag_or(values, "do_basic_tokenize", true) ||
           FAIL(error, "do_basic_tokenize is off, which is not supported");
}

bool tokenizer_settings_apply(TokenizerSettings *settings, json_t *description, bool whole, Error *error) {
    if (!check_supported(settings, description, whole, error)) return false;
    override_bert_normaliser(settings, description, whole);
    override_byte_level_prefix(settings, description);
    override_metaspace_prefix(settings, description);
    return tokenizer_settings_add_tokens(settings, description, whole, error);
}
