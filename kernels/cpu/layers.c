// Operations that work on one row at a time.
#include "kernels/cpu/activations.h"
#include "kernels/cpu/kernels.h"

static void embed(Backend *backend, const EmbedArgs *args) {
    int rows = live_rows(args->rows);
    size_t width = (size_t)args->width;
#pragma omp parallel for num_threads(threads_for(backend, rows *width))
    for (int r = 0; r < rows; r++) {
        const float *entry = args->table + (args->ids ? args->ids[r] : 0) * (ptrdiff_t)width;
        if (args->add)
            blend_row(args->out + r * width, 1, entry, 1, args->width);
        else
            memcpy(args->out + r * width, entry, sizeof(float) * width);
    }
}

// Each thread takes the ids of one residue, which keeps the order of the additions.
static void embed_backward(Backend *backend, const EmbedBackwardArgs *args) {
    size_t width = (size_t)args->width;
    int parts = threads_for(backend, args->rows * width);
#pragma omp parallel for num_threads(parts)
    for (int part = 0; part < parts; part++)
        for (int r = 0; r < args->rows; r++)
            if (args->ids[r] % parts == part)
                blend_row(args->d_table + args->ids[r] * width, 1, args->d_out + r * width, 1, args->width);
}

// Each thread takes whole columns, which keeps the order of the additions.
static void add_rows(Backend *backend, const AddRowsArgs *args) {
    enum { STRIP = 128 };
#pragma omp parallel for num_threads(threads_for(backend, (size_t)args->rows * args->width))
    for (int first = 0; first < args->width; first += STRIP) {
        int count = min_int(STRIP, args->width - first);
        float sums[STRIP] = {0};
        for (size_t r = 0; r < (size_t)args->rows; r++)
            blend_row(sums, 1, args->x + r * args->width + first, 1, count);
        blend_row(args->sum + first, 1, sums, 1, count);
    }
}

INLINE float row_mean(const float *row, int count) {
    Vec sum = {0};
    for (int i = 0; i < count; i += LANES) sum += load_some(row + i, count - i);
    return lane_sum(sum) / (float)count;
}

static void norm(Backend *backend, const NormArgs *args) {
    int rows = live_rows(args->rows), width = args->width;
    float *sums = args->sum ? args->sum : args->addend || args->shift ? args->out : NULL;
#pragma omp parallel for num_threads(threads_for(backend, (size_t)rows *width))
    for (int r = 0; r < rows; r++) {
        size_t row = (size_t)r * width;
        const float *sum = (sums ? sums : args->x) + row;
        float centre = 0;
        Vec squares = {0};
        for (int i = 0; i < width; i += LANES) {
            Vec value = load_some(args->x + row + i, width - i);
            if (args->addend) value += load_some(args->addend + row + i, width - i);
            if (args->shift) value += load_some(args->shift + i, width - i);
            if (sums) store_some(sums + row + i, value, width - i);
            squares += value * value;
        }
        if (args->centred) { // a second pass, since the mean may be far larger than the deviation
            centre = row_mean(sum, width);
            squares = splat(0);
            for (int i = 0; i < width; i += LANES) {
                Vec value = load_or(sum + i, width - i, centre) - centre;
                squares += value * value;
            }
        }
        float inverse = 1 / sqrtf(lane_sum(squares) / (float)width + args->epsilon);
        args->inverse_rms[r] = inverse;
        for (int i = 0; i < width; i += LANES) {
            Vec out =
                (load_some(sum + i, width - i) - centre) * inverse * load_some(args->weight + i, width - i);
            if (args->bias) out += load_some(args->bias + i, width - i);
            store_some(args->out + row + i, out, width - i);
            if (args->unrounded) store_some(args->unrounded + row + i, out, width - i);
        }
    }
}

static void norm_backward_row(const NormBackwardArgs *args, int r, float *d_weight) {
    int width = args->width;
    const float *sum = args->sum + (size_t)r * width, *d_out = args->d_out + (size_t)r * width;
    float *d_sum = args->d_sum + (size_t)r * width, inverse = args->inverse_rms[r];
    float centre = args->centred ? row_mean(sum, width) : 0;
    float shift = args->centred ? dot(d_out, args->weight, width) / (float)width : 0;
    Vec along = {0};
    for (int i = 0; i < width; i += LANES) {
        Vec product = load_some(d_out + i, width - i) * (load_some(sum + i, width - i) - centre) * inverse;
        store_some(d_weight + i, load_some(d_weight + i, width - i) + product, width - i);
        along += product * load_some(args->weight + i, width - i);
    }
    float radial = lane_sum(along) * inverse / (float)width;
    for (int i = 0; i < width; i += LANES) {
        int left = width - i;
        Vec tangent = load_some(d_out + i, left) * load_some(args->weight + i, left) -
                      (load_some(sum + i, left) - centre) * radial - shift;
        store_some(d_sum + i, (args->afresh ? splat(0) : load_some(d_sum + i, left)) + tangent * inverse,
                   left);
    }
}

// The weight's gradient is summed in a fixed number of parts, whatever the number of threads.
static void norm_backward(Backend *backend, const NormBackwardArgs *args) {
    size_t width = (size_t)args->width;
    int parts = min_int(16, SCRATCH_FLOATS / args->width);
    float *partial = ((CpuBackend *)backend)->scratch; // [parts, width]
    memset(partial, 0, sizeof(float) * parts * width);
#pragma omp parallel for num_threads(threads_for(backend, args->rows *width))
    for (int part = 0; part < parts; part++)
        for (int r = part * args->rows / parts; r < (part + 1) * args->rows / parts; r++)
            norm_backward_row(args, r, partial + part * width);
    for (int part = 0; part < parts; part++)
        blend_row(args->d_weight, 1, partial + part * width, 1, args->width);
}

static void drop(Backend *backend, const DropArgs *args) {
    int width = args->width;
#pragma omp parallel for num_threads(threads_for(backend, (size_t)args->rows *width))
    for (int r = 0; r < args->rows; r++) {
        size_t row = (size_t)r * width;
        Bits keys =
            __builtin_convertvector(lane_numbers(), Bits) * DROPOUT_STRIDE + dropout_key(args->dropout, r);
        for (int i = 0; i < width; i += LANES)
            store_some(args->out + row + i,
                       load_some(args->x + row + i, width - i) * dropout_factors(args->dropout, keys, i),
                       width - i);
    }
}

// `out` may be x.
INLINE void turn_head(float *out, const float *x, const float *angles, int half, float sign) {
    for (int i = 0; i < half; i += LANES) {
        Vec cosine = load_some(angles + i, half - i), sine = load_some(angles + half + i, half - i) * sign;
        Vec low = load_some(x + i, half - i), high = load_some(x + half + i, half - i);
        store_some(out + i, low * cosine - high * sine, half - i);
        store_some(out + half + i, high * cosine + low * sine, half - i);
    }
}

// A row's slots are far apart, and seldom in any cache, so they are asked for some rows ahead.
static void finish_qkv(Backend *backend, const QkvArgs *args) {
    enum { AHEAD = 4, LINE = 16 };
    int rows = live_rows(args->rows), width = args->head_width, heads = qkv_heads(args);
    float sign = args->inverse ? -1.0F : 1.0F;
#pragma omp parallel for num_threads(threads_for(backend, (size_t)rows *heads *width))
    for (int r = 0; r < rows; r++) {
        const QkvArgs own = *args; // which no store can change
        if (own.bias) blend_row(own.x + (size_t)r * heads * width, 1, own.bias, 1, heads * width);
        for (int head = 0; head < heads; head++) {
            QkvHead at = qkv_head(&own, r, head);
            float *x = own.x + at.x, *turned = at.kept || !at.cached ? x : own.cache + at.cache;
            if (at.turned)
                turn_head(turned, x, own.angles + (size_t)own.positions[r] * width, width / 2, sign);
            if (!at.cached) continue;
            const float *later = own.cache + qkv_head(&own, min_int(r + AHEAD, rows - 1), head).cache;
            for (int i = 0; i < width; i += LINE) __builtin_prefetch(later + i, 1);
            for (int i = 0; (at.kept || !at.turned) && i < width; i += LANES)
                store_some(own.cache + at.cache + i, load_some(x + i, width - i), width - i);
        }
    }
}

static void gate(Backend *backend, const GateArgs *args) {
    int rows = live_rows(args->rows), width = args->width;
    Activation activation = args->activation;
#pragma omp parallel for num_threads(threads_for(backend, (size_t)rows *width))
    for (int r = 0; r < rows; r++) {
        const float *gates = args->gate_up + (size_t)r * (args->plain ? 1 : 2) * width;
        float *out = args->out + (size_t)r * width;
        for (int i = 0; i < width; i += LANES) {
            Vec opened = activate(load_some(gates + i, width - i), activation).value;
            if (!args->plain) opened *= load_some(gates + width + i, width - i);
            store_some(out + i, opened, width - i);
        }
    }
}

static void gate_backward(Backend *backend, const GateBackwardArgs *args) {
    int width = args->width;
    Activation activation = args->activation;
#pragma omp parallel for num_threads(threads_for(backend, (size_t)args->rows *width))
    for (int r = 0; r < args->rows; r++) {
        float *gates = args->gate_up + (size_t)r * (args->plain ? 1 : 2) * width, *ups = gates + width;
        for (int i = 0; i < width; i += LANES) {
            Activated opened = activate(load_some(gates + i, width - i), activation);
            Vec d_out = load_some(args->d_out + (size_t)r * width + i, width - i);
            Vec up = args->plain ? splat(1) : load_some(ups + i, width - i);
            store_some(gates + i, d_out * up * opened.slope, width - i);
            if (!args->plain) store_some(ups + i, d_out * opened.value, width - i);
        }
    }
}

// Returns the loss. The exponentials are kept in the row, so each is computed once.
static float logits_to_gradient(float *logits, int count, int target, float scale, float smoothing) {
    float largest = row_max(logits, count), chosen = logits[target];
    Vec sums = {0};
    for (int i = 0; i < count; i += LANES) {
        Vec weight = exponential(load_or(logits + i, count - i, -INFINITY) - largest);
        store_some(logits + i, weight, count - i);
        sums += weight;
    }
    float total = lane_sum(sums), share = scale / total, spread = scale * smoothing / (float)count;
    for (int i = 0; i < count; i += LANES)
        store_some(logits + i, load_some(logits + i, count - i) * share - spread, count - i);
    logits[target] -= scale * (1 - smoothing);
    return largest - chosen + logf(total);
}

static void cross_entropy(Backend *backend, const CrossEntropyArgs *args) {
    int count = args->vocabulary;
#pragma omp parallel for num_threads(threads_for(backend, (size_t)args->rows *count))
    for (int r = 0; r < args->rows; r++) {
        float *logits = args->logits + (size_t)r * count;
        int target = args->targets[r];
        if (target == NO_TARGET) {
            args->losses[r] = 0;
            if (args->gradient_scale != 0) memset(logits, 0, sizeof(float) * (size_t)count);
            continue;
        }
        args->losses[r] =
            args->smoothing > 0 ? args->smoothing * (logits[target] - row_mean(logits, count)) : 0;
        args->losses[r] +=
            args->gradient_scale != 0
                ? logits_to_gradient(logits, count, target, args->gradient_scale, args->smoothing)
                : row_log_sum_exp(logits, count) - logits[target];
    }
}

static void log_softmax_pick(Backend *backend, const LogSoftmaxPickArgs *args) {
#pragma omp parallel for num_threads(threads_for(backend, (size_t)args->rows * args->vocabulary))
    for (int r = 0; r < args->rows; r++) {
        const float *logits = args->logits + (size_t)r * args->vocabulary;
        float log_sum = row_log_sum_exp(logits, args->vocabulary);
        for (int pick = args->pick_starts[r]; pick < args->pick_starts[r + 1]; pick++)
            args->out[pick] = logits[args->tokens[pick]] - log_sum;
    }
}

void FOR_ISA(cpu_fill_layers)(Ops *ops) {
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
