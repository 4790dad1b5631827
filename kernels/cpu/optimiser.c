// Operations over whole flat tensors, dealt out to threads in chunks.
#include "kernels/cpu/kernels.h"

enum { CHUNK = 4096, SUM_PARTS = 64 };

typedef struct {
    size_t at, dense; // its offsets in buffers of either kind
    int size;
} Chunk;

static size_t chunk_count(Tensors tensors, size_t count) {
    return (count + CHUNK - 1) / CHUNK * tensor_count(tensors);
}

static Chunk chunk_at(Tensors tensors, size_t count, size_t index) {
    size_t each = (count + CHUNK - 1) / CHUNK, tensor = index / each, start = index % each * CHUNK;
    return (Chunk){tensor_offset(tensors, tensor, count) + start, tensor * count + start,
                   (int)min_size(CHUNK, count - start)};
}

static int threads_of(const Backend *backend, Tensors tensors, size_t count) {
    return threads_for(backend, count * tensor_count(tensors));
}

static float tensor_sum_squares(Backend *backend, const float *x, size_t count) {
    double partial[SUM_PARTS] = {0}, total = 0;
#pragma omp parallel for schedule(static, 1) num_threads(threads_for(backend, count))
    for (int part = 0; part < SUM_PARTS; part++) {
        double sum = 0;
        for (size_t start = (size_t)part * CHUNK; start < count; start += (size_t)SUM_PARTS * CHUNK)
            sum += dot(x + start, x + start, (int)min_size(CHUNK, count - start));
        partial[part] = sum;
    }
    for (int part = 0; part < SUM_PARTS; part++) total += partial[part];
    return (float)total;
}

static void sum_squares(Backend *backend, const SumSquaresArgs *args) {
    for (int t = 0; t < tensor_count(args->tensors); t++)
        args->out[t] =
            tensor_sum_squares(backend, args->x + tensor_offset(args->tensors, t, args->count), args->count);
}

static void blend(Backend *backend, const BlendArgs *args) {
    size_t chunks = chunk_count(args->tensors, args->count);
#pragma omp parallel for num_threads(threads_of(backend, args->tensors, args->count))
    for (size_t index = 0; index < chunks; index++) {
        Chunk chunk = chunk_at(args->tensors, args->count, index);
        blend_row(args->y + chunk.at, args->keep, args->x + chunk.dense, args->add, chunk.size);
    }
}

static void momentum(Backend *backend, const MomentumArgs *args) {
    size_t chunks = chunk_count(args->tensors, args->count);
#pragma omp parallel for num_threads(threads_of(backend, args->tensors, args->count))
    for (size_t index = 0; index < chunks; index++) {
        Chunk chunk = chunk_at(args->tensors, args->count, index);
        for (int i = 0; i < chunk.size; i += LANES) {
            int left = chunk.size - i;
            Vec gradient = load_some(args->gradient + chunk.at + i, left) * args->gradient_scale;
            Vec velocity = load_some(args->velocity + chunk.at + i, left) * args->beta + gradient;
            store_some(args->velocity + chunk.at + i, velocity, left);
            store_some(args->update + chunk.dense + i, gradient + velocity * args->beta, left);
        }
    }
}

static void adamw(Backend *backend, const AdamwArgs *args) {
    size_t chunks = chunk_count(args->tensors, args->count);
#pragma omp parallel for num_threads(threads_of(backend, args->tensors, args->count))
    for (size_t index = 0; index < chunks; index++) {
        Chunk chunk = chunk_at(args->tensors, args->count, index);
        size_t i = chunk.at;
        for (int left = chunk.size; left > 0; left -= LANES, i += LANES) {
            Vec gradient = load_some(args->gradient + i, left) * args->gradient_scale;
            Vec mean = load_some(args->mean + i, left) * args->beta1 + gradient * (1 - args->beta1);
            Vec variance =
                load_some(args->variance + i, left) * args->beta2 + gradient * gradient * (1 - args->beta2);
            Vec step = mean * args->mean_correction /
                       (square_root(variance * args->variance_correction) + args->epsilon);
            Vec weight = load_some(args->weight + i, left);
            store_some(args->mean + i, mean, left);
            store_some(args->variance + i, variance, left);
            step += weight * args->decay;
            if (args->update)
                store_some(args->update + i, step, left);
            else
                store_some(args->weight + i, weight - step * args->rate, left);
        }
    }
}

void FOR_ISA(cpu_fill_optimiser)(Ops *ops) {
    ops->sum_squares = sum_squares;
    ops->blend = blend;
    ops->momentum = momentum;
    ops->adamw = adamw;
}
