// Causal transformers in the Llama layout: RMS norms, rotary positions, grouped queries and a SiLU gate.
// Mistral and Qwen2 add sliding windows and biases.
#include "runtime/network.h"

void llama_lay_out(Network *network) {
    // Older files keep the rotary frequencies, which follow from the configuration.
    static const char *const ignored[] = {"model.layers.*.self_attn.rotary_emb.inv_freq", NULL};
    NetworkConfig *config = &network->config;
    config->heads.scale = 1 / sqrtf((float)config->heads.width);
    config->activation = ACTIVATION_SILU;
    config->gated = network->body.causal = network->body.rotary = true;
    network->parameters.ignored = ignored;

    int width = config->width, queries = config->heads.query * config->heads.width,
        keys = config->heads.key_value * config->heads.width;
    Namer namer = {&network->parameters, .epsilon = config->epsilon};
    Linear table = namer_linear(&namer, "model.embed_tokens", config->vocabulary, width, ROLE_EMBEDDING);
    for (int i = 0; i < config->layers; i++) {
        Layer *layer = &network->body.layers[i];
        namer_enter(&namer, "model.layers.%d.", i);
        layer->attention_norm = namer_norm(&namer, "input_layernorm", width, false);
        layer->window = config->slides[i] ? config->window : 0;
        namer.biased = config->biased_qkv;
        layer->qkv = namer_fused(
            &namer, width, ROLE_PROJECTION,
            (Part[]){
                {"self_attn.q_proj", queries}, {"self_attn.k_proj", keys}, {"self_attn.v_proj", keys}, {0}});
        namer.biased = config->biased_mix;
        layer->mix = namer_linear(&namer, "self_attn.o_proj", width, queries, ROLE_RESIDUAL_PROJECTION);
        layer->feed_norm = namer_norm(&namer, "post_attention_layernorm", width, false);
        namer.biased = config->biased_feed;
        layer->up =
            namer_fused(&namer, width, ROLE_PROJECTION,
                        (Part[]){{"mlp.gate_proj", config->hidden}, {"mlp.up_proj", config->hidden}, {0}});
        layer->down = namer_linear(&namer, "mlp.down_proj", width, config->hidden, ROLE_RESIDUAL_PROJECTION);
    }
    namer.prefix[0] = '\0';
    namer.biased = false;
    network->body.final_norm = namer_norm(&namer, "model.norm", width, false);
    if (config->tied) parameters_alias(&network->parameters, table.offset, "lm_head.weight");
    network->heads[HEAD_TOKENS] = (Head){
        .output =
            config->tied ? table : namer_linear(&namer, "lm_head", config->vocabulary, width, ROLE_EMBEDDING),
        .scale = 1};
}
