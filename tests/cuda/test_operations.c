// Every operation of the CUDA back end, emulated, against the reference.
#include "host/devices/proof.h"
#include "kernels/cases/cases.h"
#include "tests/cuda/emulated.h"

static bool depends_on_precision(int index) {
    return case_is_a_product(index);
}

static void check_cases(EmulatorSettings settings, Precision precision) {
    Backend *backend = emulated_open(settings, precision);
    for (int i = 0; i < case_count(); i++)
        if (!case_has_real_shapes(i) &&
            (precision == PRECISION_FP32 || backend->bf16_operands || depends_on_precision(i)) &&
            !case_check(i, backend, &last_error))
            test_failed(__FILE__, __LINE__, "%s: %s", case_name(i), last_error.message);
    emulated_close(backend);
}

static void fp32_within_the_oldest_gpus_limits(void **state) {
    check_cases((EmulatorSettings){TURING}, PRECISION_FP32);
}

static void fp32_with_threads_in_reverse(void **state) {
    check_cases((EmulatorSettings){TURING, .reversed = true}, PRECISION_FP32);
}

static void tf32_on_tensor_cores(void **state) {
    check_cases((EmulatorSettings){86}, PRECISION_TF32);
}

static void bf16_with_threads_in_reverse(void **state) {
    check_cases((EmulatorSettings){86, .reversed = true}, PRECISION_BF16);
}

static void int8_passes_the_first_use_check(void **state) {
    check_cases((EmulatorSettings){TURING}, PRECISION_INT8);
    Backend *backend = emulated_open((EmulatorSettings){TURING}, PRECISION_INT8);
    Proof proof = {0};
    proof_run(&proof, backend, true);
    if (proof.failures) test_failed(__FILE__, __LINE__, "%s", proof.first_failure.message);
    emulated_close(backend);
}

static void every_entry_of_the_table_is_filled(void **state) {
    Backend *backend = emulated_open((EmulatorSettings){TURING}, PRECISION_FP32);
    uintptr_t entries[sizeof(Ops) / sizeof(uintptr_t)];
    memcpy(entries, &backend->op, sizeof entries);
    for (size_t i = 0; i < COUNT_OF(entries); i++) require(entries[i]);
    emulated_close(backend);
}

static void copies_larger_than_the_pinned_buffer_arrive_whole(void **state) {
    enum { COUNT = 10 << 20, PARTS = 1500 };
    Backend *backend = emulated_open((EmulatorSettings){TURING}, PRECISION_FP32);
    int32_t *sent = calloc(COUNT, 4), *back = calloc(COUNT, 4),
            *device = backend->op.allocate(backend, 4 * (size_t)COUNT);
    require(sent && back && device);
    for (int i = 0; i < COUNT; i++) sent[i] = i;
    backend->op.upload(backend, device, sent, 4 * (size_t)COUNT);
    for (int i = 0; i < PARTS; i++) backend->op.download(backend, back + i, device + i, 4);
    backend->op.download(backend, back + PARTS, device + PARTS, 4 * (size_t)(COUNT - PARTS));
    assert_ok(backend->op.finish(backend, &last_error));
    require(memcmp(sent, back, 4 * (size_t)COUNT) == 0);
    backend->op.release(backend, device);
    free(sent);
    free(back);
    emulated_close(backend);
}

RUN_TESTS(cmocka_unit_test(fp32_within_the_oldest_gpus_limits),
          cmocka_unit_test(fp32_with_threads_in_reverse), cmocka_unit_test(tf32_on_tensor_cores),
          cmocka_unit_test(bf16_with_threads_in_reverse), cmocka_unit_test(int8_passes_the_first_use_check),
          cmocka_unit_test(every_entry_of_the_table_is_filled),
          cmocka_unit_test(copies_larger_than_the_pinned_buffer_arrive_whole))
