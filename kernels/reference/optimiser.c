#include "kernels/reference/reference.h"

static void sum_squares(Backend *backend, const SumSquaresArgs *args) {
    for (int t = 0; t < tensor_count(args->tensors); t++) {
        const float *x = args->x + tensor_offset(args->tensors, t, args->count);
        double sum = 0;
        for (size_t i = 0; i < args->count; i++) sum += (double)x[i] * x[i];
        args->out[t] = (float)sum;
    }
}

static void blend(Backend *backend, const BlendArgs *args) {
    for (int t = 0; t < tensor_count(args->tensors); t++) {
        float *y = args->y + tensor_offset(args->tensors, t, args->count);
        for (size_t i = 0; i < args->count; i++)
            y[i] = args->keep * y[i] + args->add * args->x[t * args->count + i];
    }
}

static void momentum(Backend *backend, const MomentumArgs *args) {
    for (int t = 0; t < tensor_count(args->tensors); t++)
        for (size_t i = 0, at = tensor_offset(args->tensors, t, args->count); i < args->count; i++, at++) {
            float gradient = args->gradient[at] * args->gradient_scale;
            args->velocity[at] = args->beta * args->velocity[at] + gradient;
            args->update[t * args->count + i] = gradient + args->beta * args->velocity[at];
        }
}

static void adamw(Backend *backend, const AdamwArgs *args) {
    for (int t = 0; t < tensor_count(args->tensors); t++)
        for (size_t i = tensor_offset(args->tensors, t, args->count), end = i + args->count; i < end; i++) {
            float gradient = args->gradient[i] * args->gradient_scale;
            args->mean[i] = args->beta1 * args->mean[i] + (1 - args->beta1) * gradient;
            args->variance[i] = args->beta2 * args->variance[i] + (1 - args->beta2) * gradient * gradient;
            float deviation = sqrtf(args->variance[i] * args->variance_correction) + args->epsilon;
            float step = args->mean[i] * args->mean_correction / deviation + args->decay * args->weight[i];
            if (args->update)
                args->update[i] = step;
            else
                args->weight[i] -= args->rate * step;
        }
}

// These two are in terms of the table, so that a tuned blend serves them.

static void normalize(Backend *backend, const NormalizeArgs *args) {
    for (int t = 0; t < tensor_count(args->tensors); t++) {
        float *x = args->x + tensor_offset(args->tensors, t, args->count);
        RUN(backend, blend, BlendArgs, .y = x, .x = x, .count = args->count,
            .keep = 1 / (sqrtf(args->sum_squares[t]) + args->epsilon));
    }
}

static void trust_step(Backend *backend, const TrustStepArgs *args) {
    for (int t = 0; t < tensor_count(args->tensors); t++) {
        size_t at = tensor_offset(args->tensors, t, args->count);
        RUN(backend, blend, BlendArgs, .y = args->weight + at, .x = args->update + at, .count = args->count,
            .keep = 1, .add = -args->rate * trust_ratio(args, t));
    }
}

void reference_fill_optimiser(Ops *ops) {
    ops->sum_squares = sum_squares;
    ops->normalize = normalize;
    ops->blend = blend;
    ops->momentum = momentum;
    ops->adamw = adamw;
    ops->trust_step = trust_step;
}
