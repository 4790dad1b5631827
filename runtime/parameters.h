// A model's named tensors, laid end to end in one buffer. Gradients and optimiser state use the same layout,
// so one offset finds a tensor in all of them.
#pragma once

#include "base/array.h"
#include "weights_tools/tensor_file.h"

typedef enum { ROLE_EMBEDDING, ROLE_PROJECTION, ROLE_RESIDUAL_PROJECTION, ROLE_GAIN } Role;

typedef struct {
    char name[80];
    Shape shape;
    Role role;
    size_t offset;
} Parameter;

typedef struct {
    ARRAY(Parameter) list;
    size_t floats;
} Parameters;

// Returns the offset. Tensors added one after another are adjacent, and can be multiplied as one.
size_t parameters_add(Parameters *parameters, Shape shape, Role role, const char *name_format, ...)
    __attribute__((format(printf, 4, 5)));

// Fresh values for training from nothing, on the host.
void parameters_initialise(const Parameters *parameters, float *values, uint64_t seed);
