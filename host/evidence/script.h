// Whether a model writes in the script of the text around a lacuna.
#pragma once

#include "host/restoring/task.h"

// True if nearly all the letters around it are of one script, and none of the leading readings has any of
// those.
bool readings_are_foreign(const Readings *readings, Task task);
