#include "weights_tools/formats.h"

#include "base/numbers.h"

#include <fnmatch.h>
#include <math.h>
#include <string.h>
#include <sys/mman.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "tensors are read and written without swapping");

void stored_tensor_set_type(StoredTensor *tensor, const char *name, size_t size, const char *const names[3]) {
    snprintf(tensor->type_name, sizeof tensor->type_name, "%.*s",
             (int)(size < sizeof tensor->type_name ? size : sizeof tensor->type_name), name);
    for (int i = 0; i < 3; i++)
        if (strcmp(tensor->type_name, names[i]) == 0) tensor->type = TYPE_F32 + i;
}

void stored_tensor_make_dense(StoredTensor *tensor) {
    uint64_t stride = 1; // may wrap for an absurd shape, which no model asks for
    for (int axis = tensor->rank - 1; axis >= 0; axis--) {
        tensor->strides[axis] = (int64_t)stride;
        stride *= (uint64_t)tensor->sizes[axis];
    }
    tensor->dense = true;
}

void stored_tensor_locate(StoredTensor *tensor, uint64_t begin, uint64_t size) {
    const Shard *shard = tensor->shard;
    uint64_t start = begin < shard->size ? begin : shard->size, present = shard->size - start;
    tensor->bytes = shard->bytes + start;
    tensor->storage_size = size;
    tensor->missing = size > present ? size - present + (begin - start) : 0;
}

bool tensor_file_add(TensorFile *file, const char *name, size_t name_size, const StoredTensor *tensor,
                     Error *error) {
    if (json_object_getn(file->unread, name, name_size))
        return FAIL(error, "tensor %.*s: it stands twice", (int)name_size, name);
    if (!ARRAY_RESERVE(&file->tensors, file->tensors.count + 1)) return FAIL_MEMORY(error);
    if (memchr(name, '\0', name_size) ||
        json_object_setn_new(file->unread, name, name_size, json_integer((json_int_t)file->tensors.count)) !=
            0)
        return FAIL(error, "damaged: the name of tensor %zu is not text", file->tensors.count + 1);
    file->tensors.items[file->tensors.count++] = *tensor;
    return true;
}

static bool starts_with(const char *bytes, size_t size, const char *start) {
    return size >= strlen(start) && memcmp(bytes, start, strlen(start)) == 0;
}

static bool list_shard(TensorFile *file, Shard *shard, Error *error) {
    const char *bytes = shard->bytes;
    uint8_t first = shard->size ? (uint8_t)bytes[0] : 0;
    if (starts_with(bytes, shard->size, "version https://git-lfs"))
        return FAIL(error, "a Git LFS pointer, not the weights: run `git lfs pull` in its folder");
    if (shard->size > 8 && bytes[8] == '{' && !bytes[7]) return safetensors_list(file, shard, error);
    if (starts_with(bytes, shard->size, "PK\3\4")) return torch_zip_list(file, shard, error);
    if (first == 0x80)
        return (torch_is_legacy(shard) ? torch_legacy_list : array_tree_list)(file, shard, error);
    if ((first > 0x80 && first <= 0x8f) || first == 0xde) return flax_list(file, shard, error);
    return FAIL(error,
                "cut off, or not a checkpoint: it is neither safetensors nor PyTorch's nor Flax's format");
}

// With NULL bytes, the file is mapped.
static bool add_shard(TensorFile *file, const char *path, const char *bytes, size_t size, Error *error) {
    Shard *shard = file->unread && ARRAY_RESERVE(&file->shards, file->shards.count + 1)
                       ? calloc(1, sizeof *shard)
                       : NULL;
    if (!shard) return FAIL_MEMORY(error);
    file->shards.items[file->shards.count++] = shard;
    snprintf(shard->path.text, sizeof shard->path.text, "%s", path);
    if (!bytes && !file_map(&shard->mapping, path, error)) return false;
    shard->bytes = bytes ? bytes : shard->mapping.bytes;
    shard->size = bytes ? size : shard->mapping.size;
    return list_shard(file, shard, error) || FAIL_AT(error, "%s", path);
}

// An index names each tensor's shard, which lies beside it.
static bool add_indexed_shards(TensorFile *file, const json_t *index, Error *error) {
    json_t *map = json_object_get(index, "weight_map"), *value;
    if (!json_object_size(map))
        return FAIL(error, "%s: an index of shards needs a weight_map", file->path.text);
    Path folder = path_parent(file->path.text), path;
    const char *name;
    json_object_foreach(map, name, value) {
        const char *shard = json_string_value(value);
        if (!shard || strchr(shard, '/'))
            return FAIL(error, "%s: tensor %s: its shard must be a file in the same folder", file->path.text,
                        name);
        if (!path_join(&path, folder.text, shard, error)) return false;
        bool listed = false;
        for (size_t i = 0; i < file->shards.count; i++)
            listed |= strcmp(file->shards.items[i]->path.text, path.text) == 0;
        if (!listed && !add_shard(file, path.text, NULL, 0, error)) return false;
        if (!json_object_get(file->unread, name))
            return FAIL(error, "%s: tensor %s: missing, though the index puts it here", path.text, name);
    }
    return true;
}

static void begin(TensorFile *file, const char *path) {
    *file = (TensorFile){.unread = json_object()};
    snprintf(file->path.text, sizeof file->path.text, "%s", path);
}

bool tensor_file_open(TensorFile *file, const char *path, Error *error) {
    begin(file, path);
    if (!path_has_extension(path, ".json")) return add_shard(file, path, NULL, 0, error);
    json_t *index = json_read_object(path, error);
    bool ok = index && add_indexed_shards(file, index, error);
    json_decref(index);
    return ok;
}

bool tensor_file_open_bytes(TensorFile *file, const char *name, const char *bytes, size_t size,
                            Error *error) {
    begin(file, name);
    return add_shard(file, name, bytes, size, error);
}

void tensor_file_close(TensorFile *file) {
    for (size_t i = 0; i < file->shards.count; i++) {
        if (file->shards.items[i]->archive) zip_discard(file->shards.items[i]->archive);
        file_unmap(&file->shards.items[i]->mapping);
        for (size_t d = 0; d < file->shards.items[i]->decoded.count; d++)
            free(file->shards.items[i]->decoded.items[d]);
        free(file->shards.items[i]->decoded.items);
        free(file->shards.items[i]);
    }
    free(file->shards.items);
    free(file->tensors.items);
    json_decref(file->unread);
    json_decref(file->metadata);
    json_decref(file->tree_settings);
    *file = (TensorFile){0};
}

static const StoredTensor *find(const TensorFile *file, const char *name) {
    const json_t *index = json_object_get(file->unread, name);
    return index ? &file->tensors.items[json_integer_value(index)] : NULL;
}

static Shape shape_of(const StoredTensor *tensor) {
    for (int axis = 0; axis < tensor->rank; axis++)
        if (tensor->sizes[axis] < 1 || tensor->sizes[axis] > INT_MAX) return (Shape){0, 0};
    if (tensor->rank == 1) return (Shape){0, (int)tensor->sizes[0]};
    return tensor->rank == 2 ? (Shape){(int)tensor->sizes[0], (int)tensor->sizes[1]} : (Shape){0, 0};
}

bool tensor_file_has(const TensorFile *file, const char *name, Shape *shape) {
    const StoredTensor *tensor = find(file, name);
    if (tensor) *shape = shape_of(tensor);
    return tensor;
}

static bool check_shape(const StoredTensor *tensor, Shape shape, Error *error) {
    Shape found = shape_of(tensor);
    if (found.columns && found.rows == shape.rows && found.columns == shape.columns) return true;
    char sizes[MAX_RANK * 24] = "", rows[16] = "";
    for (int axis = 0; axis < tensor->rank; axis++)
        snprintf(sizes + strlen(sizes), sizeof sizes - strlen(sizes), "%s%lld", axis ? ", " : "",
                 (long long)tensor->sizes[axis]);
    if (shape.rows) snprintf(rows, sizeof rows, "%d, ", shape.rows);
    return FAIL(error, "its shape is [%s], and the configuration needs [%s%d]", sizes, rows, shape.columns);
}

static size_t value_size(const StoredTensor *tensor) {
    return tensor->type == TYPE_F32 ? 4 : 2;
}

static bool check_tensor(const StoredTensor *tensor, Shape shape, Error *error) {
    if (!check_shape(tensor, shape, error)) return false;
    if (tensor->type == TYPE_OTHER)
        return FAIL(error, "its type is %s, and must be fp32, fp16 or bf16", tensor->type_name);
    if (tensor->missing)
        return FAIL(error, "the file is cut off, %llu bytes before this tensor's end",
                    (unsigned long long)tensor->missing);
    uint64_t stored = tensor->storage_size / value_size(tensor), last = (uint64_t)tensor->offset, step;
    bool inside = shape_count(shape) <= stored &&
                  !(tensor->dense && shape_count(shape) * value_size(tensor) != tensor->storage_size);
    for (int axis = 0; axis < tensor->rank; axis++)
        inside = inside &&
                 !__builtin_mul_overflow((uint64_t)tensor->sizes[axis] - 1, (uint64_t)tensor->strides[axis],
                                         &step) &&
                 !__builtin_add_overflow(last, step, &last);
    return (inside && last < stored) || FAIL(error, "damaged: its values do not fit its %llu bytes",
                                             (unsigned long long)tensor->storage_size);
}

bool tensor_file_check(const TensorFile *file, const char *name, Shape shape, Error *error) {
    const StoredTensor *tensor = find(file, name);
    if (!tensor) return FAIL(error, "%s: tensor %s: missing", file->path.text, name);
    return check_tensor(tensor, shape, error) ||
           FAIL_AT(error, "%s: tensor %s", tensor->shard->path.text, name);
}

static float value_at(const char *bytes, ValueType type) {
    float value;
    uint16_t bits;
    if (type == TYPE_F32) {
        memcpy(&value, bytes, sizeof value);
        return value;
    }
    memcpy(&bits, bytes, sizeof bits);
    if (type == TYPE_BF16) {
        memcpy(&value, &(uint32_t){(uint32_t)bits << 16}, sizeof value);
        return value;
    }
    // The same bits as an fp32 number are 2^112 too small, subnormal ones too.
    memcpy(&value, &(uint32_t){(uint32_t)(bits & 0x8000) << 16 | (uint32_t)(bits & 0x7fff) << 13},
           sizeof value);
    return (bits & 0x7c00) == 0x7c00 ? INFINITY : value * 0x1p112F;
}

typedef uint32_t Words __attribute__((vector_size(16), aligned(1), may_alias));
typedef uint16_t Halves __attribute__((vector_size(8), aligned(1), may_alias));
typedef float Quad __attribute__((vector_size(16)));

// value_at, for four adjacent values.
static inline Words four_at(const char *bytes, ValueType type) {
    if (type == TYPE_F32) return *(const Words *)bytes;
    Words bits = __builtin_convertvector(*(const Halves *)bytes, Words);
    if (type == TYPE_BF16) return bits << 16;
    Words scaled = (Words)((Quad)((bits & 0x8000) << 16 | (bits & 0x7fff) << 13) * 0x1p112F);
    return scaled | ((Words)((bits & 0x7c00) == 0x7c00) & 0x7f800000);
}

// Adjacent values in this machine's byte order. Returns whether all are finite.
static inline bool convert_run(const char *bytes, ValueType type, size_t count, float *values) {
    size_t size = type == TYPE_F32 ? 4 : 2, at = 0;
    Words carries = {0}; // an exponent of all ones carries into the sign
    for (; at + 4 <= count; at += 4) {
        Words four = four_at(bytes + at * size, type);
        *(Words *)(values + at) = four;
        carries |= (four & 0x7f800000) + 0x00800000;
    }
    bool finite = !((carries[0] | carries[1] | carries[2] | carries[3]) >> 31);
    for (; at < count; at++) finite &= isfinite(values[at] = value_at(bytes + at * size, type)) != 0;
    return finite;
}

// Rows `first` to `end`. Returns whether all their values are finite.
static bool convert_rows(const StoredTensor *tensor, const char *storage, size_t first, size_t end,
                         size_t columns, float *values) {
    size_t size = value_size(tensor), row_stride = tensor->rank > 1 ? (size_t)tensor->strides[0] : 0,
           column_stride = (size_t)tensor->strides[tensor->rank - 1];
    bool finite = true, adjacent = !tensor->swapped && column_stride == 1;
    for (size_t r = first; adjacent && r < end; r++) {
        const char *bytes = storage + r * row_stride * size;
        finite &= tensor->type == TYPE_F32 ? convert_run(bytes, TYPE_F32, columns, values + r * columns)
                                           : convert_run(bytes, tensor->type, columns, values + r * columns);
    }
    for (size_t c = 0; !adjacent && c < columns; c++)
        for (size_t r = first; r < end; r++) {
            const char *bytes = storage + (r * row_stride + c * column_stride) * size;
            char turned[4];
            for (size_t i = 0; tensor->swapped && i < size; i++) turned[i] = bytes[size - 1 - i];
            values[r * columns + c] = value_at(tensor->swapped ? turned : bytes, tensor->type);
            finite &= isfinite(values[r * columns + c]) != 0;
        }
    return finite;
}

// What has been read need not stay in this process's memory.
static void release_pages(const Shard *shard) {
    if (shard->mapping.size) madvise((void *)shard->mapping.bytes, shard->mapping.size, MADV_DONTNEED);
}

static bool convert(const StoredTensor *tensor, const char *storage, Shape shape, int threads, float *values,
                    Error *error) {
    enum {
        BAND = 16, // rows that are read together, so that a transposed tensor uses whole cache lines
        SLAB_VALUES = 4 << 20,  // between releases of the file's pages
        SERIAL_VALUES = 1 << 16 // too few to share among threads
    };
    size_t rows = shape.rows ? (size_t)shape.rows : 1, columns = (size_t)shape.columns,
           slab = SLAB_VALUES / columns + BAND;
    storage += (size_t)tensor->offset * value_size(tensor);
    bool finite = true;
    for (size_t top = 0; top < rows; top += slab) {
        size_t bottom = min_size(top + slab, rows);
#pragma omp parallel for num_threads(rows * columns > SERIAL_VALUES ? max_int(threads, 1) : 1) reduction(& : finite)
        for (size_t first = top; first < bottom; first += BAND)
            finite &= convert_rows(tensor, storage, first, min_size(first + BAND, bottom), columns, values);
        if (rows * columns > SERIAL_VALUES) release_pages(tensor->shard);
    }
    for (size_t at = 0; !finite && at < rows * columns; at++)
        if (!isfinite(values[at])) return FAIL(error, "value %zu is not finite", at);
    return true;
}

bool tensor_file_read(TensorFile *file, const char *name, Shape shape, float *values, Error *error) {
    if (!tensor_file_check(file, name, shape, error)) return false;
    const StoredTensor *tensor = find(file, name);
    char *unpacked =
        tensor->bytes ? NULL
                      : zip_member_read(tensor->shard->archive, tensor->member, tensor->storage_size, error);
    const char *storage = tensor->bytes ? tensor->bytes : unpacked;
    bool ok = (storage && convert(tensor, storage, shape, file->threads, values, error)) ||
              FAIL_AT(error, "%s: tensor %s", tensor->shard->path.text, name);
    free(unpacked);
    if (ok) json_object_del(file->unread, name);
    return ok;
}

void tensor_file_dismiss(TensorFile *file, const char *pattern) {
    const char *name;
    json_t *index;
    void *next;
    json_object_foreach_safe(file->unread, next, name, index) {
        if (fnmatch(pattern, name, FNM_EXTMATCH) == 0) json_object_del(file->unread, name);
    }
}

bool tensor_file_check_all_read(const TensorFile *file, Error *error) {
    const char *name = json_object_iter_key(json_object_iter(file->unread));
    return !name || FAIL(error, "%s: tensor %s: unexpected: the configuration has no place for it",
                         find(file, name)->shard->path.text, name);
}
