#include "host/devices/selftest.h"

#include "kernels/cases/cases.h"
#include "kernels/cpu/cpu.h"

static bool check_device(Selftest *test, DeviceRequest request, Error *error) {
    Error problem;
    Backend *backend = device_open(request, &problem, error);
    if (!backend) return false;
    for (int i = 0; i < case_count(); i++) {
        bool passed = case_check(i, backend, CASE_TOLERANCE, &problem);
        test->checks++;
        test->failures += !passed;
        if (test->report)
            test->report(backend->name, case_name(i), passed ? NULL : problem.message, test->user);
    }
    backend_close(backend);
    return true;
}

bool selftest_run(Selftest *test, DeviceRequest request, Error *error) {
    bool every_set = request.kind == DEVICE_AUTO || (request.kind == DEVICE_CPU && !request.instruction_set);
    for (int i = 0; every_set && cpu_instruction_set(i); i++)
        if (!check_device(test, (DeviceRequest){DEVICE_CPU, cpu_instruction_set(i), 0, request.threads},
                          error))
            return false;
    if (!every_set && !check_device(test, request, error)) return false;
    return !test->failures || FAIL(error, "%d of %d checks failed", test->failures, test->checks);
}
