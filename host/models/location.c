#include "host/models/location.h"

#include "base/array.h"

#include <string.h>

// In the order in which Transformers prefers them.
static const char *const WEIGHT_FILES[] = {"model.safetensors", "model.safetensors.index.json",
                                           "pytorch_model.bin", "pytorch_model.bin.index.json",
                                           "flax_model.msgpack"};

static bool find_weights(ModelLocation *location, Error *error) {
    for (size_t i = 0; i < COUNT_OF(WEIGHT_FILES); i++) {
        if (!path_join(&location->weights, location->folder.text, WEIGHT_FILES[i], error)) return false;
        if (path_exists(location->weights.text)) return true;
    }
    location->weights.text[0] = '\0';
    return true;
}

// The first that is set of the variables that huggingface_hub reads.
static bool find_hub_cache(Path *cache, Error *error) {
    static const char *const places[][2] = {{"HF_HUB_CACHE", ""},
                                            {"HUGGINGFACE_HUB_CACHE", ""},
                                            {"HF_HOME", "hub"},
                                            {"XDG_CACHE_HOME", "huggingface/hub"},
                                            {"HOME", ".cache/huggingface/hub"}};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        const char *value = getenv(places[i][0]);
        if (value && *value) return path_join(cache, value, places[i][1], error);
    }
    return path_join(cache, ".cache", "huggingface/hub", error);
}

// "name" or "owner/name".
static bool is_hub_name(const char *name) {
    static const char ALLOWED[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_.-";
    size_t first = strspn(name, ALLOWED), second = name[first] == '/' ? strspn(name + first + 1, ALLOWED) : 0;
    return first && name[0] != '.' && name[0] != '-' && strlen(name) == first + (second ? 1 + second : 0) &&
           strlen(name) < 200;
}

// CACHE/models--OWNER--NAME/refs/main names the snapshot that was last downloaded.
static bool find_snapshot(const char *name, const char *cache, Path *folder) {
    char repository[256], inner[512];
    int owner = (int)strcspn(name, "/");
    snprintf(repository, sizeof repository, "models--%.*s%s%s", owner, name, name[owner] ? "--" : "",
             name + owner + (name[owner] != '\0'));
    snprintf(inner, sizeof inner, "%s/refs/main", repository);
    Error ignored;
    MappedFile reference;
    if (!path_join(folder, cache, inner, &ignored) || !file_map(&reference, folder->text, &ignored))
        return false;
    snprintf(inner, sizeof inner, "%s/snapshots/%.*s", repository,
             reference.size < 64 ? (int)reference.size : 64, reference.bytes);
    file_unmap(&reference);
    inner[strcspn(inner, "\r\n")] = '\0';
    return path_join(folder, cache, inner, &ignored) && path_is_folder(folder->text);
}

bool model_locate(const char *name, ModelLocation *location, Error *error) {
    if (path_is_folder(name)) {
        snprintf(location->folder.text, sizeof location->folder.text, "%s", name);
    } else if (path_exists(name)) {
        location->folder = path_parent(name);
        snprintf(location->weights.text, sizeof location->weights.text, "%s", name);
        // A configuration or a tokenizer stands for its folder.
        bool describes = (path_has_extension(name, ".json") && !strstr(name, ".index.json")) ||
                         path_has_extension(name, ".txt") || path_has_extension(name, ".model") ||
                         path_has_extension(name, ".encoder");
        if (!describes) return true;
    } else {
        Path cache;
        if (!is_hub_name(name)) return FAIL(error, "%s: no such folder or file", name);
        if (!find_hub_cache(&cache, error)) return false;
        if (!find_snapshot(name, cache.text, &location->folder))
            return FAIL(error,
                        "%s: no such folder or file, and no such model in %s; if it is on the Hugging Face "
                        "hub, run: hf download %s",
                        name, cache.text, name);
    }
    return find_weights(location, error);
}
