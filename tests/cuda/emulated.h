// The CUDA back end, opened on the emulator.
#pragma once

#include "host/devices/device.h"
#include "tests/cuda/emulator/emulator.h"
#include "tests/support/restoring.h"

enum { TURING = 75, AMPERE = 80, EMULATED_MEMORY = 256 << 20 };

// A request for this kind of device, whose GPU is the emulator's.
DeviceRequest emulated_request(DeviceKind kind, Precision precision);

// Memory defaults to EMULATED_MEMORY.
Backend *emulated_open(EmulatorSettings settings, Precision precision);

// Also checks that nothing is left allocated.
void emulated_close(Backend *backend);
