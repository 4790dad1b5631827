// The user's own file with readings in place of its marks, and every other byte as it was; or its text as
// TEI.
#pragma once

#include "host/reports/report.h"

bool edition_put(Report *report, Error *error);

// A new TEI file in its parts, with a division for each document.
void edition_open_tei(FILE *stream, const ReportStyle *style);
bool edition_put_division(Report *report); // fails only for lack of memory
void edition_close_tei(FILE *stream);
