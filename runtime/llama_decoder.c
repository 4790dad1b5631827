#include "runtime/llama_decoder.h"

static void plan(Decoder *decoder, Arena *arena, int rows, int slots) {
    LlamaDecoder *self = (LlamaDecoder *)decoder;
    LlamaActivations measured;
    llama_plan(self->model, arena, arena->base ? &self->activations : &measured, rows, rows, false);
    float *entries = arena_floats(arena, slots, llama_slot_floats(self->model));
    if (arena->base) self->cache = (Cache){entries, slots};
}

static void read_contexts(Decoder *decoder, const ContextRun *run) {
    LlamaDecoder *self = (LlamaDecoder *)decoder;
    llama_forward(self->model, &self->activations,
                  &(LlamaPass){.rows = {.count = run->rows},
                               .tokens = run->tokens,
                               .positions = run->positions,
                               .starts = run->starts,
                               .sequences = run->sequences,
                               .longest = run->longest,
                               .cache = self->cache,
                               .slots = run->slots,
                               .cache_only = true});
}

static const float *step(Decoder *decoder, const DecoderStep *rows) {
    LlamaDecoder *self = (LlamaDecoder *)decoder;
    llama_forward(self->model, &self->activations,
                  &(LlamaPass){.rows = rows->rows,
                               .tokens = rows->tokens,
                               .positions = rows->positions,
                               .lineage = &rows->lineage,
                               .cache = self->cache,
                               .slots = rows->slots});
    return self->activations.logits;
}

void llama_decoder_init(LlamaDecoder *decoder, const Llama *model) {
    decoder->decoder =
        (Decoder){model->backend, model->config.vocabulary, model->position_limit, plan, read_contexts, step};
    decoder->model = model;
}
