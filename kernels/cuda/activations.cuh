// Each activation is x times a weight in [0, 1], which also gives its slope cheaply.
#pragma once

#include "kernels/cuda/vectors.cuh"

struct Activated {
    float value, slope;
};

DEVICE Activated activate(float x, Activation activation) {
    float weight = 1, weight_slope = 0;
    if (activation == ACTIVATION_RELU) {
        weight = x > 0 ? 1.0F : 0.0F;
    } else if (activation == ACTIVATION_GELU) {
        weight = 0.5F * erfcf(-0.70710678F * x);
        weight_slope = 0.39894228F * expf(-0.5F * x * x);
    } else if (activation != ACTIVATION_NONE) { // SiLU, and GELU's tanh form, are both a sigmoid of a cubic
        float linear = activation == ACTIVATION_SILU ? 1 : 1.59576912F;
        float cubic = activation == ACTIVATION_SILU ? 0 : 1.59576912F * 0.044715F;
        weight = 1 / (1 + expf(-x * (linear + cubic * x * x)));
        weight_slope = weight * (1 - weight) * (linear + 3 * cubic * x * x);
    }
    return {x * weight, weight + x * weight_slope};
}
