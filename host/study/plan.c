#include "host/study/plan.h"

#include "base/numbers.h"
#include "host/models/fingerprint.h"
#include "host/models/location.h"
#include "host/models/version.h"
#include "host/prompting/chat.h"
#include "host/restoring/options.h"
#include "host/study/stages.h"
#include "host/training/request.h"

#include <string.h>

void study_tell(const Study *study, const char *message) {
    if (study->input.notify) study->input.notify(message, false, study->input.user);
}

// Of what bears on a model, and not of lines, signs or metadata. So the folders that release 0.1.0 named
// still serve.
static uint64_t hash_documents(const char *path) {
    FILE *file = fopen(path, "re");
    uint64_t key = HASH_START;
    for (json_t *record; file && (record = json_loadf(file, JSON_DISABLE_EOF_CHECK, NULL));
         json_decref(record)) {
        json_t *kept = json_object();
        for (const char *const *name = WORDS("id", "date", "text", "notation", "counting", "sections"); *name;
             name++)
            if (json_object_get(record, *name)) json_object_set(kept, *name, json_object_get(record, *name));
        char *line = json_dumps(kept, 0);
        key = hash_bytes(line ? hash_bytes(key, line, strlen(line)) : key, "\n", 1);
        free(line);
        json_decref(kept);
    }
    if (file) fclose(file);
    return key;
}

static uint64_t add_file(uint64_t key, const char *path) {
    MappedFile file;
    Error ignored;
    if (!path || !file_map(&file, path, &ignored)) return hash_mix(key);
    key = hash_bytes(key, file.bytes, file.size);
    file_unmap(&file);
    return key;
}

// `keys` ends with NULL.
static uint64_t add_settings(uint64_t key, const json_t *object, const char *const *keys) {
    for (; *keys; keys++) {
        char text[PATH_MAX] = "";
        const json_t *value = json_object_get(object, *keys);
        if (value) json_dumpb(value, text, sizeof text - 1, JSON_ENCODE_ANY);
        key = hash_bytes(key, text, strlen(text) + 1);
    }
    return key;
}

static bool folder_of(const Study *study, const char *kind, const char *label, uint64_t key, int seed,
                      Path *folder, Error *error) {
    char name[160];
    snprintf(name, sizeof name, "%s/%s-%08x/seed-%d", kind, label, (unsigned)(hash_mix(key) >> 32), seed);
    for (char *at = name; (at = strchr(at, ' '));) *at = '-';
    return path_join(folder, study->output, name, error);
}

static int seed_of(const Study *study, const System *system, size_t run) {
    return system->trains || system->prompted ? study->seeds.items[run] : 1;
}

bool study_model_folder(const Study *study, const System *system, size_t run, Path *folder, Error *error) {
    return folder_of(study, "models", system->name, system->key, seed_of(study, system, run), folder, error);
}

bool study_result_folder(const Study *study, const Variant *variant, size_t run, Path *folder, Error *error) {
    return folder_of(study, variant->unknown_length ? "results/unknown" : "results/known", variant->label,
                     variant->key, seed_of(study, variant->system, run), folder, error);
}

bool study_has_result(const Study *study, const Variant *variant, size_t run) {
    Path folder, path;
    Error ignored;
    return study_result_folder(study, variant, run, &folder, &ignored) &&
           path_join(&path, folder.text, "metrics.json", &ignored) && path_exists(path.text);
}

suppleo_train_options study_training(const Study *study, const System *system, size_t run,
                                     const Path *folder) {
    const json_t *train = json_object_get(system->settings, "train");
    return (suppleo_train_options){.size = sizeof(suppleo_train_options),
                                   .corpus = study->parts[TRAIN].text,
                                   .output = folder->text,
                                   .dev = study->parts[DEV].text,
                                   .background = json_text_or(train, "background", NULL),
                                   .model = system->model,
                                   .seed = (uint32_t)study->seeds.items[run],
                                   .steps = setting_count(train, "steps"),
                                   .minutes = setting_amount(train, "minutes"),
                                   .batch_tokens = setting_count(train, "batch_tokens"),
                                   .optimiser = json_text_or(train, "optimiser", NULL),
                                   .rate = setting_amount(train, "rate"),
                                   .weight_decay = setting_amount(train, "weight_decay"),
                                   .clip = setting_amount(train, "clip"),
                                   .dropout = setting_amount(train, "dropout"),
                                   .warm_up = (int)setting_amount(train, "warm_up"),
                                   .epochs = setting_count(train, "epochs"),
                                   .patience = (int)setting_amount(train, "patience"),
                                   .sentinels = json_text_or(system->settings, "sentinels", NULL)};
}

suppleo_chat_options study_chat(const Study *study, const Variant *variant, size_t run) {
    const json_t *chat = json_object_get(variant->system->settings, "chat");
    return (suppleo_chat_options){.size = sizeof(suppleo_chat_options),
                                  .endpoint = json_text_or(chat, "endpoint", NULL),
                                  .model = json_text_or(chat, "model", NULL),
                                  .prompt = json_text_or(chat, "prompt", NULL),
                                  .examples = variant->examples,
                                  .concordances = variant->concordances,
                                  .fit_length = json_flag_or(chat, "fit_length", false),
                                  .rerank = json_flag_or(chat, "rerank", false),
                                  .skip_filtered = json_flag_or(chat, "skip_filtered", false),
                                  .temperature = setting_amount(chat, "temperature"),
                                  .timeout = setting_amount(chat, "timeout"),
                                  .seed = study->seeds.items[run],
                                  .max_tokens = setting_count(chat, "max_tokens"),
                                  .concurrency = setting_count(chat, "concurrency"),
                                  .attempts = setting_count(chat, "attempts")};
}

// Whether a list has a word or a flag. Without the list, `usual` is the answer.
static bool wants(const json_t *object, const char *key, const char *word, bool usual) {
    const json_t *list = json_object_get(object, key);
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *item = json_array_get(list, i);
        if (strcmp(json_is_string(item) ? json_string_value(item)
                   : json_is_true(item) ? "true"
                                        : "false",
                   word) == 0)
            return true;
    }
    return !list && usual;
}

static bool add_variant(Study *study, Variant variant, const char *way, uint64_t data, Error *error) {
    const char *search[MOST_RESTORE_OPTIONS + 2] = {0}, **next = search;
    for (const RestoreOption *option = RESTORE_OPTIONS; option->key; option++)
        if (option->in_studies) *next++ = option->key;
    *next = "sentinels";
    snprintf(variant.label, sizeof variant.label, "%s%s%s", variant.system->name, *way ? " " : "", way);
    variant.key = add_settings(hash_mix(variant.system->key) ^ data, variant.system->settings, search);
    if (variant.system->prompted) {
        Chat *chat = chat_open((suppleo_chat_options[]){study_chat(study, &variant, 0)}, error);
        if (!chat) return FAIL_AT(error, "chat");
        json_object_del(chat->request, "seed");
        variant.key ^= chat_identity(chat);
        chat_close(chat);
    }
    ARRAY_PUSH(&study->variants, variant);
    return true;
}

// The published decoders take no evidence, and are given the corpus only for their numbers of masks.
static bool add_variants(Study *study, const System *system, uint64_t data, Error *error) {
    static const char *const ablations[] = {"zero-shot", "examples", "concordances", "both"};
    const json_t *settings = system->settings, *chat = json_object_get(settings, "chat");
    bool ok = true, usual = !chat && wants(settings, "decoders", "default", true);
    for (int unknown = 0; unknown < 2; unknown++) {
        if (!wants(settings, "lengths", unknown ? "unknown" : "known", true)) continue;
        for (int i = 0; ok && chat && i < 4; i++)
            if (wants(chat, "ablation", ablations[i], true))
                ok = add_variant(study, (Variant){system, "", unknown, .examples = i & 1, i & 2},
                                 ablations[i], data, error);
        for (int evidence = 0; ok && usual && evidence < 2; evidence++)
            if (wants(settings, "evidence", evidence ? "true" : "false", !evidence))
                ok = add_variant(study, (Variant){system, "", unknown, .evidence = evidence},
                                 evidence ? "with corpus" : "", data, error);
        if (ok && wants(settings, "decoders", "published", false))
            ok = add_variant(study, (Variant){system, "", unknown, true}, "published", data, error);
    }
    return ok;
}

static bool add_model(System *system, Error *error) {
    Text names = {0};
    if (system->model) model_list_members(system->model, &names);
    bool ok = !names.failed || FAIL_MEMORY(error);
    for (size_t at = 0; ok && at < names.count; at += strlen(names.items + at) + 1) {
        ModelLocation location;
        ok = (model_locate(names.items + at, &location, error) &&
              (location.weights.text[0] || system->trains ||
               FAIL(error, "%s has no weights, so the system needs the key train", names.items + at))) ||
             FAIL_AT(error, "model");
        if (ok) system->key = add_file(system->key ^ model_fingerprint(&location), location.config.text);
    }
    free(names.items);
    return ok;
}

static bool plan_system(Study *study, System *system, const uint64_t hashes[PARTS], Error *error) {
    static const char *const recipe[] = {"epochs",    "steps",   "minutes",  "batch_tokens",
                                         "optimiser", "rate",    "warm_up",  "weight_decay",
                                         "clip",      "dropout", "patience", NULL};
    const json_t *settings = system->settings, *train = json_object_get(settings, "train");
    if (system->prompted &&
        (train || json_object_get(settings, "decoders") || json_object_get(settings, "evidence")))
        return FAIL(error, "chat: a prompted model takes none of train, decoders and evidence");
    if (!add_model(system, error)) return false;
    if (!system->model && !train)
        system->key = hash_bytes(HASH_START, library_version(), strlen(library_version()));
    if (train)
        system->key =
            add_file(add_settings(system->key ^ hashes[TRAIN] ^ hash_mix(hashes[DEV]), train, recipe),
                     json_text_or(train, "background", NULL));
    if (!add_variants(study, system, hashes[TEST] ^ hash_mix(hashes[TRAIN]), error)) return false;
    if (!train) return true;
    Path folder;
    TrainRequest request;
    if (!study_model_folder(study, system, 0, &folder, error)) return false;
    suppleo_train_options options = study_training(study, system, 0, &folder);
    return (train_request_read(&request, &options, error) && run_check(&request.run, error)) ||
           FAIL_AT(error, "train");
}

static bool plan_systems(Study *study, Error *error) {
    const json_t *systems = json_object_get(study->settings, "systems"),
                 *seeds = json_object_get(study->settings, "seeds");
    for (size_t i = 0; i < (seeds ? json_array_size(seeds) : 5); i++)
        ARRAY_PUSH(&study->seeds,
                   seeds ? (int32_t)json_integer_value(json_array_get(seeds, i)) : (int32_t)i + 1);
    if (study->seeds.failed || !ARRAY_RESERVE(&study->systems, json_array_size(systems)))
        return FAIL_MEMORY(error);
    const uint64_t hashes[PARTS] = {hash_documents(study->parts[TRAIN].text),
                                    hash_documents(study->parts[DEV].text),
                                    add_file(HASH_START, study->cases.text)};
    const char *baseline = json_text_or(study->settings, "baseline", NULL);
    bool has_baseline = !baseline;
    for (size_t i = 0; i < json_array_size(systems); i++) {
        const json_t *settings = json_array_get(systems, i);
        System *system = &study->systems.items[study->systems.count++];
        *system =
            (System){settings, json_text_or(settings, "name", ""), json_text_or(settings, "model", NULL),
                     json_object_get(settings, "train"), json_object_get(settings, "chat")};
        system->starts_afresh = system->trains && !system->model;
        system->is_baseline = baseline && strcmp(system->name, baseline) == 0;
        has_baseline |= system->is_baseline;
        Error notice;
        error_set(
            &notice,
            "system %s has train and no model, so it starts from nothing; \"model: bundled\" would fine-tune",
            system->name);
        if (system->starts_afresh) study_tell(study, notice.message);
        system->runs = system->trains || system->prompted ? study->seeds.count : 1;
        if (!plan_system(study, system, hashes, error))
            return FAIL_AT(error, "%s:%d: system %s", study->path, setting_count(settings, "line"),
                           system->name);
    }
    return (has_baseline || FAIL(error, "%s: baseline: there is no system %s", study->path, baseline)) &&
           (!study->variants.failed || FAIL_MEMORY(error));
}

bool study_open(Study *study, const char *path, const char *output, Error *error) {
    study->path = strdup(path);
    study->output = strdup(output);
    return ((study->path && study->output) || FAIL_MEMORY(error)) &&
           (study->settings = study_settings_read(path, error)) && stage_study_data(study, error) &&
           plan_systems(study, error);
}

void study_close(Study *study) {
    json_decref(study->settings);
    free(study->path);
    free(study->output);
    free(study->seeds.items);
    free(study->systems.items);
    free(study->variants.items);
}
