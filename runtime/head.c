#include "runtime/head.h"

// Past those of any stack.
enum { AT_NORM = 1 << 16, AT_PROJECTED, AT_TABLE };

void head_plan(const Network *network, const Head *head, Arena *arena, HeadActivations *activations, int rows,
               Format states) {
    int width = network->config.width;
    if (!head->output.outputs) return;
    activations->picked = matrix_plan(network, arena, rows, width, states);
    if (!head->dense.outputs) return;
    activations->dense = arena_floats(arena, rows, width);
    activations->norm = norm_plan(network, arena, rows, states);
    activations->projected = matrix_plan(network, arena, rows, width, states);
    if (head->project.outputs)
        activations->table = arena_floats(arena, 2 * (size_t)head->output.outputs, width);
}

static Dropout dropout_at(const Network *network, const Head *head, const int32_t *seeds, uint32_t site) {
    return (Dropout){head->drops ? seeds : NULL, site, network->config.dropout};
}

static bool drops_table(const Network *network, const Head *head, const HeadPass *pass) {
    return head->project.outputs && pass->table_seeds && network->config.dropout > 0;
}

// The output layer is tied, and so lies at offset 0 of whatever stands for the weights.
static Flow table_flow(Flow flow, const Head *head, const HeadActivations *activations) {
    return (Flow){flow.network, activations->table,
                  activations->table + (size_t)head->output.outputs * head->output.inputs, flow.rows};
}

static void drop_table(const Network *network, const Head *head, const HeadPass *pass, const float *in,
                       float *out) {
    drop((Flow){network, .rows = {head->output.outputs}},
         dropout_at(network, head, pass->table_seeds, AT_TABLE), as_floats(in), as_floats(out),
         head->output.inputs);
}

// What the output layer reads, and later its gradient.
static Matrix last_input(const Head *head, const HeadActivations *activations) {
    return head->project.outputs ? activations->projected
           : head->dense.outputs ? activations->norm.normed
                                 : activations->picked;
}

void head_forward(const Network *network, const Head *head, const HeadActivations *activations,
                  const HeadPass *pass, Matrix states) {
    Flow flow = {network, network->weights, NULL, pass->rows};
    int width = network->config.width;
    if (pass->picks) {
        pick_rows(flow, activations->picked, states, pass->picks, width);
        states = activations->picked;
    }
    if (head->dense.outputs) {
        linear_forward(flow, &head->dense, states, as_floats(activations->dense), (Epilogue){0});
        RUN(network->backend, gate, GateArgs, activations->norm.stream, activations->dense, pass->rows, width,
            head->activation, true);
        norm_forward(flow, &head->norm, &activations->norm);
        states = drop(flow, dropout_at(network, head, pass->seeds, AT_NORM), activations->norm.normed,
                      activations->norm.normed, width);
    }
    if (head->project.outputs) {
        linear_forward(flow, &head->project, states, activations->projected, (Epilogue){0});
        states = drop(flow, dropout_at(network, head, pass->seeds, AT_PROJECTED), activations->projected,
                      activations->projected, width);
    }
    if (drops_table(network, head, pass)) {
        drop_table(network, head, pass, network->weights, activations->table);
        flow = table_flow(flow, head, activations);
    }
    linear_forward(flow, &head->output, states, as_logits(pass->logits), (Epilogue){.scale = head->scale});
    count_work(flow, 0,
               linear_floats(&head->dense) + linear_floats(&head->project) + linear_floats(&head->output));
}

// Each buffer is replaced by its gradient once the layer that read it has used it.
void head_backward(const Network *network, const Head *head, const HeadActivations *activations,
                   const HeadPass *pass, float *d_states, float *gradients) {
    Backend *backend = network->backend;
    Flow flow = {network, network->weights, gradients, pass->rows};
    int width = network->config.width;
    Matrix in = last_input(head, activations), normed = activations->norm.normed;
    if (drops_table(network, head, pass)) {
        Flow apart = table_flow(flow, head, activations);
        size_t count = (size_t)head->output.outputs * width;
        backend->op.zero(backend, apart.gradients, sizeof(float) * count);
        linear_backward(apart, &head->output, in, as_logits(pass->logits), in, NULL, head->scale);
        drop_table(network, head, pass, apart.gradients, apart.gradients);
        RUN(backend, blend, BlendArgs, gradients, apart.gradients, count, 1, 1);
    } else {
        linear_backward(flow, &head->output, in, as_logits(pass->logits), in, NULL, head->scale);
    }
    if (head->project.outputs) {
        drop(flow, dropout_at(network, head, pass->seeds, AT_PROJECTED), in, in, width);
        linear_backward(flow, &head->project, normed, in, normed, NULL, 1);
    }
    if (head->dense.outputs) {
        float *d_activated = activations->projected.values; // free by now, or never used
        drop(flow, dropout_at(network, head, pass->seeds, AT_NORM), normed, normed, width);
        norm_backward(flow, &head->norm, &activations->norm, normed.values, d_activated, true);
        RUN(backend, gate_backward, GateBackwardArgs, activations->dense, d_activated, pass->rows.count,
            width, head->activation, true);
        linear_backward(flow, &head->dense, activations->picked, as_floats(activations->dense),
                        activations->picked, NULL, 1);
    }
    RUN(backend, embed_backward, EmbedBackwardArgs, d_states, activations->picked.values, pass->picks,
        pass->rows.count, width);
}
