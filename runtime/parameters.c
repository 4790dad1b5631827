#include "runtime/parameters.h"

#include "base/numbers.h"

#include <stdarg.h>

size_t parameters_add(Parameters *parameters, Shape shape, Role role, const char *name_format, ...) {
    Parameter parameter = {.shape = shape, .role = role, .offset = parameters->floats};
    va_list arguments;
    va_start(arguments, name_format);
    vsnprintf(parameter.name, sizeof parameter.name, name_format, arguments);
    va_end(arguments);
    ARRAY_PUSH(&parameters->list, parameter);
    parameters->floats += shape_count(shape);
    return parameter.offset;
}

void parameters_initialise(const Parameters *parameters, float *values, uint64_t seed) {
    for (size_t p = 0; p < parameters->list.count; p++) {
        const Parameter *parameter = &parameters->list.items[p];
        Random random = random_stream(seed, p);
        // What is added to the residual stream starts small, so that every layer begins near the identity.
        float gain = parameter->role == ROLE_RESIDUAL_PROJECTION ? 0.05F : 0.6F;
        float deviation = gain / sqrtf((float)parameter->shape.columns);
        for (size_t i = 0; i < shape_count(parameter->shape); i++)
            values[parameter->offset + i] =
                parameter->role == ROLE_GAIN ? 1 : deviation * random_normal(&random);
    }
}
