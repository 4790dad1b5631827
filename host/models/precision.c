#include "host/models/precision.h"

#include "base/numbers.h"
#include "host/models/encoding.h"
#include "runtime/runner.h"

#include <string.h>

enum { PROBE_TOKENS = 36, MASK_EVERY = 3, PROBE_ROWS = PROBE_TOKENS / MASK_EVERY };

// The mean Kullback-Leibler divergence from fp32's predictions, in nats, that a precision may cause.
static const double DIVERGENCE_LIMIT = 0.01;

// A text in a language that the model does not know serves too: its predictions are then flat, and any
// error in a logit shows.
static const char PROBE_TEXT[] =
    " ego autem dono terram illam quam pater meus tenuit iuxta flumen and the monks shall hold it for ever"
    " with the mill and the wood ut nullus heredum meorum contra hanc cartam venire audeat";
static const char PROBE_ANSWER[] = " cum pratis et silvis as they held it before in perpetuum possidendam";

static void push_special(Ints *ids, int32_t id) {
    if (id >= 0) ARRAY_PUSH(ids, id);
}

// Appends at most `limit` tokens.
static void push_text(const Model *model, const char *text, int limit, Ints *ids) {
    size_t most = ids->count + (size_t)max_int(min_int(limit, model->network.position_limit - 2), 0);
    model_encode(model, text, strlen(text), ids);
    ids->count = min_size(ids->count, most);
}

// With every `stride`-th as a target, which `mask` replaces unless it is negative. Returns how many.
static int add_sequence(Sequences *sequences, Ints *ids, int stride, int32_t mask) {
    int32_t targets[PROBE_TOKENS + 2];
    int count = 0;
    for (int i = 0; i < (int)ids->count; i++) {
        bool target = stride && i % stride == stride - 1 && count < PROBE_ROWS;
        targets[i] = target ? 0 : NO_TARGET;
        if (target && mask >= 0) ids->items[i] = mask;
        count += target;
    }
    sequences_add(sequences, ids->items, targets, (int)ids->count);
    sequences->tokens.failed |= ids->failed;
    return count;
}

// Returns the number of predictions.
static int build_probe(const Model *model, Batch *batch) {
    const Network *network = &model->network;
    bool has_decoder = network->decoder.depth;
    int32_t mask = network->config.family == FAMILY_AENEAS ? AENEAS_MISSING : model->special.mask;
    Ints ids = {0};
    if (!has_decoder) push_special(&ids, model->special.start);
    push_text(model, PROBE_TEXT, has_decoder ? PROBE_TOKENS - PROBE_ROWS : PROBE_TOKENS, &ids);
    if (!network->body.causal) push_special(&ids, model->special.end);
    int rows = add_sequence(&batch->inputs, &ids, has_decoder ? 0 : MASK_EVERY,
                            network_fills_masks(network) ? mask : -1);
    if (has_decoder) {
        ids.count = 0;
        push_special(&ids, model->special.start);
        push_text(model, PROBE_ANSWER, PROBE_ROWS - 1, &ids);
        rows = add_sequence(&batch->outputs, &ids, 1, -1);
    }
    free(ids.items);
    return rows;
}

static float log_sum_exp(const float *logits, size_t count) {
    float largest = -INFINITY;
    double sum = 0;
    for (size_t i = 0; i < count; i++) largest = logits[i] > largest ? logits[i] : largest;
    for (size_t i = 0; i < count; i++) sum += expf(logits[i] - largest);
    return largest + (float)log(sum);
}

// Both are [rows, width]. Not finite if a logit is not.
static double mean_divergence(const float *exact, const float *rounded, int rows, size_t width) {
    double sum = 0;
    for (int r = 0; r < rows; r++, exact += width, rounded += width) {
        float total = log_sum_exp(exact, width), shift = log_sum_exp(rounded, width) - total;
        for (size_t i = 0; i < width; i++) sum += expf(exact[i] - total) * (exact[i] - rounded[i] + shift);
    }
    return sum / rows;
}

// Puts the weights into `network` as model_load left them.
static bool load_again(const Model *model, Backend *device, Network *network, Error *error) {
    Model again;
    network_free(network);
    bool ok = model_load(&again, model->name.text, device, error) &&
              (again.fingerprint == model->fingerprint ||
               FAIL(error, "%s: the weights have changed since the model was opened", model->name.text));
    if (ok) {
        *network = again.network;
        again.network = (Network){0};
    }
    model_free(&again);
    return ok || FAIL_AT(error, "reading the weights again for fp32");
}

// Packing replaces the weights, so after a precision that fails they are read again. That is rare, and
// spares every other model the memory of two copies.
static bool try_faster(Model *model, const Batch *probe, int rows, float *logits, Error *error) {
    Network *network = &model->network;
    Backend *device = network->backend;
    size_t width = (size_t)network->heads[HEAD_TOKENS].output.outputs;
    float *rounded = logits + rows * width;
    if (!network_logits(network, probe, HEAD_TOKENS, logits, error)) return false;
    for (Backend *const *faster = device->faster; *faster; faster++) {
        network->backend = *faster;
        if (!network_pack(network, error) || !network_logits(network, probe, HEAD_TOKENS, rounded, error))
            return false;
        if (mean_divergence(logits, rounded, rows, width) <= DIVERGENCE_LIMIT) return true;
        if (!load_again(model, device, network, error)) return false;
    }
    return true;
}

bool model_pack(Model *model, Error *error) {
    Network *network = &model->network;
    if (!network->backend) return FAIL(error, "%s: the weights could not be read again", model->name.text);
    if (network->packed_storage.base) return true;
    // A model that was made in memory could not be read again.
    if (!network->backend->faster[0] || !model->name.text[0] || !model->tokenizer)
        return network_pack(network, error);
    Batch probe = {0};
    int rows = build_probe(model, &probe);
    float *logits = calloc(2 * (size_t)rows + 1, sizeof(float) * network->heads[HEAD_TOKENS].output.outputs);
    bool ok = (logits || FAIL_MEMORY(error)) && (!rows || try_faster(model, &probe, rows, logits, error));
    free(logits);
    batch_free(&probe);
    return ok && network_pack(network, error);
}

const Network *model_exact_network(Model *model, Error *error) {
    Network *network = &model->network;
    Backend *device = network->storage.backend;
    if (network->backend != device)
        return model->exact.weights || load_again(model, device, &model->exact, error) ? &model->exact : NULL;
    // A lower precision applies to packed weights.
    return (device && device->precision == PRECISION_FP32) || model_pack(model, error) ? network : NULL;
}
