// Proof that a device computes what the reference does.
#pragma once

#include "host/devices/device.h"

typedef struct {
    void (*report)(const char *device, const char *check, const char *problem, void *user); // optional
    void *user;
    int checks, failures;
} Selftest;

// Fails if a device cannot be opened or any check fails.
bool selftest_run(Selftest *test, DeviceRequest request, Error *error);
