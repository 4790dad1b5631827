// Reading the keys of config.json. A failure names the key, its value and the rule.
#pragma once

#include "runtime/network.h"

enum { REQUIRED = INT_MIN, MAX_WIDTH = 1 << 16, MAX_VOCABULARY = 1 << 20 };

// NULL if the key is absent or null.
const json_t *key_value(const json_t *object, const char *key);

bool key_int(const json_t *object, const char *key, int fallback, int least, int most, int *out,
             Error *error);
bool key_flag(const json_t *object, const char *key, bool fallback, bool *out, Error *error);
bool key_positive(const json_t *object, const char *key, double fallback, float *out, Error *error);
bool key_rate(const json_t *object, const char *key, double fallback, float *out, Error *error);
bool key_activation(const char *key, const char *name, Activation *activation, Error *error);
bool key_rotary_width(const json_t *root, const char *key, int fallback, Heads *heads, Error *error);

// `keys` name the vocabulary, width, hidden width, layers and heads; NULL for Transformers' usual names.
bool key_sizes(const json_t *root, const char *const *keys, const int fallbacks[5], NetworkConfig *config,
               Error *error);

// For what is refused.
bool key_is_unset(const json_t *root, const char *key, Error *error);
bool key_is_not_off(const json_t *root, const char *key, Error *error);
bool key_is_text(const json_t *root, const char *key, const char *only, Error *error);
