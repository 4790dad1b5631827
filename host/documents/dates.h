// Dates as archives give them: a year, ISO, day first, a range, "ca.", a century, before Christ.
#pragma once

#include <stdbool.h>

// Years before Christ are negative.
typedef struct {
    int first, last;
} Years;

// Returns false for what is not understood.
bool date_read(const char *text, Years *years);
