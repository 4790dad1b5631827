#include "weights_tools/tensor_names.h"

#include "base/numbers.h"
#include "weights_tools/formats.h"

#include <string.h>

static const StoredTensor *unread(const TensorFile *file, const char *name) {
    const json_t *index = json_object_get(file->unread, name);
    return index ? &file->tensors.items[json_integer_value(index)] : NULL;
}

bool tensor_file_borrow(TensorFile *file, const char *name, const TensorFile *lender, const char *lent,
                        Error *error) {
    if (!unread(lender, lent)) return FAIL(error, "%s: tensor %s: missing", lender->path.text, lent);
    StoredTensor tensor = *unread(lender, lent);
    json_object_del(file->unread, name);
    return tensor_file_add(file, name, strlen(name), &tensor, error);
}

static bool peek(TensorFile *file, const char *name, Shape shape, Floats *values, Error *error) {
    if (!tensor_file_check(file, name, shape, error)) return false;
    if (!ARRAY_RESERVE(values, shape_count(shape))) return FAIL_MEMORY(error);
    json_t *index = json_incref(json_object_get(file->unread, name));
    bool ok = tensor_file_read(file, name, shape, values->items, error);
    return (json_object_set_new(file->unread, name, index) == 0 || FAIL_MEMORY(error)) && ok;
}

bool tensor_file_compare(TensorFile *file, const char *first, const char *second, bool *equal, Error *error) {
    Shape shape = {0};
    Floats ours = {0}, theirs = {0};
    tensor_file_has(file, first, &shape);
    bool ok = peek(file, first, shape, &ours, error) && peek(file, second, shape, &theirs, error);
    *equal = ok && memcmp(ours.items, theirs.items, sizeof(float) * shape_count(shape)) == 0;
    free(ours.items);
    free(theirs.items);
    return ok;
}

uint64_t tensor_file_fingerprint(const TensorFile *file) {
    enum { PIECE = 256 };
    uint64_t hash = HASH_START;
    for (size_t i = 0; i < file->tensors.count; i++) {
        const StoredTensor *tensor = &file->tensors.items[i];
        zip_stat_t member;
        if (!tensor->bytes && tensor->shard->archive &&
            zip_stat_index(tensor->shard->archive, tensor->member, 0, &member) == 0)
            hash = hash_mix(hash ^ member.crc);
        if (!tensor->bytes || tensor->missing) continue;
        size_t size = min_size(PIECE, tensor->storage_size);
        hash = hash_bytes(hash_bytes(hash, tensor->bytes, size), tensor->bytes + tensor->storage_size - size,
                          size);
    }
    return hash;
}

const char *tensor_file_shard(const TensorFile *file, size_t index) {
    return index < file->shards.count ? file->shards.items[index]->path.text : NULL;
}
