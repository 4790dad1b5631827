// Readings for people to read, each in its context.
#pragma once

#include "include/suppleo.h"

#include <stdio.h>

// Users' text can hold control codes that would steer a terminal. These print as spaces.
void terminal_put(FILE *stream, const char *text, size_t size);

void terminal_put_result(FILE *stream, const suppleo_result *result, const char *id, const char *text,
                         bool bold);
