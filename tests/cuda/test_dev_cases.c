// The bundled model on real lacunae, on the emulated GPU against the CPU.
// Each takes seconds, so SUPPLEO_DEV_CASES may ask for fewer.
#include "tests/cuda/emulated.h"

enum { CASES = 50, BEAM = 16 };

static void the_top_ten_are_the_cpus(void **state) {
    const char *path = SOURCE_FOLDER "/../shared/corpus/cases-dev.jsonl";
    if (!path_exists(path)) skip();
    Documents documents = {0};
    assert_ok(documents_read(&documents, path, &last_error));
    Backend *cpu = tiny_cpu(1), *gpu = emulated_open((EmulatorSettings){AMPERE}, PRECISION_FP32);
    RestoreOptions settings = {.beam = BEAM};
    const char *asked = getenv("SUPPLEO_DEV_CASES");
    size_t count = asked ? strtoul(asked, NULL, 10) : CASES;
    require(count > 0 && count <= documents.count);
    for (size_t i = 0; i < count; i++) {
        Restored wanted, found;
        assert_ok(
            restore_text(&wanted, SOURCE_FOLDER "/models", cpu, documents.items[i].text.items, settings));
        assert_ok(
            restore_text(&found, SOURCE_FOLDER "/models", gpu, documents.items[i].text.items, settings));
        assert_same_readings(&found, &wanted, 10, 1e-3);
        restored_free(&wanted);
        restored_free(&found);
    }
    documents_free(&documents);
    backend_close(cpu);
    emulated_close(gpu);
}

RUN_TESTS(cmocka_unit_test(the_top_ten_are_the_cpus))
