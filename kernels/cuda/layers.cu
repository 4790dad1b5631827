// Operations that work on one row at a time. No sum uses atomics, so that a run can be repeated exactly.
#include "kernels/cuda/activations.cuh"

template <class T> __global__ void __launch_bounds__(THREADS) embed_kernel(ARGUMENTS EmbedArgs args) {
    Cell cell = thread_cell(args.width);
    if (cell.row >= (size_t)live_rows(args.rows)) return;
    Quad value =
        load(typed<T>(args.table) + (ptrdiff_t)(args.ids ? args.ids[cell.row] : 0) * args.width + cell.column,
             cell.left);
    T *out = typed<T>(args.out) + cell.row * args.width + cell.column;
    if (args.add) {
        Quad before = load(out, cell.left);
        each_of_four([&](int i) { value.at[i] += before.at[i]; });
    }
    store(out, value, cell.left);
}

// The warp of an id's first row adds all of that id's rows, in order. The others have nothing to do.
__global__ void __launch_bounds__(THREADS) embed_backward_kernel(ARGUMENTS EmbedBackwardArgs args) {
    int row = warp_row();
    if (row >= args.rows) return;
    int id = args.ids[row];
    float *d_table = args.d_table + (size_t)id * args.width;
    for (int first = 0; first < args.rows; first += WARP) {
        int mine = first + lane_index();
        for (unsigned same = __ballot_sync(ALL_LANES, mine < args.rows && args.ids[mine] == id); same;
             same &= same - 1) {
            int other = first + __ffs((int)same) - 1;
            if (other < row) return;
            for (int c = 4 * lane_index(); c < args.width; c += 4 * WARP) {
                Quad sum = load(d_table + c, args.width - c),
                     d_out = load(args.d_out + (size_t)other * args.width + c, args.width - c);
                each_of_four([&](int i) { sum.at[i] += d_out.at[i]; });
                store(d_table + c, sum, args.width - c);
            }
        }
    }
}

// A lane keeps its first quads in registers between the two passes, and reads any others again.
constexpr int KEPT_QUADS = 6;

template <class T> __global__ void __launch_bounds__(THREADS) norm_kernel(ARGUMENTS NormArgs args) {
    int row = warp_row(), width = args.width, first = 4 * lane_index();
    if (row >= live_rows(args.rows)) return;
    size_t origin = (size_t)row * width;
    float total = 0, squares = 0;
    auto read = [&](int c) {
        Quad sum = load(args.x + origin + c, width - c),
             addend = args.addend ? load(args.addend + origin + c, width - c) : Quad{},
             shift = args.shift ? load(args.shift + c, width - c) : Quad{};
        each_of_four([&](int i) { sum.at[i] = sum.at[i] + addend.at[i] + shift.at[i]; });
        return sum;
    };
    auto add = [&](int c) {
        Quad sum = read(c);
        each_of_four([&](int i) { total += sum.at[i]; });
        if (args.sum) store(args.sum + origin + c, sum, width - c);
        return sum;
    };
    Quad kept[KEPT_QUADS];
#pragma unroll
    for (int k = 0; k < KEPT_QUADS; k++)
        kept[k] = first + k * 4 * WARP < width ? add(first + k * 4 * WARP) : Quad{};
    for (int c = first + KEPT_QUADS * 4 * WARP; c < width; c += 4 * WARP) add(c);
    auto each_quad = [&](auto body) {
#pragma unroll
        for (int k = 0; k < KEPT_QUADS; k++)
            if (first + k * 4 * WARP < width) body(first + k * 4 * WARP, kept[k]);
        for (int c = first + KEPT_QUADS * 4 * WARP; c < width; c += 4 * WARP)
            body(c, args.sum ? load(args.sum + origin + c, width - c) : read(c));
    };

    float centre = args.centred ? warp_sum(total) / (float)width : 0;
    each_quad([&](int c, Quad sum) {
        each_of_four(
            [&](int i) { squares += c + i < width ? (sum.at[i] - centre) * (sum.at[i] - centre) : 0; });
    });
    float inverse = rsqrtf(warp_sum(squares) / (float)width + args.epsilon);
    if (lane_index() == 0) args.inverse_rms[row] = inverse;
    each_quad([&](int c, Quad sum) {
        Quad weight = load(args.weight + c, width - c),
             bias = args.bias ? load(args.bias + c, width - c) : Quad{};
        each_of_four([&](int i) { sum.at[i] = (sum.at[i] - centre) * inverse * weight.at[i] + bias.at[i]; });
        store(typed<T>(args.out) + origin + c, sum, width - c);
        if (args.unrounded) store(args.unrounded + origin + c, sum, width - c);
    });
}

DEVICE float warp_mean(const float *row, int width) {
    float total = 0;
    for (int c = 4 * lane_index(); c < width; c += 4 * WARP) {
        Quad values = load(row + c, width - c);
        each_of_four([&](int i) { total += values.at[i]; });
    }
    return warp_sum(total) / (float)width;
}

// Warp p takes every parts-th row, and sums their share of the weight's gradient into partial[p].
__global__ void __launch_bounds__(THREADS)
    norm_backward_kernel(ARGUMENTS NormBackwardArgs args, float *partial, int parts) {
    int part = warp_row(), width = args.width;
    if (part >= parts) return;
    float *d_weight = partial + (size_t)part * width;
    for (int row = part; row < args.rows; row += parts) {
        size_t origin = (size_t)row * width;
        float inverse = args.inverse_rms[row], along = 0, shift = 0;
        float centre = args.centred ? warp_mean(args.sum + origin, width) : 0;
        for (int c = 4 * lane_index(); c < width; c += 4 * WARP) {
            Quad d_out = load(args.d_out + origin + c, width - c),
                 sum = load(args.sum + origin + c, width - c);
            Quad weight = load(args.weight + c, width - c),
                 total = row == part ? Quad{} : load(d_weight + c, width - c);
            each_of_four([&](int i) {
                float product = d_out.at[i] * (sum.at[i] - centre) * inverse;
                total.at[i] += product;
                along += product * weight.at[i];
                shift += d_out.at[i] * weight.at[i];
            });
            store(d_weight + c, total, width - c);
        }
        float radial = warp_sum(along) * inverse / (float)width;
        shift = args.centred ? warp_sum(shift) / (float)width : 0;
        for (int c = 4 * lane_index(); c < width; c += 4 * WARP) {
            Quad d_out = load(args.d_out + origin + c, width - c),
                 sum = load(args.sum + origin + c, width - c);
            Quad weight = load(args.weight + c, width - c),
                 d_sum = args.afresh ? Quad{} : load(args.d_sum + origin + c, width - c);
            each_of_four([&](int i) {
                d_sum.at[i] += inverse * (d_out.at[i] * weight.at[i] - shift - (sum.at[i] - centre) * radial);
            });
            store(args.d_sum + origin + c, d_sum, width - c);
        }
    }
}

template <class In, class Out>
__global__ void __launch_bounds__(THREADS) drop_kernel(ARGUMENTS DropArgs args) {
    Cell cell = thread_cell(args.width);
    if (cell.row >= (size_t)args.rows) return;
    size_t at = cell.row * args.width + cell.column;
    uint32_t key = dropout_key(args.dropout, cell.row);
    Quad x = load(typed<In>(args.x) + at, cell.left);
    each_of_four([&](int i) { x.at[i] *= dropout_factor(args.dropout, key, cell.column + i); });
    store(typed<Out>(args.out) + at, x, cell.left);
}

// Layer p of the grid sums every gridDim.y-th row into partial[p].
template <class T>
__global__ void __launch_bounds__(THREADS)
    partial_rows_kernel(ARGUMENTS AddRowsArgs args, int stride, float *partial) {
    Cell cell = thread_cell(args.width);
    if (cell.row > 0) return;
    Quad sum = {};
    for (size_t row = blockIdx.y; row < (size_t)args.rows; row += gridDim.y) {
        Quad value = load(typed<T>(args.x) + row * stride + cell.column, cell.left);
        each_of_four([&](int i) { sum.at[i] += value.at[i]; });
    }
    store(partial + (size_t)blockIdx.y * args.width + cell.column, sum, cell.left);
}

// out += the sum of the rows of partial, [parts, width]; a warp for four columns.
__global__ void __launch_bounds__(THREADS)
    add_rows_kernel(float *out, const float *partial, int parts, int width) {
    int c = 4 * warp_row();
    if (c >= width) return;
    Quad sum = lane_index() == 0 ? load(out + c, width - c) : Quad{};
    for (int part = lane_index(); part < parts; part += WARP) {
        Quad value = load(partial + (size_t)part * width + c, width - c);
        each_of_four([&](int i) { sum.at[i] += value.at[i]; });
    }
    each_of_four([&](int i) { sum.at[i] = warp_sum(sum.at[i]); });
    if (lane_index() == 0) store(out + c, sum, width - c);
}

// A thread takes four values in each half of a head. Heads before `first_head` need nothing.
template <class T>
__global__ void __launch_bounds__(THREADS)
    finish_qkv_kernel(ARGUMENTS QkvArgs args, int first_head, int heads) {
    int half = (args.head_width + 1) / 2;
    Cell cell = thread_cell(half); // its row is one head of one row
    size_t row = cell.row / heads;
    if (row >= (size_t)live_rows(args.rows)) return;
    int head = first_head + (int)(cell.row % heads), high_left = args.head_width - half - cell.column;
    QkvHead at = qkv_head(&args, row, head);
    T *x = typed<T>(args.x) + at.x + cell.column;
    Quad low = load(x, cell.left), high = load(x + half, high_left);
    if (args.bias) {
        const float *bias = args.bias + head * args.head_width + cell.column;
        Quad low_bias = load(bias, cell.left), high_bias = load(bias + half, high_left);
        each_of_four([&](int i) {
            low.at[i] += low_bias.at[i];
            high.at[i] += high_bias.at[i];
        });
    }
    if (at.turned) {
        const float *angles = args.angles + (size_t)args.positions[row] * args.head_width + cell.column;
        Quad cosines = load(angles, cell.left), sines = load(angles + half, cell.left);
        each_of_four([&](int i) {
            float sine = args.inverse ? -sines.at[i] : sines.at[i], before = low.at[i];
            low.at[i] = before * cosines.at[i] - high.at[i] * sine;
            high.at[i] = high.at[i] * cosines.at[i] + before * sine;
        });
    }
    auto put = [&](T *to) {
        store(to, low, cell.left);
        store(to + half, high, high_left);
    };
    if (at.kept) put(x);
    if (at.cached) put(typed<T>(args.cache) + at.cache + cell.column);
}

template <class T> __global__ void __launch_bounds__(THREADS) gate_kernel(ARGUMENTS GateArgs args) {
    Cell cell = thread_cell(args.width);
    if (cell.row >= (size_t)live_rows(args.rows)) return;
    const T *gates = typed<T>(args.gate_up) + cell.row * (args.plain ? 1 : 2) * args.width + cell.column;
    Quad gate = load(gates, cell.left),
         up = args.plain ? Quad{{1, 1, 1, 1}} : load(gates + args.width, cell.left);
    each_of_four([&](int i) { up.at[i] *= activate(gate.at[i], args.activation).value; });
    store(typed<T>(args.out) + cell.row * args.width + cell.column, up, cell.left);
}

template <class T>
__global__ void __launch_bounds__(THREADS) gate_backward_kernel(ARGUMENTS GateBackwardArgs args) {
    Cell cell = thread_cell(args.width);
    if (cell.row >= (size_t)args.rows) return;
    T *gates = typed<T>(args.gate_up) + cell.row * (args.plain ? 1 : 2) * args.width + cell.column;
    Quad gate = load(gates, cell.left),
         up = args.plain ? Quad{{1, 1, 1, 1}} : load(gates + args.width, cell.left);
    Quad d_out = load(typed<T>(args.d_out) + cell.row * args.width + cell.column, cell.left);
    each_of_four([&](int i) {
        Activated opened = activate(gate.at[i], args.activation);
        gate.at[i] = d_out.at[i] * up.at[i] * opened.slope;
        up.at[i] = d_out.at[i] * opened.value;
    });
    store(gates, gate, cell.left);
    if (!args.plain) store(gates + args.width, up, cell.left);
}

static void add_parts(Backend *backend, float *sum, int parts, int width) {
    launch(backend, "add_rows", add_rows_kernel, warp_a_row(ceil_div(width, 4)), sum,
           gpu_of(backend)->scratch, parts, width);
}

static void add_rows(Backend *backend, const AddRowsArgs *args) {
    int parts = min_int(min_int(ceil_div(args->rows, 16), 1024), SCRATCH_FLOATS / args->width);
    if (!args->rows || !note(gpu_of(backend), parts > 0, "add_rows", "the rows are too wide")) return;
    with_type_of(backend, args->format, [&](auto value) {
        Grid grid = thread_a_quad(1, args->width);
        grid.layers = parts;
        launch(backend, "add_rows", partial_rows_kernel<decltype(value)>,
               row_pass(grid, COST_ELEMENTWISE, Rows{args->rows}, (double)args->width * sizeof value), *args,
               format_stride(backend, args->format, args->width), gpu_of(backend)->scratch);
    });
    add_parts(backend, args->sum, parts, args->width);
}

static void embed(Backend *backend, const EmbedArgs *args) {
    with_type_of(backend, args->format, [&](auto value) {
        launch(backend, "embed", embed_kernel<decltype(value)>,
               quad_pass(COST_ELEMENTWISE, args->rows, args->width, (2 + args->add) * sizeof value), *args);
    });
}

static void norm(Backend *backend, const NormArgs *args) {
    with_type_of(backend, args->out_format, [&](auto value) {
        size_t bytes = sizeof value + sizeof(float) * (1 + !!args->addend + !!args->sum + !!args->unrounded);
        launch(
            backend, "norm", norm_kernel<decltype(value)>,
            row_pass(warp_a_row(args->rows.count), COST_ELEMENTWISE, args->rows, (double)args->width * bytes),
            *args);
    });
}

static void norm_backward(Backend *backend, const NormBackwardArgs *args) {
    int parts = min_int(min_int(ceil_div(args->rows, 4), 4096), SCRATCH_FLOATS / args->width);
    launch(backend, "norm_backward", norm_backward_kernel,
           row_pass(warp_a_row(parts), COST_ELEMENTWISE, Rows{args->rows}, 16.0 * args->width), *args,
           gpu_of(backend)->scratch, parts);
    add_parts(backend, args->d_weight, parts, args->width);
}

static void drop(Backend *backend, const DropArgs *args) {
    bool from_bf16 = is_bf16(backend, args->x_format), to_bf16 = is_bf16(backend, args->out_format);
    launch(backend, "drop",
           from_bf16 ? drop_kernel<Bf16, Bf16>
           : to_bf16 ? drop_kernel<float, Bf16>
                     : drop_kernel<float, float>,
           quad_pass(COST_ELEMENTWISE, Rows{args->rows}, args->width, 8 - 2 * from_bf16 - 2 * to_bf16),
           *args);
}

static void finish_qkv(Backend *backend, const QkvArgs *args) {
    int first = args->bias || args->angles ? 0 : args->query_heads;
    int heads = qkv_heads(args) - first - (args->bias || args->cache ? 0 : args->key_value_heads);
    int twice = args->cache && !args->pairs_only_cached
                    ? args->key_value_heads * (args->bias ? 2 : !!args->angles)
                    : 0;
    with_operand_type(backend, [&](auto value) {
        launch(backend, "finish_qkv", finish_qkv_kernel<decltype(value)>,
               row_pass(thread_a_quad((size_t)args->rows.count * heads, (args->head_width + 1) / 2),
                        COST_ELEMENTWISE, args->rows,
                        (2.0 * heads + twice) * args->head_width * sizeof value),
               *args, first, heads);
    });
}

static void gate(Backend *backend, const GateArgs *args) {
    with_type_of(backend, args->format, [&](auto value) {
        launch(backend, "gate", gate_kernel<decltype(value)>,
               quad_pass(COST_ELEMENTWISE, args->rows, args->width, (args->plain ? 2 : 3) * sizeof value),
               *args);
    });
}

static void gate_backward(Backend *backend, const GateBackwardArgs *args) {
    with_type_of(backend, args->format, [&](auto value) {
        launch(
            backend, "gate_backward", gate_backward_kernel<decltype(value)>,
            quad_pass(COST_ELEMENTWISE, Rows{args->rows}, args->width, (args->plain ? 3 : 5) * sizeof value),
            *args);
    });
}

void fill_layers(Ops *ops) {
    ops->add_rows = add_rows;
    ops->embed = embed;
    ops->embed_backward = [](Backend *backend, const EmbedBackwardArgs *args) {
        launch(backend, "embed_backward", embed_backward_kernel,
               row_pass(warp_a_row(args->rows), COST_ELEMENTWISE, Rows{args->rows}, 12.0 * args->width),
               *args);
    };
    ops->norm = norm;
    ops->norm_backward = norm_backward;
    ops->drop = drop;
    ops->finish_qkv = finish_qkv;
    ops->gate = gate;
    ops->gate_backward = gate_backward;
}
