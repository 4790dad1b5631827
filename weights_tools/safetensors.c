#include "weights_tools/safetensors.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "tensors are read and written without swapping");

enum { SIZE_BYTES = 8 };

static bool read_header(TensorFile *file, Error *error) {
    static const char LFS_POINTER[] = "version https://git-lfs";
    const char *bytes = file->file.bytes;
    size_t size = file->file.size;
    if (size >= strlen(LFS_POINTER) && memcmp(bytes, LFS_POINTER, strlen(LFS_POINTER)) == 0)
        return FAIL(error, "a Git LFS pointer, not the weights: run `git lfs pull` in its folder");
    if (size <= SIZE_BYTES || bytes[SIZE_BYTES] != '{')
        return FAIL(error, "not a safetensors file: no header starts at byte %d", SIZE_BYTES);
    uint64_t header_size;
    memcpy(&header_size, bytes, SIZE_BYTES);
    if (header_size > size - SIZE_BYTES)
        return FAIL(error, "cut off or damaged: the header claims %llu bytes, and the file has %zu",
                    (unsigned long long)header_size, size);
    json_error_t problem;
    file->unread = json_loadb(bytes + SIZE_BYTES, header_size, JSON_REJECT_DUPLICATES, &problem);
    if (!file->unread)
        return FAIL(error, "damaged header at byte %d: %s", SIZE_BYTES + problem.position, problem.text);
    file->metadata = json_incref(json_object_get(file->unread, "__metadata__"));
    json_object_del(file->unread, "__metadata__");
    file->data = bytes + SIZE_BYTES + header_size;
    file->data_size = size - SIZE_BYTES - header_size;
    return true;
}

bool tensor_file_open(TensorFile *file, const char *path, Error *error) {
    *file = (TensorFile){0};
    snprintf(file->path.text, sizeof file->path.text, "%s", path);
    return file_map(&file->file, path, error) && (read_header(file, error) || FAIL_AT(error, "%s", path));
}

void tensor_file_close(TensorFile *file) {
    json_decref(file->unread);
    json_decref(file->metadata);
    file->unread = file->metadata = NULL;
    file_unmap(&file->file);
}

typedef enum { TYPE_F32, TYPE_F16, TYPE_BF16 } ValueType;

typedef struct {
    ValueType type;
    const char *bytes;
} Stored;

static json_t *shape_to_json(Shape shape) {
    return shape.rows ? json_pack("[ii]", shape.rows, shape.columns) : json_pack("[i]", shape.columns);
}

static bool check_shape(const json_t *found, Shape shape, Error *error) {
    json_t *wanted = shape_to_json(shape);
    bool equal = json_equal(found, wanted);
    if (!equal) {
        char *found_text = json_dumps(found, JSON_ENCODE_ANY), *wanted_text = json_dumps(wanted, 0);
        error_set(error, "its shape is %s, and the configuration needs %s", found_text ? found_text : "?",
                  wanted_text ? wanted_text : "?");
        free(found_text);
        free(wanted_text);
    }
    json_decref(wanted);
    return equal;
}

static bool locate(const TensorFile *file, const char *name, Shape shape, Stored *stored, Error *error) {
    json_t *entry = json_object_get(file->unread, name), *found_shape;
    const char *type;
    json_int_t begin, end;
    if (!entry) return FAIL(error, "missing");
    if (json_unpack(entry, "{ss so s[II!]}", "dtype", &type, "shape", &found_shape, "data_offsets", &begin,
                    &end) != 0)
        return FAIL(error, "its header entry needs dtype, shape and data_offsets");
    if (!check_shape(found_shape, shape, error)) return false;
    stored->type = strcmp(type, "F16") == 0 ? TYPE_F16 : strcmp(type, "BF16") == 0 ? TYPE_BF16 : TYPE_F32;
    if (stored->type == TYPE_F32 && strcmp(type, "F32") != 0)
        return FAIL(error, "its type is %s, and must be F32, F16 or BF16", type);
    size_t size = shape_count(shape) * (stored->type == TYPE_F32 ? 4 : 2);
    if (begin < 0 || end < begin || (size_t)(end - begin) != size)
        return FAIL(error, "its offsets %lld to %lld do not hold the %zu bytes of its shape", begin, end,
                    size);
    if ((size_t)end > file->data_size)
        return FAIL(error, "the file is cut off, %zu bytes before this tensor's end",
                    (size_t)end - file->data_size);
    stored->bytes = file->data + begin;
    return true;
}

bool tensor_file_check(const TensorFile *file, const char *name, Shape shape, Error *error) {
    Stored stored;
    return locate(file, name, shape, &stored, error) ||
           FAIL_AT(error, "%s: tensor %s", file->path.text, name);
}

static float widen(uint16_t bits, ValueType type) {
    if (type == TYPE_BF16) {
        uint32_t wide = (uint32_t)bits << 16;
        float value;
        memcpy(&value, &wide, sizeof value);
        return value;
    }
    int exponent = bits >> 10 & 31, fraction = bits & 1023;
    float size = exponent == 31 ? INFINITY
                 : exponent     ? ldexpf((float)(1024 + fraction), exponent - 25)
                                : ldexpf((float)fraction, -24);
    return bits >> 15 ? -size : size;
}

static bool convert(Stored stored, size_t count, float *values, Error *error) {
    if (stored.type == TYPE_F32) memcpy(values, stored.bytes, count * sizeof *values);
    for (size_t i = 0; stored.type != TYPE_F32 && i < count; i++) {
        uint16_t bits;
        memcpy(&bits, stored.bytes + 2 * i, sizeof bits);
        values[i] = widen(bits, stored.type);
    }
    for (size_t i = 0; i < count; i++)
        if (!isfinite(values[i])) return FAIL(error, "value %zu is not finite", i);
    return true;
}

bool tensor_file_read(TensorFile *file, const char *name, Shape shape, float *values, Error *error) {
    Stored stored;
    if (!locate(file, name, shape, &stored, error) || !convert(stored, shape_count(shape), values, error))
        return FAIL_AT(error, "%s: tensor %s", file->path.text, name);
    json_object_del(file->unread, name);
    return true;
}

bool tensor_file_check_all_read(const TensorFile *file, Error *error) {
    void *first = json_object_iter(file->unread);
    return !first || FAIL(error, "%s: tensor %s: unexpected: the configuration has no place for it",
                          file->path.text, json_object_iter_key(first));
}

static char *header_text(const HostTensor *tensors, size_t count, json_t *metadata) {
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

bool tensor_file_write(const char *path, const HostTensor *tensors, size_t count, json_t *metadata,
                       Error *error) {
    char *header = header_text(tensors, count, metadata);
    if (!header) return FAIL_MEMORY(error);
    AtomicFile file;
    bool opened = atomic_open(&file, path, error);
    if (opened) {
        uint64_t padded = (strlen(header) + 7) / 8 * 8; // keeps the data aligned
        fwrite(&padded, SIZE_BYTES, 1, file.stream);
        fprintf(file.stream, "%-*s", (int)padded, header);
        for (size_t i = 0; i < count; i++)
            fwrite(tensors[i].values, sizeof(float), shape_count(tensors[i].shape), file.stream);
    }
    free(header);
    return opened && atomic_commit(&file, error);
}
