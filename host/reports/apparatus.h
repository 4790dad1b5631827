// A page to print: each restored text with its lines, and under it a note for each restoration with its
// parallels.
#pragma once

#include "host/reports/report.h"

void apparatus_open(FILE *stream);
bool apparatus_put(const Report *report); // fails only for lack of memory
void apparatus_close(FILE *stream);
