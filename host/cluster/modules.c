#include "host/cluster/modules.h"

#include "host/models/installation.h"

#include <dlfcn.h>
#include <string.h>

void *module_load(const char *name, const char *entry, void *function, const char *if_missing, Error *error) {
    Path path;
    bool beside = installed_module(&path, name);
    void *module = dlopen(beside ? path.text : name, RTLD_NOW | RTLD_LOCAL),
         *address = module ? dlsym(module, entry) : NULL;
    memcpy(function, &address, sizeof address);
    if (address) return module;
    if (beside)
        error_set(error, "%s cannot be loaded (%s)", name, dlerror());
    else
        error_set(error, "%s (%s)", if_missing, dlerror());
    return NULL;
}
