// Rotary positions in config.json: rope_theta and rope_scaling in Transformers 4, rope_parameters in 5.
#pragma once

#include "runtime/network.h"

// The heads' width and the positions are already read.
bool rotary_read(const json_t *root, NetworkConfig *config, Error *error);

// Rewrites them in the older form, which both versions read.
void rotary_write(json_t *root);
