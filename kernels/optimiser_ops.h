// Arguments of the optimisers' operations. Each works on several tensors of `count` floats at once, so that
// the launches of a step do not grow with the model's depth. The conventions are those of layer_ops.h.
#pragma once

#include "kernels/layer_ops.h"

// Where the tensors lie in a buffer marked [tensors]. In one marked [dense], they follow each other.
typedef struct {
    const int64_t *offsets; // [count]; NULL if they follow each other there too
    int count;              // 0 stands for 1
} Tensors;

EVERYWHERE int tensor_count(Tensors tensors) {
    return tensors.count ? tensors.count : 1;
}

// Only in code that runs on the device.
EVERYWHERE size_t tensor_offset(Tensors tensors, size_t index, size_t floats) {
    return tensors.offsets ? (size_t)tensors.offsets[index] : index * floats;
}

typedef struct {
    float *out;     // one for each tensor
    const float *x; // [tensors]
    size_t count;
    Tensors tensors;
} SumSquaresArgs;

// x /= sqrt(sum_squares) + epsilon
typedef struct {
    float *x;                 // [tensors]
    const float *sum_squares; // one for each tensor
    size_t count;
    float epsilon;
    Tensors tensors;
} NormalizeArgs;

// y = keep * y + add * x
typedef struct {
    float *y;       // [tensors]
    const float *x; // [dense]
    size_t count;
    float keep, add;
    Tensors tensors;
} BlendArgs;

// Nesterov momentum: velocity = beta * velocity + g; update = g + beta * velocity.
typedef struct {
    float *update;         // [dense]
    float *velocity;       // [tensors]
    const float *gradient; // [tensors]
    size_t count;
    float beta, gradient_scale;
    Tensors tensors;
} MomentumArgs;

// All its buffers are [tensors].
typedef struct {
    float *weight, *mean, *variance;
    const float *gradient;
    size_t count;
    float rate, beta1, beta2, epsilon, decay, gradient_scale;
    float mean_correction, variance_correction; // 1 / (1 - beta ^ step)
    float *update; // optional, may be gradient: receives the step at a rate of 1, and the weight stays
    Tensors tensors;
} AdamwArgs;

// LAMB's step: weight -= rate * trust_ratio * update
typedef struct {
    float *weight;            // [tensors]
    const float *update;      // [tensors]
    const float *sum_squares; // one for each weight, then one for each update
    size_t count;
    float rate;
    Tensors tensors;
} TrustStepArgs;

EVERYWHERE float trust_ratio(const TrustStepArgs *args, int tensor) {
    float weight = args->sum_squares[tensor],
          update = args->sum_squares[tensor_count(args->tensors) + tensor];
    return weight > 0 && update > 0 ? sqrtf(weight) / sqrtf(update) : 1;
}
