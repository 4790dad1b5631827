// From a device's name to its back end.
#pragma once

#include "kernels/backend.h"

typedef enum { DEVICE_AUTO, DEVICE_CPU, DEVICE_CUDA, DEVICE_REFERENCE } DeviceKind;

typedef struct {
    DeviceKind kind;
    const char *instruction_set; // NULL for the best
    int index;                   // of a GPU
    int threads;
} DeviceRequest;

// The names are those of suppleo_device_open. The request points into `name`.
bool device_parse(const char *name, int threads, DeviceRequest *request, Error *error);

// `warning` stays empty unless "auto" passes over a GPU that is there.
Backend *device_open(DeviceRequest request, Error *warning, Error *error);
