// In place of the module's loader, this gives the real command an emulated A100.
#include "host/devices/gpu_loader.h"
#include "tests/cuda/emulator/emulator.h"

const char *gpu_allocation(void) {
    return NULL;
}

Backend *gpu_load(GpuRequest *request, Error *error) {
    emulator_configure((EmulatorSettings){.capability = 80, .memory = 512 << 20});
    return suppleo_cuda_open(request, error);
}
