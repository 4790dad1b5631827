// A workbook is a table: one document a row, of its first sheet and of any other that has a column of text.
//
// Cells may share their strings. So in a piece's source, a row's text stands in its cell as a string of its
// own.
#include "base/numbers.h"
#include "host/documents/formats.h"
#include "host/documents/grammars.h"
#include "host/documents/package.h"
#include "host/documents/table_layout.h"

enum { MOST_COLUMNS = 1024, SAMPLE_ROWS = 200 };

typedef struct {
    InputFile *file;
    PackagePart strings, sheet;
    ARRAY(xmlNode *) shared;
    char part[sizeof((Piece){0}).part];
    size_t at; // in the sheet, where the next piece starts
    Text line; // the row in hand, as a line of a table
    Row row;
    xmlNode *cells[MOST_COLUMNS];
} Workbook;

// The element that holds a cell's <t>, and the file that it is in; or NULL.
static xmlNode *string_of(Workbook *book, xmlNode *cell, XmlFile **xml) {
    const xmlNode *value = xml_child(cell, "v");
    *xml = &book->sheet.xml;
    if (strcmp(xml_attribute(cell, "t"), "s") != 0 || !value) return xml_child(cell, "is");
    size_t index = strtoul((*xml)->source + xml_extent(value).content.begin, NULL, 10);
    *xml = &book->strings.xml;
    return index < book->shared.count ? book->shared.items[index] : NULL;
}

static void read_cell(Workbook *book, xmlNode *cell, XmlTextSink sink, void *user) {
    XmlFile *xml;
    xmlNode *string = string_of(book, cell, &xml), *value = xml_child(cell, "v");
    if (!string && value && xml == &book->sheet.xml)
        xml_read_text(xml, xml_extent(value).content, sink, user);
    for (xmlNode *element = string; element; element = xml_next(element, string, !xml_is(element, "rPh")))
        if (xml_is(element, "t")) xml_read_text(xml, xml_extent(element).content, sink, user);
}

static void put_quoted(void *line, const char *text, size_t size, TextRange source, OriginKind kind) {
    for (size_t i = 0; text && i < size; i++)
        text_append(line, text[i] == '"' ? "\"\"" : text + i, text[i] == '"' ? 2 : 1);
}

// Finds the row's cells by their columns, as in "AB12". Returns how many there are.
static int find_cells(Workbook *book, xmlNode *row) {
    int count = 0;
    for (xmlNode *cell = xmlFirstElementChild(row); cell; cell = xmlNextElementSibling(cell)) {
        int column = 0;
        for (const char *name = xml_attribute(cell, "r");
             *name >= 'A' && *name <= 'Z' && column <= MOST_COLUMNS; name++)
            column = 26 * column + *name - 'A' + 1;
        column = max_int(column, count + 1);
        if (column > MOST_COLUMNS) break;
        while (count < column) book->cells[count++] = NULL;
        book->cells[column - 1] = cell;
    }
    return count;
}

static void append_row(Workbook *book, xmlNode *row, int width) {
    int count = find_cells(book, row);
    for (int column = 0; column < width; column++) {
        text_format(&book->line, column ? "\t\"" : "\"");
        if (column >= count) book->cells[column] = NULL;
        if (book->cells[column]) read_cell(book, book->cells[column], put_quoted, &book->line);
        text_format(&book->line, "\"");
    }
    text_format(&book->line, "\n");
}

// Moves `*row` past the heading.
static bool lay_out(Workbook *book, xmlNode **row, Error *error) {
    InputFile *file = book->file;
    size_t ends[SAMPLE_ROWS], count = 0;
    int width = 1;
    for (xmlNode *next = *row; next; next = xmlNextElementSibling(next))
        width = max_int(width, find_cells(book, next));
    book->line.count = 0;
    for (xmlNode *next = *row; next && count < SAMPLE_ROWS; next = xmlNextElementSibling(next)) {
        append_row(book, next, width);
        ends[count++] = book->line.count;
    }
    free(file->table.headings.items);
    file->table = (TableLayout){0};
    if (book->line.failed) return FAIL_MEMORY(error);
    if (!table_find_layout(&file->table, book->line.items, book->line.count, file->settings->text_column,
                           error))
        return false;
    file->table.width = min_int(file->table.width, width);
    NotationClues clues = {0};
    notation_gather(&clues, (TextCursor){book->line.items, 0, book->line.count});
    conventions_follow_clues(&file->conventions, &clues);
    for (size_t i = 0; i < count && ends[i] <= file->table.heading_size; i++)
        *row = xmlNextElementSibling(*row);
    return file->table.text < width || FAIL(error, "the sheet has no column of text");
}

typedef struct {
    Draft draft;
    size_t from, to; // the same place in the string's file and in the piece's source
} MovedString;

static void put_moved(void *opaque, const char *text, size_t size, TextRange source, OriginKind kind) {
    MovedString *moved = opaque;
    xml_put_in_draft(
        &moved->draft, text, size,
        (TextRange){source.begin - moved->from + moved->to, source.end - moved->from + moved->to}, kind);
}

// Adds the sheet up to the cell's end to the piece's source.
static MovedString move_string(Workbook *book, Piece *piece, xmlNode *cell) {
    XmlFile *xml;
    const char *source = book->sheet.source.items, *prefix = piece->prefix;
    const xmlNode *string = string_of(book, cell, &xml);
    XmlExtent extent = xml_extent(cell);
    MovedString moved = {.from = book->at};
    bool is_shared = string && xml == &book->strings.xml;
    text_append(&piece->source, source + book->at,
                (is_shared ? extent.whole.begin : extent.whole.end) - book->at);
    book->at = extent.whole.end;
    if (!is_shared) return moved;
    TextRange type = xml_attribute_range(&book->sheet.xml, cell, "t"), content = xml_extent(string).content;
    if (!type.end) type = (TextRange){extent.content.begin, extent.content.begin};
    text_format(&piece->source, "%.*sinlineStr%.*s<%sis>", (int)(type.begin - extent.whole.begin),
                source + extent.whole.begin, (int)(extent.content.begin - type.end), source + type.end,
                prefix);
    moved = (MovedString){.from = content.begin, .to = piece->source.count};
    text_format(&piece->source, "%.*s</%sis></%sc>", (int)(content.end - content.begin),
                xml->source + content.begin, prefix, prefix);
    return moved;
}

static bool add_row(Workbook *book, xmlNode *row, Error *error) {
    InputFile *file = book->file;
    book->line.count = 0;
    append_row(book, row, max_int(file->table.width, file->table.text + 1));
    if (book->line.failed) return FAIL_MEMORY(error);
    row_read(&book->row, book->line.items, book->line.count, true, '\t');
    xmlNode *cell = book->cells[file->table.text];
    if (!cell || cursor_is_done(row_cell(&book->row, file->table.text))) return true;
    Piece *piece = input_add_waiting(file);
    int number = (int)(strtoul(xml_attribute(row, "r"), NULL, 10) & INT32_MAX);
    if (!piece) return FAIL_MEMORY(error);
    if (!table_describe_row(file, piece, &book->row, number = max_int(number, 1), error)) return false;
    memcpy(piece->part, book->part, sizeof book->part);
    xml_prefix(cell, piece->prefix, sizeof piece->prefix);
    MovedString moved = move_string(book, piece, cell);
    if (piece->source.failed) return FAIL_MEMORY(error);
    moved.draft = draft_start(&piece->document, piece->source.items, (Place){number, 1});
    moved.draft.source_at = piece->source.count; // so that every place is the row's
    read_cell(book, cell, put_moved, &moved);
    return record_finish(&moved.draft, file, error);
}

static bool add_sheet(Workbook *book, const char *name, Error *error) {
    InputFile *file = book->file;
    package_part_free(&book->sheet);
    if (!package_read(&file->stream.raw, book->part, &book->sheet, error)) return false;
    xmlNode *row = xmlFirstElementChild(xml_child(book->sheet.xml.root, "sheetData"));
    size_t before = file->waiting.count;
    if (!row) return true;
    bool guessed = file->table.guessed, ok = lay_out(book, &row, error);
    if (before && (!ok || file->table.guessed || !file->table.heading_size)) {
        file->table.guessed = guessed;
        draft_note(&(Draft){.document = &file->waiting.items->document}, NOTE_UNKNOWN, 0,
                   "the sheet \"%.100s\" has no column headed as text, and is not read", name);
        return true;
    }
    for (book->at = 0; ok && row; row = xmlNextElementSibling(row)) ok = add_row(book, row, error);
    if (ok && file->waiting.count > before)
        text_append(&file->waiting.items[file->waiting.count - 1].source, book->sheet.source.items + book->at,
                    book->sheet.source.count - book->at);
    return ok;
}

static bool add_sheets(Workbook *book, Error *error) {
    const Text *package = &book->file->stream.raw;
    PackagePart list = {0}, links = {0};
    bool ok = package_read(package, "xl/workbook.xml", &list, error) &&
              package_read(package, "xl/_rels/workbook.xml.rels", &links, error);
    if (ok && package_follow(&links, "xl/", "Type", "sharedStrings", book->part, sizeof book->part))
        ok = package_read(package, book->part, &book->strings, error);
    for (xmlNode *string = xmlFirstElementChild(book->strings.xml.root); ok && string;
         string = xmlNextElementSibling(string))
        ARRAY_PUSH(&book->shared, string);
    ok = ok && (!book->shared.failed || FAIL_MEMORY(error));
    for (xmlNode *sheet = xmlFirstElementChild(xml_child(list.xml.root, "sheets")); ok && sheet;
         sheet = xmlNextElementSibling(sheet))
        ok =
            (package_follow(&links, "xl/", "Id", xml_attribute(sheet, "id"), book->part, sizeof book->part) ||
             FAIL(error, "the workbook is damaged: it lacks its sheet \"%.100s\"",
                  xml_attribute(sheet, "name"))) &&
            add_sheet(book, xml_attribute(sheet, "name"), error);
    package_part_free(&list);
    package_part_free(&links);
    return ok;
}

static bool read_workbook(InputFile *file, Error *error) {
    Workbook book = {file};
    bool ok = package_load(file, error) && add_sheets(&book, error) &&
              (file->waiting.count || FAIL(error, "the workbook holds no text")) &&
              package_hand_over(file, &file->waiting.items[file->waiting.count - 1], error);
    package_part_free(&book.strings);
    package_part_free(&book.sheet);
    row_free(&book.row);
    free(book.shared.items);
    free(book.line.items);
    return ok;
}

ReadResult sheet_next(InputFile *file, Piece *piece, Error *error) {
    return file->waiting.count || read_workbook(file, error) ? input_next_waiting(file, piece) : READ_REFUSED;
}
