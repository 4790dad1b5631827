#include "kernels/cases/cases.h"
#include "kernels/cpu/cpu.h"
#include "kernels/reference/reference.h"
#include "tests/support/support.h"

void cpu_fill_wide(Ops *ops);

static void sixteen_lane_tiles_match_the_reference(void **state) {
    Backend *backend = cpu_open_kernels("wide", cpu_fill_wide, 2, &last_error);
    assert_ok(backend);
    for (int i = 0; i < case_count(); i++) assert_ok(case_check(i, backend, &last_error));
    backend_close(backend);
}

static enum { FAULT_NAN, FAULT_DRIFT, FAULT_OVERRUN, FAULT_SKIP } fault;

static void faulty_blend(Backend *backend, const BlendArgs *args) {
    if (fault != FAULT_SKIP) reference_backend().op.blend(backend, args);
    if (fault == FAULT_NAN) args->y[args->count / 2] = NAN;
    if (fault == FAULT_DRIFT) args->y[args->count - 1] += 0.001F;
    if (fault == FAULT_OVERRUN) args->y[args->count] = 0;
}

static void the_cases_catch_each_kind_of_fault(void **state) {
    int index = 0;
    while (strcmp(case_name(index), "optimiser (1003)") != 0) require(++index < case_count());
    Backend backend = reference_backend();
    assert_ok(case_check(index, &backend, &last_error));
    backend.op.blend = faulty_blend;
    const char *const messages[] = {"blended[501] is nan", "blended[1002]", "writes past", "blended[0]"};
    for (fault = FAULT_NAN; fault <= FAULT_SKIP; fault++)
        assert_refused(case_check(index, &backend, &last_error), messages[fault]);
}

static void an_unknown_instruction_set_is_named(void **state) {
    assert_refused(cpu_open("mmx", 1, &last_error), "'mmx'");
}

RUN_TESTS(cmocka_unit_test(sixteen_lane_tiles_match_the_reference),
          cmocka_unit_test(the_cases_catch_each_kind_of_fault),
          cmocka_unit_test(an_unknown_instruction_set_is_named))
