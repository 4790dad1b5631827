// Operations over whole flat tensors, one thread to four floats, and a layer of the grid to a tensor.
#include "kernels/cuda/vectors.cuh"

constexpr int SUM_WARPS = 4096;

struct Span {
    size_t at, dense; // its offsets in buffers of either kind
    long long left;   // not positive for a thread past the end
};

DEVICE Span thread_span(Tensors tensors, size_t count) {
    size_t start = 4 * ((size_t)blockIdx.x * THREADS + threadIdx.x);
    return {tensor_offset(tensors, blockIdx.y, count) + start, blockIdx.y * count + start,
            (long long)count - (long long)start};
}

// `passes` are reads and writes of each float.
template <class Args> static Grid flat_grid(const Args *args, int passes) {
    int tensors = tensor_count(args->tensors);
    return row_pass({blocks_for(args->count, 4 * THREADS), THREADS, 0, tensors}, COST_ELEMENTWISE,
                    Rows{tensors}, 4.0 * passes * args->count);
}

// Leaves one partial sum for each warp of the grid.
__global__ void __launch_bounds__(THREADS) sum_squares_kernel(ARGUMENTS SumSquaresArgs args, float *partial) {
    float sum = 0;
    Span span = thread_span(args.tensors, args.count);
    for (long long done = 0; done < span.left; done += 4LL * THREADS * gridDim.x) {
        Quad value = load(args.x + span.at + done, span.left - done);
        each_of_four([&](int i) { sum += value.at[i] * value.at[i]; });
    }
    sum = warp_sum(sum);
    if (lane_index() == 0) partial[blockIdx.y * gridDim.x * WARPS + warp_row()] = sum;
}

__global__ void __launch_bounds__(WARP) total_kernel(float *out, const float *partial, int count) {
    float sum = 0;
    for (int i = lane_index(); i < count; i += WARP) sum += partial[blockIdx.x * count + i];
    sum = warp_sum(sum);
    if (lane_index() == 0) out[blockIdx.x] = sum;
}

__global__ void __launch_bounds__(THREADS) normalize_kernel(ARGUMENTS NormalizeArgs args) {
    Span span = thread_span(args.tensors, args.count);
    if (span.left <= 0) return;
    float scale = 1 / (sqrtf(args.sum_squares[blockIdx.y]) + args.epsilon);
    Quad x = load(args.x + span.at, span.left);
    each_of_four([&](int i) { x.at[i] *= scale; });
    store(args.x + span.at, x, span.left);
}

__global__ void __launch_bounds__(THREADS) blend_kernel(ARGUMENTS BlendArgs args) {
    Span span = thread_span(args.tensors, args.count);
    if (span.left <= 0) return;
    Quad y = load(args.y + span.at, span.left), x = load(args.x + span.dense, span.left);
    each_of_four([&](int i) { y.at[i] = args.keep * y.at[i] + args.add * x.at[i]; });
    store(args.y + span.at, y, span.left);
}

__global__ void __launch_bounds__(THREADS) momentum_kernel(ARGUMENTS MomentumArgs args) {
    Span span = thread_span(args.tensors, args.count);
    if (span.left <= 0) return;
    Quad update = load(args.gradient + span.at, span.left),
         velocity = load(args.velocity + span.at, span.left);
    each_of_four([&](int i) {
        float gradient = update.at[i] * args.gradient_scale;
        velocity.at[i] = args.beta * velocity.at[i] + gradient;
        update.at[i] = gradient + args.beta * velocity.at[i];
    });
    store(args.velocity + span.at, velocity, span.left);
    store(args.update + span.dense, update, span.left);
}

__global__ void __launch_bounds__(THREADS) adamw_kernel(ARGUMENTS AdamwArgs args) {
    Span span = thread_span(args.tensors, args.count);
    if (span.left <= 0) return;
    Quad weight = load(args.weight + span.at, span.left),
         gradients = load(args.gradient + span.at, span.left);
    Quad mean = load(args.mean + span.at, span.left), variance = load(args.variance + span.at, span.left);
    each_of_four([&](int i) {
        float gradient = gradients.at[i] * args.gradient_scale;
        mean.at[i] += (1 - args.beta1) * (gradient - mean.at[i]);
        variance.at[i] += (1 - args.beta2) * (gradient * gradient - variance.at[i]);
        float step = mean.at[i] * args.mean_correction /
                     (sqrtf(variance.at[i] * args.variance_correction) + args.epsilon);
        step += args.decay * weight.at[i];
        weight.at[i] = args.update ? step : weight.at[i] - args.rate * step;
    });
    store((args.update ? args.update : args.weight) + span.at, weight, span.left);
    store(args.mean + span.at, mean, span.left);
    store(args.variance + span.at, variance, span.left);
}

__global__ void __launch_bounds__(THREADS) trust_step_kernel(ARGUMENTS TrustStepArgs args) {
    Span span = thread_span(args.tensors, args.count);
    if (span.left <= 0) return;
    float rate = args.rate * trust_ratio(&args, blockIdx.y);
    Quad weight = load(args.weight + span.at, span.left), update = load(args.update + span.at, span.left);
    each_of_four([&](int i) { weight.at[i] -= rate * update.at[i]; });
    store(args.weight + span.at, weight, span.left);
}

static void sum_squares(Backend *backend, const SumSquaresArgs *args) {
    float *partial = gpu_of(backend)->scratch;
    Grid grid = flat_grid(args, 1);
    grid.blocks = min_size(grid.blocks, max_int(SUM_WARPS / WARPS / grid.layers, 1));
    launch(backend, "sum_squares", sum_squares_kernel, grid, *args, partial);
    launch(backend, "sum_squares", total_kernel, {(size_t)grid.layers, WARP}, args->out, partial,
           (int)grid.blocks * WARPS);
}

void fill_optimiser(Ops *ops) {
    ops->sum_squares = sum_squares;
    ops->normalize = [](Backend *backend, const NormalizeArgs *args) {
        launch(backend, "normalize", normalize_kernel, flat_grid(args, 2), *args);
    };
    ops->blend = [](Backend *backend, const BlendArgs *args) {
        launch(backend, "blend", blend_kernel, flat_grid(args, 3), *args);
    };
    ops->momentum = [](Backend *backend, const MomentumArgs *args) {
        launch(backend, "momentum", momentum_kernel, flat_grid(args, 4), *args);
    };
    ops->trust_step = [](Backend *backend, const TrustStepArgs *args) {
        launch(backend, "trust_step", trust_step_kernel, flat_grid(args, 3), *args);
    };
    ops->adamw = [](Backend *backend, const AdamwArgs *args) {
        launch(backend, "adamw", adamw_kernel, flat_grid(args, 7), *args);
    };
}
