#include "kernels/reference/reference.h"
#include "tests/support/tiny.h"

#define FIXTURE SOURCE_FOLDER "/tests/fixtures/llama"

static void gradients_match_finite_differences(void **state) {
    Backend backend = reference_backend();
    Llama network;
    Learner learner;
    Sequences batch = {0};
    BatchLoss loss, above, below;
    tiny_network(&network, &backend, 11);
    sequences_add(&batch, (int32_t[]){0, 5, 3, 3, 9}, (int32_t[]){5, 3, NO_TARGET, 9, 1}, 5);
    sequences_add(&batch, (int32_t[]){2, 7, 5}, (int32_t[]){7, 5, 10}, 3);
    assert_ok(learner_init(&learner, &network, 6, &last_error)); // two passes
    assert_ok(learner_gradients(&learner, &batch, &loss, &last_error));
    for (size_t p = 0; p < network.parameters.list.count; p++) {
        const Parameter *parameter = &network.parameters.list.items[p];
        size_t steepest = parameter->offset;
        for (size_t i = parameter->offset; i < parameter->offset + shape_count(parameter->shape); i++)
            if (fabsf(learner.gradients[i]) > fabsf(learner.gradients[steepest])) steepest = i;
        const float step = 0.004F, value = network.weights[steepest], gradient = learner.gradients[steepest];
        network.weights[steepest] = value + step;
        assert_ok(learner_loss(&learner, &batch, &above, &last_error));
        network.weights[steepest] = value - step;
        assert_ok(learner_loss(&learner, &batch, &below, &last_error));
        network.weights[steepest] = value;
        require(fabsf(gradient) > 1e-3);
        assert_near(gradient, (above.nats - below.nats) / (double)loss.targets / (2 * step),
                    0.01 * fabsf(gradient) + 1e-4);
    }
    sequences_free(&batch);
    learner_free(&learner);
    llama_free(&network);
}

static void assert_tensor_near(TensorFile *file, const char *name, Shape shape, const float *found) {
    float *wanted = calloc(shape_count(shape), sizeof *wanted), largest = 0;
    require(wanted);
    assert_ok(tensor_file_read(file, name, shape, wanted, &last_error));
    for (size_t i = 0; i < shape_count(shape); i++) largest = fmaxf(largest, fabsf(wanted[i]));
    for (size_t i = 0; i < shape_count(shape); i++) assert_near(found[i], wanted[i], 1e-4 * largest);
    free(wanted);
}

// The fixture is written by tests/parity/fixtures.py.
static void logits_and_gradients_match_transformers(void **state) {
    enum { LENGTH = 40, VOCABULARY = 300 };
    Backend *backend = tiny_cpu(2);
    Model model;
    TensorFile expected;
    assert_ok(model_load(&model, FIXTURE, backend, &last_error));
    assert_ok(tensor_file_open(&expected, FIXTURE "/expected.safetensors", &last_error));
    int32_t ids[LENGTH + 1];
    for (int i = 0; i <= LENGTH; i++) ids[i] = (i * i * 7 + 3) % VOCABULARY;
    static float logits[LENGTH * VOCABULARY];
    assert_ok(sequence_logits(&model.network, ids, LENGTH, logits, &last_error));
    assert_tensor_near(&expected, "logits", (Shape){LENGTH, VOCABULARY}, logits);

    Learner learner;
    Sequences batch = {0};
    BatchLoss loss;
    sequences_add(&batch, ids, ids + 1, LENGTH);
    assert_ok(learner_init(&learner, &model.network, LENGTH, &last_error));
    assert_ok(learner_gradients(&learner, &batch, &loss, &last_error));
    for (size_t p = 0; p < model.network.parameters.list.count; p++) {
        const Parameter *parameter = &model.network.parameters.list.items[p];
        assert_tensor_near(&expected, parameter->name, parameter->shape,
                           learner.gradients + parameter->offset);
    }
    assert_ok(tensor_file_check_all_read(&expected, &last_error));
    tensor_file_close(&expected);
    sequences_free(&batch);
    learner_free(&learner);
    model_free(&model);
    backend_close(backend);
}

static void gradients_have_the_same_bits_on_any_number_of_threads(void **state) {
    enum { LENGTH = 150, WIDTH = 128 }; // large enough for every operation to be shared out
    const LlamaConfig config = {300, WIDTH, 160, 1, LENGTH, {4, 2, 32}, 1e-5F, 100, true};
    uint64_t hashes[2];
    for (int run = 0; run < 2; run++) {
        Backend *backend = tiny_cpu(run ? 3 : 1);
        Llama network;
        Learner learner;
        Sequences batch = {0};
        BatchLoss loss;
        int32_t ids[LENGTH + 1];
        for (int i = 0; i <= LENGTH; i++) ids[i] = i * i % 300;
        sequences_add(&batch, ids, ids + 1, LENGTH);
        assert_ok(llama_init(&network, &config, &last_error) &&
                  llama_upload(&network, backend, NULL, &last_error));
        parameters_initialise(&network.parameters, network.weights, 1);
        assert_ok(learner_init(&learner, &network, LENGTH, &last_error) &&
                  learner_gradients(&learner, &batch, &loss, &last_error));
        assert_ok(learner_update(&learner, &loss, recipe_step(0.5, 1, false).optimiser, &last_error));
        size_t bytes = sizeof(float) * network.parameters.floats;
        hashes[run] = hash_bytes(hash_bytes(HASH_START, learner.gradients, bytes), network.weights, bytes);
        sequences_free(&batch);
        learner_free(&learner);
        llama_free(&network);
        backend_close(backend);
    }
    assert_int_equal(hashes[0], hashes[1]);
}

static void a_loss_that_is_not_finite_stops_the_update(void **state) {
    Backend backend = reference_backend();
    Llama network;
    Learner learner;
    tiny_network(&network, &backend, 5);
    assert_ok(learner_init(&learner, &network, 4, &last_error));
    assert_refused(
        learner_update(&learner, &(BatchLoss){NAN, 1, 1}, (OptimiserStep){.number = 12}, &last_error),
        "at step 12");
    learner_free(&learner);
    llama_free(&network);
}

RUN_TESTS(cmocka_unit_test(gradients_match_finite_differences),
          cmocka_unit_test(logits_and_gradients_match_transformers),
          cmocka_unit_test(gradients_have_the_same_bits_on_any_number_of_threads),
          cmocka_unit_test(a_loss_that_is_not_finite_stops_the_update))
