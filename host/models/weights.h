// Buffers in the layout of a network's parameters, to and from files, one tensor at a time.
#pragma once

#include "runtime/network.h"

// On the device, with the prefix of its tensors' names in a file.
typedef struct {
    const char *prefix;
    float *device;
} ParameterBuffer;

bool parameter_buffers_write(const Network *network, const ParameterBuffer *buffers, int count,
                             const char *path, json_t *metadata, Error *error);
bool parameter_buffer_read(const Network *network, ParameterBuffer buffer, TensorFile *file, Error *error);

// Places the network on the device with the file's weights, and accounts for every tensor in it.
bool weights_load(Network *network, TensorFile *file, Backend *backend, Error *error);

// A model's own file: the weights, and again under each alias that is `saved`.
bool weights_write(const Network *network, const char *path, json_t *metadata, Error *error);

// As Aeneas' own code reads them. `settings` has model_config and region_map.
bool weights_write_tree(const Network *network, const char *path, json_t *settings, Error *error);
