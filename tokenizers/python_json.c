#include "tokenizers/python_json.h"

#include "base/array.h"
#include "base/utf8.h"

#include <ctype.h>
#include <string.h>

// The size of the string, word or number that starts the text; or 1.
static size_t token_size(const char *text, size_t size) {
    size_t end = 1;
    if (*text == '"') {
        while (end < size && text[end] != '"') end += 1 + (text[end] == '\\');
        return end < size ? end + 1 : size;
    }
    while (isalnum((uint8_t)*text) && end < size &&
           (isalnum((uint8_t)text[end]) || text[end] == '.' || text[end] == '+' || text[end] == '-'))
        end++;
    return end;
}

static void append_standard(const char *token, size_t size, Text *standard) {
    enum { SAFE_DIGITS = 18 };
    size_t digits = 0;
    while (digits < size && isdigit((uint8_t)token[digits])) digits++;
    if (size == 3 && memcmp(token, "NaN", size) == 0)
        text_format(standard, "null");
    else if (size == 8 && memcmp(token, "Infinity", size) == 0)
        text_format(standard, "1e308");
    else
        text_append(standard, token, size);
    if (digits == size && size > SAFE_DIGITS) text_format(standard, ".0");
}

json_t *python_json_read(const char *path, Error *error) {
    json_t *root = json_read_object(path, error);
    MappedFile file;
    if (root || !file_map(&file, path, &(Error){0})) return root;
    Text standard = {0};
    for (size_t at = byte_order_mark_size(file.bytes, file.size), size; at < file.size; at += size) {
        size = token_size(file.bytes + at, file.size - at);
        append_standard(file.bytes + at, size, &standard);
    }
    file_unmap(&file);
    json_error_t problem;
    bool parsed = standard.count && !standard.failed;
    if (parsed) root = json_loadb(standard.items, standard.count, JSON_ALLOW_NUL, &problem);
    free(standard.items);
    if (json_is_object(root)) return root;
    if (parsed && !root)
        error_set(error, "%s:%d:%d: not valid JSON: %s", path, problem.line, problem.column, problem.text);
    json_decref(root);
    return NULL;
}

bool json_is_set(const json_t *value) {
    return json_is_true(value) || json_number_value(value) != 0 || json_string_length(value) ||
           json_array_size(value) || json_object_size(value);
}
