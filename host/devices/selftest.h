// The whole proof, on every back end that a device's name stands for.
#pragma once

#include "host/devices/device.h"
#include "host/devices/proof.h"

// Fails if a device cannot be opened or any check fails.
bool selftest_run(Proof *proof, DeviceRequest request, Error *error);
