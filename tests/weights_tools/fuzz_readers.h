#pragma once

#include <stdbool.h>
#include <stddef.h>

// Returns whether any reader accepted the bytes.
bool fuzz_readers(const char *bytes, size_t size);
