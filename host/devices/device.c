#include "host/devices/device.h"

#include "base/files.h"
#include "base/numbers.h"
#include "host/devices/gpu_loader.h"
#include "host/devices/proof.h"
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

bool device_parse(const char *name, const char *precision, int threads, DeviceRequest *request,
                  Error *error) {
    *request = (DeviceRequest){.kind = DEVICE_AUTO, .threads = threads, .open_gpu = gpu_load};
    while (strcmp(precision ? precision : "auto", PRECISION_NAMES[request->precision]) != 0)
        if (++request->precision > PRECISION_AUTO)
            return FAIL(error, "the precision is '%s', and must be auto, fp32, tf32, bf16 or int8",
                        precision);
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

Backend *device_open_gpu(DeviceRequest request, GpuRequest *gpu, Error *error) {
    *gpu = (GpuRequest){.backend_size = sizeof(Backend),
                        .index = request.index,
                        .in_turn = request.in_turn,
                        .precision = request.precision};
    return request.open_gpu(gpu, error);
}

// Tries the plain kernels if the fast ones fail. `warning` then says so.
static bool prove(Backend *backend, Error *warning, Error *error) {
    Proof fast = {0}, plain = {0};
    proof_run(&fast, backend, true);
    if (!fast.failures) return true;
    backend->plain_kernels = true;
    proof_run(&plain, backend, true);
    if (plain.failures)
        return FAIL(
            error,
            "%s failed its first-use check (%s); `suppleo selftest --device cuda` names all that differs",
            backend->name, plain.first_failure.message);
    error_set(warning, "%s: its fast kernels failed their first-use check (%s), so the plain ones are used",
              backend->name, fast.first_failure.message);
    return true;
}

// A proof that is passed in full leaves a file in the user's cache. Otherwise it runs each time.
static bool prove_once(Backend *backend, const char *identity, Error *warning, Error *error) {
    Error problem;
    Path folder, stamp;
    char name[64];
    snprintf(name, sizeof name, "proved-%016llx.json",
             (unsigned long long)hash_bytes(HASH_START, identity, strlen(identity)));
    bool has_cache = path_of_cache_folder(&folder) && path_join(&stamp, folder.text, name, &problem);
    if (has_cache && path_exists(stamp.text)) return true;
    if (!prove(backend, warning, error)) return false;
    if (backend->faster[0] && !prove(backend->faster[0], warning, &problem)) {
        if (!backend->op.finish(backend, error)) return false;
        error_set(warning, "using fp32: %s", problem.message);
        backend->faster[0] = NULL;
    }
    if (!warning->message[0] &&
        !(cache_folder_open(&folder, "", &problem) &&
          json_write_new(folder.text, name, json_pack("{ss}", "proved", identity), &problem)))
        error_set(warning, "the GPU's first-use check will run at each start: %s", problem.message);
    return true;
}

Backend *device_open(DeviceRequest request, Error *warning, Error *error) {
    warning->message[0] = '\0';
    if (request.kind == DEVICE_REFERENCE) return reference_open(error);
    if (request.kind != DEVICE_CPU) {
        GpuRequest gpu;
        Backend *backend = device_open_gpu(request, &gpu, error);
        if (backend && prove_once(backend, gpu.identity, warning, error)) return backend;
        backend_close(backend);
        if (request.kind == DEVICE_CUDA) return NULL;
        if (gpu_allocation()) {
            error_prefix(
                error,
                "this job was given GPUs (%s is set) and cannot use them, though --device cpu would run",
                gpu_allocation());
            return NULL;
        }
        if (!gpu.absent) error_set(warning, "using the CPU: %s", error->message);
    }
    Backend *cpu = cpu_open_in(request.instruction_set, request.precision, request.threads, error);
    if (cpu && request.precision != PRECISION_AUTO && cpu->precision != request.precision &&
        !warning->message[0])
        error_set(warning, "the CPU computes in fp32: this processor has no %s",
                  PRECISION_NAMES[request.precision]);
    return cpu;
}
