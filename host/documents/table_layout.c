#include "host/documents/table_layout.h"

#include "base/numbers.h"
#include "host/documents/columns.h"
#include "host/documents/row.h"

enum { SAMPLE_ROWS = 40, LONGEST_HEADING = 80 };

static const char SEPARATORS[] = "\t;,|";

typedef struct {
    char separator;
    Row rows[SAMPLE_ROWS]; // those that are not empty
    size_t ends[SAMPLE_ROWS];
    int count;
    int heading;         // the row that names the text's column, or -1
    int width, agreeing; // the commonest number of cells past one, and how many rows have it
} Sample;

static int find_column(const Row *row, const char *const *headings) {
    for (; *headings; headings++)
        for (int column = 0; column < (int)row->cells.count; column++) {
            TextCursor cell = row_cell(row, column);
            if (cursor_take(&cell, *headings) && cursor_is_done(cell)) return column;
        }
    return -1;
}

static int find_text_column(const Row *row, const char *chosen) {
    return find_column(row, chosen ? WORDS(chosen) : TEXT_NAMES);
}

static bool holds_bracket(TextCursor cell) {
    return memchr(cell.text + cell.at, '[', cell.end - cell.at);
}

static bool could_be_heading(const Row *row) {
    for (int column = 0; column < (int)row->cells.count; column++) {
        TextCursor cell = row_cell(row, column);
        if (cell.end - cell.at > LONGEST_HEADING || holds_bracket(cell) ||
            (cursor_skip(&cell, "0123456789") && cursor_is_done(cell)))
            return false;
    }
    return true;
}

static void find_heading(Sample *sample, const char *chosen) {
    sample->heading = -1;
    for (int i = 0; i < sample->count; i++) {
        const Row *row = &sample->rows[i];
        if (find_text_column(row, chosen) < 0) continue;
        // A word alone may be a title, so only "text" heads a table of one column.
        bool alone = row_filled(row) == 1;
        if (!alone || (sample->heading < 0 && find_text_column(row, chosen ? chosen : "text") >= 0))
            sample->heading = i;
        if (!alone) return;
    }
}

static void sample_read(Sample *sample, const char *bytes, size_t size, char separator, const char *chosen) {
    sample->separator = separator;
    sample->count = sample->width = sample->agreeing = 0;
    for (size_t at = 0; at < size && sample->count < SAMPLE_ROWS;) {
        Row *row = &sample->rows[sample->count];
        row_read(row, bytes + at, size - at, true, separator);
        sample->ends[sample->count] = at += row->size;
        sample->count += row_filled(row) > 0;
    }
    for (int i = 0; i < sample->count; i++) {
        int agreeing = 0;
        for (int j = 0; j < sample->count; j++)
            agreeing += sample->rows[j].cells.count == sample->rows[i].cells.count;
        if (sample->rows[i].cells.count < 2 || agreeing <= sample->agreeing) continue;
        sample->agreeing = agreeing;
        sample->width = (int)sample->rows[i].cells.count;
    }
    find_heading(sample, chosen);
}

static void sample_free(Sample *sample) {
    for (int i = 0; i < SAMPLE_ROWS; i++) row_free(&sample->rows[i]);
}

// A heading counts for more than any regularity.
static int merit(const Sample *sample) {
    if (sample->heading < 0) return 2 * sample->agreeing > sample->count ? sample->agreeing : 0;
    const Row *heading = &sample->rows[sample->heading];
    return (SAMPLE_ROWS + 1) * (min_int(row_filled(heading), 1000) + (heading->cells.count > 1));
}

static void sample_best(Sample *sample, const char *bytes, size_t size, const char *chosen) {
    sample_read(sample, bytes, size, NO_SEPARATOR, chosen);
    int best = merit(sample);
    char separator = NO_SEPARATOR;
    for (const char *candidate = SEPARATORS; *candidate; candidate++) {
        sample_read(sample, bytes, size, *candidate, chosen);
        if (merit(sample) <= best) continue;
        best = merit(sample);
        separator = *candidate;
    }
    sample_read(sample, bytes, size, separator, chosen);
}

// The first full row, if it holds nothing but short words.
static int unnamed_heading(const Sample *sample) {
    for (int i = 0; i < sample->count; i++) {
        const Row *row = &sample->rows[i];
        if ((int)row->cells.count == sample->width && row_filled(row) > 1)
            return could_be_heading(row) ? i : -1;
    }
    return -1;
}

// The column with the most words, where a cell with brackets counts for many; or -1.
static int likeliest_text(const Sample *sample, int first_row, const TableLayout *layout) {
    int best = -1;
    size_t most = 0;
    for (int column = 0; column < layout->width; column++) {
        if (column == layout->id || column == layout->date) continue;
        size_t weight = 1;
        for (int i = first_row; i < sample->count; i++) {
            TextCursor cell = row_cell(&sample->rows[i], column);
            weight += (cell.end - cell.at) * (holds_bracket(cell) ? 20 : 1);
        }
        if (weight <= most) continue;
        best = column;
        most = weight;
    }
    return best;
}

static bool fail_for_column(const Sample *sample, int heading, const char *chosen, int width, Error *error) {
    error_set(error, "the table has no column '%.100s'; it has %d", chosen, width);
    for (int column = 0; heading >= 0 && column < min_int(width, 20); column++) {
        Error start = *error;
        TextCursor cell = row_cell(&sample->rows[heading], column);
        error_set(error, "%s%s%.40s", start.message, column ? ", " : ": ", cell.text + cell.at);
    }
    return false;
}

static bool lay_out(TableLayout *layout, const Sample *sample, const char *chosen, long number,
                    Error *error) {
    int heading = sample->heading >= 0 ? sample->heading : unnamed_heading(sample);
    *layout = (TableLayout){sample->separator, 0, max_int(sample->width, 1), -1, -1, -1, -1};
    if (heading >= 0) {
        const Row *row = &sample->rows[heading];
        *layout = (TableLayout){sample->separator,
                                sample->ends[heading],
                                (int)row->cells.count,
                                find_text_column(row, number ? NULL : chosen),
                                find_column(row, ID_NAMES),
                                find_column(row, DATE_NAMES),
                                find_column(row, WORDS("section"))};
        for (int column = 0; column < layout->width; column++) {
            TextCursor cell = row_cell(row, column);
            text_append(&layout->headings, cell.text + cell.at, strlen(cell.text + cell.at) + 1);
        }
    }
    if (number) layout->text = number <= layout->width ? (int)number - 1 : -1;
    if (layout->text < 0 && !chosen) {
        layout->text = likeliest_text(sample, heading + 1, layout);
        layout->guessed = layout->width > 1;
    }
    return layout->text >= 0 ||
           fail_for_column(sample, heading, chosen ? chosen : "text", layout->width, error);
}

bool table_find_layout(TableLayout *layout, const char *bytes, size_t size, const char *column,
                       Error *error) {
    long number = column && !column[strspn(column, "0123456789")] ? strtol(column, NULL, 10) : 0;
    Sample sample = {0};
    sample_best(&sample, bytes, size, number ? NULL : column);
    bool ok = lay_out(layout, &sample, column, number, error);
    sample_free(&sample);
    return ok;
}

bool table_is_evident(const char *bytes, size_t size, const char *column) {
    enum { REACH = 4096 }; // within which the heading must be
    char start[REACH + 1];
    snprintf(start, sizeof start, "%.*s", (int)min_size(size, REACH), bytes);
    const char *name = column ? column : "text";
    if (!strcasestr(start, name)) return false;
    Sample sample = {0};
    sample_best(&sample, bytes, size, name);
    const Row *heading =
        sample.heading >= 0 && sample.heading + 1 < sample.count ? &sample.rows[sample.heading] : NULL;
    bool evident = heading && row_filled(heading) > 1 && could_be_heading(heading) &&
                   heading[1].cells.count == heading->cells.count;
    sample_free(&sample);
    return evident;
}
