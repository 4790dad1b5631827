// The safetensors format: a little-endian header size, a JSON header, then the tensors' bytes.
#pragma once

#include "base/files.h"

#include <stdint.h>

// A vector has no rows.
typedef struct {
    int rows, columns;
} Shape;

static inline size_t shape_count(Shape shape) {
    return (size_t)(shape.rows ? shape.rows : 1) * (size_t)shape.columns;
}

typedef struct {
    Path path;
    MappedFile file;
    json_t *unread; // the header's tensors that nobody has asked for yet
    json_t *metadata;
    const char *data;
    size_t data_size;
} TensorFile;

// Close the file whether or not this succeeds.
bool tensor_file_open(TensorFile *file, const char *path, Error *error);
void tensor_file_close(TensorFile *file);

// Checks that the tensor is there with this shape, and holds fp32, fp16 or bf16.
bool tensor_file_check(const TensorFile *file, const char *name, Shape shape, Error *error);
// The same, then reads it as fp32. Fails on a value that is not finite.
bool tensor_file_read(TensorFile *file, const char *name, Shape shape, float *values, Error *error);
// Fails if the file holds a tensor that was not read.
bool tensor_file_check_all_read(const TensorFile *file, Error *error);

typedef struct {
    char name[96];
    Shape shape;
    const float *values;
} HostTensor;

// `metadata` is an object of strings.
bool tensor_file_write(const char *path, const HostTensor *tensors, size_t count, json_t *metadata,
                       Error *error);
