// One lacuna's line of JSON Lines output. A NULL line stands for a failed allocation, and passes through.
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

json_t *result_line_new(const char *document, size_t lacuna);
json_t *result_line_add(json_t *line, const char *text, double probability);

// Takes over the line. Fails only for lack of memory: the stream keeps its own errors.
bool result_line_write(json_t *line, FILE *stream);
