// The emulator can fail: each mistake that a device would punish is caught.
#include "tests/cuda/emulated.h"
#include "tests/cuda/faults.h"

#include <sys/wait.h>
#include <unistd.h>

// `complaint` is NULL if the program must succeed.
static void expect(Fault fault, bool reversed, const char *complaint) {
    fflush(NULL);
    pid_t child = fork();
    require(child >= 0);
    if (child == 0) {
        if (!freopen("stderr", "w", stderr)) _exit(9);
        setvbuf(stderr, NULL, _IONBF, 0);
        const char *problem = run_with_fault(
            emulated_open((EmulatorSettings){TURING, .reversed = reversed}, PRECISION_FP32), fault);
        if (problem) fputs(problem, stderr);
        _exit(problem != NULL);
    }
    int status;
    require(waitpid(child, &status, 0) == child && WIFEXITED(status));
    Text said = read_whole("stderr");
    if (complaint && !strstr(said.items, "AddressSanitizer")) assert_contains(said.items, complaint);
    assert_int_equal(WEXITSTATUS(status) != 0, complaint != NULL);
    free(said.items);
}

static void a_correct_program_passes_in_both_orders(void **state) {
    expect(FAULT_NONE, false, NULL);
    expect(FAULT_NONE, true, NULL);
}

static void a_missing_barrier_shows_in_one_order(void **state) {
    expect(FAULT_MISSING_BARRIER, false, "a NaN result");
    expect(FAULT_MISSING_BARRIER, true, NULL); // which is why both orders are run
}

static void divergent_barriers_are_caught(void **state) {
    expect(FAULT_DIVERGENT_BARRIER, false, "divergent barrier");
    expect(FAULT_DIVERGENT_SHUFFLE, false, "divergent barrier");
}

static void missing_waits_are_caught(void **state) {
    expect(FAULT_MISSING_STREAM_WAIT, false, "a NaN result");
    expect(FAULT_MISSING_HOST_WAIT, false, "a wrong result");
    expect(FAULT_WAIT_WHILE_RECORDING, false, "not permitted while recording");
}

static void bad_addresses_are_caught(void **state) {
    expect(FAULT_READ_OUT_OF_BOUNDS, false, "a kernel went out of bounds");
    expect(FAULT_SHARED_OUT_OF_BOUNDS, false, "past its shared memory");
    expect(FAULT_MISALIGNED_VECTOR, false, "misaligned");
    expect(FAULT_UNWRITTEN_MEMORY, false, "a NaN result");
    expect(FAULT_HOST_READ, false, "host code touched device memory");
    expect(FAULT_HOST_POINTER, false, "given a host address");
}

static void limits_and_arguments_are_enforced(void **state) {
    expect(FAULT_TOO_MANY_THREADS, false, "shift: invalid launch configuration");
    expect(FAULT_TOO_MUCH_SHARED, false, "shift: invalid argument");
    expect(FAULT_SHORT_LEADING_DIMENSION, false, "product: invalid value");
}

RUN_TESTS(cmocka_unit_test(a_correct_program_passes_in_both_orders),
          cmocka_unit_test(a_missing_barrier_shows_in_one_order),
          cmocka_unit_test(divergent_barriers_are_caught), cmocka_unit_test(missing_waits_are_caught),
          cmocka_unit_test(bad_addresses_are_caught), cmocka_unit_test(limits_and_arguments_are_enforced))
