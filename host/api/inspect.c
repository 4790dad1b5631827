#include "host/api/handles.h"
#include "host/models/location.h"

_Static_assert(sizeof(Span) == 2 * sizeof(int32_t), "spans are handed over as pairs");

suppleo_status suppleo_tokenize(const char *model, const char *text, int32_t **ids, int32_t **offsets,
                                size_t *count, suppleo_error *error) {
    Error cause;
    Path path;
    ModelLocation location;
    Ints encoded = {0};
    Spans spans = {0};
    bool found = (text_check(text, strlen(text), &cause) || document_fail_in("text", &cause)) &&
                 model_locate(model_folder(model, &path), &location, &cause);
    Tokenizer *tokenizer = found ? tokenizer_load(location.folder.text, &cause) : NULL;
    if (tokenizer) tokenizer_encode_marked(tokenizer, text, strlen(text), &encoded, offsets ? &spans : NULL);
    bool ok = tokenizer && (!(encoded.failed || spans.failed) || FAIL_MEMORY(&cause));
    tokenizer_free(tokenizer);
    if (!ok) {
        free(encoded.items);
        free(spans.items);
    }
    *ids = ok ? encoded.items : NULL;
    if (offsets) *offsets = ok ? (int32_t *)spans.items : NULL;
    *count = ok ? encoded.count : 0;
    return report_outcome(ok, &cause, error);
}

bool suppleo_has_weights(const char *model) {
    Error ignored;
    Path path;
    ModelLocation location;
    return model_locate(model_folder(model, &path), &location, &ignored) && location.weights.text[0];
}

static bool check_ids(const Llama *network, const int32_t *ids, size_t count, Error *error) {
    if (count > (size_t)network->position_limit)
        return FAIL(error, "there are %zu tokens, and this model takes at most %d", count,
                    network->position_limit);
    for (size_t i = 0; i < count; i++)
        if (ids[i] < 0 || ids[i] >= network->config.vocabulary)
            return FAIL(error, "id %d, at position %zu, is outside the vocabulary of 0 to %d", ids[i], i + 1,
                        network->config.vocabulary - 1);
    return true;
}

suppleo_status suppleo_logits(suppleo_model *model, const int32_t *ids, size_t count, float **logits,
                              size_t *vocabulary, suppleo_error *error) {
    Error cause;
    const Llama *network = &model->model.network;
    *vocabulary = (size_t)network->config.vocabulary;
    *logits = NULL;
    bool ok = check_ids(network, ids, count, &cause);
    if (!ok || !count) return report_outcome(ok, &cause, error);
    float *values = calloc(count * *vocabulary, sizeof *values);
    ok = (values || FAIL_MEMORY(&cause)) && sequence_logits(network, ids, (int)count, values, &cause);
    for (size_t i = 0; ok && i < count * *vocabulary; i++)
        ok = isfinite(values[i]) ||
             FAIL(&cause, "a logit at position %zu is not finite: the weights are damaged",
                  i / *vocabulary + 1);
    if (!ok) free(values);
    *logits = ok ? values : NULL;
    return report_outcome(ok, &cause, error);
}
