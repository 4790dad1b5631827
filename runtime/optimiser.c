#include "runtime/optimiser.h"

#include "base/numbers.h"

static bool uses_muon(const Parameter *parameter) {
    return parameter->role == ROLE_PROJECTION || parameter->role == ROLE_RESIDUAL_PROJECTION;
}

// Such tensors are updated together.
static bool are_alike(const Parameter *a, const Parameter *b) {
    return a->shape.rows == b->shape.rows && a->shape.columns == b->shape.columns &&
           uses_muon(a) == uses_muon(b) && (a->role == ROLE_CARRIED) == (b->role == ROLE_CARRIED);
}

// How many tensors are like this one, or 0 if it is not the first of them.
static int count_alike(const Parameters *parameters, const Parameter *parameter) {
    int count = 0;
    for (const Parameter *other = parameters->list.items;
         other < parameters->list.items + parameters->list.count; other++) {
        if (!are_alike(other, parameter)) continue;
        if (other < parameter) return 0;
        count++;
    }
    return count;
}

// Of `count` matrices, those that Muon takes at once: few where a cache should hold them, and all on a GPU.
static int muon_batch(const Optimiser *optimiser, Shape shape, int count) {
    size_t rows = optimiser->backend->pass_rows;
    return max_int(1, (int)min_size(count, rows * rows / 4 / shape_count(shape)));
}

void optimiser_plan(Optimiser *optimiser, Arena *arena) {
    const Parameters *parameters = optimiser->parameters;
    size_t updates = 0, grams = 0;
    for (size_t p = 0; p < parameters->list.count; p++) {
        const Parameter *parameter = &parameters->list.items[p];
        if (!uses_muon(parameter)) continue;
        size_t batch = muon_batch(optimiser, parameter->shape, count_alike(parameters, parameter)),
               side = min_int(parameter->shape.rows, parameter->shape.columns);
        if (batch * shape_count(parameter->shape) > updates) updates = batch * shape_count(parameter->shape);
        if (batch * side * side > grams) grams = batch * side * side;
    }
    optimiser->mean = arena_floats(arena, 1, parameters->floats);
    optimiser->variance = arena_floats(arena, 1, parameters->floats);
    optimiser->update = arena_floats(arena, 1, updates);
    optimiser->next_update = arena_floats(arena, 1, updates);
    optimiser->gram = arena_floats(arena, 1, grams);
    optimiser->polynomial = arena_floats(arena, 1, grams);
    optimiser->sum_squares = arena_floats(arena, 2, parameters->list.count);
    optimiser->offsets = arena_take(arena, parameters->list.count, sizeof(int64_t));
}

bool optimiser_reset(const Optimiser *optimiser, Error *error) {
    Backend *backend = optimiser->backend;
    const Parameters *parameters = optimiser->parameters;
    const Parameter *all = parameters->list.items;
    ARRAY(int64_t) offsets = {0};
    for (size_t first = 0; first < parameters->list.count; first++)
        for (size_t p = first, left = count_alike(parameters, &all[first]); left; p++)
            if (are_alike(&all[p], &all[first])) {
                ARRAY_PUSH(&offsets, (int64_t)all[p].offset);
                left--;
            }
    backend->op.upload(backend, optimiser->offsets, offsets.items, sizeof(int64_t) * offsets.count);
    free(offsets.items);
    backend->op.zero(backend, optimiser->mean, sizeof(float) * parameters->floats);
    backend->op.zero(backend, optimiser->variance, sizeof(float) * parameters->floats);
    return !offsets.failed || FAIL_MEMORY(error);
}

// Moves the updates' singular values near 1 by Newton-Schulz steps X = a X + (b G + c G G) X, where G is the
// smaller Gram matrix of X. The coefficients are Keller Jordan's. Returns where the results are.
static const float *orthogonalise(const Optimiser *optimiser, Shape shape, int count) {
    const float a = 3.4445F, b = -4.7750F, c = 2.0315F;
    Backend *backend = optimiser->backend;
    float *x = optimiser->update, *next = optimiser->next_update, *gram = optimiser->gram;
    bool tall = shape.rows > shape.columns;
    int side = min_int(shape.rows, shape.columns);
    RUN(backend, sum_squares, SumSquaresArgs, .out = optimiser->sum_squares, .x = x,
        .count = shape_count(shape), .tensors = {NULL, count});
    RUN(backend, normalize, NormalizeArgs, .x = x, .sum_squares = optimiser->sum_squares,
        .count = shape_count(shape), .epsilon = 1e-7F, .tensors = {NULL, count});
    for (int iteration = 0; iteration < 5; iteration++) {
        RUN(backend, batched_matmul, BatchedMatmulArgs,
            {.out = gram,
             .a = x,
             .b = x,
             .a_layout = tall ? LAYOUT_TRANSPOSED : LAYOUT_PLAIN,
             .b_layout = tall ? LAYOUT_PLAIN : LAYOUT_TRANSPOSED,
             .rows = {.count = side},
             .columns = side,
             .depth = max_int(shape.rows, shape.columns),
             .alpha = 1},
            count);
        RUN(backend, batched_matmul, BatchedMatmulArgs,
            {.out = optimiser->polynomial,
             .a = gram,
             .b = gram,
             .rows = {.count = side},
             .columns = side,
             .depth = side,
             .alpha = c,
             .beta = b,
             .addend = gram},
            count);
        RUN(backend, batched_matmul, BatchedMatmulArgs,
            {.out = next,
             .a = tall ? x : optimiser->polynomial,
             .b = tall ? optimiser->polynomial : x,
             .rows = {.count = shape.rows},
             .columns = shape.columns,
             .depth = side,
             .alpha = 1,
             .beta = a,
             .addend = x},
            count);
        float *done = next;
        next = x;
        x = done;
    }
    return x;
}

// Tensors of one shape, and what a step does to them.
typedef struct {
    Shape shape;
    Tensors tensors;
    float *weights, *gradients;
    const OptimiserStep *step;
    float gradient_scale;
} Update;

static void muon_step(const Optimiser *optimiser, Update update) {
    const OptimiserStep *step = update.step;
    size_t count = shape_count(update.shape);
    int batch = muon_batch(optimiser, update.shape, update.tensors.count);
    float aspect = sqrtf(fmaxf(1, (float)update.shape.rows / (float)update.shape.columns));
    for (int first = 0; first < update.tensors.count; first += batch) {
        Tensors some = {update.tensors.offsets + first, min_int(batch, update.tensors.count - first)};
        RUN(optimiser->backend, momentum, MomentumArgs, .update = optimiser->update,
            .velocity = optimiser->mean, .gradient = update.gradients, .count = count, .beta = step->momentum,
            .gradient_scale = update.gradient_scale, .tensors = some);
        RUN(optimiser->backend, blend, BlendArgs, .y = update.weights,
            .x = orthogonalise(optimiser, update.shape, some.count), .count = count,
            .keep = 1 - step->muon_rate * step->muon_decay, .add = -step->muon_rate * aspect,
            .tensors = some);
    }
}

static void adam_step(const Optimiser *optimiser, Update update) {
    const double beta1 = 0.9;
    const OptimiserStep *step = update.step;
    Backend *backend = optimiser->backend;
    size_t count = shape_count(update.shape);
    bool lamb = step->kind == OPTIMISER_LAMB;
    RUN(backend, adamw, AdamwArgs, .weight = update.weights, .mean = optimiser->mean,
        .variance = optimiser->variance, .gradient = update.gradients, .count = count,
        .rate = step->adam_rate, .beta1 = (float)beta1, .beta2 = step->beta2, .epsilon = step->epsilon,
        .decay = update.shape.rows ? step->adam_decay : 0, .gradient_scale = update.gradient_scale,
        .mean_correction = (float)(1 / (1 - pow(beta1, (double)step->number))),
        .variance_correction = (float)(1 / (1 - pow(step->beta2, (double)step->number))),
        .update = lamb ? update.gradients : NULL, .tensors = update.tensors);
    if (!lamb) return;
    for (size_t i = 0; i < 2; i++)
        RUN(backend, sum_squares, SumSquaresArgs, .out = optimiser->sum_squares + i * update.tensors.count,
            .x = i ? update.gradients : update.weights, .count = count, .tensors = update.tensors);
    RUN(backend, trust_step, TrustStepArgs, .weight = update.weights, .update = update.gradients,
        .sum_squares = optimiser->sum_squares, .count = count, .rate = step->adam_rate,
        .tensors = update.tensors);
}

void optimiser_step(const Optimiser *optimiser, float *weights, float *gradients, const OptimiserStep *step,
                    float gradient_scale) {
    const Parameters *parameters = optimiser->parameters;
    Update update = {.tensors = {optimiser->offsets},
                     .weights = weights,
                     .gradients = gradients,
                     .step = step,
                     .gradient_scale = gradient_scale};
    for (size_t p = 0; p < parameters->list.count; p++, update.tensors.offsets += update.tensors.count) {
        const Parameter *parameter = &parameters->list.items[p];
        update.shape = parameter->shape;
        update.tensors.count = count_alike(parameters, parameter);
        if (!update.tensors.count || parameter->role == ROLE_CARRIED) continue;
        (step->kind == OPTIMISER_MUON && uses_muon(parameter) ? muon_step : adam_step)(optimiser, update);
    }
}
