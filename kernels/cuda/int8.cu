// Products in int8 through cuBLAS, with a scale for each row of either operand. It takes int8 only with the
// first operand transposed and with sizes that are multiples of 4, so both are padded with zeros.
#include "kernels/cuda/activations.cuh"

constexpr int PADDING = 16; // also suits the tensor cores
constexpr float LARGEST = 127;

// [rows, padded depth] bytes, and the scale of each row.
struct Rounded {
    uint32_t *words;
    float *scales;
};

// Rows from `live` to `count` become zero.
__global__ void __launch_bounds__(THREADS) round_rows_kernel(Rounded out, const float *values, Rows live,
                                                             int first, int count, int depth, int words) {
    int row = warp_row();
    if (row >= count) return;
    int given = first + row < live_rows(live) ? depth : 0;
    const float *from = values + (size_t)(first + row) * depth;
    float largest = 1e-30F, poison = 0; // the second is NaN if a value is not finite
    for (int k = 4 * lane_index(); k < given; k += 4 * WARP) {
        Quad quad = load(from + k, given - k);
        each_of_four([&](int i) {
            largest = fmaxf(largest, fabsf(quad.at[i]));
            poison += 0 * quad.at[i];
        });
    }
    float scale = warp_max(largest) / LARGEST;
    poison = warp_sum(poison);
    if (lane_index() == 0) out.scales[row] = scale + poison;
    for (int word = lane_index(); word < words; word += WARP) {
        Quad quad = load(from + 4 * word, poison == 0 ? given - 4 * word : 0);
        uint32_t bytes = 0;
        each_of_four([&](int i) { bytes |= ((uint32_t)(int)rintf(quad.at[i] / scale) & 0xff) << 8 * i; });
        out.words[(size_t)row * words + word] = bytes;
    }
}

__global__ void __launch_bounds__(THREADS)
    scale_sums_kernel(ARGUMENTS MatmulArgs args, const int32_t *sums, int stride, const float *row_scales,
                      const float *column_scales, int first, int count, int out_stride) {
    Cell cell = thread_cell(args.columns);
    if (cell.row >= (size_t)count || first + cell.row >= (size_t)live_rows(args.rows)) return;
    size_t at = (first + cell.row) * out_stride + cell.column;
    Quad value, scale = load(column_scales + cell.column, cell.left),
                bias = args.bias ? load(args.bias + cell.column, cell.left) : Quad{},
                addend = args.addend ? load(args.addend + at, cell.left) : Quad{};
    each_of_four([&](int i) {
        float sum = (float)sums[cell.row * stride + cell.column + i] * row_scales[cell.row] * scale.at[i];
        value.at[i] =
            activate(args.alpha * sum + args.beta * addend.at[i] + bias.at[i], args.activation).value;
    });
    store(args.out + at, value, cell.left);
}

static int words_of(int depth) {
    return round_up(depth, PADDING) / 4;
}

static Rounded rounded_at(const void *memory, size_t rows, int depth) {
    return {(uint32_t *)memory, (float *)memory + rows * words_of(depth)};
}

static size_t packed_size(int columns, int depth) {
    return (size_t)round_up(columns, PADDING) * (words_of(depth) + 1);
}

static void pack(Backend *backend, const PackArgs *args) {
    int columns = round_up(args->columns, PADDING);
    launch(backend, "pack", round_rows_kernel, warp_a_row(columns),
           rounded_at(args->out, columns, args->depth), args->weight, Rows{args->columns}, 0, columns,
           args->depth, words_of(args->depth));
}

// As many rows at a time as the room holds with their sums.
void matmul_int8(Backend *backend, const MatmulArgs *args) {
    Gpu *gpu = gpu_of(backend);
    int columns = round_up(args->columns, PADDING), words = words_of(args->depth);
    int slab = (int)(INT8_ROOM_WORDS / ((size_t)columns + words + 1));
    const int32_t one = 1, zero = 0;
    Rounded b = rounded_at(args->b, columns, args->depth);
    for (int first = 0; first < args->rows.count; first += slab) {
        int count = min_int(slab, args->rows.count - first);
        int32_t *sums = gpu->int8_room;
        Rounded a = rounded_at(sums + (size_t)count * columns, count, args->depth);
        launch(backend, "rounding to int8", round_rows_kernel,
               row_pass(warp_a_row(count), COST_ELEMENTWISE, Rows{count}, 5.0 * args->depth), a, args->a,
               args->rows, first, count, args->depth, words);
        declare_product([=, all = *args] {
            int live = min_int(max_int(live_rows(all.rows) - first, 0), count);
            return Cost{COST_PRODUCT,
                        4.0 * words * (count + columns) + 4.0 * count * columns,
                        0,
                        8.0 * words * columns * count,
                        2.0 * all.depth * all.columns * live,
                        true};
        });
        if (gpu->failed ||
            !check(gpu,
                   cublasGemmEx(gpu->blas, CUBLAS_OP_T, CUBLAS_OP_N, columns, count, 4 * words, &one, b.words,
                                CUDA_R_8I, 4 * words, a.words, CUDA_R_8I, 4 * words, &zero, sums, CUDA_R_32I,
                                columns, CUBLAS_COMPUTE_32I, CUBLAS_GEMM_DEFAULT),
                   "matmul"))
            return;
        launch(backend, "scaling int8 sums", scale_sums_kernel,
               quad_pass(COST_ELEMENTWISE, Rows{count}, args->columns, args->addend ? 12 : 8), *args, sums,
               columns, a.scales, b.scales, first, count,
               format_stride(backend, args->out_format, args->columns));
    }
}

void fill_int8(Ops *ops) {
    ops->packed_size = packed_size;
    ops->pack = pack;
}
