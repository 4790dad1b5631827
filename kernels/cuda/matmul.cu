// Matrix products through cuBLAS, and their epilogue.
#include "kernels/cuda/activations.cuh"

// Values. Tensor cores run at full speed only where rows start and end at multiples of this.
constexpr int ALIGNMENT = 8;
// cuBLAS indexes with 32 bits in some of its kernels.
constexpr int64_t MOST_VALUES = INT32_MAX;

template <class T>
__global__ void __launch_bounds__(THREADS) bias_activation_kernel(ARGUMENTS MatmulArgs args, int stride) {
    Cell cell = thread_cell(args.columns);
    if (cell.row >= (size_t)live_rows(args.rows)) return;
    T *out = typed<T>(args.out) + cell.row * stride + cell.column;
    Quad value = load(out, cell.left), bias = args.bias ? load(args.bias + cell.column, cell.left) : Quad{};
    each_of_four([&](int i) { value.at[i] = activate(value.at[i] + bias.at[i], args.activation).value; });
    store(out, value, cell.left);
}

__global__ void __launch_bounds__(THREADS)
    round_kernel(Bf16 *out, size_t out_stride, const float *values, size_t stride, size_t rows, int width) {
    Cell cell = thread_cell(width);
    if (cell.row >= rows) return;
    store(out + cell.row * out_stride + cell.column,
          load(values + cell.row * stride + cell.column, cell.left), cell.left);
}

// One of a product's three matrices. Its lines are rows of a and of out, and columns of b.
struct Matrix {
    char *values;
    bool bf16;
    int stride;
    bool lines_are_rows; // in memory

    size_t value_bytes() const {
        return bf16 ? sizeof(Bf16) : sizeof(float);
    }

    cudaDataType type() const {
        return bf16 ? CUDA_R_16BF : CUDA_R_32F;
    }

    Matrix from(size_t line, size_t along) const {
        size_t index = lines_are_rows ? line * stride + along : along * stride + line;
        return {values + index * value_bytes(), bf16, stride, lines_are_rows};
    }
};

struct Product {
    Matrix a, b, out;
    int rows, columns, depth;
    float alpha, beta;
    Rows all_rows; // of the whole operation, where these start at `first_row`
    int first_row;

    Product some_rows(int first, int count) const {
        Product part = *this;
        part.a = a.from(first, 0);
        part.out = out.from(first, 0);
        part.rows = count;
        part.first_row += first;
        return part;
    }

    Product some_columns(int first, int count) const {
        Product part = *this;
        part.b = b.from(first, 0);
        part.out = out.from(0, first);
        part.columns = count;
        return part;
    }

    Product some_depth(int first, int count) const {
        Product part = *this;
        part.a = a.from(0, first);
        part.b = b.from(0, first);
        part.depth = count;
        if (first) part.beta = 1;
        return part;
    }

    Cost cost(int batch, bool tensor_cores) const {
        double each = 2.0 * columns * depth * batch, values = (double)rows * columns;
        double bytes = ((double)rows + columns) * depth * a.value_bytes() +
                       values * out.value_bytes() * (beta == 0 ? 1 : 2);
        return {COST_PRODUCT,
                bytes * batch,
                0,
                each * rows,
                each * min_int(max_int(live_rows(all_rows) - first_row, 0), rows),
                tensor_cores};
    }
};

static Product product_of(const Backend *backend, const MatmulArgs *args) {
    auto matrix = [&](const float *values, Format format, int lines, int along, bool lines_are_rows) {
        return Matrix{(char *)values, is_bf16(backend, format),
                      format_stride(backend, format, lines_are_rows ? along : lines), lines_are_rows};
    };
    int rows = args->rows.count;
    return {matrix(args->a, args->a_format, rows, args->depth, args->a_layout == LAYOUT_PLAIN),
            matrix(args->b, args->b_layout == LAYOUT_PACKED ? FORMAT_OPERANDS : args->b_format, args->columns,
                   args->depth, args->b_layout != LAYOUT_PLAIN),
            matrix(args->out, args->out_format, rows, args->columns, true),
            rows,
            args->columns,
            args->depth,
            args->alpha,
            args->addend ? args->beta : 0,
            args->rows,
            0};
}

static cublasComputeType_t computing(const Backend *backend, const Product &product) {
    if (backend->precision == PRECISION_TF32) return CUBLAS_COMPUTE_32F_FAST_TF32;
    return backend->precision == PRECISION_BF16 && !product.a.bf16 ? CUBLAS_COMPUTE_32F_FAST_16BF
                                                                   : CUBLAS_COMPUTE_32F;
}

// cuBLAS is column-major, and so sees each of our matrices transposed. It is asked for out' = b' a'.
static void call_blas(Backend *backend, const Product &p, int batch = 1) {
    Gpu *gpu = enter(backend);
    if (!gpu) return;
    cublasOperation_t of_b = p.b.lines_are_rows ? CUBLAS_OP_T : CUBLAS_OP_N,
                      of_a = p.a.lines_are_rows ? CUBLAS_OP_N : CUBLAS_OP_T;
    cublasComputeType_t type = computing(backend, p);
    declare_product([=] { return p.cost(batch, p.a.bf16 || type != CUBLAS_COMPUTE_32F); });
    long long rows = p.rows, columns = p.columns;
    check(gpu,
          batch == 1 ? cublasGemmEx(gpu->blas, of_b, of_a, p.columns, p.rows, p.depth, &p.alpha, p.b.values,
                                    p.b.type(), p.b.stride, p.a.values, p.a.type(), p.a.stride, &p.beta,
                                    p.out.values, p.out.type(), p.out.stride, type, CUBLAS_GEMM_DEFAULT)
                     : cublasGemmStridedBatchedEx(gpu->blas, of_b, of_a, p.columns, p.rows, p.depth, &p.alpha,
                                                  p.b.values, p.b.type(), p.b.stride, columns * p.depth,
                                                  p.a.values, p.a.type(), p.a.stride, rows * p.depth, &p.beta,
                                                  p.out.values, p.out.type(), p.out.stride, rows * columns,
                                                  batch, type, CUBLAS_GEMM_DEFAULT),
          "matmul");
}

// What a long run of values has beyond a multiple of the alignment, such as 7 of LaTa's 52,103 tokens.
static int ragged_end(int count) {
    return count > 256 ? count % ALIGNMENT : 0;
}

// A ragged end becomes a product of its own, so that it does not slow the rest.
static void multiply(Backend *backend, const Product &p) {
    int widest = max_int(p.out.stride, p.a.lines_are_rows ? p.a.stride : 0);
    int rows = (int64_t)p.rows * widest > MOST_VALUES
                   ? max_int((int)(MOST_VALUES / widest) / ALIGNMENT * ALIGNMENT, 1)
               : p.a.lines_are_rows ? p.rows
                                    : p.rows - ragged_end(p.rows);
    int columns = p.columns - ragged_end(p.columns);
    int depth =
        p.depth - ((p.a.lines_are_rows || p.b.lines_are_rows) && !p.out.bf16 ? ragged_end(p.depth) : 0);
    if (rows < p.rows) {
        multiply(backend, p.some_rows(0, rows));
        multiply(backend, p.some_rows(rows, p.rows - rows));
    } else if (columns < p.columns) {
        multiply(backend, p.some_columns(0, columns));
        multiply(backend, p.some_columns(columns, p.columns - columns));
    } else if (depth < p.depth) {
        multiply(backend, p.some_depth(0, depth));
        multiply(backend, p.some_depth(depth, p.depth - depth));
    } else {
        call_blas(backend, p);
    }
}

static void round_rows(Backend *backend, CostKind kind, Matrix out, Matrix in, size_t rows, int width) {
    launch(backend, "rounding to bf16", round_kernel, quad_pass(kind, Rows{(int)rows}, width, 6),
           (Bf16 *)out.values, out.stride, (const float *)in.values, in.stride, rows, width);
}

// The matrix in bf16: itself, or a copy in `room` with its rows padded.
static Matrix rounded(Backend *backend, Matrix in, int lines, int depth, Bf16 *room) {
    if (in.bf16) return in;
    int width = in.lines_are_rows ? depth : lines;
    Matrix out = {(char *)room, true, round_up(width, ALIGNMENT), in.lines_are_rows};
    round_rows(backend, COST_ELEMENTWISE, out, in, in.lines_are_rows ? lines : depth, width);
    return out;
}

// Each half of the GPU's room takes as many lines of one input as it can.
static void multiply_in_bf16(Backend *backend, const Product &p) {
    Gpu *gpu = gpu_of(backend);
    size_t half = gpu->rounding_values / 2;
    int lines = (int)min_size(half / round_up(p.depth, ALIGNMENT), INT32_MAX / 2) / ALIGNMENT * ALIGNMENT;
    if (!note(gpu, lines > 0, "matmul", "the product is too deep for the room that rounds its inputs"))
        return;
    int columns = p.b.bf16 ? p.columns : lines, rows = p.a.bf16 ? p.rows : lines;
    for (int column = 0; column < p.columns; column += columns) {
        Product strip = p.some_columns(column, min_int(columns, p.columns - column));
        strip.b = rounded(backend, strip.b, strip.columns, p.depth, gpu->rounding_room + half);
        for (int row = 0; row < p.rows; row += rows) {
            Product part = strip.some_rows(row, min_int(rows, p.rows - row));
            part.a = rounded(backend, part.a, part.rows, p.depth, gpu->rounding_room);
            multiply(backend, part);
        }
    }
}

static void copy_bytes(Backend *backend, void *to, const void *from, size_t bytes) {
    if (Gpu *gpu = enter(backend))
        check(gpu, cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToDevice, gpu->work), "copying a matrix");
}

static void copy_addend(Backend *backend, const MatmulArgs *args, const Product &p, size_t batch) {
    if (args->addend && args->addend != args->out)
        copy_bytes(backend, args->out, args->addend, batch * p.rows * p.out.stride * p.out.value_bytes());
}

static void matmul(Backend *backend, const MatmulArgs *args) {
    if (!args->rows.count) return;
    if (backend->precision == PRECISION_INT8 && args->b_layout == LAYOUT_PACKED)
        return matmul_int8(backend, args);
    Product product = product_of(backend, args);
    copy_addend(backend, args, product, 1);
    (backend->bf16_operands ? multiply_in_bf16 : multiply)(backend, product);
    if (!args->bias && args->activation == ACTIVATION_NONE) return;
    with_type_of(backend, args->out_format, [&](auto value) {
        launch(backend, "bias and activation", bias_activation_kernel<decltype(value)>,
               quad_pass(COST_ELEMENTWISE, args->rows, args->columns, 2 * sizeof value), *args,
               product.out.stride);
    });
}

static void batched_matmul(Backend *backend, const BatchedMatmulArgs *args) {
    Product product = product_of(backend, &args->first);
    copy_addend(backend, &args->first, product, args->count);
    call_blas(backend, product, args->count);
}

static void round_flat(Backend *backend, CostKind kind, Operand *out, const float *x, size_t count) {
    constexpr int LONGEST = 1 << 30;
    if (!backend->bf16_operands) return copy_bytes(backend, out, x, sizeof(float) * count);
    for (size_t done = 0; done < count; done += LONGEST)
        round_rows(backend, kind, {(char *)operands_at(backend, out, done)}, {(char *)(x + done)}, 1,
                   (int)min_size(LONGEST, count - done));
}

__global__ void count_work_kernel(ARGUMENTS CountWorkArgs args) {
    if (threadIdx.x == 0) work_add(&args);
}

// cuBLAS needs no packing, so the packed form is the weight as operands.
void fill_matmul(Backend *backend) {
    Ops *ops = &backend->op;
    ops->peak_rate = [](Backend *) { return 0.0; };
    ops->count_work = [](Backend *self, const CountWorkArgs *args) {
        launch(self, "count_work", count_work_kernel, Grid{1, WARP}, *args);
    };
    if (backend->bf16_operands)
        ops->packed_size = [](int columns, int depth) { return ((size_t)columns * depth + 1) / 2; };
    else
        ops->packed_size = [](int columns, int depth) { return (size_t)columns * depth; };
    ops->pack = [](Backend *self, const PackArgs *args) {
        round_flat(self, COST_LOADING, args->out, args->weight, (size_t)args->columns * args->depth);
    };
    ops->round_operands = [](Backend *self, const RoundArgs *args) {
        round_flat(self, COST_ELEMENTWISE, args->out, args->x, args->count);
    };
    ops->matmul = matmul;
    ops->batched_matmul = batched_matmul;
}
