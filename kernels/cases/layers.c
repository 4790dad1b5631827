#include "kernels/cases/trial.h"

enum { ACTIVATIONS = ACTIVATION_GELU_TANH + 1 };

// rows, columns, depth. Every layout is tried, each with another epilogue.
void check_matmul(Trial *trial, const int *size) {
    int rows = size[0], columns = size[1], depth = size[2];
    size_t outputs = (size_t)rows * columns, room = (size_t)(rows + 3) * columns;
    const float *a = trial_normal(trial, (size_t)(rows + 3) * depth, 1);
    const float *b = trial_normal(trial, (size_t)columns * depth, 1 / sqrtf((float)depth));
    const float *bias = trial_normal(trial, columns, 1), *addend = trial_normal(trial, room, 1);
    float *packed = trial_blank(trial, trial->backend->op.packed_size(columns, depth));
    TRY(trial, pack, PackArgs, packed, b, columns, depth);
    for (int form = 0; form < 5; form++) {
        Layout a_layout = form < 3 ? LAYOUT_PLAIN : LAYOUT_TRANSPOSED, b_layout = form % 3;
        int epilogue = (form + rows) % 4; // none, accumulating, all of it, bias alone
        float *out = epilogue == 1 ? trial_normal(trial, room, 1) : trial_blank(trial, room);
        TRY(trial, matmul, MatmulArgs, .out = out, .a = a, .b = b_layout == LAYOUT_PACKED ? packed : b,
            .a_layout = a_layout, .b_layout = b_layout,
            .rows = form == 2 ? trial_rows(trial, rows) : (Rows){.count = rows}, .columns = columns,
            .depth = depth, .alpha = epilogue ? 0.75F : 1, .beta = -1.5F,
            .addend = epilogue == 1   ? out
                      : epilogue == 2 ? addend
                                      : NULL,
            .bias = epilogue >= 2 ? bias : NULL,
            .activation = epilogue == 2 ? 1 + (form + depth) % (ACTIVATIONS - 1) : ACTIVATION_NONE);
        static const char *const labels[] = {"a b", "a b'", "a packed", "a' b", "a' b'"};
        trial_observe(trial, labels[form], out, outputs);
    }
}

// rows, columns, depth. The formats in which a layer's passes multiply, forward and backward.
void check_formats(Trial *trial, const int *size) {
    int rows = size[0], columns = size[1], depth = size[2];
    size_t inputs = (size_t)rows * depth, weights = (size_t)columns * depth;
    float *weight = trial_normal(trial, weights, 1 / sqrtf((float)depth)),
          *bias = trial_normal(trial, columns, 1);
    float *packed = trial_blank(trial, trial->backend->op.packed_size(columns, depth));
    Operand *in = trial_normal_operands(trial, inputs, 1), *rounded = trial_blank_operands(trial, weights);
    TRY(trial, pack, PackArgs, packed, weight, columns, depth);
    TRY(trial, round_operands, RoundArgs, rounded, weight, weights);

    Operand *hidden = trial_blank_operands(trial, (size_t)rows * columns);
    TRY(trial, matmul, MatmulArgs, .out = hidden, .a = in, .b = packed, .b_layout = LAYOUT_PACKED,
        .rows = {rows}, .columns = columns, .depth = depth, .alpha = 1, .bias = bias,
        .activation = ACTIVATION_GELU, .a_format = FORMAT_OPERANDS, .out_format = FORMAT_OPERANDS);
    trial_observe_operands(trial, "hidden", hidden, (size_t)rows * columns);
    float *logits = trial_blank(trial, (size_t)rows * logit_stride(trial->backend, columns));
    TRY(trial, matmul, MatmulArgs, .out = logits, .a = in, .b = packed, .b_layout = LAYOUT_PACKED,
        .rows = {rows}, .columns = columns, .depth = depth, .alpha = 1, .bias = bias,
        .a_format = FORMAT_OPERANDS, .out_format = FORMAT_LOGITS);
    trial_observe_logits(trial, "logits", logits, rows, columns);

    TRY(trial, matmul, MatmulArgs, .out = weight, .a = logits, .a_layout = LAYOUT_TRANSPOSED, .b = in,
        .rows = {columns}, .columns = depth, .depth = rows, .alpha = 1, .beta = 1, .addend = weight,
        .a_format = FORMAT_LOGITS, .b_format = FORMAT_OPERANDS);
    trial_observe(trial, "d_weight", weight, weights);
    float *d_in = trial_blank(trial, inputs);
    TRY(trial, matmul, MatmulArgs, .out = d_in, .a = logits, .b = rounded, .rows = {rows}, .columns = depth,
        .depth = columns, .alpha = 1, .a_format = FORMAT_LOGITS, .b_format = FORMAT_OPERANDS);
    trial_observe(trial, "d_in", d_in, inputs);
    TRY(trial, add_rows, AddRowsArgs, .sum = bias, .x = logits, .rows = rows, .width = columns,
        .format = FORMAT_LOGITS);
    TRY(trial, add_rows, AddRowsArgs, .sum = bias, .x = hidden, .rows = rows, .width = columns,
        .format = FORMAT_OPERANDS);
    trial_observe(trial, "d_bias", bias, columns);
}

// matrices, rows, columns
void check_batched_matmul(Trial *trial, const int *size) {
    int count = size[0], rows = size[1], columns = size[2];
    size_t values = (size_t)count * rows * columns, squares = (size_t)count * rows * rows;
    float *x = trial_normal(trial, values, 1), *gram = trial_blank(trial, squares),
          *next = trial_blank(trial, values);
    TRY(trial, batched_matmul, BatchedMatmulArgs,
        {.out = gram,
         .a = x,
         .b = x,
         .b_layout = LAYOUT_TRANSPOSED,
         .rows = {rows},
         .columns = rows,
         .depth = columns,
         .alpha = 0.1F},
        count);
    trial_observe(trial, "gram", gram, squares);
    TRY(trial, batched_matmul, BatchedMatmulArgs,
        {.out = next,
         .a = gram,
         .b = x,
         .rows = {rows},
         .columns = columns,
         .depth = rows,
         .alpha = 1,
         .beta = 3,
         .addend = x},
        count);
    trial_observe(trial, "next", next, values);
}

// depth. Rows that are all alike, times themselves, give the largest sums that a narrow format can meet.
void check_extremes(Trial *trial, const int *size) {
    enum { ROWS = 7 };
    int depth = size[0];
    Floats values = {0};
    for (int k = 0; k < ROWS * depth; k++) {
        const float rows[ROWS] = {1, -1, k % 2 ? 1 : -1, k % 4 < 2, k % 32 < 2 ? 3 : 0, 0, 1e-12F};
        ARRAY_PUSH(&values, rows[k / depth]);
    }
    trial->failed |= values.failed;
    const float *both = trial_upload(trial, values.items, sizeof(float) * values.count);
    float *packed = trial_blank(trial, trial->backend->op.packed_size(ROWS, depth)),
          *out = trial_blank(trial, (size_t)ROWS * ROWS);
    TRY(trial, pack, PackArgs, packed, both, ROWS, depth);
    TRY(trial, matmul, MatmulArgs, out, both, packed, LAYOUT_PLAIN, LAYOUT_PACKED, {ROWS}, ROWS, depth, 1);
    trial_observe(trial, "out", out, (size_t)ROWS * ROWS);
    free(values.items);
}

// rows
void check_count_work(Trial *trial, const int *size) {
    Work *total = trial_upload(trial, &(Work){1, 2}, sizeof(Work));
    TRY(trial, count_work, CountWorkArgs, total, trial_rows(trial, size[0]), {1, (int64_t)1 << 33});
    trial_observe_exactly(trial, "total", total, sizeof *total);
}

// rows, width, rows of the table
void check_embed(Trial *trial, const int *size) {
    int rows = size[0], width = size[1];
    size_t table_size = (size_t)size[2] * width;
    float *table = trial_normal(trial, table_size, 1), *out = trial_blank(trial, (size_t)(rows + 3) * width);
    const int32_t *ids = trial_below(trial, rows, 0, size[2]);
    for (int add = 0; add < 2; add++) {
        TRY(trial, embed, EmbedArgs, out, table, add ? NULL : ids, trial_rows(trial, rows), width, add);
        trial_observe(trial, "out", out, (size_t)rows * width);
    }
    TRY(trial, embed_backward, EmbedBackwardArgs, table, trial_normal(trial, (size_t)rows * width, 1), ids,
        rows, width);
    trial_observe(trial, "d_table", table, table_size);
    const Operand *states = trial_normal_operands(trial, table_size, 1);
    TRY(trial, embed, EmbedArgs, .out = out, .table = states, .ids = ids, .rows = {rows}, .width = width,
        .format = FORMAT_OPERANDS);
    trial_observe_operands(trial, "picked", out, (size_t)rows * width);
}

// rows, width
void check_norm(Trial *trial, const int *size) {
    int rows = size[0], width = size[1];
    size_t count = (size_t)rows * width, room = count + 3 * (size_t)width;
    for (int form = 0; form < 4; form++) {
        bool with_addend = form & 1, centred = form & 2;
        float *x = trial_normal(trial, room, 3), *sum = with_addend ? x : trial_blank(trial, room);
        float *out = trial_blank(trial, room), *inverse_rms = trial_blank(trial, (size_t)rows + 3);
        const float *weight = trial_normal(trial, width, 1),
                    *addend = with_addend ? trial_normal(trial, room, 1) : NULL;
        TRY(trial, norm, NormArgs, out, sum, inverse_rms, x, addend, weight, trial_rows(trial, rows), width,
            0.01F, centred, centred ? trial_normal(trial, width, 1) : NULL);
        trial_observe(trial, "out", out, count);
        trial_observe(trial, "sum", sum, count);
        trial_observe(trial, "inverse_rms", inverse_rms, rows);
        float *d_sum = trial_normal(trial, count, 0.1F), *d_weight = trial_normal(trial, width, 1);
        TRY(trial, norm_backward, NormBackwardArgs, .d_sum = d_sum, .d_weight = d_weight,
            .d_out = with_addend ? d_sum : trial_normal(trial, count, 1), .sum = sum,
            .inverse_rms = inverse_rms, .weight = weight, .rows = rows, .width = width, .centred = centred,
            .afresh = with_addend);
        trial_observe(trial, "d_sum", d_sum, count);
        trial_observe(trial, "d_weight", d_weight, width);

        // As a pass with one stream runs it, before the blocks or after them.
        const float *shift = trial_normal(trial, width, 1);
        TRY(trial, norm, NormArgs, .out = out, .sum = centred ? NULL : x, .inverse_rms = inverse_rms, .x = x,
            .weight = weight, .rows = {rows}, .width = width, .epsilon = 0.01F, .centred = centred,
            .shift = with_addend ? shift : NULL, .unrounded = centred ? x : NULL,
            .out_format = FORMAT_OPERANDS);
        trial_observe_operands(trial, "rounded out", out, count);
        trial_observe(trial, "stream", x, count);
    }
}

// rows, width
void check_drop(Trial *trial, const int *size) {
    size_t count = (size_t)size[0] * size[1];
    float *x = trial_normal(trial, count, 1), *out = trial_blank(trial, count);
    TRY(trial, drop, DropArgs, out, x, size[0], size[1],
        {trial_below(trial, size[0], 0, INT32_MAX), 3, 0.2F});
    trial_observe(trial, "out", out, count);
    for (int again = 0; again < 2; again++) {
        TRY(trial, drop, DropArgs, .out = out, .x = again ? out : x, .rows = size[0], .width = size[1],
            .dropout = {trial_below(trial, size[0], 0, INT32_MAX), 3, 0.2F},
            .x_format = again ? FORMAT_OPERANDS : FORMAT_FLOATS, .out_format = FORMAT_OPERANDS);
        trial_observe_operands(trial, "rounded out", out, count);
    }
}

// rows, key heads, head width. Every choice of bias, rotary positions and cache.
void check_qkv(Trial *trial, const int *size) {
    enum { POSITIONS = 9, BIASED = 1, TURNED = 2, CACHED = 4, ONLY_CACHED = 8 };
    int rows = size[0], width = 4 * size[1] * size[2], slots = rows + 5;
    size_t cache_size = (size_t)slots * 2 * size[1] * size[2];
    Ints places = {0};
    for (int row = 0; row < rows; row++) ARRAY_PUSH(&places, slots - 2 - row);
    trial->failed |= places.failed;
    QkvArgs args = {
        .query_heads = 2 * size[1], .key_value_heads = size[1], .head_width = size[2], .cache_slots = slots};
    args.rows = trial_rows(trial, rows);
    args.positions = trial_below(trial, rows, 0, POSITIONS);
    args.slots = trial_ints(trial, places.items, places.count);
    free(places.items);
    for (int form = 1; form < ONLY_CACHED + CACHED; form++) {
        args.x = trial_normal_operands(trial, (size_t)(rows + 3) * width, 1);
        args.bias = form & BIASED ? trial_normal(trial, width, 1) : NULL;
        args.angles = form & TURNED ? trial_normal(trial, (size_t)POSITIONS * size[2], 1) : NULL;
        args.cache = form >= CACHED ? trial_normal_operands(trial, cache_size, 1) : NULL;
        args.inverse = form == TURNED;
        args.pairs_only_cached = form & ONLY_CACHED;
        if (!trial->failed) trial->backend->op.finish_qkv(trial->backend, &args);
        trial_observe_operands(trial, "x", args.x,
                               args.pairs_only_cached ? (size_t)width / 2 : (size_t)rows * width);
        if (args.cache) trial_observe_operands(trial, "cache", args.cache, cache_size);
    }
}

// rows, width, deviation of the inputs
void check_gate(Trial *trial, const int *size) {
    int rows = size[0], width = size[1];
    size_t count = (size_t)rows * width, room = count + 3 * (size_t)width;
    for (int form = 0; form < 2 * ACTIVATIONS; form++) {
        int activation = form / 2;
        float *gate_up = trial_normal(trial, 2 * room, (float)size[2]), *out = trial_blank(trial, room);
        TRY(trial, gate, GateArgs, out, gate_up, trial_rows(trial, rows), width, activation, form % 2);
        trial_observe(trial, "out", out, count);
        TRY(trial, gate_backward, GateBackwardArgs, gate_up, trial_normal(trial, count, 1), rows, width,
            activation, form % 2);
        trial_observe(trial, "d_gate_up", gate_up, 2 * count);
    }
    for (int plain = 0; plain < 2; plain++) {
        Operand *gate_up = trial_normal_operands(trial, 2 * count, 1),
                *out = trial_blank_operands(trial, count);
        TRY(trial, gate, GateArgs, .out = out, .gate_up = gate_up, .rows = {rows}, .width = width,
            .activation = ACTIVATION_SILU, .plain = plain, .format = FORMAT_OPERANDS);
        trial_observe_operands(trial, "rounded out", out, count);
        TRY(trial, gate_backward, GateBackwardArgs, .gate_up = gate_up, .d_out = out, .rows = rows,
            .width = width, .activation = ACTIVATION_SILU, .plain = plain, .format = FORMAT_OPERANDS);
        trial_observe_operands(trial, "rounded d_gate_up", gate_up, 2 * count);
    }
}

// rows (at most 64), vocabulary, deviation of the logits
void check_softmax(Trial *trial, const int *size) {
    int rows = size[0], vocabulary = size[1];
    int32_t starts[65] = {0}, chosen[64] = {0};
    for (int r = 0; r < rows; r++) {
        starts[r + 1] = starts[r] + (r + 2) % 4;
        chosen[r] = r % 3 == 1 ? NO_TARGET : random_below(&trial->random, vocabulary);
    }
    float *logits = trial_normal_logits(trial, rows, vocabulary, (float)size[2]),
          *picked = trial_blank(trial, starts[rows]);
    const int32_t *targets = trial_ints(trial, chosen, rows),
                  *tokens = trial_below(trial, starts[rows], 0, vocabulary);
    TRY(trial, log_softmax_pick, LogSoftmaxPickArgs, picked, logits,
        trial_ints(trial, starts, (size_t)rows + 1), tokens, rows, vocabulary);
    trial_observe(trial, "picked", picked, starts[rows]);
    for (int form = 0; form < 4; form++) {
        int with_gradient = form % 2;
        if (form == 2) logits = trial_normal_logits(trial, rows, vocabulary, (float)size[2]);
        float *losses = trial_blank(trial, rows);
        TRY(trial, cross_entropy, CrossEntropyArgs, losses, logits, targets, rows, vocabulary,
            0.25F * (float)with_gradient, form < 2 ? 0 : 0.1F);
        trial_observe(trial, "losses", losses, rows);
        trial_observe_logits(trial, with_gradient ? "d_logits" : "logits", logits, rows, vocabulary);
    }
}

// floats of a tensor, tensors (at most 3). Several lie out of order, with room between them.
void check_optimiser(Trial *trial, const int *size) {
    size_t count = (size_t)size[0], number = (size_t)size[1], all = number * (count + 5);
    const int64_t offsets[] = {(int64_t)(all - count), 1, (int64_t)count + 4};
    Tensors tensors = {0}, dense = {0};
    if (number > 1) tensors = (Tensors){trial_upload(trial, offsets, sizeof offsets), dense.count = size[1]};
    float *gradient = trial_normal(trial, all, 1), *squares = trial_blank(trial, number);
    TRY(trial, sum_squares, SumSquaresArgs, squares, gradient, count, tensors);
    trial_observe(trial, "sum_squares", squares, number);
    float *update = trial_blank(trial, number * count), *mean = trial_normal(trial, all, 1);
    TRY(trial, momentum, MomentumArgs, .update = update, .velocity = mean, .gradient = gradient,
        .count = count, .beta = 0.9F, .gradient_scale = 0.5F, .tensors = tensors);
    trial_observe(trial, "velocity", mean, all);
    TRY(trial, normalize, NormalizeArgs, .x = update, .sum_squares = squares, .count = count, .epsilon = 0.1F,
        .tensors = dense);
    trial_observe(trial, "normalized update", update, number * count);
    float *weight = trial_normal(trial, all, 1), *variance = trial_positive(trial, all);
    TRY(trial, blend, BlendArgs, .y = weight, .x = update, .count = count, .keep = 0.9F, .add = -3,
        .tensors = tensors);
    trial_observe(trial, "blended", weight, all);
    for (int lamb = 0; lamb < 2; lamb++) {
        TRY(trial, adamw, AdamwArgs, .weight = weight, .mean = mean, .variance = variance,
            .gradient = gradient, .count = count, .rate = 0.3F, .beta1 = 0.8F, .beta2 = 0.9F,
            .epsilon = 0.01F, .decay = 0.2F, .gradient_scale = 0.7F, .mean_correction = 1.5F,
            .variance_correction = 2.5F, .update = lamb ? gradient : NULL, .tensors = tensors);
        trial_observe(trial, "weight", weight, all);
        trial_observe(trial, "mean", mean, all);
        trial_observe(trial, "variance", variance, all);
    }
    TRY(trial, trust_step, TrustStepArgs, .weight = weight, .update = gradient,
        .sum_squares = trial_positive(trial, 2 * number), .count = count, .rate = 0.4F, .tensors = tensors);
    trial_observe(trial, "weight after LAMB", weight, all);
}

typedef struct {
    Backend *backend;
    float *total, *one, *next;
    const float *countdown; // holds the integers 0, 0, 1, 2 and so on
    int32_t *live;
} Countdown;

// While *live is not 0, adds one to the total and takes one from *live.
static void count_down(void *user, Rows bound) {
    const Countdown *count = user;
    Rows rows = {1, NULL};
    RUN(count->backend, embed, EmbedArgs, count->next, count->one, count->live, rows, 1);
    RUN(count->backend, blend, BlendArgs, count->total, count->next, 1, 1, 1);
    RUN(count->backend, embed, EmbedArgs, count->next, count->countdown, count->live, rows, 1);
    RUN(count->backend, embed, EmbedArgs, (float *)count->live, count->next,
        (const int32_t *)count->countdown, rows, 1);
}

// steps until the count reaches 0 (below 64; the loop allows 11), rows of a group (a GPU replays a small
// step)
void check_loop(Trial *trial, const int *size) {
    int32_t countdown[64] = {0};
    float one[64] = {0};
    for (int i = 1; i < 64; i++) {
        countdown[i] = i - 1;
        one[i] = 1;
    }
    Countdown count = {.backend = trial->backend, .total = trial_normal(trial, 1, 1)};
    count.one = trial_upload(trial, one, sizeof one);
    count.next = trial_blank(trial, 1);
    count.countdown = trial_upload(trial, countdown, sizeof countdown);
    count.live = trial_ints(trial, size, 1);
    TRY(trial, loop, LoopArgs, .step = count_down, .user = &count, .live_rows = count.live,
        .live_groups = count.live, .width = size[1], .tokens = 1, .most = 11);
    trial_observe(trial, "steps taken", count.total, 1);
    trial_observe_exactly(trial, "live", count.live, sizeof(int32_t));
}
