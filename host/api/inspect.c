#include "host/api/handles.h"
#include "host/models/precision.h"
#include "runtime/runner.h"

_Static_assert(sizeof(Span) == 2 * sizeof(int32_t), "spans are handed over as pairs");

suppleo_status suppleo_tokenize(const char *model, const char *text, int32_t **ids, int32_t **offsets,
                                size_t *count, suppleo_error *error) {
    Error cause;
    ModelLocation location;
    Ints encoded = {0};
    Spans spans = {0};
    bool found = (text_check(text, strlen(text), &cause) || document_fail_in("text", &cause)) &&
                 model_locate(model_folder(model), &location, &cause);
    Tokenizer *tokenizer = found ? model_load_tokenizer(&location, &cause) : NULL;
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
    ModelLocation location;
    return model_locate(model_folder(model), &location, &ignored) && location.weights.text[0];
}

static bool check_ids(const Network *network, const int32_t *ids, size_t count, Error *error) {
    if (count > (size_t)network->position_limit)
        return FAIL(error, "there are %zu tokens, and this model takes at most %d", count,
                    network->position_limit);
    for (size_t i = 0; i < count; i++) {
        if (ids[i] < 0 || ids[i] >= network->config.vocabulary)
            return FAIL(error, "id %d, at position %zu, is outside the vocabulary of 0 to %d", ids[i], i + 1,
                        network->config.vocabulary - 1);
        if (network->config.family == FAMILY_AENEAS && ids[i] == AENEAS_PADDING)
            return FAIL(error, "id 0, at position %zu, is padding: give the text at its own length", i + 1);
    }
    return true;
}

// RoBERTa gives its padding token a position of its own, and does not count it.
static void skip_padding(const Network *network, Sequences *sequences) {
    for (size_t row = 0, position = 0;
         network->config.family == FAMILY_ROBERTA && row < sequences->positions.count; row++)
        sequences->positions.items[row] =
            sequences->tokens.items[row] == network->config.first_position - 1 ? -1 : (int32_t)position++;
}

static bool run_head(const Network *network, Batch *batch, HeadKind head, float **logits, Error *error) {
    const Ints *targets = &batch_targeted(batch)->targets;
    size_t width = network->heads[head].output.outputs;
    if (!width || !targets->count) return true;
    for (size_t row = 0; row < targets->count; row++)
        targets->items[row] = head == HEAD_LENGTH ? network->config.vocabulary : 0;
    *logits = calloc(targets->count * width, sizeof **logits);
    bool ok = (*logits || FAIL_MEMORY(error)) && network_logits(network, batch, head, *logits, error);
    for (size_t i = 0; ok && i < targets->count * width; i++)
        ok = isfinite((*logits)[i]) ||
             FAIL(error, "a logit at position %zu is not finite: the weights are damaged", i / width + 1);
    return ok;
}

static bool forward(Model *model, suppleo_pass *pass, Error *error) {
    const Network *network = model_exact_network(model, error);
    if (!network || !check_ids(network, pass->ids, pass->count, error) ||
        !check_ids(network, pass->decoder_ids, pass->decoder_count, error))
        return false;
    Batch batch = {0};
    sequences_add(&batch.inputs, pass->ids, NULL, (int)pass->count);
    skip_padding(network, &batch.inputs);
    if (network->decoder.depth && pass->count)
        sequences_add(&batch.outputs, pass->decoder_count ? pass->decoder_ids : &model->special.start, NULL,
                      max_int((int)pass->decoder_count, 1));
    pass->rows = batch_targeted(&batch)->tokens.count;
    bool ok = run_head(network, &batch, HEAD_TOKENS, &pass->logits, error) &&
              run_head(network, &batch, HEAD_LENGTH, &pass->length_logits, error);
    batch_free(&batch);
    return ok;
}

suppleo_status suppleo_forward(suppleo_model *model, suppleo_pass *pass, suppleo_error *error) {
    Error cause;
    Model *first = model->restorer.models;
    if (!((pass->size >= sizeof *pass ||
           FAIL(&cause, "a pass's `size` is %zu: set it to the structure's sizeof", pass->size)) &&
          (model->restorer.model_count == 1 ||
           FAIL(&cause, "an ensemble has no logits: name one of its models")) &&
          (!pass->decoder_count || first->network.decoder.depth ||
           FAIL(&cause, "decoder ids need a model with an encoder and a decoder, and only T5 has both"))))
        return report_status(SUPPLEO_INVALID, &cause, error);
    pass->logits = pass->length_logits = NULL;
    pass->vocabulary = (size_t)first->network.config.vocabulary;
    restorer_lock(&model->restorer);
    bool ok = forward(first, pass, &cause);
    restorer_unlock(&model->restorer);
    if (ok) return report_status(SUPPLEO_OK, &cause, error);
    free(pass->logits);
    free(pass->length_logits);
    pass->logits = pass->length_logits = NULL;
    return report_status(SUPPLEO_FAILED, &cause, error);
}

suppleo_status suppleo_logits(suppleo_model *model, const int32_t *ids, size_t count, float **logits,
                              size_t *vocabulary, suppleo_error *error) {
    suppleo_pass pass = {sizeof pass, ids, .count = count};
    suppleo_status status =
        model->restorer.models->network.decoder.depth
            ? report_status(SUPPLEO_INVALID, &(Error){"this model has a decoder: use suppleo_forward"}, error)
            : suppleo_forward(model, &pass, error);
    free(pass.length_logits);
    *logits = pass.logits;
    *vocabulary = pass.vocabulary;
    return status;
}
