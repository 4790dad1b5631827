// A Llama model as a Decoder.
#pragma once

#include "runtime/decoder.h"
#include "runtime/llama.h"

typedef struct {
    Decoder decoder;
    const Llama *model;
    LlamaActivations activations;
    Cache cache;
} LlamaDecoder;

void llama_decoder_init(LlamaDecoder *decoder, const Llama *model);
