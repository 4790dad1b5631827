#include "host/devices/device.h"

#include "kernels/cpu/cpu.h"
#include "kernels/reference/reference.h"

#include <stdlib.h>
#include <string.h>

static bool read_index(const char *digits, int *index) {
    size_t size = strspn(digits, "0123456789");
    if (size < 1 || size > 4 || digits[size]) return false;
    *index = (int)strtol(digits, NULL, 10);
    return true;
}

bool device_parse(const char *name, int threads, DeviceRequest *request, Error *error) {
    *request = (DeviceRequest){.kind = DEVICE_AUTO, .threads = threads};
    if (threads < 0 || threads > MAX_THREADS)
        return FAIL(error, "threads is %d, and must be from 1 to %d", threads, MAX_THREADS);
    if (!name || strcmp(name, "auto") == 0) return true;
    if (strcmp(name, "cpu") == 0 || strncmp(name, "cpu:", 4) == 0) {
        request->kind = DEVICE_CPU;
        request->instruction_set = name[3] ? name + 4 : NULL;
    } else if (strcmp(name, "cuda") == 0 ||
               (strncmp(name, "cuda:", 5) == 0 && read_index(name + 5, &request->index))) {
        request->kind = DEVICE_CUDA;
    } else if (strcmp(name, "reference") == 0) {
        request->kind = DEVICE_REFERENCE;
    } else {
        return FAIL(error, "the device is '%s', and must be auto, cpu, cuda or cuda:N", name);
    }
    return true;
}

static void free_backend(Backend *backend) {
    free(backend);
}

static Backend *reference_open(Error *error) {
    Backend *backend = malloc(sizeof *backend);
    if (!backend) {
        error_set(error, "out of memory");
        return NULL;
    }
    *backend = reference_backend();
    backend->op.close = free_backend;
    return backend;
}

Backend *device_open(DeviceRequest request, Error *warning, Error *error) {
    warning->message[0] = '\0';
    if (request.kind == DEVICE_REFERENCE) return reference_open(error);
    if (request.kind != DEVICE_CUDA) return cpu_open(request.instruction_set, request.threads, error);
    error_set(error, "this build has no CUDA back end: use --device cpu");
    return NULL;
}
