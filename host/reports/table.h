// Tables of text and figures, in each form that a paper or a page needs.
#pragma once

#include "base/array.h"
#include "base/error.h"

#include <stdio.h>

typedef struct {
    const char *name;    // of its files
    const char *caption; // our own words
    int columns, labels; // the first `labels` columns are text
    Text cells;          // row by row, each with its NUL; the first row is the heading
} Table;

// The headings have | between them.
Table table_new(const char *name, const char *caption, int labels, const char *headings);
void table_add(Table *table, const char *format, ...) __attribute__((format(printf, 2, 3)));
// An empty cell if it is not finite.
void table_add_number(Table *table, double value, int decimals);

// The start of a page for tables and charts, up to its heading. It loads nothing and runs no script.
void table_page_open(FILE *stream, const char *title);

bool table_has_rows(const Table *table);
void table_put_html(FILE *stream, const Table *table);
// As NAME.csv and NAME.tex. In the first, a cell such as "1.0 ± 0.2" stays text.
bool table_save(const Table *table, const char *folder, Error *error);
