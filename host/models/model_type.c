#include "host/models/model_type.h"

#include <string.h>

// clang-format off
static const ModelType TYPES[] = {
    {.name = "llama", .architecture = "LlamaForCausalLM", .tokenizer_class = "LlamaTokenizer",
     .layout = &LLAMA_LAYOUT, .read = llama_read_biases},
    {.name = "mistral", .architecture = "MistralForCausalLM", .tokenizer_class = "LlamaTokenizer",
     .layout = &LLAMA_LAYOUT, .read = mistral_read_window,
     .defaults = "{\"num_key_value_heads\": 8, \"max_position_embeddings\": 131072, \"sliding_window\": 4096}"},
    {.name = "qwen2", .architecture = "Qwen2ForCausalLM", .tokenizer_class = "Qwen2Tokenizer",
     .layout = &LLAMA_LAYOUT, .read = qwen2_read_biases_and_window,
     .defaults = "{\"num_key_value_heads\": 32, \"max_position_embeddings\": 32768, \"sliding_window\": 4096}"},
    {.name = "bert", .architecture = "BertForMaskedLM", .tokenizer_class = "BertTokenizer",
     .layout = &BERT_LAYOUT},
    {.name = "roberta", .architecture = "RobertaForMaskedLM", .tokenizer_class = "RobertaTokenizer",
     .layout = &ROBERTA_LAYOUT, .defaults = "{\"vocab_size\": 50265}"},
    {.name = "xlm-roberta", .architecture = "XLMRobertaForMaskedLM", .tokenizer_class = "XLMRobertaTokenizer",
     .layout = &ROBERTA_LAYOUT},
    {.name = "camembert", .architecture = "CamembertForMaskedLM", .tokenizer_class = "CamembertTokenizer",
     .layout = &ROBERTA_LAYOUT},
    {.name = "t5", .architecture = "T5ForConditionalGeneration", .tokenizer_class = "T5Tokenizer",
     .layout = &T5_LAYOUT, .read = t5_read_scaling},
    {.name = "mt5", .architecture = "MT5ForConditionalGeneration", .tokenizer_class = "T5Tokenizer",
     .layout = &T5_LAYOUT, .read = mt5_read_scaling,
     .defaults = "{\"vocab_size\": 250112, \"d_ff\": 1024, \"num_layers\": 8, \"num_heads\": 6,"
                 " \"feed_forward_proj\": \"gated-gelu\", \"tie_word_embeddings\": false}"},
    {.name = "aeneas", .architecture = "Aeneas", .layout = &AENEAS_LAYOUT},
};
// clang-format on

const ModelType *model_type_named(const char *name, Error *error) {
    char names[256] = "";
    for (size_t i = 0; i < COUNT_OF(TYPES); i++) {
        if (strcmp(name, TYPES[i].name) == 0) return &TYPES[i];
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s%s",
                 !i                        ? ""
                 : i + 1 < COUNT_OF(TYPES) ? ", "
                                           : " or ",
                 TYPES[i].name);
    }
    error_set(error, "model_type is '%s', and must be %s", name, names);
    return NULL;
}
