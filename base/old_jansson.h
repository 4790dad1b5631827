// jansson 2.14's functions for keys with a size, for 2.13. The build includes this wherever it finds that
// version. There a key cannot hold a zero byte, so such a key is never found and cannot be set.
#pragma once

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

static inline char *json_terminated_key(const char *key, size_t size) {
    return key && !memchr(key, '\0', size) ? strndup(key, size) : NULL;
}

static inline json_t *json_object_getn(const json_t *object, const char *key, size_t size) {
    char *terminated = json_terminated_key(key, size);
    json_t *value = json_object_get(object, terminated);
    free(terminated);
    return value;
}

static inline int json_object_setn_new(json_t *object, const char *key, size_t size, json_t *value) {
    char *terminated = json_terminated_key(key, size);
    int status = json_object_set_new(object, terminated, value);
    free(terminated);
    return status;
}

#define json_object_keylen_foreach(object, key, size, value)                                                 \
    for ((key) = json_object_iter_key(json_object_iter(object));                                             \
         (key) && ((size) = strlen(key), (value) = json_object_iter_value(json_object_key_to_iter(key)));    \
         (key) = json_object_iter_key(json_object_iter_next(object, json_object_key_to_iter(key))))
