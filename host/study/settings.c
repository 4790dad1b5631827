#include "host/study/settings.h"

#include "base/array.h"
#include "host/documents/text_file.h"
#include "host/restoring/options.h"
#include "host/study/injection.h"

#include <string.h>
#include <yaml.h>

typedef enum { WORDS, NAME, FILE_PATH, MODEL, RANGE, CHOICE, COUNT, AMOUNT, FLAG, MAPPING } Kind;

typedef struct Rule {
    const char *key;
    Kind kind;
    enum { OPTIONAL, REQUIRED } need;
    bool several;             // a list, or one that stands for a list
    int most;                 // of a count
    const char *choices;      // each between spaces
    const struct Rule *inner; // of a mapping
} Rule;

static const Rule CASES[] = {{"window", COUNT},
                             {"stride", COUNT},
                             {"lacunae", COUNT, .most = MOST_MADE},
                             {"limit", COUNT},
                             {"lengths", RANGE},
                             {"seed", COUNT},
                             {0}};

static const Rule TRAINING[] = {{"epochs", COUNT},
                                {"steps", COUNT},
                                {"minutes", AMOUNT},
                                {"batch_tokens", COUNT},
                                {"optimiser", CHOICE, .choices = " adamw lamb muon "},
                                {"rate", AMOUNT},
                                {"warm_up", AMOUNT},
                                {"weight_decay", AMOUNT},
                                {"clip", AMOUNT},
                                {"dropout", AMOUNT},
                                {"patience", AMOUNT},
                                {"background", FILE_PATH},
                                {0}};

static const Rule CHAT[] = {
    {"endpoint", WORDS, REQUIRED},
    {"model", WORDS, REQUIRED},
    {"prompt", FILE_PATH},
    {"ablation", CHOICE, .several = true, .choices = " zero-shot examples concordances both "},
    {"temperature", AMOUNT},
    {"max_tokens", COUNT},
    {"concurrency", COUNT, .most = 256},
    {"timeout", AMOUNT},
    {"attempts", COUNT},
    {"fit_length", FLAG},
    {"rerank", FLAG},
    {"skip_filtered", FLAG},
    {0}};

static const Rule SYSTEM[] = {{"name", NAME, REQUIRED},
                              {"model", MODEL},
                              {"train", MAPPING, .inner = TRAINING},
                              {"chat", MAPPING, .inner = CHAT},
                              {"lengths", CHOICE, .several = true, .choices = " known unknown "},
                              {"decoders", CHOICE, .several = true, .choices = " default published "},
                              {"evidence", FLAG, .several = true},
                              {"sentinels", WORDS},
                              {0}};

static const Rule STUDY[] = {{"corpus", FILE_PATH, REQUIRED},
                             {"dev", FILE_PATH},
                             {"test", FILE_PATH},
                             {"split_seed", COUNT},
                             {"seeds", COUNT, .several = true},
                             {"cases", MAPPING, .inner = CASES},
                             {"review", COUNT},
                             {"baseline", NAME},
                             {"systems", MAPPING, REQUIRED, true, .inner = SYSTEM},
                             {0}};

typedef struct {
    const char *path;
    Path folder; // that paths are relative to
    yaml_document_t document;
    Error *error;
} Parsing;

// The cause is in the error already.
static json_t *refuse(const Parsing *job, const yaml_node_t *node, const char *key) {
    error_prefix(job->error, "%s:%zu: %.80s", job->path, node->start_mark.line + 1, key);
    return NULL;
}

static bool is_one_of(const char *choices, const char *text) {
    char word[64];
    return !strchr(text, ' ') && snprintf(word, sizeof word, " %s ", text) < (int)sizeof word &&
           strstr(choices, word);
}

// A model that is no file may be a name in the hub's cache.
static json_t *read_path(const Parsing *job, const char *text, bool is_model) {
    Path path;
    if (!path_join(&path, *text == '/' ? "/" : job->folder.text, text + (*text == '/'), job->error))
        return NULL;
    if (path_exists(path.text) || is_model) return json_string(path_exists(path.text) ? path.text : text);
    error_set(job->error, "%s: no such file or folder", path.text);
    return NULL;
}

static json_t *read_scalar(const Parsing *job, const char *text, const Rule *rule) {
    static const char NAMING[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_.-";
    char *end;
    double number = strtod(text, &end), most = rule->most ? rule->most : INT32_MAX;
    bool numeric = end > text && !*end && number >= 0 && number <= most;
    Error *error = job->error;
    switch (rule->kind) {
    case FILE_PATH:
    case MODEL: return read_path(job, text, rule->kind == MODEL);
    case COUNT:
        return (numeric && number >= 1 && number == floor(number)) ||
                       FAIL(error, "it is '%.80s', and must be a whole number from 1 to %.0f", text, most)
                   ? json_integer((json_int_t)number)
                   : NULL;
    case AMOUNT:
        return numeric || FAIL(error, "it is '%.80s', and must be a number that is not negative", text)
                   ? json_real(number)
                   : NULL;
    case FLAG:
        return is_one_of(" true false yes no ", text) ||
                       FAIL(error, "it is '%.80s', and must be true or false", text)
                   ? json_boolean(*text == 't' || *text == 'y')
                   : NULL;
    case CHOICE:
        return is_one_of(rule->choices, text) ||
                       FAIL(error, "it is '%.80s', and must be one of:%s", text, rule->choices)
                   ? json_string(text)
                   : NULL;
    case NAME:
        return (*text != '.' && strlen(text) <= 40 && !text[strspn(text, NAMING)]) ||
                       FAIL(error, "it must be up to 40 letters, digits, dots, dashes and underscores")
                   ? json_string(text)
                   : NULL;
    case RANGE: return pools_check_range(text, error) ? json_string(text) : NULL;
    default: return json_string(text);
    }
}

// The rules are three deep, and so is the recursion.
// NOLINTBEGIN(misc-no-recursion)
static json_t *read_mapping(Parsing *job, const yaml_node_t *node, const Rule *rules, const char *name);

static json_t *read_one(Parsing *job, const yaml_node_t *node, const Rule *rule) {
    if (rule->kind == MAPPING) return read_mapping(job, node, rule->inner, rule->key);
    error_set(job->error, "it needs one value");
    json_t *value = node->type == YAML_SCALAR_NODE && node->data.scalar.length
                        ? read_scalar(job, (const char *)node->data.scalar.value, rule)
                        : NULL;
    return value ? value : refuse(job, node, rule->key);
}

static json_t *read_list(Parsing *job, const yaml_node_t *node, const Rule *rule) {
    bool is_list = node->type == YAML_SEQUENCE_NODE;
    ptrdiff_t count = is_list ? node->data.sequence.items.top - node->data.sequence.items.start : 1;
    error_set(job->error, "the list is empty");
    json_t *list = count ? json_array() : refuse(job, node, rule->key);
    for (ptrdiff_t i = 0; list && i < count; i++) {
        const yaml_node_t *item =
            is_list ? yaml_document_get_node(&job->document, node->data.sequence.items.start[i]) : node;
        json_t *value = read_one(job, item, rule);
        bool repeats = false;
        for (size_t other = 0; value && other < json_array_size(list); other++) {
            const json_t *earlier = json_array_get(list, other);
            repeats |= json_equal(value, earlier) ||
                       json_equal(json_object_get(value, "name"), json_object_get(earlier, "name"));
        }
        if (json_array_append_new(list, value) == 0 && !repeats) continue;
        if (repeats) error_set(job->error, "this is in the list twice");
        json_decref(list);
        list = repeats ? refuse(job, item, rule->key) : NULL;
    }
    return list;
}

static bool read_pair(Parsing *job, const yaml_node_pair_t *pair, const Rule *rules, json_t *object) {
    const yaml_node_t *key = yaml_document_get_node(&job->document, pair->key),
                      *value = yaml_document_get_node(&job->document, pair->value);
    const char *name = key->type == YAML_SCALAR_NODE ? (const char *)key->data.scalar.value : "?";
    const Rule *rule = rules;
    char known[512] = "";
    for (; rule->key && strcmp(rule->key, name) != 0; rule++)
        snprintf(known + strlen(known), sizeof known - strlen(known), " %s", rule->key);
    Rule of_search = {0}; // a system also takes the options of a search
    for (const RestoreOption *option = RESTORE_OPTIONS; rules == SYSTEM && !rule->key && option->key;
         option++) {
        if (!option->in_studies) continue;
        snprintf(known + strlen(known), sizeof known - strlen(known), " %s", option->key);
        if (strcmp(option->key, name) != 0) continue;
        of_search = (Rule){option->key, option->kind == OPTION_COUNT ? COUNT : AMOUNT, .most = option->most};
        rule = &of_search;
    }
    if (rule->key && !json_object_get(object, name))
        return json_object_set_new(object, name, (rule->several ? read_list : read_one)(job, value, rule)) ==
               0;
    if (rule->key)
        error_set(job->error, "the key is given twice");
    else
        error_set(job->error, "there is no such key here, only:%s", known);
    return refuse(job, key, name);
}

// A key with nothing after it is an empty mapping.
static json_t *read_mapping(Parsing *job, const yaml_node_t *node, const Rule *rules, const char *name) {
    bool is_mapping = node->type == YAML_MAPPING_NODE, ok = true;
    error_set(job->error, "it must be keys with their values");
    if (!is_mapping && (node->type != YAML_SCALAR_NODE || node->data.scalar.length))
        return refuse(job, node, name);
    json_t *object = json_pack("{si}", "line", (int)node->start_mark.line + 1);
    for (const yaml_node_pair_t *pair = is_mapping ? node->data.mapping.pairs.start : NULL;
         ok && pair && pair < node->data.mapping.pairs.top; pair++)
        ok = read_pair(job, pair, rules, object);
    for (const Rule *rule = rules; ok && rule->key; rule++)
        ok = rule->need == OPTIONAL || json_object_get(object, rule->key) ||
             FAIL(job->error, "the key is missing") || refuse(job, node, rule->key);
    if (ok) return object;
    json_decref(object);
    return NULL;
}
// NOLINTEND(misc-no-recursion)

json_t *study_settings_read(const char *path, Error *error) {
    Parsing job = {path, .error = error};
    Path parent = path_parent(path);
    Text text = {0};
    yaml_parser_t parser;
    json_t *settings = NULL;
    error_set(error, "%s: cannot be read", path);
    if (text_file_read(path, false, &text, error) && realpath(parent.text, job.folder.text) &&
        yaml_parser_initialize(&parser)) {
        yaml_parser_set_input_string(&parser, (const unsigned char *)text.items, text.count);
        if (yaml_parser_load(&parser, &job.document)) {
            const yaml_node_t *root = yaml_document_get_root_node(&job.document);
            error_set(error, "%s: the file is empty", path);
            settings = root ? read_mapping(&job, root, STUDY, "the study") : NULL;
            yaml_document_delete(&job.document);
        } else {
            // For a character that YAML forbids, the parser gives only an offset.
            int line = parser.error == YAML_READER_ERROR
                           ? place_advance((Place){1, 1}, text.items, 0, parser.problem_offset).line
                           : (int)parser.problem_mark.line + 1;
            error_set(error, "%s:%d: this is not YAML: %s", path, line,
                      parser.problem ? parser.problem : "out of memory");
        }
        yaml_parser_delete(&parser);
    }
    free(text.items);
    return settings;
}
