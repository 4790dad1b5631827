#include "host/training/fresh.h"

#include "base/numbers.h"
#include "host/models/model_type.h"

enum { HEADS = 4, LEAST_VOCABULARY = 260, CORPUS_WEIGHT = 16 };

bool fresh_check_size(ModelSize size, Error *error) {
    if (size.layers < 1 || size.layers > MAX_LAYERS)
        return FAIL(error, "layers is %d, and must be from 1 to %d", size.layers, MAX_LAYERS);
    if (size.width < 16 || size.width > 4096 || size.width % (size.width > HEADS * 64 ? 64 : 2 * HEADS))
        return FAIL(error, "width is %d, and must be a multiple of 8 from 16 to 256, or of 64 up to 4096",
                    size.width);
    if (size.vocabulary < LEAST_VOCABULARY || size.vocabulary > 65536)
        return FAIL(error, "vocabulary is %d, and must be from %d to 65536", size.vocabulary,
                    LEAST_VOCABULARY);
    return (size.context >= 16 && size.context <= 8192) ||
           FAIL(error, "context is %d, and must be from 16 to 8192", size.context);
}

void count_intact_words(WordCounts *counts, const Documents *documents, int weight) {
    for (size_t index = 0; index < documents->count; index++) {
        const Document *document = &documents->items[index];
        const Text *running = &document->running;
        for (size_t begin = 0, end = 0; end <= running->count; end++)
            if (end == running->count || running->items[end] == LOST || document->supplied.items[end]) {
                if (end > begin) word_counts_add(counts, running->items + begin, end - begin, weight);
                begin = end + 1;
            }
    }
}

static Tokenizer *learn_tokenizer(int size, const FreshSpecials *specials, const Documents *corpus,
                                  const Documents *background, Error *error) {
    WordCounts *counts = word_counts_new(error);
    if (!counts) return NULL;
    count_intact_words(counts, corpus, CORPUS_WEIGHT);
    count_intact_words(counts, background, 1);
    const char *names[MOST_FRESH_SPECIALS];
    for (int i = 0; i < specials->count; i++) names[i] = specials->names[i];
    Tokenizer *tokenizer = tokenizer_learn(counts, size, names, specials->count, error);
    word_counts_free(counts);
    return tokenizer;
}

bool fresh_two_way_model(Model *model, ModelSize size, const Documents *corpus, const Documents *background,
                         Error *error) {
    *model = (Model){0};
    int heads = max_int(HEADS, size.width / 64);
    // clang-format off
    json_t *config = json_pack("{ss ss si si si si si si si si sf sf sb}",
        "model_type", "llama",
        "hidden_act", "silu",
        "vocab_size", size.vocabulary,
        "hidden_size", size.width,
        "intermediate_size", round_up(size.width * 8 / 3, 32),
        "num_hidden_layers", size.layers,
        "num_attention_heads", heads,
        "num_key_value_heads", heads,
        "head_dim", size.width / heads,
        "max_position_embeddings", size.context,
        "rms_norm_eps", 1e-6,
        "rope_theta", 10000.0,
        "tie_word_embeddings", true);
    // clang-format on
    if (!config) return FAIL_MEMORY(error);
    FreshSpecials specials;
    LLAMA_LAYOUT.plan_tokenizer(config, &specials);
    Tokenizer *tokenizer = learn_tokenizer(size.vocabulary, &specials, corpus, background, error);
    if (tokenizer) json_object_set_new(config, "vocab_size", json_integer(tokenizer_size(tokenizer)));
    return model_create(model, config, tokenizer, error);
}

bool fresh_model_from(Model *model, const ModelLocation *location, const Documents *corpus,
                      const Documents *background, Error *error) {
    if (!model_describe(model, location, error)) return false;
    const TensorLayout *layout = model->type->layout;
    if (model->tokenizer || !layout->plan_tokenizer) return model_check_usable(model, error);
    int vocabulary = model->network.config.vocabulary;
    FreshSpecials specials;
    layout->plan_tokenizer(model->config, &specials);
    if (vocabulary < 256 + specials.count)
        return FAIL(error, "%s: vocab_size is %d, and a tokenizer that is learnt needs at least %d",
                    location->config.text, vocabulary, 256 + specials.count);
    json_t *config = json_incref(model->config);
    json_object_del(config, "tokenizer_class");
    model_free(model);
    return model_create(model, config,
                        learn_tokenizer(min_int(vocabulary, 65536), &specials, corpus, background, error),
                        error);
}
