#include "tests/support/tiny.h"

#include "kernels/cpu/cpu.h"

void tiny_network(Llama *network, Backend *backend, int vocabulary) {
    LlamaConfig config = {.vocabulary = vocabulary,
                          .width = 12,
                          .hidden = 20,
                          .layers = 2,
                          .positions = 64,
                          .heads = {4, 2, 6},
                          .epsilon = 1e-5F,
                          .rotary_base = 100};
    assert_ok(llama_init(network, &config, &last_error));
    Floats values = {0};
    Random random = random_stream(7, 0);
    for (size_t i = 0; i < network->parameters.floats; i++)
        ARRAY_PUSH(&values, 0.5F * random_normal(&random));
    assert_ok(llama_upload(network, backend, values.items, &last_error));
    free(values.items);
}

void tiny_corpus(const char *path, int documents, uint64_t seed) {
    static const char *const names[] = {"Petrus", "Albertus", "Iohannes", "Martinus", "Guido", "Ubertus"};
    static const char *const goods[] = {"terram", "vineam", "casam", "silvam", "[pratum]", "[.6.]"};
    Random random = random_stream(seed, 0);
    Text text = {0};
    for (int i = 0; i < documents; i++) {
        const char *giver = names[random_below(&random, COUNT_OF(names))],
                   *gift = goods[random_below(&random, COUNT_OF(goods))];
        text_format(&text,
                    "{\"id\": \"act-%d\", \"text\": \"In nomine domini. Ego %s dono %s ecclesię sanctae "
                    "Mariae pro remedio "
                    "animae meae. Actum feliciter, teste %s.\"}\n",
                    i, giver, gift, names[random_below(&random, COUNT_OF(names))]);
    }
    write_bytes(path, text.items, text.count);
    free(text.items);
}

RunOptions tiny_run(const char *output, int steps) {
    tiny_corpus("corpus.jsonl", 30, 1);
    return (RunOptions){
        .corpus = "corpus.jsonl",
        .output = output,
        .seed = 1,
        .steps = steps,
        .size = {.layers = 2, .width = 32, .vocabulary = 330, .context = 64, .batch_tokens = 128}};
}

Backend *tiny_cpu(int threads) {
    Backend *backend = cpu_open(NULL, threads, &last_error);
    assert_ok(backend);
    return backend;
}

const char *tiny_model(void) {
    if (!path_exists("tiny")) {
        Backend *backend = tiny_cpu(1);
        RunOptions options = tiny_run("tiny", 150);
        assert_ok(run_training(&options, backend, &last_error) == RUN_FINISHED);
        backend_close(backend);
    }
    return "tiny";
}
