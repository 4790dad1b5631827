#include "kernels/reference/reference.h"

#include <string.h>

static const double TANH_SCALE = 0.7978845608028654, TANH_CUBIC = 0.044715; // the first is sqrt(2 / pi)

static double activate(double x, Activation activation) {
    switch (activation) {
    case ACTIVATION_RELU: return x < 0 ? 0 : x;
    case ACTIVATION_SILU: return x / (1 + exp(-x));
    case ACTIVATION_GELU: return x * (1 + erf(x * M_SQRT1_2)) / 2;
    case ACTIVATION_GELU_TANH: return x * (1 + tanh(TANH_SCALE * (x + TANH_CUBIC * x * x * x))) / 2;
    default: return x;
    }
}

static double activation_slope(double x, Activation activation) {
    double sigmoid = 1 / (1 + exp(-x)), bent = tanh(TANH_SCALE * (x + TANH_CUBIC * x * x * x));
    switch (activation) {
    case ACTIVATION_RELU: return x > 0;
    case ACTIVATION_SILU: return sigmoid * (1 + x * (1 - sigmoid));
    case ACTIVATION_GELU: return (1 + erf(x * M_SQRT1_2)) / 2 + x * exp(-x * x / 2) / sqrt(2 * M_PI);
    case ACTIVATION_GELU_TANH:
        return (1 + bent + x * (1 - bent * bent) * TANH_SCALE * (1 + 3 * TANH_CUBIC * x * x)) / 2;
    default: return 1;
    }
}

static size_t packed_size(int columns, int depth) {
    return (size_t)columns * (size_t)depth;
}

static void pack(Backend *backend, const PackArgs *args) {
    memcpy(args->out, args->weight, sizeof(float) * packed_size(args->columns, args->depth));
}

static void matmul(Backend *backend, const MatmulArgs *args) {
    size_t rows = live_rows(args->rows), columns = args->columns, depth = args->depth;
    for (size_t r = 0; r < rows; r++)
        for (size_t c = 0; c < columns; c++) {
            double sum = 0;
            for (size_t k = 0; k < depth; k++)
                sum += (double)args->a[args->a_layout == LAYOUT_PLAIN ? r * depth + k : k * rows + r] *
                       args->b[args->b_layout == LAYOUT_PLAIN ? k * columns + c : c * depth + k];
            sum *= args->alpha;
            if (args->addend) sum += args->beta * args->addend[r * columns + c];
            if (args->bias) sum += args->bias[c];
            args->out[r * columns + c] = (float)activate(sum, args->activation);
        }
}

// In terms of the table, so that a tuned product serves it.
static void batched_matmul(Backend *backend, const BatchedMatmulArgs *args) {
    size_t rows = args->first.rows.count, columns = args->first.columns, depth = args->first.depth;
    for (size_t i = 0; i < (size_t)args->count; i++) {
        MatmulArgs one = args->first;
        one.a += i * rows * depth;
        one.b += i * depth * columns;
        one.out += i * rows * columns;
        if (one.addend) one.addend += i * rows * columns;
        backend->op.matmul(backend, &one);
    }
}

static void round_operands(Backend *backend, const RoundArgs *args) {
    memcpy(args->out, args->x, sizeof(float) * args->count);
}

static void add_rows(Backend *backend, const AddRowsArgs *args) {
    for (size_t i = 0; i < (size_t)args->width; i++) {
        double sum = args->sum[i];
        for (size_t r = 0; r < (size_t)args->rows; r++) sum += args->x[r * args->width + i];
        args->sum[i] = (float)sum;
    }
}

static void embed(Backend *backend, const EmbedArgs *args) {
    size_t width = args->width;
    for (int r = 0; r < live_rows(args->rows); r++)
        for (size_t i = 0; i < width; i++)
            args->out[r * width + i] =
                args->table[(args->ids ? args->ids[r] : 0) * (ptrdiff_t)width + (ptrdiff_t)i] +
                (args->add ? args->out[r * width + i] : 0);
}

static void embed_backward(Backend *backend, const EmbedBackwardArgs *args) {
    size_t width = args->width;
    for (int r = 0; r < args->rows; r++)
        for (size_t i = 0; i < width; i++)
            args->d_table[args->ids[r] * width + i] += args->d_out[r * width + i];
}

static double centre_of(const float *row, size_t width, bool centred) {
    double sum = 0;
    for (size_t i = 0; centred && i < width; i++) sum += row[i];
    return sum / (double)width;
}

static void norm(Backend *backend, const NormArgs *args) {
    size_t width = args->width;
    for (int r = 0; r < live_rows(args->rows); r++) {
        float *sum = (args->sum ? args->sum : args->out) + r * width;
        for (size_t i = 0; i < width; i++)
            sum[i] = args->x[r * width + i] + (args->addend ? args->addend[r * width + i] : 0) +
                     (args->shift ? args->shift[i] : 0);
        double centre = centre_of(sum, width, args->centred), squares = 0;
        for (size_t i = 0; i < width; i++) squares += (sum[i] - centre) * (sum[i] - centre);
        args->inverse_rms[r] = (float)(1 / sqrt(squares / args->width + args->epsilon));
        for (size_t i = 0; i < width; i++)
            args->out[r * width + i] = (float)((sum[i] - centre) * args->inverse_rms[r] * args->weight[i] +
                                               (args->bias ? args->bias[i] : 0));
        if (args->unrounded)
            memcpy(args->unrounded + r * width, args->out + r * width, sizeof(float) * width);
    }
}

static void norm_backward(Backend *backend, const NormBackwardArgs *args) {
    size_t width = args->width;
    for (int r = 0; r < args->rows; r++) {
        const float *sum = args->sum + r * width, *d_out = args->d_out + r * width;
        double centre = centre_of(sum, width, args->centred), inverse = args->inverse_rms[r];
        double along = 0, shift = 0;
        for (size_t i = 0; i < width; i++) {
            along += d_out[i] * args->weight[i] * (sum[i] - centre) * inverse / args->width;
            if (args->centred) shift += (double)d_out[i] * args->weight[i] / args->width;
        }
        for (size_t i = 0; i < width; i++) {
            double unit = (sum[i] - centre) * inverse;
            args->d_weight[i] += (float)(d_out[i] * unit);
            args->d_sum[r * width + i] =
                (args->afresh ? 0 : args->d_sum[r * width + i]) +
                (float)(inverse * (d_out[i] * args->weight[i] - shift - unit * along));
        }
    }
}

static void drop(Backend *backend, const DropArgs *args) {
    size_t width = args->width;
    for (int r = 0; r < args->rows; r++)
        for (size_t i = 0; i < width; i++)
            args->out[r * width + i] =
                args->x[r * width + i] *
                dropout_factor(args->dropout, dropout_key(args->dropout, r), (uint32_t)i);
}

static void finish_qkv(Backend *backend, const QkvArgs *args) {
    size_t width = args->head_width, half = width / 2;
    for (int r = 0; r < live_rows(args->rows); r++)
        for (int head = 0; head < qkv_heads(args); head++) {
            QkvHead at = qkv_head(args, r, head);
            float *x = args->x + at.x;
            for (size_t i = 0; args->bias && i < width; i++) x[i] += args->bias[head * width + i];
            for (size_t i = 0; at.turned && i < half; i++) {
                const float *angles = args->angles + args->positions[r] * width;
                float low = x[i], high = x[half + i],
                      sine = args->inverse ? -angles[half + i] : angles[half + i];
                x[i] = low * angles[i] - high * sine;
                x[half + i] = high * angles[i] + low * sine;
            }
            if (at.cached) memcpy(args->cache + at.cache, x, sizeof(float) * width);
        }
}

static void gate(Backend *backend, const GateArgs *args) {
    size_t width = args->width;
    for (int r = 0; r < live_rows(args->rows); r++) {
        const float *gates = args->gate_up + (args->plain ? 1 : 2) * width * r;
        for (size_t i = 0; i < width; i++)
            args->out[r * width + i] =
                (float)(activate(gates[i], args->activation) * (args->plain ? 1 : gates[width + i]));
    }
}

static void gate_backward(Backend *backend, const GateBackwardArgs *args) {
    size_t width = args->width;
    for (int r = 0; r < args->rows; r++) {
        float *gates = args->gate_up + (args->plain ? 1 : 2) * width * r;
        for (size_t i = 0; i < width; i++) {
            double x = gates[i], d_out = args->d_out[r * width + i];
            gates[i] =
                (float)(d_out * (args->plain ? 1 : gates[width + i]) * activation_slope(x, args->activation));
            if (!args->plain) gates[width + i] = (float)(d_out * activate(x, args->activation));
        }
    }
}

double reference_log_sum_exp(const float *row, int count) {
    double largest = -INFINITY, sum = 0;
    for (int i = 0; i < count; i++) largest = fmax(largest, row[i]);
    for (int i = 0; i < count; i++) sum += exp(row[i] - largest);
    return largest + log(sum);
}

static void cross_entropy(Backend *backend, const CrossEntropyArgs *args) {
    for (int r = 0; r < args->rows; r++) {
        float *logits = args->logits + (size_t)r * args->vocabulary;
        int target = args->targets[r];
        double log_sum = reference_log_sum_exp(logits, args->vocabulary);
        double kept = 1 - args->smoothing, spread = (double)args->smoothing / args->vocabulary;
        double mean = centre_of(logits, args->vocabulary, args->smoothing > 0);
        args->losses[r] =
            target == NO_TARGET ? 0 : (float)(log_sum - kept * logits[target] - args->smoothing * mean);
        for (int i = 0; args->gradient_scale != 0 && i < args->vocabulary; i++)
            logits[i] = target == NO_TARGET
                            ? 0
                            : (float)((exp(logits[i] - log_sum) - kept * (i == target) - spread) *
                                      args->gradient_scale);
    }
}

static void log_softmax_pick(Backend *backend, const LogSoftmaxPickArgs *args) {
    for (int r = 0; r < args->rows; r++) {
        const float *logits = args->logits + (size_t)r * args->vocabulary;
        double log_sum = reference_log_sum_exp(logits, args->vocabulary);
        for (int pick = args->pick_starts[r]; pick < args->pick_starts[r + 1]; pick++)
            args->out[pick] = (float)(logits[args->tokens[pick]] - log_sum);
    }
}

void reference_fill_layers(Ops *ops) {
    ops->packed_size = packed_size;
    ops->pack = pack;
    ops->matmul = matmul;
    ops->batched_matmul = batched_matmul;
    ops->round_operands = round_operands;
    ops->add_rows = add_rows;
    ops->embed = embed;
    ops->embed_backward = embed_backward;
    ops->norm = norm;
    ops->norm_backward = norm_backward;
    ops->drop = drop;
    ops->finish_qkv = finish_qkv;
    ops->gate = gate;
    ops->gate_backward = gate_backward;
    ops->cross_entropy = cross_entropy;
    ops->log_softmax_pick = log_softmax_pick;
}
