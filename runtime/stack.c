#include "runtime/stack.h"

static int mixed_width(const NetworkConfig *config) {
    return config->heads.query * config->heads.width;
}

static int pairs_width(const NetworkConfig *config) {
    return 2 * config->heads.key_value * config->heads.width;
}

static Operand *plan_operands(const Network *network, Arena *arena, size_t rows, int width) {
    return matrix_plan(network, arena, rows, width, FORMAT_OPERANDS).values;
}

static NormActivations plan_block_norm(const Network *network, const Stack *stack, Arena *arena, size_t rows,
                                       bool training) {
    NormActivations norm = norm_plan(network, arena, rows, FORMAT_OPERANDS);
    if (stack->normed_residual && network->backend->bf16_operands)
        norm.unrounded = training ? arena_floats(arena, rows, network->config.width) : norm.stream;
    return norm;
}

static AttentionActivations plan_attention(const Network *network, Arena *arena, size_t rows, int inputs,
                                           NormActivations norm) {
    AttentionActivations attention = {.norm = norm, .qkv = plan_operands(network, arena, rows, inputs)};
    attention.mixed = plan_operands(network, arena, rows, mixed_width(&network->config));
    attention.log_sums = arena_floats(arena, rows, network->config.heads.query);
    return attention;
}

static LayerActivations plan_layer(const Network *network, const Stack *stack, Arena *arena, size_t rows,
                                   size_t source_rows, bool training) {
    const NetworkConfig *config = &network->config;
    LayerActivations layer = {.own = plan_attention(network, arena, rows, qkv_width(config->heads),
                                                    plan_block_norm(network, stack, arena, rows, training))};
    if (stack->layers->cross_norm.gain) {
        layer.cross = training ? plan_attention(network, arena, rows, mixed_width(config),
                                                plan_block_norm(network, stack, arena, rows, true))
                               : layer.own;
        layer.cross.pairs = plan_operands(network, arena, source_rows, pairs_width(config));
    }
    layer.feed_norm = training ? plan_block_norm(network, stack, arena, rows, true) : layer.own.norm;
    layer.gate_up =
        training || config->gated ? plan_operands(network, arena, rows, stack->layers->up.outputs) : NULL;
    return layer;
}

void stack_plan(const Network *network, const Stack *stack, Arena *arena, StackActivations *activations,
                int rows, int source_rows, Keeping keeping) {
    const NetworkConfig *config = &network->config;
    activations->keeping = keeping;
    for (int i = 0; i < stack->depth; i++) {
        LayerActivations *layer = &activations->layers[i];
        *layer = i == 0 || keeping == KEEP_ALL ? plan_layer(network, stack, arena, rows, source_rows, keeping)
                                               : layer[-1];
        if (i > 0 && keeping == KEEP_INPUTS)
            layer->own.norm.stream = arena_floats(arena, rows, config->width);
    }
    // A head's backward pass puts gradients in the place of its inputs, so those are floats.
    activations->final_norm =
        keeping ? norm_plan(network, arena, rows, FORMAT_FLOATS) : activations->layers[0].own.norm;
    activations->final_norm.unrounded = NULL;
    if (stack->input_norm.gain) {
        activations->input_norm =
            (NormActivations){.stream = arena_floats(arena, rows, config->width),
                              .normed = as_floats(activations->layers[0].own.norm.stream)};
        activations->input_norm.inverse_rms = arena_floats(arena, rows, 1);
    }
    activations->hidden = plan_operands(network, arena, rows, config->hidden);
    activations->branch = arena_floats(arena, rows, config->width);
    if (keeping == KEEP_NOTHING && network_fills_masks(network))
        activations->picked_stream = arena_floats(arena, rows, config->width);
    if (keeping == KEEP_NOTHING) return;
    activations->d_stream = arena_floats(arena, rows, config->width);
    activations->d_dropped = plan_operands(network, arena, rows, config->width);
    activations->d_mixed = plan_operands(network, arena, rows, mixed_width(config));
    activations->d_qkv = plan_operands(network, arena, rows, qkv_width(config->heads));
    activations->d_pairs = plan_operands(network, arena, source_rows, pairs_width(config));
    activations->d_bias = arena_floats(arena, rows, (size_t)config->buckets * config->heads.query);
    activations->attention_scratch = arena_floats(arena, rows, config->heads.query);
}

Cache stack_plan_cache(const Network *network, const Stack *stack, Arena *arena, int slots) {
    return (Cache){plan_operands(network, arena, (size_t)stack->depth * slots, pairs_width(&network->config)),
                   slots};
}

static Cache layer_cache(const Network *network, Cache cache, size_t layer) {
    if (!cache.entries) return cache;
    return (Cache){
        operands_at(network->backend, cache.entries, layer * cache.slots * pairs_width(&network->config)),
        cache.slots};
}

// One pass, at one layer.
typedef struct {
    Flow flow;
    const NetworkConfig *config;
    const Stack *stack;
    const StackActivations *all;
    const Pass *pass;
    int index;
    float *stream; // the residual
    // What the next norm has yet to add to it: a branch, or only its bias. Both are optional.
    const float *branch, *branch_bias;
} Walk;

typedef enum { AT_ENDS, AT_OWN_WEIGHTS, AT_OWN, AT_CROSS_WEIGHTS, AT_CROSS, AT_HIDDEN, AT_FEED, SITES } Site;

// The ends are before the first layer, and after the last as if before one more.
static Dropout dropout_at(const Walk *walk, Site site) {
    const int32_t *seeds =
        walk->stack->drops_alike && site != AT_ENDS ? walk->pass->sequence_seeds : walk->pass->seeds;
    float rate = site == AT_OWN_WEIGHTS || site == AT_CROSS_WEIGHTS ? walk->config->attention_dropout
                                                                    : walk->config->dropout;
    bool on = seeds && (site != AT_HIDDEN || walk->stack->drops_hidden) &&
              (site != AT_ENDS || !walk->index || walk->stack->drops_output);
    int place = walk->index + (walk->stack == &walk->flow.network->decoder ? MAX_LAYERS + 1 : 0);
    return on ? (Dropout){seeds, (uint32_t)(place * SITES + site), rate} : (Dropout){0};
}

static void drop_in_place(const Walk *walk, Site site, Matrix values) {
    drop(walk->flow, dropout_at(walk, site), values, values,
         site == AT_HIDDEN ? walk->config->hidden : walk->config->width);
}

// With no backward pass and no dropout, each block's last product adds straight to the one stream.
static bool adds_in_place(const Walk *walk) {
    return walk->all->keeping == KEEP_NOTHING && !walk->pass->seeds;
}

static void normalise(Walk *walk, const Norm *norm, const NormActivations *kept) {
    NormArgs args = norm_args(walk->flow, norm, walk->stream, kept);
    bool final = norm == &walk->stack->final_norm, normed_residual = walk->stack->normed_residual;
    args.addend = walk->branch;
    args.shift = walk->branch_bias;
    if (adds_in_place(walk)) {
        args.sum = args.shift && !final && !normed_residual ? walk->stream : NULL;
        args.unrounded = normed_residual && !final ? walk->stream : NULL;
    } else {
        args.unrounded = kept->unrounded;
        walk->stream = !normed_residual  ? kept->stream
                       : kept->unrounded ? kept->unrounded
                                         : kept->normed.values;
    }
    walk->flow.network->backend->op.norm(walk->flow.network->backend, &args);
    walk->branch = walk->branch_bias = NULL;
}

// A block's last product.
static void close_block(Walk *walk, const Linear *linear, const Operand *in, Site site) {
    if (adds_in_place(walk)) {
        linear_forward(walk->flow, linear, as_operands(in), as_floats(walk->stream),
                       (Epilogue){.accumulates = true, .leaves_bias = true});
        walk->branch_bias = linear_bias(walk->flow, linear);
        return;
    }
    walk->branch = walk->all->branch;
    linear_forward(walk->flow, linear, as_operands(in), as_floats(walk->branch), (Epilogue){0});
    drop_in_place(walk, site, as_floats(walk->branch));
}

static QkvArgs qkv_args(const Walk *walk, Operand *qkv) {
    Heads heads = walk->config->heads;
    return (QkvArgs){.x = qkv,
                     .rows = walk->flow.rows,
                     .query_heads = heads.query,
                     .key_value_heads = heads.key_value,
                     .head_width = heads.width,
                     .angles = walk->stack->rotary ? walk->flow.network->angles : NULL,
                     .positions = walk->pass->positions};
}

// To queries, keys and values, and those two into the cache.
static void project(const Walk *walk, const Linear *linear, Matrix in, QkvArgs args, Cache cache) {
    const Network *network = walk->flow.network;
    args.bias = linear_bias(walk->flow, linear);
    args.cache = layer_cache(network, cache, walk->index).entries;
    args.cache_slots = cache.slots;
    args.slots = walk->pass->slots;
    linear_forward(walk->flow, linear, in, as_operands(args.x),
                   (Epilogue){.leaves_bias = args.angles || args.cache});
    if (args.angles || args.cache) network->backend->op.finish_qkv(network->backend, &args);
}

static AttentionArgs attention_args(const Walk *walk, bool cross) {
    const Pass *pass = walk->pass;
    const LayerActivations *layer = &walk->all->layers[walk->index];
    const AttentionActivations *own = cross ? &layer->cross : &layer->own;
    AttentionArgs args = {.out = own->mixed,
                          .log_sums = own->log_sums,
                          .qkv = own->qkv,
                          .starts = pass->starts,
                          .sequences = pass->sequences,
                          .rows = pass->rows.count,
                          .longest = pass->longest,
                          .heads = walk->config->heads,
                          .causal = walk->stack->causal && !cross,
                          .dropout = dropout_at(walk, cross ? AT_CROSS_WEIGHTS : AT_OWN_WEIGHTS)};
    args.heads.window = cross ? 0 : walk->stack->layers[walk->index].window;
    if (cross && pass->source)
        args.source =
            (Source){own->pairs, pass->source->starts, pass->source->rows.count, pass->source->longest};
    if (!cross && walk->stack->bias_table)
        args.bias = (PositionBias){walk->flow.weights + walk->stack->bias_table, walk->stack->buckets,
                                   walk->config->bucket_reach, walk->config->buckets};
    return args;
}

static bool is_last(const Walk *walk) {
    return walk->index + 1 == walk->stack->depth;
}

// The walk goes on with only the picked rows. Returns where their mixed values are.
static const Operand *keep_picked(Walk *walk) {
    const AttentionActivations *own = &walk->all->layers[walk->index].own;
    walk->flow.rows = walk->pass->picked;
    pick_rows(walk->flow, as_floats(walk->all->picked_stream), as_floats(walk->stream), walk->pass->picks,
              walk->config->width);
    pick_rows(walk->flow, as_operands(own->qkv), as_operands(own->mixed), walk->pass->picks,
              mixed_width(walk->config));
    walk->stream = walk->all->picked_stream;
    return own->qkv;
}

// From the queries to the end of their block.
static void attend(Walk *walk, bool cross) {
    const Network *network = walk->flow.network;
    const Layer *weights = &walk->stack->layers[walk->index];
    AttentionArgs args = attention_args(walk, cross);
    Sight own_sight = weights->cross_norm.gain ? SEES_ANCESTORS : SEES_ALL;
    if (walk->pass->lineage)
        RUN(network->backend, cached_attention, CachedAttentionArgs, .out = args.out, .qkv = args.qkv,
            .cache = layer_cache(network, walk->pass->cache, walk->index), .lineage = *walk->pass->lineage,
            .heads = args.heads, .sight = cross ? SEES_CONTEXT : own_sight, .bias = args.bias,
            .rows = walk->pass->rows.count);
    else
        network->backend->op.attention(network->backend, &args);
    const Operand *mixed = walk->pass->picks && is_last(walk) ? keep_picked(walk) : args.out;
    close_block(walk, cross ? &weights->cross_mix : &weights->mix, mixed, cross ? AT_CROSS : AT_OWN);
}

static Flow source_flow(const Walk *walk) {
    Flow flow = walk->flow;
    flow.rows = walk->pass->source->rows;
    return flow;
}

// Runs a layer up to its gate. Returns false if only its keys and values were wanted.
static bool layer_begin(Walk *walk) {
    const Pass *pass = walk->pass;
    const Layer *weights = &walk->stack->layers[walk->index];
    const LayerActivations *layer = &walk->all->layers[walk->index];
    normalise(walk, &weights->attention_norm, &layer->own.norm);
    if (walk->stack->normed_residual && walk->index == 0) {
        drop_in_place(walk, AT_ENDS, layer->own.norm.normed);
        if (layer->own.norm.unrounded) drop_in_place(walk, AT_ENDS, as_floats(walk->stream));
    }
    bool ends_here = pass->cache_only && is_last(walk);
    QkvArgs qkv = qkv_args(walk, layer->own.qkv);
    qkv.pairs_only_cached = pass->lineage || ends_here;
    project(walk, &weights->qkv, layer->own.norm.normed, qkv, pass->cache);
    if (ends_here) return false;
    attend(walk, false);
    if (weights->cross_norm.gain) {
        normalise(walk, &weights->cross_norm, &layer->cross.norm);
        linear_forward(walk->flow, &weights->cross_query, layer->cross.norm.normed,
                       as_operands(layer->cross.qkv), (Epilogue){0});
        if (pass->source)
            linear_forward(source_flow(walk), &weights->cross_pairs,
                           pass->source_activations->final_norm.normed, as_operands(layer->cross.pairs),
                           (Epilogue){0});
        attend(walk, true);
    }
    normalise(walk, &weights->feed_norm, &layer->feed_norm);
    linear_forward(walk->flow, &weights->up, layer->feed_norm.normed,
                   as_operands(layer->gate_up ? layer->gate_up : walk->all->hidden),
                   (Epilogue){.activation = layer->gate_up ? ACTIVATION_NONE : walk->config->activation});
    return true;
}

// The backward pass does this again: it is cheap, and its result is large.
static void open_gate(const Walk *walk) {
    const Operand *gate_up = walk->all->layers[walk->index].gate_up;
    if (gate_up)
        RUN(walk->flow.network->backend, gate, GateArgs, .out = walk->all->hidden, .gate_up = gate_up,
            .rows = walk->flow.rows, .width = walk->config->hidden, .activation = walk->config->activation,
            .plain = !walk->config->gated, .format = FORMAT_OPERANDS);
    drop_in_place(walk, AT_HIDDEN, as_operands(walk->all->hidden));
}

static void add_embedding(const Walk *walk, float *out, size_t table, const int32_t *ids) {
    RUN(walk->flow.network->backend, embed, EmbedArgs, .out = out, .table = walk->flow.weights + table,
        .ids = ids, .rows = walk->flow.rows, .width = walk->config->width, .add = true);
}

static void embed(Walk *walk) {
    const Stack *stack = walk->stack;
    walk->stream = walk->all->layers[0].own.norm.stream;
    float *out = stack->input_norm.gain ? walk->all->input_norm.stream : walk->stream;
    pick_rows(walk->flow, as_floats(out), as_floats(walk->flow.weights), walk->pass->tokens,
              walk->config->width);
    if (stack->type_table) add_embedding(walk, out, stack->type_table, NULL);
    if (stack->position_table) add_embedding(walk, out, stack->position_table, walk->pass->positions);
    if (stack->input_norm.gain) norm_forward(walk->flow, &stack->input_norm, &walk->all->input_norm);
    if (!stack->normed_residual) drop_in_place(walk, AT_ENDS, as_floats(walk->stream));
}

static void count_pass(const Walk *walk) {
    const Pass *pass = walk->pass;
    const Layer *layer = walk->stack->layers;
    size_t rest = linear_floats(&layer->mix) + linear_floats(&layer->cross_query) +
                  linear_floats(&layer->cross_mix) + linear_floats(&layer->up) + linear_floats(&layer->down);
    count_work(walk->flow, 1,
               walk->stack->depth * (linear_floats(&layer->qkv) + rest) -
                   (pass->cache_only || pass->picks ? rest : 0));
    if (pass->picks) count_work((Flow){walk->flow.network, .rows = pass->picked}, 0, rest);
    if (pass->source)
        count_work(source_flow(walk), 0, walk->stack->depth * linear_floats(&layer->cross_pairs));
}

static Walk walk_of(const Network *network, const Stack *stack, const StackActivations *activations,
                    const Pass *pass) {
    return (Walk){.flow = {.network = network, .weights = network->weights, .rows = pass->rows},
                  .config = &network->config,
                  .stack = stack,
                  .all = activations,
                  .pass = pass};
}

void stack_forward(const Network *network, const Stack *stack, const StackActivations *activations,
                   const Pass *pass) {
    Walk walk = walk_of(network, stack, activations, pass);
    count_pass(&walk);
    for (embed(&walk); walk.index < stack->depth; walk.index++) {
        if (!layer_begin(&walk)) return;
        open_gate(&walk);
        close_block(&walk, &stack->layers[walk.index].down, activations->hidden, AT_FEED);
    }
    normalise(&walk, &stack->final_norm, &activations->final_norm);
    drop_in_place(&walk, AT_ENDS, activations->final_norm.normed);
}

void stack_cache_source(const Network *network, const StackActivations *encoder, const Pass *pass,
                        Cache cache) {
    const Stack *decoder = &network->decoder;
    Walk walk = walk_of(network, decoder, encoder, pass);
    QkvArgs pairs = qkv_args(&walk, encoder->layers[0].own.qkv);
    pairs.query_heads = 0;
    pairs.pairs_only_cached = true;
    count_work(walk.flow, 0, decoder->depth * linear_floats(&decoder->layers->cross_pairs));
    for (; walk.index < decoder->depth; walk.index++)
        project(&walk, &decoder->layers[walk.index].cross_pairs, encoder->final_norm.normed, pairs, cache);
}

// Each block's backward pass turns d_stream, the gradient of what it leaves, into that of what it found.

static Matrix branch_gradient(const Walk *walk, Site site) {
    return drop(walk->flow, dropout_at(walk, site), as_floats(walk->all->d_stream),
                as_operands(walk->all->d_dropped), walk->config->width);
}

// Through a block's first layer and its norm.
static void leave_block(const Walk *walk, const Linear *first, const Operand *d_first, const Norm *norm,
                        const NormActivations *kept) {
    const StackActivations *all = walk->all;
    bool normed_residual = walk->stack->normed_residual;
    // A residual that left the norm has its gradient joined to the branch's, in its own place.
    float *d_normed = normed_residual ? all->d_stream : all->branch;
    linear_backward(walk->flow, first, kept->normed, as_operands(d_first), as_floats(d_normed),
                    normed_residual ? d_normed : NULL, 1);
    if (normed_residual && norm == &walk->stack->layers[0].attention_norm)
        drop_in_place(walk, AT_ENDS, as_floats(d_normed));
    norm_backward(walk->flow, norm, kept, d_normed, all->d_stream, normed_residual);
}

static void feed_backward(const Walk *walk) {
    const Layer *weights = &walk->stack->layers[walk->index];
    const LayerActivations *layer = &walk->all->layers[walk->index];
    Matrix hidden = as_operands(walk->all->hidden); // and then its gradient
    open_gate(walk);
    linear_backward(walk->flow, &weights->down, hidden, branch_gradient(walk, AT_FEED), hidden, NULL, 1);
    drop_in_place(walk, AT_HIDDEN, hidden);
    RUN(walk->flow.network->backend, gate_backward, GateBackwardArgs, .gate_up = layer->gate_up,
        .d_out = hidden.values, .rows = walk->flow.rows.count, .width = walk->config->hidden,
        .activation = walk->config->activation, .plain = !walk->config->gated, .format = FORMAT_OPERANDS);
    leave_block(walk, &weights->up, layer->gate_up, &weights->feed_norm, &layer->feed_norm);
}

static void attend_backward(const Walk *walk, bool cross) {
    const StackActivations *all = walk->all, *source = walk->pass->source_activations;
    const Layer *weights = &walk->stack->layers[walk->index];
    const LayerActivations *layer = &all->layers[walk->index];
    Backend *backend = walk->flow.network->backend;
    AttentionArgs args = attention_args(walk, cross);
    linear_backward(walk->flow, cross ? &weights->cross_mix : &weights->mix, as_operands(args.out),
                    branch_gradient(walk, cross ? AT_CROSS : AT_OWN), as_operands(all->d_mixed), NULL, 1);
    RUN(backend, attention_backward, AttentionBackwardArgs, .forward = args, .d_qkv = all->d_qkv,
        .d_out = all->d_mixed, .scratch = all->attention_scratch, .d_pairs = all->d_pairs,
        .d_bias = all->d_bias);
    if (cross) {
        linear_backward(source_flow(walk), &weights->cross_pairs, source->final_norm.normed,
                        as_operands(all->d_pairs), as_floats(source->branch), source->branch, 1);
        leave_block(walk, &weights->cross_query, all->d_qkv, &weights->cross_norm, &layer->cross.norm);
        return;
    }
    QkvArgs back = qkv_args(walk, all->d_qkv);
    back.inverse = true;
    if (back.angles) backend->op.finish_qkv(backend, &back);
    leave_block(walk, &weights->qkv, all->d_qkv, &weights->attention_norm, &layer->own.norm);
}

static void embed_backward(const Walk *walk) {
    const Stack *stack = walk->stack;
    Flow flow = walk->flow;
    Backend *backend = flow.network->backend;
    int width = walk->config->width;
    float *d_out = walk->all->d_stream;
    if (!stack->normed_residual) drop_in_place(walk, AT_ENDS, as_floats(d_out));
    if (stack->input_norm.gain) {
        norm_backward(flow, &stack->input_norm, &walk->all->input_norm, d_out, walk->all->branch, true);
        d_out = walk->all->branch;
    }
    if (stack->type_table) add_rows(flow, flow.gradients + stack->type_table, as_floats(d_out), width);
    if (stack->position_table)
        RUN(backend, embed_backward, EmbedBackwardArgs, flow.gradients + stack->position_table, d_out,
            walk->pass->positions, flow.rows.count, width);
    RUN(backend, embed_backward, EmbedBackwardArgs, flow.gradients, d_out, walk->pass->tokens,
        flow.rows.count, width);
}

void stack_backward(const Network *network, const Stack *stack, const StackActivations *activations,
                    const Pass *pass, float *gradients, Settling settling) {
    Walk walk = walk_of(network, stack, activations, pass);
    walk.flow.gradients = gradients;
    walk.index = stack->depth;
    int biases = network->config.buckets * network->config.heads.query;
    if (stack->bias_table)
        network->backend->op.zero(network->backend, activations->d_bias,
                                  sizeof(float) * pass->rows.count * biases);
    drop_in_place(&walk, AT_ENDS, as_floats(activations->branch));
    norm_backward(walk.flow, &stack->final_norm, &activations->final_norm, activations->branch,
                  activations->d_stream, true);
    while (walk.index > 0) {
        const Layer *weights = &stack->layers[--walk.index];
        if (activations->keeping == KEEP_INPUTS && walk.index + 1 < stack->depth) {
            walk.stream = activations->layers[walk.index].own.norm.stream;
            layer_begin(&walk);
        }
        feed_backward(&walk);
        if (weights->cross_norm.gain) attend_backward(&walk, true);
        attend_backward(&walk, false);
        if (settling.call) settling.call(settling.user, weights->attention_norm.gain);
    }
    if (stack->bias_table)
        add_rows(walk.flow, gradients + stack->bias_table, as_floats(activations->d_bias), biases);
    embed_backward(&walk);
}
