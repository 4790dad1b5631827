#include "host/models/location.h"

#include "host/models/installation.h"
#include "tokenizers/python_json.h"
#include "tokenizers/tokenizer.h"

#include <ctype.h>
#include <glob.h>
#include <pwd.h>
#include <string.h>
#include <unistd.h>

// In the order in which Transformers prefers them.
static const char *const WEIGHT_FILES[] = {"model.safetensors", "model.safetensors.index.json",
                                           "pytorch_model.bin", "pytorch_model.bin.index.json",
                                           "flax_model.msgpack"};

// Only the last part is a pattern. Free what is found if this succeeds.
static bool path_glob(const char *folder, const char *pattern, glob_t *found) {
    Text whole = {0};
    for (; *folder; folder++) text_format(&whole, strchr("*?[\\", *folder) ? "\\%c" : "%c", *folder);
    text_format(&whole, "/%s", pattern);
    bool any = !whole.failed && glob(whole.items, 0, NULL, found) == 0;
    free(whole.items);
    return any;
}

// The file that config.json names, if it does.
static bool find_named_weights(ModelLocation *location, Error *error) {
    json_t *config = python_json_read(location->config.text, &(Error){0});
    const char *name = json_text_or(config, "transformers_weights", NULL);
    bool ok =
        !name || !strchr(name, '/') ||
        FAIL(error, "%s: transformers_weights must be a file in the same folder", location->config.text);
    ok = ok && (!name || path_join(&location->weights, location->folder.text, name, error));
    json_decref(config);
    return ok;
}

static bool find_weights(ModelLocation *location, Error *error) {
    if (!find_named_weights(location, error)) return false;
    if (location->weights.text[0]) return true;
    for (size_t i = 0; i < COUNT_OF(WEIGHT_FILES); i++) {
        if (!path_join(&location->weights, location->folder.text, WEIGHT_FILES[i], error)) return false;
        if (path_exists(location->weights.text)) return true;
    }
    // Aeneas' downloads lie beside other pickles, of embeddings.
    static const char *const pickles[] = {"checkpoint.pkl", "aeneas*.pkl", "ithaca*.pkl", "*.pkl"};
    location->weights.text[0] = '\0';
    for (size_t i = 0; i < COUNT_OF(pickles) && !location->weights.text[0]; i++) {
        glob_t found;
        if (!path_glob(location->folder.text, pickles[i], &found)) continue;
        size_t count = found.gl_pathc;
        snprintf(location->weights.text, sizeof location->weights.text, "%s", found.gl_pathv[0]);
        globfree(&found);
        if (count > 1)
            return FAIL(error, "%s: the folder holds %zu pickles: name the model's file",
                        location->folder.text, count);
    }
    return true;
}

void expand_path(const char *path, Text *expanded) {
    char name[256], buffer[4096];
    if (*path == '~') {
        int size = (int)strcspn(path, "/");
        struct passwd entry, *user = NULL;
        snprintf(name, sizeof name, "%.*s", size - 1, path + 1);
        const char *home = *name ? NULL : getenv("HOME");
        if (*name) getpwnam_r(name, &entry, buffer, sizeof buffer, &user);
        if (!*name && !home) getpwuid_r(getuid(), &entry, buffer, sizeof buffer, &user);
        if (user) home = user->pw_dir;
        text_format(expanded, "%s", home ? home : "");
        if (home) path += size;
    }
    while (*path) {
        bool braced = path[0] == '$' && path[1] == '{';
        int size = 0;
        while (*path == '$' && (isalnum((uint8_t)path[1 + braced + size]) || path[1 + braced + size] == '_'))
            size++;
        snprintf(name, sizeof name, "%.*s", size, path + 1 + braced);
        const char *value = size && (!braced || path[2 + size] == '}') ? getenv(name) : NULL;
        text_append(expanded, value ? value : path, value ? strlen(value) : 1);
        path += value ? 1 + size + 2 * braced : 1;
    }
}

// Transformers 4 prefers its own three variables, and 5 has dropped them.
static const char *const HUB_CACHES[][2] = {{"TRANSFORMERS_CACHE", ""},
                                            {"PYTORCH_TRANSFORMERS_CACHE", ""},
                                            {"PYTORCH_PRETRAINED_BERT_CACHE", ""},
                                            {"HF_HUB_CACHE", ""},
                                            {"HUGGINGFACE_HUB_CACHE", ""},
                                            {"HF_HOME", "/hub"},
                                            {"XDG_CACHE_HOME", "/huggingface/hub"}};

enum { FIRST_OF_VERSION_4, FIRST_OF_VERSION_5 = 3 };

// By the first variable that is set, from that one on.
static bool find_hub_cache(size_t first, Path *cache) {
    const char *value = "~", *rest = "/.cache/huggingface/hub";
    for (size_t i = COUNT_OF(HUB_CACHES); i-- > first;) {
        const char *set = getenv(HUB_CACHES[i][0]);
        if (!set || !*set) continue;
        value = set;
        rest = HUB_CACHES[i][1];
    }
    Text expanded = {0};
    expand_path(value, &expanded);
    text_format(&expanded, "%s", rest);
    bool fits = !expanded.failed && expanded.count < sizeof cache->text;
    snprintf(cache->text, sizeof cache->text, "%s", fits ? expanded.items : "");
    free(expanded.items);
    return fits;
}

bool hub_cache_folder(Path *path) {
    return find_hub_cache(FIRST_OF_VERSION_4, path);
}

bool is_hub_name(const char *name) {
    static const char ALLOWED[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_.-";
    size_t first = strspn(name, ALLOWED), second = name[first] == '/' ? strspn(name + first + 1, ALLOWED) : 0;
    return first && name[0] != '.' && name[0] != '-' && strlen(name) == first + (second ? 1 + second : 0) &&
           strlen(name) < 200;
}

void hub_repository_name(const char *name, char *repository, size_t capacity) {
    int owner = (int)strcspn(name, "/");
    snprintf(repository, capacity, "models--%.*s%s%s", owner, name, name[owner] ? "--" : "",
             name + owner + (name[owner] != '\0'));
}

// CACHE/models--OWNER--NAME/refs/REVISION names a snapshot, unless the revision is itself a commit.
static bool find_snapshot(const char *name, const char *revision, const char *cache, Path *folder) {
    char repository[256], inner[512];
    hub_repository_name(name, repository, sizeof repository);
    snprintf(inner, sizeof inner, "%s/refs/%.200s", repository, revision);
    Error ignored;
    MappedFile reference;
    if (path_join(folder, cache, inner, &ignored) && file_map(&reference, folder->text, &ignored)) {
        snprintf(inner, sizeof inner, "%s/snapshots/%.*s", repository,
                 reference.size < 64 ? (int)reference.size : 64, reference.bytes);
        file_unmap(&reference);
    } else {
        snprintf(inner, sizeof inner, "%s/snapshots/%.200s", repository, revision);
    }
    inner[strcspn(inner, "\r\n")] = '\0';
    return path_join(folder, cache, inner, &ignored) && path_is_folder(folder->text);
}

// `revision` is optional, and one after @ in the name takes its place.
static bool find_in_hub_cache(const char *given, const char *revision, Path *snapshot, Error *error) {
    char name[256];
    const char *at = strchrnul(given, '@');
    snprintf(name, sizeof name, "%.*s", (int)(at - given), given);
    if (*at) revision = at + 1;
    if (!is_hub_name(name) || (revision && (!*revision || strstr(revision, ".."))))
        return FAIL(error, "%s: no such folder or file", given);
    Path older, newer;
    const char *wanted = revision ? revision : "main";
    if (find_hub_cache(FIRST_OF_VERSION_4, &older) && find_snapshot(name, wanted, older.text, snapshot))
        return true;
    if (find_hub_cache(FIRST_OF_VERSION_5, &newer) && find_snapshot(name, wanted, newer.text, snapshot))
        return true;
    return FAIL(error,
                "%s: no such folder or file, and no such model in %s; if it is on the Hugging Face hub, run: "
                "suppleo download %s%s%s",
                name, older.text, name, revision ? " --revision " : "", revision ? revision : "");
}

bool model_locate_description(const char *folder, ModelLocation *location, Error *error) {
    *location = (ModelLocation){0};
    snprintf(location->folder.text, sizeof location->folder.text, "%s", folder);
    location->tokenizer = location->folder;
    return path_join(&location->config, folder, "config.json", error);
}

// Such as small-t5.json, which has no weights even if its folder has some.
static bool is_other_configuration(const char *name, const ModelLocation *location) {
    Error ignored;
    json_t *root = path_has_extension(name, ".json") && !paths_are_same_file(name, location->config.text)
                       ? python_json_read(name, &ignored)
                       : NULL;
    bool configures = json_object_get(root, "model_type");
    json_decref(root);
    return configures;
}

// The hub's name for a folder of its cache, if it is one.
static bool name_of_snapshot(const char *folder, char *name, size_t capacity) {
    char real[PATH_MAX];
    const char *start = realpath(folder, real) ? strstr(real, "/models--") : NULL;
    const char *end = start ? strchr(++start, '/') : NULL;
    if (!end || strncmp(end, "/snapshots/", strlen("/snapshots/")) != 0) return false;
    start += strlen("models--");
    snprintf(name, capacity, "%.*s", (int)(end - start), start);
    char *dashes = strstr(name, "--");
    if (dashes) {
        *dashes = '/';
        memmove(dashes + 1, dashes + 2, strlen(dashes + 2) + 1);
    }
    return true;
}

// Ends a message about something that the folder lacks.
static bool fail_incomplete(const char *folder, const char *what, Error *error) {
    char name[256];
    if (!name_of_snapshot(folder, name, sizeof name)) return FAIL(error, "%s: %s", folder, what);
    return FAIL(error, "%s: %s; to complete the download, run: suppleo download %s", folder, what, name);
}

// A file whose link leads nowhere must not pass for one that the model does without.
static bool check_links(const char *folder, Error *error) {
    static const char *const patterns[] = {"*.json", "*.model", "vocab.txt", "merges.txt",
                                           "*model*.safetensors"};
    char what[NAME_MAX + 64] = "";
    for (size_t p = 0; p < COUNT_OF(patterns); p++) {
        glob_t found;
        if (!path_glob(folder, patterns[p], &found)) continue;
        for (size_t i = 0; i < found.gl_pathc; i++)
            if (!path_exists(found.gl_pathv[i]))
                snprintf(what, sizeof what, "%s is a link to a file that is not there",
                         strrchr(found.gl_pathv[i], '/') + 1);
        globfree(&found);
    }
    return !*what || fail_incomplete(folder, what, error);
}

bool model_check_weightless(const ModelLocation *location, Error *error) {
    static const char *const patterns[] = {
        "*.safetensors", "*.safetensors.*", "pytorch_model*", "flax_model*",    "tf_model*",
        "model.ckpt*",   "*.gguf",          "*.onnx",         "consolidated.*", "model.pt*"};
    Path own;
    // Another configuration, such as small-t5.json, was never meant to have weights.
    if (!path_join(&own, location->folder.text, "config.json", error)) return false;
    if (strcmp(own.text, location->config.text) != 0) return true;
    char what[NAME_MAX + 200] = "";
    for (size_t p = 0; p < COUNT_OF(patterns) && !*what; p++) {
        glob_t found;
        if (!path_glob(location->folder.text, patterns[p], &found)) continue;
        snprintf(what, sizeof what,
                 "no weights: it has %s, and needs model.safetensors, pytorch_model.bin, an index of their "
                 "shards, or flax_model.msgpack",
                 strrchr(found.gl_pathv[0], '/') + 1);
        globfree(&found);
    }
    if (*what) return fail_incomplete(location->folder.text, what, error);
    return !name_of_snapshot(location->folder.text, what, sizeof what) ||
           fail_incomplete(location->folder.text, "no weights", error);
}

static bool find_adapter(ModelLocation *location, Error *error) {
    static const char *const names[] = {"adapter_model.safetensors", "adapter_model.bin"};
    const char *folder = location->folder.text;
    Path config, weights;
    if (!path_join(&config, folder, ADAPTER_CONFIG, error)) return false;
    for (size_t i = 0; i < COUNT_OF(names) && !location->adapter.text[0]; i++)
        if (path_join(&weights, folder, names[i], error) && path_exists(weights.text))
            location->adapter = weights;
    if (path_exists(config.text) == (location->adapter.text[0] != '\0')) return true;
    return fail_incomplete(
        folder, "an adapter needs both " ADAPTER_CONFIG " and adapter_model.safetensors or adapter_model.bin",
        error);
}

// All but the base model of an adapter that lies alone.
static bool locate(const char *name, const char *revision, ModelLocation *location, Error *error) {
    bool is_file = path_exists(name) && !path_is_folder(name);
    Path folder = path_parent(name);
    if (path_is_folder(name))
        snprintf(folder.text, sizeof folder.text, "%s", name);
    else if (!is_file && strcmp(name, "bundled") == 0)
        snprintf(folder.text, sizeof folder.text, "%s", bundled_model_folder());
    else if (!is_file && !find_in_hub_cache(name, revision, &folder, error))
        return false;
    if (!model_locate_description(folder.text, location, error)) return false;
    if (is_file && is_other_configuration(name, location)) {
        snprintf(location->config.text, sizeof location->config.text, "%s", name);
        return true;
    }
    if (!check_links(folder.text, error) || !find_adapter(location, error)) return false;
    // A configuration, a tokenizer or an adapter stands for its folder.
    bool describes = (path_has_extension(name, ".json") && !strstr(name, ".index.json")) ||
                     path_has_extension(name, ".txt") || path_has_extension(name, ".model") ||
                     path_has_extension(name, ".encoder") ||
                     paths_are_same_file(name, location->adapter.text);
    if (!is_file || describes) return find_weights(location, error);
    snprintf(location->weights.text, sizeof location->weights.text, "%s", name);
    return true;
}

// A relative path is tried from here, as in Transformers, and then from the adapter's folder.
static bool locate_base(const ModelLocation *location, const json_t *config, ModelLocation *base,
                        Error *error) {
    const char *name = json_text_or(config, "base_model_name_or_path", "");
    if (!*name) return FAIL(error, "it is missing: set it, or put the base model's files beside the adapter");
    Path beside;
    if (!path_exists(name) && *name != '/' && path_join(&beside, location->folder.text, name, error) &&
        path_exists(beside.text))
        name = beside.text;
    if (!locate(name, json_text_or(config, "revision", NULL), base, error)) return false;
    if (base->adapter.text[0])
        return FAIL(error, "%s holds an adapter too: merge that one first, with suppleo convert", name);
    return base->weights.text[0] ||
           (model_check_weightless(base, error) && FAIL(error, "%s: no weights", name));
}

// The adapter's folder may have its own tokenizer and configuration, with tokens that were added.
static bool find_base(ModelLocation *location, Error *error) {
    Path path;
    ModelLocation base;
    json_t *config = path_join(&path, location->folder.text, ADAPTER_CONFIG, error)
                         ? python_json_read(path.text, error)
                         : NULL;
    if (!config) return false;
    bool found = locate_base(location, config, &base, error);
    json_decref(config);
    if (!found) return FAIL_AT(error, "%s: base_model_name_or_path", path.text);
    location->weights = base.weights;
    if (!path_exists(location->config.text)) location->config = base.config;
    if (!tokenizer_exists(location->folder.text, (TokenizerHints){0})) location->tokenizer = base.folder;
    return true;
}

bool model_locate(const char *name, ModelLocation *location, Error *error) {
    return locate(name, NULL, location, error) &&
           (!location->adapter.text[0] || location->weights.text[0] || find_base(location, error));
}

void model_list_members(const char *name, Text *members) {
    ModelLocation location;
    Error ignored;
    glob_t found;
    if (path_is_folder(name) && model_locate(name, &location, &ignored) && !location.weights.text[0] &&
        path_glob(name, "seed-*/config.json", &found)) {
        for (size_t i = 0; i < found.gl_pathc; i++) {
            Path folder = path_parent(found.gl_pathv[i]);
            text_append(members, folder.text, strlen(folder.text) + 1);
        }
        globfree(&found);
        return;
    }
    text_append(members, name, strlen(name) + 1);
    for (size_t i = 0; i < members->count && !path_exists(name); i++)
        if (members->items[i] == ',') members->items[i] = '\0';
}
