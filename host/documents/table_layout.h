// Finding a table's separator, heading and columns from its first rows.
#pragma once

#include "host/documents/piece.h"
#include "host/documents/row.h"

enum { TABLE_SAMPLE_SIZE = 256 << 10 };

// `column` is the user's choice of a heading or a number, or NULL.
bool table_find_layout(TableLayout *layout, const char *bytes, size_t size, const char *column, Error *error);

// Whether a file that is not named as a table has the heading of one, and a row to match.
bool table_is_evident(const char *bytes, size_t size, const char *column);

// Names a row's document, and gives it its date, its other columns and its section.
bool table_describe_row(InputFile *file, Piece *piece, const Row *row, int line, Error *error);
