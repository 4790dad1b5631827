#include "runtime/stack.h"

static size_t mixed_width(const NetworkConfig *config) {
    return (size_t)config->heads.query * config->heads.width;
}

static size_t pairs_width(const NetworkConfig *config) {
    return 2 * (size_t)config->heads.key_value * config->heads.width;
}

static AttentionActivations plan_attention(const NetworkConfig *config, Arena *arena, size_t rows,
                                           size_t inputs) {
    AttentionActivations attention = {.norm = norm_plan(arena, rows, config->width)};
    attention.qkv = arena_floats(arena, rows, inputs);
    attention.mixed = arena_floats(arena, rows, mixed_width(config));
    attention.log_sums = arena_floats(arena, rows, config->heads.query);
    return attention;
}

static LayerActivations plan_layer(const NetworkConfig *config, const Layer *weights, Arena *arena,
                                   size_t rows, size_t source_rows, bool training) {
    LayerActivations layer = {.own = plan_attention(config, arena, rows, qkv_width(config->heads))};
    if (weights->cross_norm.gain) {
        layer.cross = training ? plan_attention(config, arena, rows, mixed_width(config)) : layer.own;
        layer.cross.pairs = arena_floats(arena, source_rows, pairs_width(config));
    }
    layer.feed_norm = training ? norm_plan(arena, rows, config->width) : layer.own.norm;
    layer.gate_up = training || config->gated ? arena_floats(arena, rows, weights->up.outputs) : NULL;
    return layer;
}

void stack_plan(const Network *network, const Stack *stack, Arena *arena, StackActivations *activations,
                int rows, int source_rows, Keeping keeping) {
    const NetworkConfig *config = &network->config;
    activations->keeping = keeping;
    for (int i = 0; i < stack->depth; i++) {
        LayerActivations *layer = &activations->layers[i];
        *layer = i == 0 || keeping == KEEP_ALL
                     ? plan_layer(config, stack->layers, arena, rows, source_rows, keeping)
                     : layer[-1];
        if (i > 0 && keeping == KEEP_INPUTS)
            layer->own.norm.stream = arena_floats(arena, rows, config->width);
    }
    activations->final_norm =
        keeping ? norm_plan(arena, rows, config->width) : activations->layers[0].own.norm;
    if (stack->input_norm.gain) {
        activations->input_norm = norm_plan(arena, rows, config->width);
        activations->input_norm.normed = activations->layers[0].own.norm.stream;
    }
    activations->hidden = arena_floats(arena, rows, config->hidden);
    activations->branch = arena_floats(arena, rows, config->width);
    if (keeping == KEEP_NOTHING && network_fills_masks(network))
        activations->picked_stream = arena_floats(arena, rows, config->width);
    if (keeping == KEEP_NOTHING) return;
    activations->d_stream = arena_floats(arena, rows, config->width);
    activations->d_dropped = arena_floats(arena, rows, config->width);
    activations->d_mixed = arena_floats(arena, rows, mixed_width(config));
    activations->d_qkv = arena_floats(arena, rows, qkv_width(config->heads));
    activations->d_pairs = arena_floats(arena, source_rows, pairs_width(config));
    activations->d_bias = arena_floats(arena, rows, (size_t)config->buckets * config->heads.query);
    activations->attention_scratch = arena_floats(arena, rows, config->heads.query);
}

size_t stack_slot_floats(const Network *network, const Stack *stack) {
    return stack->depth * pairs_width(&network->config);
}

static Cache layer_cache(const Network *network, Cache cache, int layer) {
    return (Cache){cache.entries + pairs_width(&network->config) * cache.slots * layer, cache.slots};
}

// One pass, at one layer.
typedef struct {
    Flow flow;
    const NetworkConfig *config;
    const Stack *stack;
    const StackActivations *all;
    const Pass *pass;
    int index;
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

static void drop_in_place(const Walk *walk, Site site, float *values) {
    drop(walk->flow, dropout_at(walk, site), values, values,
         site == AT_HIDDEN ? walk->config->hidden : walk->config->width);
}

static const float *residual_of(const Walk *walk, const NormActivations *norm) {
    return walk->stack->normed_residual ? norm->normed : norm->stream;
}

static void rotate(const Walk *walk, float *qkv, bool inverse) {
    Heads heads = walk->config->heads;
    if (walk->stack->rotary)
        RUN(walk->flow.network->backend, rotary, RotaryArgs, .x = qkv, .positions = walk->pass->positions,
            .angles = walk->flow.network->angles, .rows = walk->flow.rows, .stride = qkv_width(heads),
            .heads = heads.query + heads.key_value, .head_width = heads.width, .inverse = inverse);
}

static AttentionArgs attention_args(const Walk *walk, bool cross) {
    const Pass *pass = walk->pass;
    const LayerActivations *layer = &walk->all->layers[walk->index];
    const AttentionActivations *own = cross ? &layer->cross : &layer->own;
    AttentionArgs args = {own->mixed,
                          own->log_sums,
                          own->qkv,
                          pass->starts,
                          pass->sequences,
                          pass->rows.count,
                          pass->longest,
                          walk->config->heads,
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
static const float *keep_picked(Walk *walk) {
    const AttentionActivations *own = &walk->all->layers[walk->index].own;
    Backend *backend = walk->flow.network->backend;
    walk->flow.rows = walk->pass->picked;
    RUN(backend, embed, EmbedArgs, walk->all->picked_stream, residual_of(walk, &own->norm), walk->pass->picks,
        walk->flow.rows, walk->config->width);
    RUN(backend, embed, EmbedArgs, own->qkv, own->mixed, walk->pass->picks, walk->flow.rows,
        (int)mixed_width(walk->config));
    return own->qkv;
}

// From the queries to the branch.
static void attend(Walk *walk, bool cross) {
    const Network *network = walk->flow.network;
    const Layer *weights = &walk->stack->layers[walk->index];
    AttentionArgs args = attention_args(walk, cross);
    if (walk->pass->lineage)
        RUN(network->backend, cached_attention, CachedAttentionArgs, args.out, args.qkv,
            layer_cache(network, walk->pass->cache, walk->index), *walk->pass->lineage, args.heads,
            cross                      ? SEES_CONTEXT
            : weights->cross_norm.gain ? SEES_ANCESTORS
                                       : SEES_ALL,
            args.bias, .rows = walk->pass->rows.count);
    else
        network->backend->op.attention(network->backend, &args);
    const float *mixed = walk->pass->picks && is_last(walk) ? keep_picked(walk) : args.out;
    linear_forward(walk->flow, cross ? &weights->cross_mix : &weights->mix, mixed, walk->all->branch, 1,
                   ACTIVATION_NONE);
    drop_in_place(walk, cross ? AT_CROSS : AT_OWN, walk->all->branch);
}

static Flow source_flow(const Walk *walk) {
    Flow flow = walk->flow;
    flow.rows = walk->pass->source->rows;
    return flow;
}

// Runs a layer up to its gate. Returns false if only its keys and values were wanted.
static bool layer_begin(Walk *walk, const float *stream, const float *branch) {
    const Pass *pass = walk->pass;
    const Layer *weights = &walk->stack->layers[walk->index];
    const LayerActivations *layer = &walk->all->layers[walk->index];
    Flow flow = walk->flow;
    norm_forward(flow, &weights->attention_norm, stream, branch, &layer->own.norm);
    if (walk->stack->normed_residual && walk->index == 0)
        drop_in_place(walk, AT_ENDS, layer->own.norm.normed);
    linear_forward(flow, &weights->qkv, layer->own.norm.normed, layer->own.qkv, 1, ACTIVATION_NONE);
    rotate(walk, layer->own.qkv, false);
    if (pass->cache.entries)
        RUN(flow.network->backend, cache_store, CacheStoreArgs,
            layer_cache(flow.network, pass->cache, walk->index), layer->own.qkv, pass->slots, flow.rows,
            walk->config->heads);
    if (pass->cache_only && is_last(walk)) return false;
    attend(walk, false);
    flow = walk->flow;
    const NormActivations *last = &layer->own.norm;
    if (weights->cross_norm.gain) {
        norm_forward(flow, &weights->cross_norm, residual_of(walk, last), walk->all->branch,
                     &layer->cross.norm);
        last = &layer->cross.norm;
        linear_forward(flow, &weights->cross_query, last->normed, layer->cross.qkv, 1, ACTIVATION_NONE);
        if (pass->source)
            linear_forward(source_flow(walk), &weights->cross_pairs,
                           pass->source_activations->final_norm.normed, layer->cross.pairs, 1,
                           ACTIVATION_NONE);
        attend(walk, true);
    }
    norm_forward(flow, &weights->feed_norm,
                 pass->picks && is_last(walk) ? walk->all->picked_stream : residual_of(walk, last),
                 walk->all->branch, &layer->feed_norm);
    linear_forward(flow, &weights->up, layer->feed_norm.normed,
                   layer->gate_up ? layer->gate_up : walk->all->hidden, 1,
                   layer->gate_up ? ACTIVATION_NONE : walk->config->activation);
    return true;
}

// The backward pass does this again: it is cheap, and its result is large.
static void open_gate(const Walk *walk) {
    const float *gate_up = walk->all->layers[walk->index].gate_up;
    if (gate_up)
        RUN(walk->flow.network->backend, gate, GateArgs, walk->all->hidden, gate_up, walk->flow.rows,
            walk->config->hidden, walk->config->activation, !walk->config->gated);
    drop_in_place(walk, AT_HIDDEN, walk->all->hidden);
}

static const float *embed(const Walk *walk) {
    const Stack *stack = walk->stack;
    Flow flow = walk->flow;
    Backend *backend = flow.network->backend;
    int width = walk->config->width;
    float *stream = walk->all->layers[0].own.norm.stream,
          *out = stack->input_norm.gain ? walk->all->input_norm.stream : stream;
    RUN(backend, embed, EmbedArgs, out, flow.weights, walk->pass->tokens, flow.rows, width);
    if (stack->type_table)
        RUN(backend, embed, EmbedArgs, out, flow.weights + stack->type_table, NULL, flow.rows, width, true);
    if (stack->position_table)
        RUN(backend, embed, EmbedArgs, out, flow.weights + stack->position_table, walk->pass->positions,
            flow.rows, width, true);
    if (stack->input_norm.gain) norm_forward(flow, &stack->input_norm, out, NULL, &walk->all->input_norm);
    if (!stack->normed_residual) drop_in_place(walk, AT_ENDS, stream);
    return stream;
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

void stack_forward(const Network *network, const Stack *stack, const StackActivations *activations,
                   const Pass *pass) {
    Walk walk = {
        {network, network->weights, NULL, pass->rows}, &network->config, stack, activations, pass, 0};
    count_pass(&walk);
    const float *stream = embed(&walk);
    for (; walk.index < stack->depth; walk.index++) {
        if (!layer_begin(&walk, stream, walk.index ? activations->branch : NULL)) return;
        open_gate(&walk);
        linear_forward(walk.flow, &stack->layers[walk.index].down, activations->hidden, activations->branch,
                       1, ACTIVATION_NONE);
        drop_in_place(&walk, AT_FEED, activations->branch);
        stream = residual_of(&walk, &activations->layers[walk.index].feed_norm);
    }
    norm_forward(walk.flow, &stack->final_norm, stream, activations->branch, &activations->final_norm);
    drop_in_place(&walk, AT_ENDS, activations->final_norm.normed);
}

void stack_cache_source(const Network *network, const StackActivations *encoder, const Pass *pass,
                        Cache cache) {
    Heads heads = {0, network->config.heads.key_value, network->config.heads.width};
    float *pairs = encoder->layers[0].own.qkv;
    count_work((Flow){network, .rows = pass->rows}, 0,
               network->decoder.depth * linear_floats(&network->decoder.layers->cross_pairs));
    for (int i = 0; i < network->decoder.depth; i++) {
        linear_forward((Flow){network, network->weights, NULL, pass->rows},
                       &network->decoder.layers[i].cross_pairs, encoder->final_norm.normed, pairs, 1,
                       ACTIVATION_NONE);
        RUN(network->backend, cache_store, CacheStoreArgs, layer_cache(network, cache, i), pairs, pass->slots,
            pass->rows, heads);
    }
}

// Each block's backward pass turns d_stream, the gradient of what it leaves, into that of what it found.

static const float *branch_gradient(const Walk *walk, Site site) {
    return drop(walk->flow, dropout_at(walk, site), walk->all->d_stream, walk->all->d_dropped,
                walk->config->width);
}

// Through a block's first layer and its norm.
static void leave_block(const Walk *walk, const Linear *first, const float *d_first, const Norm *norm,
                        const NormActivations *kept) {
    const StackActivations *all = walk->all;
    bool normed_residual = walk->stack->normed_residual;
    linear_backward(walk->flow, first, kept->normed, d_first, all->branch,
                    normed_residual ? all->d_stream : NULL, 1);
    if (normed_residual && norm == &walk->stack->layers[0].attention_norm)
        drop_in_place(walk, AT_ENDS, all->branch);
    norm_backward(walk->flow, norm, kept, all->branch, all->d_stream, normed_residual);
}

static void feed_backward(const Walk *walk) {
    const Layer *weights = &walk->stack->layers[walk->index];
    const LayerActivations *layer = &walk->all->layers[walk->index];
    float *hidden = walk->all->hidden; // and then its gradient
    open_gate(walk);
    linear_backward(walk->flow, &weights->down, hidden, branch_gradient(walk, AT_FEED), hidden, NULL, 1);
    drop_in_place(walk, AT_HIDDEN, hidden);
    RUN(walk->flow.network->backend, gate_backward, GateBackwardArgs, layer->gate_up, hidden,
        walk->flow.rows.count, walk->config->hidden, walk->config->activation, !walk->config->gated);
    leave_block(walk, &weights->up, layer->gate_up, &weights->feed_norm, &layer->feed_norm);
}

static void attend_backward(const Walk *walk, bool cross) {
    const StackActivations *all = walk->all, *source = walk->pass->source_activations;
    const Layer *weights = &walk->stack->layers[walk->index];
    const LayerActivations *layer = &all->layers[walk->index];
    AttentionArgs args = attention_args(walk, cross);
    linear_backward(walk->flow, cross ? &weights->cross_mix : &weights->mix, args.out,
                    branch_gradient(walk, cross ? AT_CROSS : AT_OWN), all->d_mixed, NULL, 1);
    RUN(walk->flow.network->backend, attention_backward, AttentionBackwardArgs, args, all->d_qkv,
        all->d_mixed, all->attention_scratch, all->d_pairs, all->d_bias);
    if (cross) {
        linear_backward(source_flow(walk), &weights->cross_pairs, source->final_norm.normed, all->d_pairs,
                        source->branch, source->branch, 1);
        leave_block(walk, &weights->cross_query, all->d_qkv, &weights->cross_norm, &layer->cross.norm);
    } else {
        rotate(walk, all->d_qkv, true);
        leave_block(walk, &weights->qkv, all->d_qkv, &weights->attention_norm, &layer->own.norm);
    }
}

static void embed_backward(const Walk *walk) {
    const Stack *stack = walk->stack;
    Flow flow = walk->flow;
    Backend *backend = flow.network->backend;
    int width = walk->config->width;
    float *d_out = walk->all->d_stream;
    if (!stack->normed_residual) drop_in_place(walk, AT_ENDS, d_out);
    if (stack->input_norm.gain) {
        norm_backward(flow, &stack->input_norm, &walk->all->input_norm, d_out, walk->all->branch, true);
        d_out = walk->all->branch;
    }
    if (stack->type_table) add_rows(flow, flow.gradients + stack->type_table, d_out, width);
    if (stack->position_table)
        RUN(backend, embed_backward, EmbedBackwardArgs, flow.gradients + stack->position_table, d_out,
            walk->pass->positions, flow.rows.count, width);
    RUN(backend, embed_backward, EmbedBackwardArgs, flow.gradients, d_out, walk->pass->tokens,
        flow.rows.count, width);
}

void stack_backward(const Network *network, const Stack *stack, const StackActivations *activations,
                    const Pass *pass, float *gradients, Settling settling) {
    Walk walk = {{network, network->weights, gradients, pass->rows},
                 &network->config,
                 stack,
                 activations,
                 pass,
                 stack->depth};
    int biases = network->config.buckets * network->config.heads.query;
    if (stack->bias_table)
        network->backend->op.zero(network->backend, activations->d_bias,
                                  sizeof(float) * pass->rows.count * biases);
    drop_in_place(&walk, AT_ENDS, activations->branch);
    norm_backward(walk.flow, &stack->final_norm, &activations->final_norm, activations->branch,
                  activations->d_stream, true);
    while (walk.index > 0) {
        const Layer *weights = &stack->layers[--walk.index];
        if (activations->keeping == KEEP_INPUTS && walk.index + 1 < stack->depth)
            layer_begin(&walk, activations->layers[walk.index].own.norm.stream, NULL);
        feed_backward(&walk);
        if (weights->cross_norm.gain) attend_backward(&walk, true);
        attend_backward(&walk, false);
        if (settling.call) settling.call(settling.user, weights->attention_norm.gain);
    }
    if (stack->bias_table) add_rows(walk.flow, gradients + stack->bias_table, activations->d_bias, biases);
    embed_backward(&walk);
}
