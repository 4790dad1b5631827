#include "host/training/recipe.h"

#include <string.h>

enum { HEADS = 4, LEAST_VOCABULARY = 260, CORPUS_WEIGHT = 16 };

bool recipe_check_size(RecipeSize size, Error *error) {
    if (size.layers < 1 || size.layers > MAX_LAYERS)
        return FAIL(error, "layers is %d, and must be from 1 to %d", size.layers, MAX_LAYERS);
    if (size.width < 16 || size.width > 4096 || size.width % (size.width > HEADS * 64 ? 64 : 2 * HEADS))
        return FAIL(error, "width is %d, and must be a multiple of 8 from 16 to 256, or of 64 up to 4096",
                    size.width);
    if (size.vocabulary < LEAST_VOCABULARY || size.vocabulary > 65536)
        return FAIL(error, "vocabulary is %d, and must be from %d to 65536", size.vocabulary,
                    LEAST_VOCABULARY);
    if (size.context < 16 || size.context > 8192)
        return FAIL(error, "context is %d, and must be from 16 to 8192", size.context);
    return (size.batch_tokens >= 1 && size.batch_tokens <= 1 << 24) ||
           FAIL(error, "batch tokens is %d, and must be from 1 to %d", size.batch_tokens, 1 << 24);
}

static void count_words(WordCounts *counts, const Documents *documents, int weight) {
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

bool recipe_new_model(Model *model, RecipeSize size, const Documents *corpus, const Documents *background,
                      uint64_t seed, Backend *backend, Error *error) {
    static const char *const specials[] = {"<s>", "</s>", "<reverse>", "<gap>"};
    *model = (Model){.special = {.start = 0, .end = 1, .reverse = 2, .gap = 3}};
    WordCounts *counts = word_counts_new(error);
    if (!counts) return false;
    count_words(counts, corpus, CORPUS_WEIGHT);
    count_words(counts, background, 1);
    model->tokenizer = tokenizer_learn(counts, size.vocabulary, specials, COUNT_OF(specials), error);
    word_counts_free(counts);
    if (!model->tokenizer) return false;

    int heads = max_int(HEADS, size.width / 64);
    LlamaConfig config = {.vocabulary = tokenizer_size(model->tokenizer),
                          .width = size.width,
                          .hidden = round_up(size.width * 8 / 3, 32),
                          .layers = size.layers,
                          .positions = size.context,
                          .heads = {.query = heads, .key_value = heads, .width = size.width / heads},
                          .epsilon = 1e-6F,
                          .rotary_base = 10000,
                          .tied = true};
    if (!llama_init(&model->network, &config, error)) return false;
    float *values = malloc(sizeof(float) * model->network.parameters.floats);
    if (!values) return FAIL_MEMORY(error);
    parameters_initialise(&model->network.parameters, values, seed);
    bool ok = llama_upload(&model->network, backend, values, error);
    free(values);
    return ok;
}

RecipeStep recipe_step(double done, int64_t number, bool fine_tuning) {
    double warm_up = fmin(1, fmax((double)number / 30, done * 20));
    float rate = (float)(warm_up * fmin(1, 0.01 + (1 - done) / 0.8) * (fine_tuning ? 0.25 : 1));
    return (RecipeStep){
        .optimiser = {.muon_rate = 0.012F * rate,
                      .muon_decay = 0.06F,
                      .momentum = (float)(0.85 + 0.1 * fmin(1, (double)number / 300)),
                      .adam_rate = 0.006F * rate,
                      .adam_decay = 0.05F,
                      .number = number},
        // Copying is taught early. Background text gives way, so that the run ends on the corpus itself.
        .variation = {.respell = 0.2 - 0.14 * done,
                      .damage = 0.06,
                      .echo = !fine_tuning && done < 0.15 ? 0.15 : 0},
        .background_share = 0.25 - 0.22 * done};
}
