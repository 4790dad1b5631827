#include "host/reports/table.h"

#include "base/files.h"
#include "host/reports/escape.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

Table table_new(const char *name, const char *caption, int labels, const char *headings) {
    Table table = {name, caption, 0, labels};
    for (const char *at = headings; at; table.columns++) {
        table_add(&table, "%.*s", (int)strcspn(at, "|"), at);
        at = strchr(at, '|') ? strchr(at, '|') + 1 : NULL;
    }
    return table;
}

void table_add(Table *table, const char *format, ...) {
    va_list arguments;
    char *cell;
    va_start(arguments, format);
    int size = vasprintf(&cell, format, arguments);
    va_end(arguments);
    table->cells.failed |= size < 0;
    if (size < 0) return;
    text_append(&table->cells, cell, (size_t)size + 1);
    free(cell);
}

void table_add_number(Table *table, double value, int decimals) {
    if (isfinite(value))
        table_add(table, "%.*f", decimals, value);
    else
        table_add(table, "%s", "");
}

bool table_has_rows(const Table *table) {
    int cells = 0;
    for (size_t at = 0; at < table->cells.count; at++) cells += !table->cells.items[at];
    return cells > table->columns;
}

typedef struct {
    const Table *table;
    const char *text;
    int row, column;
} Cell;

static bool next_cell(Cell *cell) {
    const Text *cells = &cell->table->cells;
    if (cell->text && ++cell->column == cell->table->columns) {
        cell->column = 0;
        cell->row++;
    }
    cell->text = cell->text ? cell->text + strlen(cell->text) + 1 : cells->items;
    return cell->text && cell->text < cells->items + cells->count;
}

static bool ends_row(const Cell *cell) {
    return cell->column + 1 == cell->table->columns;
}

void table_put_html(FILE *stream, const Table *table) {
    fprintf(stream, "<div class=\"table\"><table id=\"%s\">\n<caption>%s</caption>\n", table->name,
            table->caption);
    for (Cell cell = {table}; next_cell(&cell);) {
        char kind = cell.row ? 'd' : 'h';
        fprintf(stream, "%s<t%c%s>", cell.column ? "" : "<tr>", kind,
                cell.column < table->labels ? "" : " class=\"figure\"");
        html_put(stream, cell.text, strlen(cell.text));
        fprintf(stream, "</t%c>%s", kind, ends_row(&cell) ? "</tr>\n" : "");
    }
    fputs("</table></div>\n", stream);
}

static bool put_csv(FILE *stream, const Table *table) {
    bool ok = fputs(CSV_BYTE_ORDER_MARK, stream) >= 0;
    for (Cell cell = {table}; next_cell(&cell);) {
        if (cell.column >= table->labels && !cell.text[strspn(cell.text, "-.0123456789")])
            fputs(cell.text, stream);
        else
            ok &= csv_put_cell(stream, cell.text, strlen(cell.text), false);
        fputs(ends_row(&cell) ? "\r\n" : ",", stream);
    }
    return ok;
}

// Letters beyond ASCII are left to the document's fonts.
static void put_latex_text(FILE *stream, const char *text) {
    for (; *text; text++) {
        if (strncmp(text, "±", 2) == 0) {
            fputs("$\\pm$", stream);
            text++;
        } else if (strchr("\\^~<>|", *text)) {
            fprintf(stream, "\\texttt{\\char%d}", *text);
        } else {
            fprintf(stream,
                    strchr("#$%&_{}", *text) ? "\\%c"
                    : strchr("[*", *text)    ? "{%c}"
                                             : "%c",
                    (uint8_t)*text < ' ' ? ' ' : *text);
        }
    }
}

static bool put_latex(FILE *stream, const Table *table) {
    fprintf(stream, "%% %s\n\\begin{tabular}{", table->caption);
    for (int column = 0; column < table->columns; column++) fputc(column < table->labels ? 'l' : 'r', stream);
    fputs("}\n\\hline\n", stream);
    for (Cell cell = {table}; next_cell(&cell);) {
        put_latex_text(stream, cell.text);
        fputs(!ends_row(&cell) ? " & " : cell.row ? " \\\\\n" : " \\\\\n\\hline\n", stream);
    }
    return fputs("\\hline\n\\end{tabular}\n", stream) >= 0;
}

bool table_save(const Table *table, const char *folder, Error *error) {
    if (table->cells.failed) return FAIL_MEMORY(error);
    for (int latex = 0; latex < 2; latex++) {
        char name[128];
        snprintf(name, sizeof name, "%s.%s", table->name, latex ? "tex" : "csv");
        AtomicFile file;
        if (!atomic_open_in(&file, folder, name, error)) return false;
        if (!(latex ? put_latex : put_csv)(file.stream, table) && !ferror(file.stream)) {
            atomic_discard(&file);
            return FAIL_MEMORY(error);
        }
        if (!atomic_commit(&file, error)) return false;
    }
    return true;
}

static const char PAGE_HEAD[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src "
    "'unsafe-inline'\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<style>\n"
    "body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem; font: 1rem/1.5 system-ui, sans-serif; "
    "color: #222; }\n"
    "h1, h2 { font-family: Palatino, Georgia, serif; font-weight: normal; }\n"
    ".table { overflow-x: auto; margin: 1.5rem 0; }\n"
    "table { border-collapse: collapse; font-size: 0.9rem; }\n"
    "caption, figcaption { text-align: left; color: #555; padding-bottom: 0.4rem; white-space: nowrap; }\n"
    "th, td { padding: 0.15rem 1.1rem 0.15rem 0; text-align: left; border-bottom: 1px solid #e4e4e4; }\n"
    "th { border-color: #222; }\n"
    ".figure { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }\n"
    "figure { margin: 1.5rem 0; max-width: 46rem; }\n"
    ".warning { color: #a02010; }\n"
    "mark { background: #f8e8dc; color: inherit; }\n"
    "</style>\n";

void table_page_open(FILE *stream, const char *title) {
    fprintf(stream, "%s<title>%s</title>\n</head>\n<body>\n<h1>%s</h1>\n", PAGE_HEAD, title, title);
}
