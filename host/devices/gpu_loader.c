#include "host/devices/gpu_loader.h"

#include "base/array.h"
#include "host/cluster/modules.h"

#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

// A rebuilt module must be proved again.
static void add_build_to_identity(GpuRequest *request, void *module) {
    struct link_map *loaded = NULL;
    struct stat status = {0};
    if (dlinfo(module, RTLD_DI_LINKMAP, &loaded) == 0) stat(loaded->l_name, &status);
    size_t used = strlen(request->identity);
    snprintf(request->identity + used, sizeof request->identity - used, ", module of %lld bytes from %lld",
             (long long)status.st_size, (long long)status.st_mtime);
}

const char *gpu_allocation(void) {
    static const char *const jobs[] = {"SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "SGE_TASK_ID"};
    static const char *const lists[] = {"SLURM_STEP_GPUS", "SLURM_JOB_GPUS"};
    const char *visible = getenv("CUDA_VISIBLE_DEVICES"), *count = getenv("SLURM_GPUS_ON_NODE");
    if (visible && (!*visible || *visible == '-' || strcmp(visible, "NoDevFiles") == 0)) return NULL;
    if (count && strtol(count, NULL, 10) > 0) return "SLURM_GPUS_ON_NODE";
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        const char *list = getenv(lists[i]);
        if (list && *list) return lists[i];
    }
    for (size_t i = 0; visible && i < COUNT_OF(jobs); i++)
        if (getenv(jobs[i])) return "CUDA_VISIBLE_DEVICES";
    return NULL;
}

Backend *gpu_load(GpuRequest *request, Error *error) {
    request->absent = !dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL);
    if (request->absent) {
        error_set(error, "no NVIDIA driver is installed (%s)", dlerror());
        return NULL;
    }
    GpuOpener *open_gpu;
    void *module = module_load(
        "libsuppleo-cuda.so", "suppleo_cuda_open", &open_gpu,
        "this build has no CUDA module: put nvcc of CUDA 11.8 or later on PATH and build again", error);
    if (!module) return NULL;
    Backend *backend = open_gpu(request, error);
    if (backend) add_build_to_identity(request, module);
    return backend;
}
