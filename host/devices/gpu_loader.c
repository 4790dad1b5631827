#include "host/devices/gpu_loader.h"

#include "base/files.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>
#include <sys/stat.h>

static const char MODULE_NAME[] = "libsuppleo-cuda.so";

// A rebuilt module must be proved again.
static void add_build_to_identity(GpuRequest *request, void *module) {
    struct link_map *loaded = NULL;
    struct stat status = {0};
    if (dlinfo(module, RTLD_DI_LINKMAP, &loaded) == 0) stat(loaded->l_name, &status);
    size_t used = strlen(request->identity);
    snprintf(request->identity + used, sizeof request->identity - used, ", module of %lld bytes from %lld",
             (long long)status.st_size, (long long)status.st_mtime);
}

// Neither library is ever unloaded: CUDA keeps threads and exit handlers of its own.
Backend *gpu_load(GpuRequest *request, Error *error) {
    request->absent = !dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL);
    if (request->absent) {
        error_set(error, "no NVIDIA driver is installed (%s)", dlerror());
        return NULL;
    }
    Path folder, path;
    bool beside = path_of_program_folder(&folder) && path_join(&path, folder.text, MODULE_NAME, error) &&
                  path_exists(path.text);
    void *module = dlopen(beside ? path.text : MODULE_NAME, RTLD_NOW | RTLD_LOCAL);
    void *entry = module ? dlsym(module, "suppleo_cuda_open") : NULL;
    if (!entry) {
        error_set(
            error, "%s (%s)",
            beside
                ? "the CUDA module cannot be loaded"
                : "this build has no CUDA module: install the CUDA Toolkit, put nvcc on PATH and build again",
            dlerror());
        return NULL;
    }
    GpuOpener *open_gpu;
    memcpy(&open_gpu, &entry, sizeof entry);
    Backend *backend = open_gpu(request, error);
    if (backend) add_build_to_identity(request, module);
    return backend;
}
