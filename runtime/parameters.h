// A model's named tensors, laid end to end in one buffer. Gradients and optimiser state use the same layout,
// so one offset finds a tensor in all of them.
#pragma once

#include "base/array.h"
#include "weights_tools/tensor_file.h"

typedef enum {
    ROLE_EMBEDDING,
    ROLE_POSITIONS, // an embedding of places
    ROLE_DISTANCES, // a bias for each bucket and head; its scale is the number of buckets on one side
    ROLE_PROJECTION,
    ROLE_RESIDUAL_PROJECTION,
    ROLE_GAIN,
    ROLE_BIAS,
    ROLE_CARRIED, // never used or trained, and may be missing; the model's own library needs it back
} Role;

enum { LONGEST_TENSOR_NAME = 96 };

typedef struct {
    char name[LONGEST_TENSOR_NAME];
    Shape shape;
    Role role;
    size_t offset;
    float scale; // of fresh values, against the role's usual one
} Parameter;

// Another name for a tensor. A file may use either, or both with equal values.
typedef struct {
    char name[LONGEST_TENSOR_NAME];
    size_t offset;
    bool saved; // a model's file holds the tensor under this name too
} Alias;

typedef struct {
    ARRAY(Parameter) list;
    ARRAY(Alias) aliases;
    const char *const
        *ignored; // patterns for fnmatch, then NULL: tensors that may be there and have no effect
    size_t floats;
} Parameters;

// Returns the offset. Tensors added one after another are adjacent, and can be multiplied as one.
size_t parameters_add(Parameters *parameters, Shape shape, Role role, const char *name_format, ...)
    __attribute__((format(printf, 4, 5)));
void parameters_scale_last(Parameters *parameters, float scale);
void parameters_alias(Parameters *parameters, size_t offset, const char *name_format, ...)
    __attribute__((format(printf, 3, 4)));
void parameters_free(Parameters *parameters);

// Fresh values for one tensor, to train from nothing.
void parameter_initialise(const Parameters *parameters, size_t index, float *values, uint64_t seed);
