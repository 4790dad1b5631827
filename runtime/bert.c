// BERT and RoBERTa, which differ only in their names and their first position: learnt positions, biases
// everywhere, and a LayerNorm after each block.
#include "runtime/network.h"

typedef struct {
    const char *body, *head, *dense, *norm;
} Names;

static void lay_out_head(Network *network, Namer *namer, Names names, Linear table) {
    const NetworkConfig *config = &network->config;
    Head *head = &network->heads[HEAD_TOKENS];
    namer_enter(namer, "%s.", names.head);
    head->dense = namer_linear(namer, names.dense, config->width, config->width, ROLE_PROJECTION);
    head->norm = namer_norm(namer, names.norm, config->width, true);
    namer->biased = false;
    head->output = config->tied
                       ? table
                       : namer_linear(namer, "decoder", config->vocabulary, config->width, ROLE_EMBEDDING);
    head->output.bias =
        parameters_add(namer->parameters, (Shape){0, config->vocabulary}, ROLE_BIAS, "%s.bias", names.head);
    head->activation = config->family == FAMILY_BERT ? config->activation : ACTIVATION_GELU;
    head->scale = 1;
    parameters_alias(namer->parameters, head->output.bias, "%s.decoder.bias", names.head);
    // Untied, Transformers 5 reads only this name.
    if (!namer->parameters->aliases.failed)
        namer->parameters->aliases.items[namer->parameters->aliases.count - 1].saved = !config->tied;
    if (config->tied) parameters_alias(namer->parameters, table.offset, "%s.decoder.weight", names.head);
}

void bert_lay_out(Network *network) {
    // Pre-training may leave classifiers of the pooled first token beside the head, as for the next sentence.
    static const char *const ignored[] = {"*bert*.embeddings.position_ids",
                                          "*bert*.embeddings.token_type_ids",
                                          "*bert*.pooler.dense.weight",
                                          "*bert*.pooler.dense.bias",
                                          "cls.+([!.]).weight",
                                          "cls.+([!.]).bias",
                                          NULL};
    NetworkConfig *config = &network->config;
    Stack *body = &network->body;
    Names names = config->family == FAMILY_BERT
                      ? (Names){"bert", "cls.predictions", "transform.dense", "transform.LayerNorm"}
                      : (Names){"roberta", "lm_head", "dense", "layer_norm"};
    config->heads.scale = 1 / sqrtf((float)config->heads.width);
    body->normed_residual = true;
    network->parameters.ignored = ignored;

    int width = config->width;
    Namer namer = {&network->parameters, .epsilon = config->epsilon};
    namer_enter(&namer, "%s.embeddings.", names.body);
    Linear table = namer_linear(&namer, "word_embeddings", config->vocabulary, width, ROLE_EMBEDDING);
    body->position_table = namer_linear(&namer, "position_embeddings",
                                        config->first_position + config->positions, width, ROLE_POSITIONS)
                               .offset +
                           (size_t)config->first_position * width;
    body->type_table =
        namer_linear(&namer, "token_type_embeddings", config->token_types, width, ROLE_BIAS).offset;
    Norm entry = namer_norm(&namer, "LayerNorm", width, true);
    namer.biased = true;
    for (int i = 0; i < config->layers; i++) {
        Layer *layer = &body->layers[i];
        namer_enter(&namer, "%s.encoder.layer.%d.", names.body, i);
        layer->attention_norm = entry;
        layer->qkv = namer_fused(&namer, width, ROLE_PROJECTION,
                                 (Part[]){{"attention.self.query", width},
                                          {"attention.self.key", width},
                                          {"attention.self.value", width},
                                          {0}});
        layer->mix = namer_linear(&namer, "attention.output.dense", width, width, ROLE_RESIDUAL_PROJECTION);
        layer->feed_norm = namer_norm(&namer, "attention.output.LayerNorm", width, true);
        layer->up = namer_linear(&namer, "intermediate.dense", config->hidden, width, ROLE_PROJECTION);
        layer->down = namer_linear(&namer, "output.dense", width, config->hidden, ROLE_RESIDUAL_PROJECTION);
        entry = namer_norm(&namer, "output.LayerNorm", width, true);
    }
    body->final_norm = entry;
    lay_out_head(network, &namer, names, table);
}
