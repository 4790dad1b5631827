#include "host/training/vocabulary.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/models/encoding.h"
#include "host/training/fresh.h"

bool vocabulary_excess(const Model *model, const Documents *documents, double *excess, Error *error) {
    enum { SAMPLED = 200, BYTES = 2000 };
    Documents learnt = *documents;
    learnt.count -= learnt.count / 4; // a vocabulary flatters the text that it was learnt from
    Model own;
    Ints ids[2] = {0};
    bool ok = fresh_two_way_model(&own, DEFAULT_SIZE, &learnt, &(Documents){0}, error);
    for (size_t i = documents->count;
         ok && i > 0 && documents->count - i < min_size(SAMPLED, documents->count / 4 + 1); i--) {
        const Text *text = &documents->items[i - 1].running;
        size_t size = utf8_floor(text->items, min_size(text->count, BYTES));
        model_encode(model, text->items, size, &ids[0]);
        model_encode(&own, text->items, size, &ids[1]);
    }
    // A model that lacks the letters leaves them out, and is as badly off as one that spells them byte by
    // byte.
    double ratio = (double)(ids[0].count + 1) / (double)(ids[1].count + 1);
    *excess = ratio < 0.3 ? 1 / ratio : ratio;
    ok = ok && (!(ids[0].failed || ids[1].failed) || FAIL_MEMORY(error));
    free(ids[0].items);
    free(ids[1].items);
    model_free(&own);
    return ok;
}

bool vocabulary_can_extend(const Model *model) {
    return model->special.reverse >= 0 && model->network.config.tied &&
           tokenizer_is_lossless(model->tokenizer);
}

static Tokenizer *learn_wider(const Model *model, const Documents *documents, Error *error) {
    WordCounts *counts = word_counts_new(error);
    const char *specials[] = {"<s>", "</s>", "<reverse>", "<gap>"};
    if (!counts) return NULL;
    count_intact_words(counts, documents, 1);
    for (int32_t id = 0; id < model->network.config.vocabulary; id++) { // the commoner come first
        Spelling spelling = model_spelling(model, id);
        if (utf8_valid_size(spelling.bytes, (size_t)spelling.size) == (size_t)spelling.size)
            word_counts_add(counts, spelling.bytes, (size_t)spelling.size,
                            1 + model->network.config.vocabulary / (id + 256));
    }
    Tokenizer *tokenizer =
        tokenizer_learn(counts, model->network.config.vocabulary, specials, COUNT_OF(specials), error);
    word_counts_free(counts);
    return tokenizer;
}

static void spell_as_before(const Model *old, const Model *wider, int32_t id, Ints *pieces) {
    const SpecialTokens *theirs = &old->special, *ours = &wider->special;
    const int32_t specials[][2] = {{ours->start, theirs->start},
                                   {ours->end, theirs->end},
                                   {ours->reverse, theirs->reverse},
                                   {ours->gap, theirs->gap}};
    Spelling spelling = model_spelling(wider, id);
    pieces->count = 0;
    for (size_t i = 0; i < COUNT_OF(specials); i++)
        if (id == specials[i][0] && specials[i][1] >= 0) ARRAY_PUSH(pieces, specials[i][1]);
    if (utf8_valid_size(spelling.bytes, (size_t)spelling.size) == (size_t)spelling.size) {
        tokenizer_encode(old->tokenizer, spelling.bytes, (size_t)spelling.size, pieces);
        return;
    }
    for (int i = 0; i < spelling.size; i++)
        if (tokenizer_byte(old->tokenizer, (uint8_t)spelling.bytes[i]) >= 0)
            ARRAY_PUSH(pieces, tokenizer_byte(old->tokenizer, (uint8_t)spelling.bytes[i]));
}

// The table is the first tensor. Noise tells apart the tokens that had the same pieces.
static bool carry_table(const Model *old, const Model *wider, const float *table, float *carried) {
    size_t width = (size_t)old->network.config.width;
    Ints pieces = {0};
    Random random = random_stream(0, 0);
    for (int32_t id = 0; id < wider->network.config.vocabulary; id++) {
        spell_as_before(old, wider, id, &pieces);
        for (size_t column = 0; column < width; column++) {
            float sum = 0;
            for (size_t i = 0; i < pieces.count; i++) sum += table[(size_t)pieces.items[i] * width + column];
            carried[(size_t)id * width + column] =
                pieces.count == 1 ? sum
                                  : sum / fmaxf((float)pieces.count, 1) + 0.02F * random_normal(&random);
        }
    }
    free(pieces.items);
    return !pieces.failed;
}

bool vocabulary_extend(const Model *model, const Documents *documents, const char *folder, Error *error) {
    const Network *network = &model->network;
    Backend *backend = network->backend;
    size_t floats = network->parameters.floats;
    json_t *config = json_deep_copy(model->config),
           *ids = json_pack("{si si s{si si}}", "bos_token_id", 0, "eos_token_id", 1, "suppleo",
                            "reverse_token_id", 2, "gap_token_id", 3);
    json_object_update_recursive(config, ids);
    json_decref(ids);
    Model wider;
    float *old = calloc(2 * floats, sizeof *old), *carried = old + floats;
    bool ok = model_create(&wider, config, learn_wider(model, documents, error), error) &&
              (old || FAIL_MEMORY(error)) && network_place(&wider.network, backend, error);
    if (ok) backend->op.download(backend, old, network->weights, floats * sizeof *old);
    ok = ok && backend->op.finish(backend, error);
    if (ok) memcpy(carried, old, floats * sizeof *old);
    ok = ok && (carry_table(model, &wider, old, carried) || FAIL_MEMORY(error));
    if (ok) backend->op.upload(backend, wider.network.weights, carried, floats * sizeof *old);
    ok = ok && folder_create(folder, error) && model_save_description(&wider, folder, error) &&
         model_save_weights(&wider, folder, error);
    model_free(&wider);
    free(old);
    return ok;
}
