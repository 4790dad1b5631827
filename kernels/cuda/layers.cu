// Operations that work on one row at a time. No sum uses atomics, so that a run can be repeated exactly.
#include "kernels/cuda/activations.cuh"

__global__ void __launch_bounds__(THREADS) embed_kernel(ARGUMENTS EmbedArgs args) {
    Cell cell = thread_cell(args.width);
    if (cell.row >= (size_t)live_rows(args.rows)) return;
    Quad value = load(args.table + (ptrdiff_t)(args.ids ? args.ids[cell.row] : 0) * args.width + cell.column,
                      cell.left);
    float *out = args.out + cell.row * args.width + cell.column;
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

__global__ void __launch_bounds__(THREADS) norm_kernel(ARGUMENTS NormArgs args) {
    int row = warp_row(), width = args.width, first = 4 * lane_index();
    if (row >= live_rows(args.rows)) return;
    size_t origin = (size_t)row * width;
    float total = 0, squares = 0;
    auto add = [&](int c) {
        Quad sum = load(args.x + origin + c, width - c),
             addend = args.addend ? load(args.addend + origin + c, width - c) : Quad{};
        each_of_four([&](int i) { total += sum.at[i] += addend.at[i]; });
        store(args.sum + origin + c, sum, width - c);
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
            body(c, load(args.sum + origin + c, width - c));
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
        store(args.out + origin + c, sum, width - c);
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
            Quad weight = load(args.weight + c, width - c), d_sum = load(args.d_sum + origin + c, width - c);
            each_of_four([&](int i) {
                d_sum.at[i] += inverse * (d_out.at[i] * weight.at[i] - shift - (sum.at[i] - centre) * radial);
            });
            store(args.d_sum + origin + c, d_sum, width - c);
        }
    }
}

__global__ void __launch_bounds__(THREADS) drop_kernel(ARGUMENTS DropArgs args) {
    Cell cell = thread_cell(args.width);
    if (cell.row >= (size_t)args.rows) return;
    size_t at = cell.row * args.width + cell.column;
    uint32_t key = dropout_key(args.dropout, cell.row);
    Quad x = load(args.x + at, cell.left);
    each_of_four([&](int i) { x.at[i] *= dropout_factor(args.dropout, key, cell.column + i); });
    store(args.out + at, x, cell.left);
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

__global__ void __launch_bounds__(THREADS) rotary_kernel(ARGUMENTS RotaryArgs args) {
    int half = args.head_width / 2;
    Cell cell = thread_cell(half); // its row is one head of one row
    size_t row = cell.row / args.heads;
    if (row >= (size_t)live_rows(args.rows)) return;
    float *x = args.x + row * args.stride + cell.row % args.heads * args.head_width + cell.column;
    const float *angles = args.angles + (size_t)args.positions[row] * args.head_width + cell.column;
    Quad low = load(x, cell.left), high = load(x + half, cell.left);
    Quad cosines = load(angles, cell.left), sines = load(angles + half, cell.left);
    each_of_four([&](int i) {
        float sine = args.inverse ? -sines.at[i] : sines.at[i], before = low.at[i];
        low.at[i] = before * cosines.at[i] - high.at[i] * sine;
        high.at[i] = high.at[i] * cosines.at[i] + before * sine;
    });
    store(x, low, cell.left);
    store(x + half, high, cell.left);
}

__global__ void __launch_bounds__(THREADS) gate_kernel(ARGUMENTS GateArgs args) {
    Cell cell = thread_cell(args.width);
    if (cell.row >= (size_t)live_rows(args.rows)) return;
    const float *gates = args.gate_up + cell.row * (args.plain ? 1 : 2) * args.width + cell.column;
    Quad gate = load(gates, cell.left),
         up = args.plain ? Quad{{1, 1, 1, 1}} : load(gates + args.width, cell.left);
    each_of_four([&](int i) { up.at[i] *= activate(gate.at[i], args.activation).value; });
    store(args.out + cell.row * args.width + cell.column, up, cell.left);
}

__global__ void __launch_bounds__(THREADS) gate_backward_kernel(ARGUMENTS GateBackwardArgs args) {
    Cell cell = thread_cell(args.width);
    if (cell.row >= (size_t)args.rows) return;
    float *gates = args.gate_up + cell.row * (args.plain ? 1 : 2) * args.width + cell.column;
    Quad gate = load(gates, cell.left),
         up = args.plain ? Quad{{1, 1, 1, 1}} : load(gates + args.width, cell.left);
    Quad d_out = load(args.d_out + cell.row * args.width + cell.column, cell.left);
    each_of_four([&](int i) {
        Activated opened = activate(gate.at[i], args.activation);
        gate.at[i] = d_out.at[i] * up.at[i] * opened.slope;
        up.at[i] = d_out.at[i] * opened.value;
    });
    store(gates, gate, cell.left);
    if (!args.plain) store(gates + args.width, up, cell.left);
}

static void norm_backward(Backend *backend, const NormBackwardArgs *args) {
    float *partial = gpu_of(backend)->scratch;
    int parts = min_int(min_int(ceil_div(args->rows, 4), 4096), SCRATCH_FLOATS / args->width);
    launch(backend, "norm_backward", norm_backward_kernel, warp_a_row(parts), *args, partial, parts);
    launch(backend, "norm_backward", add_rows_kernel, warp_a_row(ceil_div(args->width, 4)), args->d_weight,
           partial, parts, args->width);
}

void fill_layers(Ops *ops) {
    ops->embed = [](Backend *backend, const EmbedArgs *args) {
        launch(backend, "embed", embed_kernel, thread_a_quad(args->rows.count, args->width), *args);
    };
    ops->embed_backward = [](Backend *backend, const EmbedBackwardArgs *args) {
        launch(backend, "embed_backward", embed_backward_kernel, warp_a_row(args->rows), *args);
    };
    ops->norm = [](Backend *backend, const NormArgs *args) {
        launch(backend, "norm", norm_kernel, warp_a_row(args->rows.count), *args);
    };
    ops->norm_backward = norm_backward;
    ops->drop = [](Backend *backend, const DropArgs *args) {
        launch(backend, "drop", drop_kernel, thread_a_quad(args->rows, args->width), *args);
    };
    ops->rotary = [](Backend *backend, const RotaryArgs *args) {
        launch(backend, "rotary", rotary_kernel,
               thread_a_quad((size_t)args->rows.count * args->heads, args->head_width / 2), *args);
    };
    ops->gate = [](Backend *backend, const GateArgs *args) {
        launch(backend, "gate", gate_kernel, thread_a_quad(args->rows.count, args->width), *args);
    };
    ops->gate_backward = [](Backend *backend, const GateBackwardArgs *args) {
        launch(backend, "gate_backward", gate_backward_kernel, thread_a_quad(args->rows, args->width), *args);
    };
}
