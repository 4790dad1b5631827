#include "host/devices/selftest.h"

#include "kernels/cpu/cpu.h"

static bool prove(Proof *proof, Backend *backend) {
    if (!backend) return false;
    proof_run(proof, backend, false);
    for (Backend **faster = backend->faster; *faster; faster++) proof_run(proof, *faster, false);
    backend_close(backend);
    return true;
}

bool selftest_run(Proof *proof, DeviceRequest request, Error *error) {
    Error warning;
    GpuRequest gpu;
    bool automatic = request.kind == DEVICE_AUTO;
    if (automatic || (request.kind == DEVICE_CPU && !request.instruction_set)) {
        for (int i = 0; cpu_instruction_set(i); i++)
            if (!prove(proof, cpu_open_in(cpu_instruction_set(i), request.precision, request.threads, error)))
                return false;
    } else if (request.kind != DEVICE_CUDA && !prove(proof, device_open(request, &warning, error))) {
        return false;
    }
    if ((automatic || request.kind == DEVICE_CUDA) && !prove(proof, device_open_gpu(request, &gpu, error)) &&
        !(automatic && gpu.absent))
        return false;
    return !proof->failures || FAIL(error, "%d of %d checks failed", proof->failures, proof->checks);
}
