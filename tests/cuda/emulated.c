#include "tests/cuda/emulated.h"

DeviceRequest emulated_request(DeviceKind kind, Precision precision) {
    return (DeviceRequest){.kind = kind, .threads = 1, .precision = precision, .open_gpu = suppleo_cuda_open};
}

Backend *emulated_open(EmulatorSettings settings, Precision precision) {
    if (!settings.memory) settings.memory = EMULATED_MEMORY;
    emulator_configure(settings);
    GpuRequest gpu;
    Backend *backend = device_open_gpu(emulated_request(DEVICE_CUDA, precision), &gpu, &last_error);
    assert_ok(backend);
    return backend;
}

void emulated_close(Backend *backend) {
    backend_close(backend);
    assert_int_equal(emulator_counts.allocations, 0);
}
