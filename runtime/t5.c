// T5, original and v1.1: an encoder and a decoder with RMS norms and no biases. Attention is not scaled, and
// each stack's first layer holds the bias by distance for all of them.
#include "runtime/network.h"

static void lay_out_stack(Network *network, Stack *stack, const char *name) {
    const NetworkConfig *config = &network->config;
    int width = config->width, inner = config->heads.query * config->heads.width, hidden = config->hidden;
    float unscaled = 1 / sqrtf((float)config->heads.width);
    Namer namer = {&network->parameters, .epsilon = config->epsilon};
    stack->drops_hidden = stack->drops_output = true;
    parameters_alias(namer.parameters, 0, "%s.embed_tokens.weight", name);
    stack->bias_table =
        parameters_add(namer.parameters, (Shape){config->buckets, config->heads.query}, ROLE_DISTANCES,
                       "%s.block.0.layer.0.SelfAttention.relative_attention_bias.weight", name);
    int side = stack->causal ? config->buckets : config->buckets / 2;
    parameters_scale_last(namer.parameters, (float)side);
    for (int i = 0; i < stack->depth; i++) {
        Layer *layer = &stack->layers[i];
        namer_enter(&namer, "%s.block.%d.layer.0.", name, i);
        layer->attention_norm = namer_norm(&namer, "layer_norm", width, false);
        layer->qkv = namer_fused(&namer, width, ROLE_PROJECTION,
                                 (Part[]){{"SelfAttention.q", inner, unscaled},
                                          {"SelfAttention.k", inner},
                                          {"SelfAttention.v", inner},
                                          {0}});
        layer->mix = namer_linear(&namer, "SelfAttention.o", width, inner, ROLE_RESIDUAL_PROJECTION);
        if (stack->causal) {
            namer_enter(&namer, "%s.block.%d.layer.1.", name, i);
            layer->cross_norm = namer_norm(&namer, "layer_norm", width, false);
            layer->cross_query = namer_fused(&namer, width, ROLE_PROJECTION,
                                             (Part[]){{"EncDecAttention.q", inner, unscaled}, {0}});
            layer->cross_pairs =
                namer_fused(&namer, width, ROLE_PROJECTION,
                            (Part[]){{"EncDecAttention.k", inner}, {"EncDecAttention.v", inner}, {0}});
            layer->cross_mix =
                namer_linear(&namer, "EncDecAttention.o", width, inner, ROLE_RESIDUAL_PROJECTION);
        }
        namer_enter(&namer, "%s.block.%d.layer.%d.", name, i, stack->causal ? 2 : 1);
        layer->feed_norm = namer_norm(&namer, "layer_norm", width, false);
        layer->up = namer_fused(
            &namer, width, ROLE_PROJECTION,
            config->gated ? (Part[]){{"DenseReluDense.wi_0", hidden}, {"DenseReluDense.wi_1", hidden}, {0}}
                          : (Part[]){{"DenseReluDense.wi", hidden}, {0}});
        layer->down = namer_linear(&namer, "DenseReluDense.wo", width, hidden, ROLE_RESIDUAL_PROJECTION);
    }
    namer_enter(&namer, "%s.", name);
    stack->final_norm = namer_norm(&namer, "final_layer_norm", width, false);
}

void t5_lay_out(Network *network) {
    // Early conversions hold a bias for the attention to the encoder, which was never added.
    static const char *const ignored[] = {
        "decoder.block.0.layer.1.EncDecAttention.relative_attention_bias.weight", NULL};
    NetworkConfig *config = &network->config;
    config->heads.scale = 1;
    network->decoder.causal = true;
    network->parameters.ignored = ignored;

    Namer namer = {&network->parameters};
    float root = sqrtf((float)config->width);
    Linear table =
        namer_fused(&namer, config->width, ROLE_EMBEDDING,
                    (Part[]){{"shared", config->vocabulary, config->scales_output ? root / 2 : 1}, {0}});
    lay_out_stack(network, &network->body, "encoder");
    lay_out_stack(network, &network->decoder, "decoder");
    if (config->tied) parameters_alias(&network->parameters, table.offset, "lm_head.weight");
    // Transformers 4 ties only a layer that it also scales.
    if (config->tied && !network->parameters.aliases.failed)
        network->parameters.aliases.items[network->parameters.aliases.count - 1].saved =
            !config->scales_output;
    network->heads[HEAD_TOKENS] =
        (Head){.output = config->tied ? table
                                      : namer_linear(&namer, "lm_head", config->vocabulary, config->width,
                                                     ROLE_EMBEDDING),
               .scale = config->scales_output ? 1 / root : 1};
}
