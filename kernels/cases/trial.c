#include "kernels/cases/trial.h"

#include <string.h>

enum { GUARD = 256, GUARD_BYTE = 0xff }; // as a float, four of these bytes are a NaN

static void *guarded_upload(Trial *trial, const void *host, size_t bytes, size_t skew) {
    Backend *backend = trial->backend;
    size_t before = GUARD + skew, total = before + bytes + GUARD;
    char *image = malloc(total);
    char *base = image && ARRAY_RESERVE(&trial->buffers, trial->buffers.count + 1)
                     ? backend->op.allocate(backend, total)
                     : NULL;
    if (base) {
        memset(image, GUARD_BYTE, total);
        if (host) memcpy(image + before, host, bytes);
        backend->op.upload(backend, base, image, total);
        trial->buffers.items[trial->buffers.count++] = (Guarded){base, before, bytes};
    }
    free(image);
    trial->failed |= !base;
    return base ? base + before : NULL;
}

void *trial_upload(Trial *trial, const void *host, size_t bytes) {
    return guarded_upload(trial, host, bytes, 0);
}

static float *upload_floats(Trial *trial, const float *host, size_t count) {
    return guarded_upload(trial, host, count * sizeof(float), trial->skewed ? sizeof(float) : 0);
}

static float *draw_floats(Trial *trial, size_t count, float deviation, bool positive) {
    Floats values = {0};
    for (size_t i = 0; i < count; i++)
        ARRAY_PUSH(&values, positive ? 0.5F + (float)random_unit(&trial->random)
                                     : deviation * random_normal(&trial->random));
    trial->failed |= values.failed;
    float *device = values.failed ? NULL : upload_floats(trial, values.items, count);
    free(values.items);
    return device;
}

float *trial_normal(Trial *trial, size_t count, float deviation) {
    return draw_floats(trial, count, deviation, false);
}

float *trial_positive(Trial *trial, size_t count) {
    return draw_floats(trial, count, 0, true);
}

float *trial_blank(Trial *trial, size_t count) {
    return upload_floats(trial, NULL, count);
}

Operand *trial_normal_operands(Trial *trial, size_t count, float deviation) {
    if (!trial->backend->bf16_operands) return trial_normal(trial, count, deviation);
    ARRAY(Bf16) values = {0};
    for (size_t i = 0; i < count; i++)
        ARRAY_PUSH(&values, bf16_of(deviation * random_normal(&trial->random)));
    trial->failed |= values.failed;
    Operand *device = values.failed ? NULL
                                    : guarded_upload(trial, values.items, count * sizeof(Bf16),
                                                     trial->skewed ? sizeof(float) : 0);
    free(values.items);
    return device;
}

Operand *trial_blank_operands(Trial *trial, size_t count) {
    return guarded_upload(trial, NULL, count * operand_bytes(trial->backend),
                          trial->skewed ? sizeof(float) : 0);
}

float *trial_normal_logits(Trial *trial, int rows, int vocabulary, float deviation) {
    Floats values = {0};
    for (int row = 0; row < rows; row++)
        for (int i = 0; i < logit_stride(trial->backend, vocabulary); i++)
            ARRAY_PUSH(&values, i < vocabulary ? deviation * random_normal(&trial->random) : NAN);
    trial->failed |= values.failed;
    float *device = values.failed ? NULL : upload_floats(trial, values.items, values.count);
    free(values.items);
    return device;
}

int32_t *trial_below(Trial *trial, size_t count, int least, int limit) {
    Ints values = {0};
    for (size_t i = 0; i < count; i++)
        ARRAY_PUSH(&values, least + random_below(&trial->random, limit - least));
    trial->failed |= values.failed;
    int32_t *device = values.failed ? NULL : trial_ints(trial, values.items, count);
    free(values.items);
    return device;
}

static void observe(Trial *trial, const void *device, Observation observation) {
    if (trial->failed || !observation.count) return;
    if (ARRAY_RESERVE(&trial->observations, trial->observations.count + 1))
        observation.values = calloc(observation.count, 4);
    trial->failed |= !observation.values;
    if (!observation.values) return;
    trial->observations.items[trial->observations.count++] = observation;
    trial->backend->op.download(trial->backend, observation.values, device,
                                (observation.bf16 ? 2 : 4) * observation.count);
}

void trial_observe(Trial *trial, const char *label, const float *device, size_t count) {
    observe(trial, device, (Observation){label, count});
}

void trial_observe_operands(Trial *trial, const char *label, const Operand *device, size_t count) {
    observe(trial, device, (Observation){label, count, .bf16 = trial->backend->bf16_operands});
}

void trial_observe_logits(Trial *trial, const char *label, const float *device, int rows, int vocabulary) {
    for (size_t row = 0; !trial->failed && row < (size_t)rows; row++)
        trial_observe(trial, label, device + row * logit_stride(trial->backend, vocabulary), vocabulary);
}

void trial_observe_exactly(Trial *trial, const char *label, const void *device, size_t bytes) {
    observe(trial, device, (Observation){label, bytes / 4, .exact = true});
}

static float observed(const Observation *observation, size_t index) {
    return observation->bf16 ? bf16_value(((const Bf16 *)observation->values)[index])
                             : ((const float *)observation->values)[index];
}

bool trial_finish(Trial *trial, Error *error) {
    Backend *backend = trial->backend;
    if (!backend->op.finish(backend, error)) return false;
    if (trial->failed) return FAIL_MEMORY(error);
    for (size_t b = 0; b < trial->buffers.count; b++) {
        Guarded buffer = trial->buffers.items[b];
        uint8_t guards[2 * GUARD];
        backend->op.download(backend, guards, buffer.base + buffer.before - GUARD, GUARD);
        backend->op.download(backend, guards + GUARD, buffer.base + buffer.before + buffer.bytes, GUARD);
        if (!backend->op.finish(backend, error)) return false;
        for (int i = 0; i < 2 * GUARD; i++)
            if (guards[i] != GUARD_BYTE)
                return FAIL(error, "it writes %s buffer %zu", i < GUARD ? "before" : "past", b + 1);
    }
    return true;
}

static bool compare_exactly(const Observation *found, const Observation *wanted, Error *error) {
    const int32_t *values = found->values, *expected = wanted->values;
    for (size_t i = 0; i < wanted->count; i++)
        if (values[i] != expected[i])
            return FAIL(error, "%s[%zu] is %d, and the reference has %d", wanted->label, i, values[i],
                        expected[i]);
    return true;
}

static bool compare_floats(const Observation *found, const Observation *wanted, double tolerance,
                           Error *error) {
    double largest = 0;
    for (size_t i = 0; i < wanted->count; i++)
        if (isfinite(observed(wanted, i))) largest = fmax(largest, fabsf(observed(wanted, i)));
    for (size_t i = 0; i < wanted->count; i++) { // written so that a NaN on either side fails
        float value = observed(found, i), expected = observed(wanted, i);
        if (!(value == expected || fabsf(value - expected) <= tolerance * largest + 1e-7))
            return FAIL(error, "%s[%zu] is %.7g, and the reference has %.7g", wanted->label, i, value,
                        expected);
    }
    return true;
}

bool trial_compare(const Trial *trial, const Trial *reference, double tolerance, Error *error) {
    if (!reference->observations.count || trial->observations.count != reference->observations.count)
        return FAIL(error, "%zu results were observed, and the reference has %zu", trial->observations.count,
                    reference->observations.count);
    for (size_t i = 0; i < reference->observations.count; i++) {
        const Observation *found = &trial->observations.items[i], *wanted = &reference->observations.items[i];
        if (!(wanted->exact ? compare_exactly(found, wanted, error)
                            : compare_floats(found, wanted, tolerance, error)))
            return false;
    }
    return true;
}

void trial_free(Trial *trial) {
    for (size_t i = 0; i < trial->buffers.count; i++)
        trial->backend->op.release(trial->backend, trial->buffers.items[i].base);
    for (size_t i = 0; i < trial->observations.count; i++) free(trial->observations.items[i].values);
    free(trial->buffers.items);
    free(trial->observations.items);
}
