// Checkpoint files as named tensors: safetensors, PyTorch's zip and legacy formats, Flax's msgpack, pickled
// trees of arrays, and the index of a checkpoint in shards. The format is told from the content. Files are
// mapped, not loaded.
#pragma once

#include "base/array.h"
#include "base/files.h"

// A vector has no rows.
typedef struct {
    int rows, columns;
} Shape;

static inline size_t shape_count(Shape shape) {
    return (size_t)(shape.rows ? shape.rows : 1) * (size_t)shape.columns;
}

typedef struct StoredTensor StoredTensor;
typedef struct Shard Shard;

typedef struct {
    Path path;
    ARRAY(Shard *) shards;
    ARRAY(StoredTensor) tensors;
    json_t *unread;        // from the name of each tensor that nobody has asked for yet, to its index
    json_t *metadata;      // of a safetensors file
    json_t *tree_settings; // of a pickled tree: its model_config and region_map, where it has them
    int threads;           // that may share the reading of a tensor; 0 for one
} TensorFile;

// Close the file whether or not this succeeds.
bool tensor_file_open(TensorFile *file, const char *path, Error *error);
void tensor_file_close(TensorFile *file);

// The same for one file that is already in memory, and outlives this.
bool tensor_file_open_bytes(TensorFile *file, const char *name, const char *bytes, size_t size, Error *error);

// Whether a tensor of that name is there and still unread, and if so its shape; all zero past two dimensions.
bool tensor_file_has(const TensorFile *file, const char *name, Shape *shape);

// Checks that the tensor is there with this shape, and holds fp32, fp16 or bf16.
bool tensor_file_check(const TensorFile *file, const char *name, Shape shape, Error *error);
// The same, then reads it as fp32. Fails on a value that is not finite.
bool tensor_file_read(TensorFile *file, const char *name, Shape shape, float *values, Error *error);
// Accounts for the tensors whose names match fnmatch's pattern, without reading them.
void tensor_file_dismiss(TensorFile *file, const char *pattern);
// Fails if the file holds a tensor that was neither read nor dismissed.
bool tensor_file_check_all_read(const TensorFile *file, Error *error);
