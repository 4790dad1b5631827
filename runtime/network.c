#include "runtime/network.h"

#include "base/numbers.h"

#include <stdarg.h>

enum { LEAST_POSITION_LIMIT = 1024, GREATEST_POSITION_LIMIT = 8192 };

void namer_enter(Namer *namer, const char *prefix_format, ...) {
    va_list arguments;
    va_start(arguments, prefix_format);
    vsnprintf(namer->prefix, sizeof namer->prefix, prefix_format, arguments);
    va_end(arguments);
}

Norm namer_norm(const Namer *namer, const char *name, int width, bool centred) {
    Parameters *parameters = namer->parameters;
    Norm norm = {parameters_add(parameters, (Shape){0, width}, ROLE_GAIN, "%s%s.weight", namer->prefix, name),
                 NO_TENSOR, namer->epsilon};
    if (!centred) return norm;
    norm.bias = parameters_add(parameters, (Shape){0, width}, ROLE_BIAS, "%s%s.bias", namer->prefix, name);
    // The names that came from TensorFlow.
    parameters_alias(parameters, norm.gain, "%s%s.gamma", namer->prefix, name);
    parameters_alias(parameters, norm.bias, "%s%s.beta", namer->prefix, name);
    return norm;
}

Linear namer_fused(const Namer *namer, int inputs, Role role, const Part *parts) {
    Parameters *parameters = namer->parameters;
    Linear linear = {.offset = parameters->floats, .inputs = inputs};
    for (const Part *part = parts; part->name; part++) {
        parameters_add(parameters, (Shape){part->outputs, inputs}, role, "%s%s.weight", namer->prefix,
                       part->name);
        if (part->scale > 0) parameters_scale_last(parameters, part->scale);
        linear.outputs += part->outputs;
    }
    if (namer->biased) linear.bias = parameters->floats;
    for (const Part *part = parts; namer->biased && part->name; part++)
        parameters_add(parameters, (Shape){0, part->outputs}, ROLE_BIAS, "%s%s.bias", namer->prefix,
                       part->name);
    return linear;
}

bool network_init(Network *network, const NetworkConfig *config, Error *error) {
    static void (*const lay_out[])(Network *) = {llama_lay_out, bert_lay_out, bert_lay_out, t5_lay_out,
                                                 aeneas_lay_out};
    Layer *layers = calloc((size_t)config->layers + config->decoder_layers, sizeof *layers);
    *network = (Network){.config = *config, .body = {config->layers, layers}};
    if (!layers) return FAIL_MEMORY(error);
    network->decoder = (Stack){config->decoder_layers, layers + config->layers};
    lay_out[config->family](network);
    network->position_limit =
        network->body.position_table
            ? config->positions
            : min_int(max_int(config->positions, LEAST_POSITION_LIMIT), GREATEST_POSITION_LIMIT);
    return !(network->parameters.list.failed || network->parameters.aliases.failed) || FAIL_MEMORY(error);
}

static size_t angle_count(const Network *network) {
    return network->body.rotary ? (size_t)network->position_limit * network->config.heads.width : 0;
}

static void plan_storage(Arena *arena, void *job) {
    Network *network = job;
    network->weights = arena_floats(arena, 1, network->parameters.floats);
    network->angles = arena_floats(arena, 1, angle_count(network));
    network->body.buckets = arena_ints(arena, 2 * (size_t)network->config.bucket_reach + 1);
    network->decoder.buckets = arena_ints(arena, 2 * (size_t)network->config.bucket_reach + 1);
    network->work = arena_take(arena, 1, sizeof(Work));
}

// Half of a side's buckets are single distances, and the rest grow geometrically up to the reach. A causal
// stack has only one side. In fp32, as Transformers computes it, since some distances fall on a border.
static int32_t bucket_of(const NetworkConfig *config, bool causal, int distance) {
    int side = causal ? config->buckets : config->buckets / 2, exact = side / 2;
    int first = !causal && distance > 0 ? side : 0, size = causal ? max_int(-distance, 0) : abs(distance);
    if (size < exact) return first + size;
    float share = logf((float)size / (float)exact) / (float)log((double)config->bucket_reach / exact);
    return first + min_int(exact + (int)(share * (float)(side - exact)), side - 1);
}

static bool upload_buckets(const Network *network, const Stack *stack) {
    if (!stack->bias_table) return true;
    Ints buckets = {0};
    for (int distance = -network->config.bucket_reach; distance <= network->config.bucket_reach; distance++)
        ARRAY_PUSH(&buckets, bucket_of(&network->config, stack->causal, distance));
    upload_ints(network->backend, stack->buckets, buckets.items, buckets.count);
    free(buckets.items);
    return !buckets.failed;
}

bool network_place(Network *network, Backend *backend, Error *error) {
    network->backend = network->storage.backend = network->packed_storage.backend = backend;
    if (!arena_place(&network->storage, plan_storage, network, error)) return false;
    backend->op.zero(backend, network->work, sizeof(Work));
    float *values = malloc(sizeof(float) * (angle_count(network) + 1));
    if (!values) return FAIL_MEMORY(error);
    for (int j = 0, width = network->config.heads.width; network->body.rotary && j < width / 2; j++) {
        // In fp32, as Transformers computes them, so that long sequences agree too.
        float frequency = 1 / powf(network->config.rotary_base, (float)(2 * j) / (float)width);
        if (network->config.rotary_stretch[j] > 0) frequency /= network->config.rotary_stretch[j];
        float gain = network->config.rotary_gain > 0 ? network->config.rotary_gain : 1;
        for (int position = 0; position < network->position_limit; position++) {
            values[position * width + j] = gain * cosf((float)position * frequency);
            values[position * width + width / 2 + j] = gain * sinf((float)position * frequency);
        }
    }
    backend->op.upload(backend, network->angles, values, sizeof(float) * angle_count(network));
    free(values);
    return ((upload_buckets(network, &network->body) && upload_buckets(network, &network->decoder)) ||
            FAIL_MEMORY(error)) &&
           backend->op.finish(backend, error);
}

bool network_initialise(Network *network, uint64_t seed, Error *error) {
    const Parameters *parameters = &network->parameters;
    Floats values = {0};
    for (size_t p = 0; p < parameters->list.count; p++) {
        size_t count = shape_count(parameters->list.items[p].shape);
        if (!ARRAY_RESERVE(&values, count)) break;
        parameter_initialise(parameters, p, values.items, seed);
        network->backend->op.upload(network->backend, network->weights + parameters->list.items[p].offset,
                                    values.items, sizeof(float) * count);
    }
    free(values.items);
    return (!values.failed || FAIL_MEMORY(error)) && network->backend->op.finish(network->backend, error);
}

enum { LAYER_LINEARS = 7, HEAD_LINEARS = 3 };

// All linear layers in turn, some of them absent; then NULL.
static Linear *linear_at(Network *network, int index) {
    int in_layers = (network->body.depth + network->decoder.depth) * LAYER_LINEARS;
    if (index < in_layers) {
        Layer *layer = &network->body.layers[index / LAYER_LINEARS];
        return (Linear *[]){&layer->qkv,       &layer->mix, &layer->cross_query, &layer->cross_pairs,
                            &layer->cross_mix, &layer->up,  &layer->down}[index % LAYER_LINEARS];
    }
    if (index - in_layers >= HEAD_KINDS * HEAD_LINEARS) return NULL;
    Head *head = &network->heads[(index - in_layers) / HEAD_LINEARS];
    return (Linear *[]){&head->dense, &head->project, &head->output}[(index - in_layers) % HEAD_LINEARS];
}

// A tied output layer is also read as the embedding table.
static bool packs_in_place(const Network *network, const Linear *linear) {
    return linear->offset != 0 && linear_floats(linear) <= INT_MAX / 2 &&
           network->backend->op.packed_size(linear->outputs, linear->inputs) <= linear_floats(linear);
}

typedef struct {
    Network *network;
    float *copy;
} Packing;

static void plan_packed(Arena *arena, void *job) {
    Network *network = job;
    Linear *linear;
    for (int i = 0; (linear = linear_at(network, i)); i++)
        linear->packed =
            packs_in_place(network, linear)
                ? network->weights + linear->offset
                : arena_floats(arena, 1, network->backend->op.packed_size(linear->outputs, linear->inputs));
}

static void plan_copy(Arena *arena, void *job) {
    Packing *packing = job;
    size_t largest = 0;
    const Linear *linear;
    for (int i = 0; (linear = linear_at(packing->network, i)); i++)
        if (packs_in_place(packing->network, linear) && linear_floats(linear) > largest)
            largest = linear_floats(linear);
    packing->copy = arena_floats(arena, 1, largest);
}

bool network_pack(Network *network, Error *error) {
    if (network->packed_storage.base) return true;
    Backend *backend = network->backend;
    Arena scratch = {.backend = backend};
    Packing packing = {.network = network};
    bool ok = arena_place(&scratch, plan_copy, &packing, error) &&
              arena_place(&network->packed_storage, plan_packed, network, error);
    const Linear *linear;
    for (int i = 0; ok && (linear = linear_at(network, i)); i++) {
        const float *plain = network->weights + linear->offset;
        if (!linear->outputs) continue;
        if (linear->packed == plain) {
            RUN(backend, embed, EmbedArgs, packing.copy, plain, NULL, {1}, (int)linear_floats(linear));
            plain = packing.copy;
        }
        RUN(backend, pack, PackArgs, (float *)linear->packed, plain, linear->outputs, linear->inputs);
    }
    ok = ok && backend->op.finish(backend, error);
    arena_free(&scratch);
    return ok;
}

bool network_work(const Network *network, Work *work, Error *error) {
    network->backend->op.download(network->backend, work, network->work, sizeof *work);
    return network->backend->op.finish(network->backend, error);
}

void network_free(Network *network) {
    arena_free(&network->storage);
    arena_free(&network->packed_storage);
    parameters_free(&network->parameters);
    free(network->body.layers);
    *network = (Network){0};
}
