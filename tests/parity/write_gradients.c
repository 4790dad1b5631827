// write_gradients MODEL OUTPUT ID...: the gradient of the mean next-token loss, as safetensors.
#include "host/models/model.h"
#include "kernels/cpu/cpu.h"
#include "runtime/learner.h"

int main(int argc, char **argv) {
    if (argc < 5) return 2;
    Ints ids = {0};
    for (int i = 3; i < argc; i++) ARRAY_PUSH(&ids, (int32_t)strtol(argv[i], NULL, 10));
    Sequences batch = {0};
    sequences_add(&batch, ids.items, ids.items + 1, argc - 4);
    Error error;
    Model model = {0};
    Learner learner = {0};
    BatchLoss loss;
    json_t *metadata = json_object();
    Backend *backend = cpu_open(NULL, 0, &error);
    bool ok = backend && model_load(&model, argv[1], backend, &error) &&
              learner_init(&learner, &model.network, argc, &error) &&
              learner_gradients(&learner, &batch, &loss, &error) &&
              parameter_buffers_write(&model.network, &(ParameterBuffer){"", learner.gradients}, 1, argv[2],
                                      metadata, &error);
    if (!ok) fprintf(stderr, "%s\n", error.message);
    json_decref(metadata);
    learner_free(&learner);
    model_free(&model);
    backend_close(backend);
    sequences_free(&batch);
    free(ids.items);
    return !ok;
}
