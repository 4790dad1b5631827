// Choosing a GPU, proving it, and surviving its failures.
#include "host/devices/selftest.h"
#include "kernels/cases/cases.h"
#include "tests/cuda/emulated.h"

static Error warning;

static Backend *open_device(EmulatorSettings settings, DeviceKind kind, Precision precision) {
    settings.memory = EMULATED_MEMORY;
    emulator_configure(settings);
    return device_open(emulated_request(kind, precision), &warning, &last_error);
}

static void expect_cpu_instead(EmulatorSettings settings, Precision precision, const char *reason,
                               bool warns) {
    assert_refused(open_device(settings, DEVICE_CUDA, precision), reason);
    Backend *backend = open_device(settings, DEVICE_AUTO, precision);
    assert_ok(backend);
    assert_contains(backend->name, "cpu");
    if (warns) assert_contains(warning.message, reason);
    assert_int_equal(warning.message[0] != '\0', warns);
    emulated_close(backend);
}

static void what_is_missing_is_named(void **state) {
    expect_cpu_instead((EmulatorSettings){0}, PRECISION_FP32, "no device", false);
    expect_cpu_instead((EmulatorSettings){AMPERE, .driver = 12040}, PRECISION_FP32,
                       "the driver supports CUDA 12.4", true);
    expect_cpu_instead((EmulatorSettings){70}, PRECISION_FP32, "7.0, and fp32 needs 7.5", true);
    expect_cpu_instead((EmulatorSettings){TURING}, PRECISION_BF16, "7.5, and bf16 needs 8.0", true);
    DeviceRequest second = emulated_request(DEVICE_CUDA, PRECISION_FP32);
    second.index = 1;
    assert_refused(device_open(second, &warning, &last_error), "cuda:1: starting: there is no such GPU");
}

static void a_gpu_that_computes_wrongly_is_not_used(void **state) {
    expect_cpu_instead((EmulatorSettings){AMPERE, .blas_error = 0.01F}, PRECISION_FP32,
                       "failed its first-use check (matmul", true);
}

static long kernels_run_by_opening(EmulatorSettings settings, Precision precision) {
    Backend *backend = open_device(settings, DEVICE_AUTO, precision);
    assert_ok(backend);
    assert_string_equal(warning.message, "");
    assert_contains(backend->name, "cuda:0");
    emulated_close(backend);
    return emulator_counts.kernels;
}

static void the_proof_runs_once_for_each_driver_and_precision(void **state) {
    require(kernels_run_by_opening((EmulatorSettings){AMPERE}, PRECISION_AUTO) > 0);
    require(kernels_run_by_opening((EmulatorSettings){AMPERE}, PRECISION_AUTO) == 0);
    assert_refused(open_device((EmulatorSettings){AMPERE, .driver = 13010, .blas_error = 1}, DEVICE_CUDA,
                               PRECISION_AUTO),
                   "first-use");
    assert_refused(open_device((EmulatorSettings){AMPERE, .blas_error = 1}, DEVICE_CUDA, PRECISION_TF32),
                   "first-use");
}

static void fast_kernels_that_fail_give_way_to_the_plain_ones(void **state) {
    Backend *backend =
        open_device((EmulatorSettings){AMPERE, .mma_error = 0.5F}, DEVICE_CUDA, PRECISION_BF16);
    assert_ok(backend);
    require(backend->plain_kernels && backend->precision == PRECISION_BF16);
    assert_contains(warning.message, "fast kernels failed their first-use check (attention");
    emulated_close(backend);
}

static void collect(const char *device, const char *check, const char *problem, void *user) {
    if (problem) text_format(user, "%s: %s\n", check, problem);
}

static void the_selftest_names_whatever_differs(void **state) {
    Text failures = {0};
    Proof proof = {.report = collect, .user = &failures};
    emulator_configure((EmulatorSettings){AMPERE, EMULATED_MEMORY, .blas_error = 0.05F});
    assert_refused(selftest_run(&proof, emulated_request(DEVICE_CUDA, PRECISION_FP32), &last_error),
                   "checks failed");
    assert_int_equal(proof.checks, case_count() + 2);
    assert_contains(failures.items, "matmul (24, 64, 64): a b[0] is ");
    assert_contains(failures.items, "training: the loss");
    assert_contains(failures.items, "restoring: lacuna");
    require(!strstr(failures.items, "attention"));
    free(failures.items);
}

static bool small_job(long failing_call) {
    emulator_configure((EmulatorSettings){TURING, EMULATED_MEMORY, .failing_call = failing_call});
    GpuRequest gpu;
    Backend *backend = device_open_gpu(emulated_request(DEVICE_CUDA, PRECISION_FP32), &gpu, &last_error);
    bool ok = backend;
    for (int i = 0; ok && i < case_count(); i++)
        if (strcmp(case_name(i), "matmul (1, 1, 1)") == 0 || strcmp(case_name(i), "loop (6, 40)") == 0)
            ok = case_check(i, backend, &last_error);
    Error closing;
    if (ok && !backend->op.finish(backend, &closing)) ok = FAIL(&last_error, "%s", closing.message);
    long calls = emulator_counts.calls;
    emulated_close(backend);
    emulator_counts.calls = calls;
    return ok;
}

static void any_call_may_fail_and_is_reported(void **state) {
    assert_ok(small_job(0));
    for (long call = emulator_counts.calls; call > 0; call--)
        assert_refused(small_job(call), "injected failure");
}

RUN_TESTS(cmocka_unit_test(what_is_missing_is_named),
          cmocka_unit_test(a_gpu_that_computes_wrongly_is_not_used),
          cmocka_unit_test(the_proof_runs_once_for_each_driver_and_precision),
          cmocka_unit_test(fast_kernels_that_fail_give_way_to_the_plain_ones),
          cmocka_unit_test(the_selftest_names_whatever_differs),
          cmocka_unit_test(any_call_may_fail_and_is_reported))
