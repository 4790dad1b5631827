// adapter_config.json.
#pragma once

#include "base/files.h"

// Fails on any setting that would not be followed.
bool adapter_config_check(const json_t *config, Error *error);

// `module` is a name such as model.layers.0.self_attn.q_proj.
bool adapter_config_copies(const json_t *config, const char *module);
// What its product of that rank is multiplied by. Fails if the configuration gives the module another rank,
// or none.
bool adapter_config_scale(const json_t *config, const char *module, int rank, float *scale, Error *error);
