// Softmax over the vocabulary, one block to a row.
#include "kernels/cuda/vectors.cuh"

struct Exchange {
    float values[2 * WARPS], sums[WARPS];
};

DEVICE LogSum row_log_sum(const float *logits, int count) {
    LogSum sum;
    for (int c = 4 * threadIdx.x; c < count; c += 4 * THREADS)
        sum.add(load(logits + c, count - c, -INFINITY));
    return sum.over_block(shared_as<Exchange>().values);
}

__global__ void __launch_bounds__(THREADS) cross_entropy_kernel(ARGUMENTS CrossEntropyArgs args, int stride) {
    int count = args.vocabulary, target = args.targets[blockIdx.x];
    float *logits = args.logits + (size_t)blockIdx.x * stride;
    LogSum sum;
    float loss = 0;
    if (target != NO_TARGET) {
        float chosen = logits[target]; // read before the barrier, since another thread overwrites it after
        float *sums = shared_as<Exchange>().sums, total = 0;
        if (args.smoothing > 0) {
            for (int c = threadIdx.x; c < count; c += THREADS) total += logits[c];
            total = warp_sum(total);
        }
        if (lane_index() == 0) sums[warp_index()] = total;
        sum = row_log_sum(logits, count);
        loss = sum.largest - (1 - args.smoothing) * chosen + logf(sum.total);
        for (int warp = 0; warp < WARPS; warp++) loss -= args.smoothing * sums[warp] / (float)count;
    }
    if (threadIdx.x == 0) args.losses[blockIdx.x] = loss;
    if (args.gradient_scale == 0) return;
    for (int c = 4 * threadIdx.x; c < count; c += 4 * THREADS) {
        Quad values = {};
        if (target != NO_TARGET) {
            values = load(logits + c, count - c);
            each_of_four([&](int i) {
                values.at[i] =
                    (expf(values.at[i] - sum.largest) / sum.total -
                     (c + i == target ? 1 - args.smoothing : 0.0F) - args.smoothing / (float)count) *
                    args.gradient_scale;
            });
        }
        store(logits + c, values, count - c);
    }
}

__global__ void __launch_bounds__(THREADS)
    log_softmax_pick_kernel(ARGUMENTS LogSoftmaxPickArgs args, int stride) {
    const float *logits = args.logits + (size_t)blockIdx.x * stride;
    float log_sum = row_log_sum(logits, args.vocabulary).value();
    for (int pick = args.pick_starts[blockIdx.x] + (int)threadIdx.x; pick < args.pick_starts[blockIdx.x + 1];
         pick += THREADS)
        args.out[pick] = logits[args.tokens[pick]] - log_sum;
}

static Grid block_a_row(int rows, double row_bytes) {
    return row_pass({(size_t)rows, THREADS, sizeof(Exchange)}, COST_SOFTMAX, Rows{rows}, row_bytes);
}

void fill_softmax(Ops *ops) {
    ops->cross_entropy = [](Backend *backend, const CrossEntropyArgs *args) {
        launch(backend, "cross_entropy", cross_entropy_kernel,
               block_a_row(args->rows, (args->gradient_scale == 0 ? 4.0 : 8.0) * args->vocabulary), *args,
               logit_stride(backend, args->vocabulary));
    };
    ops->log_softmax_pick = [](Backend *backend, const LogSoftmaxPickArgs *args) {
        launch(backend, "log_softmax_pick", log_softmax_pick_kernel,
               block_a_row(args->rows, 4.0 * args->vocabulary), *args,
               logit_stride(backend, args->vocabulary));
    };
}
