#include "host/models/sentinels.h"

#include "host/models/encoding.h"
#include "kernels/reference/reference.h"
#include "runtime/runner.h"

#include <string.h>

bool sentinels_set(Model *model, const char *ids, Error *error) {
    if (model->network.config.family != FAMILY_T5)
        return FAIL(error, "sentinels are given, and only T5 has any");
    char *end;
    long first = strtol(ids, &end, 10), size = model->network.config.vocabulary;
    long second = end > ids && *end == ',' ? strtol(end + 1, &end, 10) : first > 0 ? first - 1 : 1;
    if (end == ids || *end || first < 0 || first >= size || second < 0 || second >= size ||
        labs(first - second) != 1)
        return FAIL(error,
                    "the sentinels are '%s', and must be one id below %ld, or two neighbours such as %ld,%ld",
                    ids, size, size - 1, size - 2);
    model->special.sentinel = (int32_t)first;
    model->special.sentinel_step = (int32_t)(second - first);
    return true;
}

typedef struct {
    int32_t first, step;
} Order;

// "In nomine <0> nostri <1> Christi", and the start of the answer. The targets are the two sentinels.
static void add_trial(const Model *model, Order order, Batch *batch) {
    static const char *const words[] = {" in nomine", " nostri", " christi", " domini"};
    Ints input = {0}, output = {0}, targets = {0};
    for (int i = 0; i < 3; i++) {
        model_encode(model, words[i], strlen(words[i]), &input);
        ARRAY_PUSH(&input, i < 2 ? order.first + i * order.step : model->special.end);
    }
    ints_append(&output, (int32_t[]){model->special.start, order.first}, 2);
    model_encode(model, words[3], strlen(words[3]), &output);
    for (size_t i = 0; i < output.count; i++)
        ARRAY_PUSH(&targets, i == 0                  ? order.first
                             : i + 1 == output.count ? order.first + order.step
                                                     : NO_TARGET);
    batch->seeds.failed |= input.failed || output.failed || targets.failed;
    if (!batch->seeds.failed) {
        sequences_add(&batch->inputs, input.items, NULL, (int)input.count);
        sequences_add(&batch->outputs, output.items, targets.items, (int)output.count);
    }
    free(input.items);
    free(output.items);
    free(targets.items);
}

// In mT5 they are pieces that start a word.
static int32_t sentinel_named(const Tokenizer *tokenizer, int number) {
    char name[32];
    snprintf(name, sizeof name, "▁<extra_id_%d>", number);
    int32_t id = tokenizer_id(tokenizer, name);
    return id < 0 ? tokenizer_id(tokenizer, strchr(name, '<')) : id;
}

// A trained decoder begins with the first sentinel, whatever the text. If it begins with none of those tried,
// as with fresh weights, the first order that is possible stands.
bool sentinels_find(Model *model, Error *error) {
    if (model->network.config.family != FAMILY_T5 || model->special.sentinel_step) return true;
    int32_t rows = model->network.config.vocabulary, size = tokenizer_size(model->tokenizer),
            named = sentinel_named(model->tokenizer, 0), last_byte = tokenizer_byte(model->tokenizer, 0xff);
    const Order usual[] = {
        {named, sentinel_named(model->tokenizer, 1) == named + 1 ? 1 : -1},
        {last_byte == 3 + 0xff ? last_byte : -1, -1}, // ByT5's, whatever its tokenizer names
        {size + 99, -1},
        {size - 1, -1},
        {rows - 1, -1},
        {size, 1},
        {named, 1}};
    Order orders[COUNT_OF(usual)];
    Batch batch = {0};
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        int32_t first = usual[i].first, second = first + usual[i].step;
        if (first < 0 || first >= rows || second < 0 || second >= rows) continue;
        add_trial(model, orders[count++] = usual[i], &batch);
    }
    float *logits = malloc(sizeof(float) * 2 * COUNT_OF(usual) * rows);
    bool ok = (count || FAIL(error, "the vocabulary has no room for sentinels")) &&
              (logits || FAIL_MEMORY(error)) &&
              network_logits(&model->network, &batch, HEAD_TOKENS, logits, error);
    double best = -INFINITY;
    for (size_t i = 0; ok && i < count; i++) {
        const float *opening = logits + 2 * i * rows, *closing = opening + rows;
        double opens = opening[orders[i].first] - reference_log_sum_exp(opening, rows);
        double score = opens > log(0.25) ? opens + closing[orders[i].first + orders[i].step] -
                                               reference_log_sum_exp(closing, rows)
                                         : -INFINITY;
        if (i > 0 && !(score > best)) continue;
        best = score;
        model->special.sentinel = orders[i].first;
        model->special.sentinel_step = orders[i].step;
    }
    free(logits);
    batch_free(&batch);
    return ok;
}
