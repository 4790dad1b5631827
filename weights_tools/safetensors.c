// A little-endian header size, a JSON header, then the tensors' bytes.
#include "base/numbers.h"
#include "weights_tools/formats.h"
#include "weights_tools/writing.h"

#include <string.h>

enum { SIZE_BYTES = 8 };

static bool read_entry(json_t *entry, uint64_t data_start, StoredTensor *tensor) {
    const char *type;
    json_t *shape;
    json_int_t begin, end;
    if (json_unpack(entry, "{ss so s[II!]}", "dtype", &type, "shape", &shape, "data_offsets", &begin, &end) !=
            0 ||
        !json_is_array(shape) || json_array_size(shape) > MAX_RANK || begin < 0 || end < begin)
        return false;
    stored_tensor_set_type(tensor, type, strlen(type), (const char *[]){"F32", "F16", "BF16"});
    for (; (size_t)tensor->rank < json_array_size(shape); tensor->rank++)
        tensor->sizes[tensor->rank] = json_integer_value(json_array_get(shape, tensor->rank));
    stored_tensor_make_dense(tensor);
    stored_tensor_locate(tensor, data_start + (uint64_t)begin, (uint64_t)(end - begin));
    return true;
}

bool safetensors_list(TensorFile *file, Shard *shard, Error *error) {
    uint64_t header_size;
    memcpy(&header_size, shard->bytes, SIZE_BYTES);
    if (header_size > shard->size - SIZE_BYTES)
        return FAIL(error, "cut off or damaged: the header claims %llu bytes, and the file has %zu",
                    (unsigned long long)header_size, shard->size);
    json_error_t problem;
    json_t *header = json_loadb(shard->bytes + SIZE_BYTES, header_size, JSON_REJECT_DUPLICATES, &problem),
           *entry;
    if (!header)
        return FAIL(error, "damaged header at byte %d: %s", SIZE_BYTES + problem.position, problem.text);
    if (!file->metadata) file->metadata = json_incref(json_object_get(header, "__metadata__"));
    json_object_del(header, "__metadata__");
    bool ok = true;
    const char *name;
    json_object_foreach(header, name, entry) {
        StoredTensor tensor = {.shard = shard};
        ok =
            (read_entry(entry, SIZE_BYTES + header_size, &tensor) ||
             FAIL(error, "tensor %s: its header entry needs dtype, shape and data_offsets in order", name)) &&
            tensor_file_add(file, name, strlen(name), &tensor, error);
        if (!ok) break;
    }
    json_decref(header);
    return ok;
}

static json_t *shape_to_json(Shape shape) {
    return shape.rows ? json_pack("[ii]", shape.rows, shape.columns) : json_pack("[i]", shape.columns);
}

static char *header_text(const NamedTensor *tensors, size_t count, json_t *metadata) {
    json_t *header = json_pack("{sO}", "__metadata__", metadata);
    json_int_t offset = 0;
    int failures = 0;
    for (size_t i = 0; i < count; i++) {
        json_int_t end = offset + (json_int_t)(shape_count(tensors[i].shape) * sizeof(float));
        failures |=
            json_object_set_new(header, tensors[i].name,
                                json_pack("{ss so s[II]}", "dtype", "F32", "shape",
                                          shape_to_json(tensors[i].shape), "data_offsets", offset, end));
        offset = end;
    }
    char *text = failures ? NULL : json_dumps(header, JSON_COMPACT);
    json_decref(header);
    return text;
}

bool tensor_put(const NamedTensor *tensor, TensorSource source, FILE *stream, Error *error) {
    enum { PIECE = 1 << 20 };
    size_t count = shape_count(tensor->shape);
    float *piece = malloc(sizeof(float) * min_size(count, PIECE));
    bool ok = piece || FAIL_MEMORY(error);
    for (size_t at = 0; ok && at < count && !ferror(stream); at += PIECE) {
        size_t size = min_size(PIECE, count - at);
        ok = !source.fetch || source.fetch(source.user, piece, tensor->values + at, size, error);
        if (ok) fwrite(source.fetch ? piece : tensor->values + at, sizeof(float), size, stream);
    }
    free(piece);
    return ok;
}

bool tensor_file_write(const char *path, const NamedTensor *tensors, size_t count, json_t *metadata,
                       TensorSource source, Error *error) {
    char *header = header_text(tensors, count, metadata);
    if (!header) return FAIL_MEMORY(error);
    AtomicFile file;
    bool ok = atomic_open(&file, path, error);
    if (ok) {
        file.in_one_step = true;
        uint64_t padded = (strlen(header) + 7) / 8 * 8; // keeps the data aligned
        fwrite(&padded, SIZE_BYTES, 1, file.stream);
        fprintf(file.stream, "%-*s", (int)padded, header);
        for (size_t i = 0; ok && i < count; i++) ok = tensor_put(&tensors[i], source, file.stream, error);
        if (!ok) atomic_discard(&file);
    }
    free(header);
    return ok && atomic_commit(&file, error);
}
