#pragma once

#include "kernels/backend.h"

// Whether all members have one kind of device and one precision, and no two the same GPU. If not, each is
// told which is the odd one. `group` may be NULL.
bool group_check_devices(Group *group, const Backend *backend, Error *error);
