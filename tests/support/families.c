#include "tests/support/families.h"

#include "tests/support/batches.h"

// Within 1e-4 of the largest value, or of `floor`.
static void assert_tensor_near(TensorFile *file, const char *name, Shape shape, const float *found,
                               float floor) {
    float *wanted = calloc(shape_count(shape), sizeof *wanted), largest = floor;
    require(wanted);
    assert_ok(tensor_file_read(file, name, shape, wanted, &last_error));
    for (size_t i = 0; i < shape_count(shape); i++) largest = fmaxf(largest, fabsf(wanted[i]));
    for (size_t i = 0; i < shape_count(shape); i++) assert_near(found[i], wanted[i], 1e-4 * largest);
    free(wanted);
}

static void assert_logits(const Network *network, const json_t *example, TensorFile *expected) {
    static float logits[64 * 64];
    Ints ids = ints_of(json_object_get(example, "ids")),
         answer = ints_of(json_object_get(example, "decoder_ids"));
    plain_logits(network, ids.items, (int)ids.count, answer.items, (int)answer.count, logits);
    assert_tensor_near(expected, "logits",
                       (Shape){(int)(answer.count ? answer.count : ids.count), network->config.vocabulary},
                       logits, 0);
    if (network->config.family == FAMILY_AENEAS) {
        Batch batch = {0};
        sequences_add(&batch.inputs, ids.items, NULL, (int)ids.count);
        for (size_t row = 0; row < ids.count; row++)
            batch.inputs.targets.items[row] = network->config.vocabulary;
        assert_ok(network_logits(network, &batch, HEAD_LENGTH, logits, &last_error));
        assert_tensor_near(expected, "length_logits", (Shape){(int)ids.count, 2}, logits, 0);
        batch_free(&batch);
    }
    free(ids.items);
    free(answer.items);
}

static void assert_gradients(const Learner *learner, float norm, TensorFile *expected) {
    const Parameters *parameters = &learner->network->parameters;
    Backend *backend = learner->network->backend;
    float *gradients = calloc(parameters->floats, sizeof *gradients);
    require(gradients);
    backend->op.download(backend, gradients, learner->gradients, sizeof(float) * parameters->floats);
    assert_ok(backend->op.finish(backend, &last_error));
    for (const Parameter *parameter = parameters->list.items;
         parameter < parameters->list.items + parameters->list.count; parameter++)
        assert_tensor_near(expected, parameter->name, parameter->shape, gradients + parameter->offset,
                           1e-3F * norm);
    assert_ok(tensor_file_check_all_read(expected, &last_error));
    free(gradients);
}

static json_t *read_plan(const char *name, Path *folder) {
    Path path;
    assert_ok(path_join(folder, FAMILY_FIXTURES, name, &last_error) &&
              path_join(&path, folder->text, "expected.json", &last_error));
    json_t *plan = json_read_object(path.text, &last_error);
    assert_ok(plan);
    return plan;
}

void assert_families_match_their_libraries(Backend *backend, size_t steps) {
    static const char *const names[] = {"llama",   "bert",   "roberta",     "t5",
                                        "t5-v1.1", "aeneas", "aeneas-greek"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        Path folder, path;
        Model model;
        Learner learner;
        TensorFile expected;
        json_t *plan = read_plan(names[i], &folder);
        assert_ok(model_load(&model, folder.text, backend, &last_error) &&
                  path_join(&path, folder.text, "expected.safetensors", &last_error) &&
                  tensor_file_open(&expected, path.text, &last_error) &&
                  learner_init(&learner, &model.network, (LearnerSettings){50}, &last_error));
        assert_logits(&model.network, json_array_get(json_array_get(json_object_get(plan, "batches"), 0), 0),
                      &expected);
        for (size_t step = 0; step < steps; step++) {
            BatchLoss loss = planned_gradients(&learner, plan, step);
            double wanted = json_number_value(json_array_get(json_object_get(plan, "losses"), step));
            assert_near(loss.objective, wanted, 1e-4 * wanted);
            if (step == 0) assert_gradients(&learner, loss.gradient_norm, &expected);
            planned_update(&learner, plan, step, &loss);
        }
        tensor_file_close(&expected);
        learner_free(&learner);
        model_free(&model);
        json_decref(plan);
    }
}

void assert_published_search_matches_aeneas(Backend *backend, const char *name) {
    Path folder;
    json_t *plan = read_plan(name, &folder), *cases = json_object_get(plan, "restorations");
    require(json_array_size(cases) >= 2);
    for (size_t c = 0; c < json_array_size(cases); c++) {
        RestoreOptions settings = {.decoder = "published"};
        const char *text;
        json_t *wanted;
        require(json_unpack(json_array_get(cases, c), "{ss si si so}", "text", &text, "beam", &settings.beam,
                            "longest", &settings.max_length, "candidates", &wanted) == 0);
        Restored restored;
        assert_ok(restore_text(&restored, folder.text, backend, text, settings));
        assert_int_equal(restored.readings->count, json_array_size(wanted));
        for (size_t i = 0; i < restored.readings->count; i++) {
            assert_string_equal(restored.readings->items[i].text,
                                json_string_value(json_array_get(json_array_get(wanted, i), 0)));
            assert_near(log(restored.readings->items[i].probability),
                        log(json_number_value(json_array_get(json_array_get(wanted, i), 1))), 1e-3);
        }
        restored_free(&restored);
    }
    json_decref(plan);
}
