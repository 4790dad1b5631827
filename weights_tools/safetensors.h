// Writes safetensors: a little-endian header size, a JSON header, then the tensors' bytes.
#pragma once

#include "weights_tools/tensor_file.h"

typedef struct {
    char name[96];
    Shape shape;
    const float *values;
} HostTensor;

// `metadata` is an object of strings.
bool tensor_file_write(const char *path, const HostTensor *tensors, size_t count, json_t *metadata,
                       Error *error);
