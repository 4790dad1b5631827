// CSV and its kin: one document a row.
#include "host/documents/columns.h"
#include "host/documents/formats.h"
#include "host/documents/grammars.h"
#include "host/documents/sections.h"
#include "host/documents/table_layout.h"

// The value is the cell's bytes less its padding, its quotation marks and one of each doubled pair.
static void draft_cell(Draft *draft, const Row *row, Cell cell) {
    TextCursor source = {draft->source, cell.source.begin, cell.source.end};
    cursor_skip(&source, " ");
    source.at += cell.quoted;
    size_t run = source.at;
    for (size_t at = cell.value.begin; at < cell.value.end && source.at < source.end; at++) {
        TextCursor pair = source;
        if (cell.quoted && cursor_take(&pair, "\"\"")) {
            draft_copy(draft, (TextRange){run, source.at}, ORIGIN_COPY);
            draft_put(draft, "\"", 1, (TextRange){source.at, pair.at}, ORIGIN_SPELT);
            run = source.at = pair.at;
        } else {
            source.at++;
        }
    }
    draft_copy(draft, (TextRange){run, source.at}, ORIGIN_COPY);
}

// NULL if it is empty.
static const char *cell_text(const Row *row, int column) {
    TextCursor cell = row_cell(row, column);
    return cell.at < cell.end ? cell.text + cell.at : NULL;
}

bool table_describe_row(InputFile *file, Piece *piece, const Row *row, int line, Error *error) {
    const TableLayout *layout = &file->table;
    Document *document = &piece->document;
    if (!piece_name(piece, file, cell_text(row, layout->id), line, error)) return false;
    const char *date = cell_text(row, layout->date), *label = cell_text(row, layout->section),
               *heading = layout->headings.failed ? NULL : layout->headings.items;
    if (date && !(document->date = strdup(date))) return FAIL_MEMORY(error);
    for (int column = 0; heading && column < layout->width; column++, heading += strlen(heading) + 1)
        if (column != layout->text && column != layout->id && column != layout->date &&
            column != layout->section && cell_text(row, column))
            document_add_column(document, heading, cell_text(row, column), SIZE_MAX);
    document_date_from_columns(document);
    SectionKind section = label ? section_of_label(label) : SECTION_NONE;
    if (section) ARRAY_PUSH(&document->sections, (Section){section, 0, UINT32_MAX});
    return true;
}

static bool read_document(InputFile *file, Piece *piece, const Row *row, Error *error) {
    const TableLayout *layout = &file->table;
    Document *document = &piece->document;
    if (!table_describe_row(file, piece, row, file->line, error)) return false;
    Cell cell = row->cells.items[layout->text];
    piece->cell = cell.source;
    piece->quoted = cell.quoted;
    piece->separator = layout->separator == NO_SEPARATOR ? ',' : layout->separator;
    Draft draft = draft_start(document, stream_bytes(&file->stream), (Place){file->line, 1});
    draft.source_at = byte_order_mark_size(draft.source, row->size);
    draft_cell(&draft, row, cell);
    return record_finish(&draft, file, error);
}

static ReadResult read_row(InputFile *file, Piece *piece, const Row *row, RowResult parsed, Error *error) {
    const TableLayout *layout = &file->table;
    bool has_text = cell_text(row, layout->text);
    bool has_stray_mark = !has_text && (int)row->cells.count < layout->width &&
                          memchr(stream_bytes(&file->stream), '[', row->size);
    if (row->values.failed || row->cells.failed)
        error_set(error, "out of memory");
    else if (parsed == ROW_UNCLOSED)
        error_set(error, "%d: a quotation mark in this row is not closed", file->line);
    else if (row_reach(row) > layout->width || has_stray_mark)
        error_set(error,
                  "%d: this row has %zu cells, and the table %d columns: put quotation marks around a text "
                  "that holds the separator or a line's end",
                  file->line, row->cells.count, layout->width);
    else if (!has_text)
        return READ_PASSED;
    else if (stream_check(&file->stream, row->size, (Place){file->line, 1}, error) &&
             read_document(file, piece, row, error))
        return READ_DOCUMENT;
    return READ_REFUSED;
}

ReadResult table_next(InputFile *file, Piece *piece, Error *error) {
    Stream *stream = &file->stream;
    if (file->table.heading_size) {
        piece_take(piece, file, file->table.heading_size);
        file->table.heading_size = 0;
        return READ_PASSED;
    }
    size_t line = stream_peek_line(stream);
    if (line > MAX_DOCUMENT_SIZE) return piece_refuse_long_line(piece, file, line, error);
    Row row = {0};
    RowResult parsed = ROW_CUT_OFF;
    for (size_t wanted = line + 2, size; parsed == ROW_CUT_OFF; wanted = 2 * size) {
        size = stream_peek(stream, wanted);
        parsed = row_read(&row, stream_bytes(stream), size, size < wanted || size > MAX_DOCUMENT_SIZE,
                          file->table.separator);
    }
    ReadResult result = read_row(file, piece, &row, parsed, error);
    piece_take(piece, file, row.size);
    row_free(&row);
    return result;
}

bool table_prepare(InputFile *file, Error *error) {
    Stream *stream = &file->stream;
    size_t size = stream_peek(stream, TABLE_SAMPLE_SIZE);
    const char *bytes = stream_bytes(stream);
    if (memchr(bytes, '\0', size < 64 ? size : 64)) return stream_check(stream, size, (Place){1, 1}, error);
    if (!table_find_layout(&file->table, bytes, size, file->settings->text_column, error)) return false;
    NotationClues clues = {0};
    Row row = {0};
    size = utf8_valid_size(bytes, size < LOOK_AHEAD ? size : LOOK_AHEAD);
    for (size_t at = file->table.heading_size; at < size; at += row.size) {
        row_read(&row, bytes + at, size - at, true, file->table.separator);
        notation_gather(&clues, row_cell(&row, file->table.text));
    }
    row_free(&row);
    conventions_follow_clues(&file->conventions, &clues);
    return true;
}
