// Pickle's protocol 4, with the few opcodes that dictionaries of arrays need. Their names are in pickle.c.
#include "weights_tools/writing.h"

#include <string.h>

static void put_number(FILE *stream, char opcode, uint64_t number, size_t size) {
    fputc(opcode, stream);
    fwrite(&number, size, 1, stream);
}

static void put_text(FILE *stream, const char *text, size_t size) {
    put_number(stream, 'X', size, 4);
    fwrite(text, 1, size, stream);
}

static void put_key(FILE *stream, const char *text) {
    put_text(stream, text, strlen(text));
}

// Leaves an object open, for more entries and then 'u'.
// NOLINTNEXTLINE(misc-no-recursion): as deep as the JSON
static void put_json(FILE *stream, json_t *value, bool close) {
    const char *key;
    size_t index;
    json_t *member;
    double real = json_real_value(value);
    uint64_t bits;
    memcpy(&bits, &real, sizeof bits);
    switch (json_typeof(value)) {
    case JSON_OBJECT:
        fputs("}(", stream);
        json_object_foreach(value, key, member) {
            put_key(stream, key);
            put_json(stream, member, true);
        }
        if (close) fputc('u', stream);
        break;
    case JSON_ARRAY:
        fputs("](", stream);
        json_array_foreach(value, index, member) put_json(stream, member, true);
        fputc('e', stream);
        break;
    case JSON_STRING: put_text(stream, json_string_value(value), json_string_length(value)); break;
    case JSON_INTEGER:
        fputc(0x8a, stream);
        put_number(stream, 8, (uint64_t)json_integer_value(value), 8);
        break;
    case JSON_REAL: put_number(stream, 'G', __builtin_bswap64(bits), 8); break;
    default: fputc(json_is_true(value) ? 0x88 : json_is_false(value) ? 0x89 : 'N', stream);
    }
}

// A kernel is our matrix's transpose, which is the same bytes in Fortran's order.
static bool put_array(FILE *stream, const NamedTensor *tensor, bool kernel, TensorSource source,
                      Error *error) {
    static const char EMPTY[] = "cnumpy.core.multiarray\n_reconstruct\n(cnumpy\nndarray\n(K\0tC\1btR(K\1(";
    static const char TYPE[] =
        "tcnumpy\ndtype\n(\x8c\2f4\x89\x88tR(K\3\x8c\1<NNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK\0tb";
    fwrite(EMPTY, 1, sizeof EMPTY - 1, stream);
    if (tensor->shape.rows) put_number(stream, 'J', kernel ? tensor->shape.columns : tensor->shape.rows, 4);
    put_number(stream, 'J', kernel ? tensor->shape.rows : tensor->shape.columns, 4);
    fwrite(TYPE, 1, sizeof TYPE - 1, stream);
    fputc(kernel ? 0x88 : 0x89, stream);
    put_number(stream, '\x8e', sizeof(float) * shape_count(tensor->shape), 8);
    if (!tensor_put(tensor, source, stream, error)) return false;
    fputs("tb", stream);
    return true;
}

// Closes the branches of `from` that `to` is not in, and opens its own. Returns the last part of `to`.
static const char *move_between(FILE *stream, const char *from, const char *to) {
    size_t common = 0;
    for (size_t i = 0; from[i] && from[i] == to[i]; i++)
        if (from[i] == '.') common = i + 1;
    for (from += common; (from = strchr(from, '.')); from++) fputc('u', stream);
    to += common;
    for (const char *dot; (dot = strchr(to, '.')); to = dot + 1) {
        put_text(stream, to, (size_t)(dot - to));
        fputs("}(", stream);
    }
    return to;
}

bool array_tree_write(const char *path, const NamedTensor *tensors, size_t count, json_t *settings,
                      TensorSource source, Error *error) {
    AtomicFile file;
    if (!atomic_open(&file, path, error)) return false;
    file.in_one_step = true;
    fputs("\x80\4", file.stream);
    put_json(file.stream, settings, false);
    move_between(file.stream, "", "params.params.");
    for (size_t i = 0; i < count; i++) {
        const char *leaf = move_between(file.stream, i ? tensors[i - 1].name : "", tensors[i].name);
        bool kernel = i > 0 && tensors[i].shape.rows;
        put_key(file.stream, strcmp(leaf, "weight") != 0 ? leaf
                             : kernel                    ? "kernel"
                             : i                         ? "scale"
                                                         : "embedding");
        if (!put_array(file.stream, &tensors[i], kernel, source, error)) {
            atomic_discard(&file);
            return false;
        }
    }
    move_between(file.stream, count ? tensors[count - 1].name : "", "");
    fputs("uuu.", file.stream);
    return atomic_commit(&file, error);
}
