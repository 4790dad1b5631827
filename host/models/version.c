#include "host/models/version.h"

const char *library_version(void) {
    return SUPPLEO_VERSION;
}
