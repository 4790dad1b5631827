#include "host/models/fingerprint.h"

#include "base/numbers.h"
#include "tokenizers/tokenizer.h"
#include "weights_tools/tensor_names.h"

// All of a file that may have been edited by hand. One that is not there changes nothing.
static uint64_t add_text_file(uint64_t hash, const char *folder, const char *name) {
    enum { LARGEST_WHOLE = 1 << 18 };
    Path path;
    MappedFile file;
    Error ignored;
    if (folder && !path_join(&path, folder, name, &ignored)) return hash;
    if (!file_map(&file, folder ? path.text : name, &ignored)) return hash;
    hash = hash_bytes(hash, file.bytes, min_size(file.size, LARGEST_WHOLE));
    if (file.size > LARGEST_WHOLE) hash = hash_mix(hash) ^ file_fingerprint(folder ? path.text : name);
    file_unmap(&file);
    return hash;
}

static uint64_t add_tensors(uint64_t hash, const char *path, bool each_tensor) {
    bool sharded = path_has_extension(path, ".json");
    if (!sharded && !each_tensor) return hash;
    TensorFile file;
    bool opened = tensor_file_open(&file, path, &(Error){0});
    for (size_t i = 0; opened && sharded && tensor_file_shard(&file, i); i++)
        hash = hash_mix(hash) ^ file_fingerprint(tensor_file_shard(&file, i));
    if (opened && each_tensor) hash = hash_mix(hash) ^ tensor_file_fingerprint(&file);
    tensor_file_close(&file);
    return opened ? hash : 0;
}

static uint64_t of_weights(const ModelLocation *location, bool each_tensor) {
    uint64_t hash =
        add_tensors(file_fingerprint(location->weights.text), location->weights.text, each_tensor);
    if (!hash || !location->adapter.text[0]) return hash;
    hash = add_text_file(hash, path_parent(location->adapter.text).text, ADAPTER_CONFIG);
    return add_tensors(hash_mix(hash) ^ file_fingerprint(location->adapter.text), location->adapter.text,
                       each_tensor);
}

uint64_t model_fingerprint(const ModelLocation *location) {
    return of_weights(location, false);
}

uint64_t model_full_fingerprint(const ModelLocation *location) {
    uint64_t hash = location->weights.text[0] ? of_weights(location, true) : HASH_START;
    if (!hash) return 0;
    hash = add_text_file(hash, NULL, location->config.text);
    for (size_t i = 0; tokenizer_file_name(i); i++)
        hash = add_text_file(hash, location->tokenizer.text, tokenizer_file_name(i));
    return hash;
}
