#include "runtime/parts.h"

// The weight as the products of this flow read it.
static Matrix weight_of(Flow flow, const Linear *linear) {
    const Network *network = flow.network;
    return network->rounded_weights && flow.weights == network->weights
               ? as_operands(operands_at(network->backend, network->rounded_weights, linear->offset))
               : as_floats(flow.weights + linear->offset);
}

void linear_forward(Flow flow, const Linear *linear, Matrix in, Matrix out, Epilogue epilogue) {
    Matrix weight = linear->packed ? as_operands(linear->packed) : weight_of(flow, linear);
    RUN(flow.network->backend, matmul, MatmulArgs, .out = out.values, .a = in.values, .b = weight.values,
        .b_layout = linear->packed ? LAYOUT_PACKED : LAYOUT_TRANSPOSED, .rows = flow.rows,
        .columns = linear->outputs, .depth = linear->inputs,
        .alpha = epilogue.scale != 0 ? epilogue.scale : 1, .beta = 1,
        .addend = epilogue.accumulates ? out.values : NULL,
        .bias = epilogue.leaves_bias ? NULL : linear_bias(flow, linear), .activation = epilogue.activation,
        .a_format = in.format, .b_format = weight.format, .out_format = out.format);
}

void add_rows(Flow flow, float *sum, Matrix matrix, int width) {
    RUN(flow.network->backend, add_rows, AddRowsArgs, .sum = sum, .x = matrix.values, .rows = flow.rows.count,
        .width = width, .format = matrix.format);
}

void linear_backward(Flow flow, const Linear *linear, Matrix in, Matrix d_out, Matrix d_in,
                     const float *addend, float scale) {
    Backend *backend = flow.network->backend;
    float *d_weight = flow.gradients + linear->offset;
    Matrix weight = weight_of(flow, linear);
    RUN(backend, matmul, MatmulArgs, .out = d_weight, .a = d_out.values, .a_layout = LAYOUT_TRANSPOSED,
        .b = in.values, .rows = {.count = linear->outputs}, .columns = linear->inputs,
        .depth = flow.rows.count, .alpha = scale, .beta = 1, .addend = d_weight, .a_format = d_out.format,
        .b_format = in.format);
    if (linear->bias) add_rows(flow, flow.gradients + linear->bias, d_out, linear->outputs);
    RUN(backend, matmul, MatmulArgs, .out = d_in.values, .a = d_out.values, .b = weight.values,
        .rows = flow.rows, .columns = linear->inputs, .depth = linear->outputs, .alpha = scale, .beta = 1,
        .addend = addend, .a_format = d_out.format, .b_format = weight.format, .out_format = d_in.format);
}

Matrix matrix_plan(const Network *network, Arena *arena, size_t rows, int width, Format format) {
    const Backend *backend = network->backend;
    return (Matrix){arena_take(arena, rows * format_stride(backend, format, width),
                               format == FORMAT_OPERANDS ? operand_bytes(backend) : sizeof(float)),
                    format};
}

NormActivations norm_plan(const Network *network, Arena *arena, size_t rows, Format format) {
    NormActivations norm = {.stream = arena_floats(arena, rows, network->config.width)};
    norm.normed = matrix_plan(network, arena, rows, network->config.width, format);
    norm.inverse_rms = arena_floats(arena, rows, 1);
    return norm;
}

NormArgs norm_args(Flow flow, const Norm *norm, const float *stream, const NormActivations *activations) {
    return (NormArgs){.out = activations->normed.values,
                      .sum = activations->stream,
                      .inverse_rms = activations->inverse_rms,
                      .x = stream,
                      .weight = flow.weights + norm->gain,
                      .rows = flow.rows,
                      .width = flow.network->config.width,
                      .epsilon = norm->epsilon,
                      .centred = norm->bias,
                      .bias = norm->bias ? flow.weights + norm->bias : NULL,
                      .out_format = activations->normed.format};
}

void norm_forward(Flow flow, const Norm *norm, const NormActivations *activations) {
    NormArgs args = norm_args(flow, norm, activations->stream, activations);
    args.sum = NULL;
    flow.network->backend->op.norm(flow.network->backend, &args);
}

void norm_backward(Flow flow, const Norm *norm, const NormActivations *activations, const float *d_normed,
                   float *d_stream, bool afresh) {
    int width = flow.network->config.width;
    if (norm->bias) add_rows(flow, flow.gradients + norm->bias, as_floats(d_normed), width);
    RUN(flow.network->backend, norm_backward, NormBackwardArgs, .d_sum = d_stream,
        .d_weight = flow.gradients + norm->gain, .d_out = d_normed, .sum = activations->stream,
        .inverse_rms = activations->inverse_rms, .weight = flow.weights + norm->gain, .rows = flow.rows.count,
        .width = width, .centred = norm->bias, .afresh = afresh);
}

Matrix drop(Flow flow, Dropout dropout, Matrix in, Matrix out, int width) {
    Backend *backend = flow.network->backend;
    if (dropout.seeds && dropout.rate != 0)
        RUN(backend, drop, DropArgs, .out = out.values, .x = in.values, .rows = flow.rows.count,
            .width = width, .dropout = dropout, .x_format = in.format, .out_format = out.format);
    else if (is_bf16(backend, out.format) && !is_bf16(backend, in.format))
        RUN(backend, round_operands, RoundArgs, out.values, in.values, (size_t)flow.rows.count * width);
    else
        return in;
    return out;
}

void pick_rows(Flow flow, Matrix out, Matrix in, const int32_t *picks, int width) {
    RUN(flow.network->backend, embed, EmbedArgs, .out = out.values, .table = in.values, .ids = picks,
        .rows = flow.rows, .width = width, .format = in.format);
}
