#include "host/workbench/export.h"

#include "base/numbers.h"
#include "host/documents/package.h"
#include "host/reports/apparatus.h"
#include "host/reports/edition.h"
#include "host/reports/escape.h"
#include "host/reports/filling.h"
#include "host/reports/terminal.h"
#include "host/workbench/decision.h"

static const ReportStyle TEI_STYLE = {REPORT_TEI, .reviewed = true},
                         OWN_STYLE = {REPORT_EDITION, .reviewed = true};

// Goes through an export's documents.
typedef struct {
    const Export *export;
    size_t done, tasks;
    const json_t *decisions;
    Report report;
} Writing;

typedef bool DocumentWriter(Writing *writing, Error *error);

static bool write_next(Writing *writing, DocumentWriter *write, Error *error) {
    const Export *export = writing->export;
    const Decided *decided = export->documents[writing->done++];
    size_t count = decided->entry->piece->document.lacunae.count;
    Ranking *rankings = calloc(count + 1, sizeof *rankings);
    writing->decisions = decided->decisions;
    writing->report.piece = decided->entry->piece;
    writing->report.rankings = rankings;
    bool ok =
        ((rankings && decided_rank(decided, export->suggestions ? export->suggestions + writing->tasks : NULL,
                                   1, export->corpus, rankings)) ||
         FAIL_MEMORY(error)) &&
        write(writing, error);
    writing->tasks += decided->copy.tasks.count;
    for (size_t i = 0; rankings && i < count; i++) ranking_free(&rankings[i]);
    free(rankings);
    return ok;
}

static bool write_each(const Export *export, DocumentWriter *write, Error *error) {
    Writing writing = {export, .report = {&TEI_STYLE, export->stream}};
    bool ok = true;
    while (ok && writing.done < export->count) ok = write_next(&writing, write, error);
    return ok;
}

// With its lines and tabs, and no other control code.
static void put_lines(FILE *stream, const char *text, size_t size) {
    for (size_t at = 0, end; at < size; at = end + 1) {
        end = min_size(at + strcspn(text + at, "\t\r\n"), size);
        terminal_put(stream, text + at, end - at);
        if (end < size) fputc(text[end], stream);
    }
}

static void put_filled(FILE *stream, const Report *report, size_t index, Text *typed) {
    const Ranking *ranking = &report->rankings[index];
    typed->count = 0;
    if (ranking->authorship)
        filling_type_or_mark(report, index, typed);
    else
        text_format(typed,
                    report->piece->document.lacunae.items[index].in_bracket ? "%s (suppleo, %s)"
                                                                            : "[%s (suppleo, %s)]",
                    ranking->items->text, percent_of(ranking->items->probability).text);
    if (!typed->failed) put_lines(stream, typed->items, typed->count);
}

static bool put_text(Writing *writing, Error *error) {
    const Report *report = &writing->report;
    const Document *document = &report->piece->document;
    FILE *stream = report->stream;
    bool headed = writing->export->count > 1;
    if (headed) {
        fputs("== ", stream);
        terminal_put(stream, document->id, strlen(document->id));
        fputs(" ==\n\n", stream);
    }
    size_t at = 0;
    Text typed = {0};
    for (size_t i = 0; i < document->lacunae.count; i++) {
        if (!report->rankings[i].count) continue;
        put_lines(stream, document->text.items + at, document->lacunae.items[i].begin - at);
        put_filled(stream, report, i, &typed);
        at = document->lacunae.items[i].end;
    }
    put_lines(stream, text_of(document) + at, document->text.count - at);
    if (!document->text.count || document->text.items[document->text.count - 1] != '\n') fputc('\n', stream);
    for (size_t i = 0; i < document->lacunae.count; i++) {
        if (!report->rankings[i].note) continue;
        fprintf(stream, "\nNote on lacuna %zu: ", i + 1);
        put_lines(stream, report->rankings[i].note, strlen(report->rankings[i].note));
        fputc('\n', stream);
    }
    if (headed) fputc('\n', stream);
    free(typed.items);
    return !typed.failed || FAIL_MEMORY(error);
}

static bool write_text(const Export *export, Error *error) {
    return write_each(export, put_text, error);
}

static bool put_cell(FILE *stream, const char *text, size_t size, bool as_words) {
    return csv_put_cell(stream, text, size, as_words) && fputc(',', stream) != EOF;
}

static bool put_row(const Report *report, size_t index, const json_t *decision) {
    const Document *document = &report->piece->document;
    const Lacuna *lacuna = &document->lacunae.items[index];
    const Ranking *ranking = &report->rankings[index];
    const char *text = document->text.items, *reading = ranking->count ? ranking->items->text : "",
               *note = ranking->note ? ranking->note : "";
    FILE *stream = report->stream;
    Place place = document_place(document, lacuna->begin);
    TextRange context = context_around(text, (TextRange){lacuna->begin, lacuna->end});
    bool ok = put_cell(stream, document->file, strlen(document->file), false);
    fprintf(stream, "%d,%d,", place.line, place.column);
    ok &= put_cell(stream, document->id, strlen(document->id), false);
    fprintf(stream, "%zu,", index + 1);
    ok &= put_cell(stream, text + lacuna->begin, lacuna->end - lacuna->begin, true);
    ok &= put_cell(stream, text + context.begin, lacuna->begin - context.begin, true);
    ok &= put_cell(stream, reading, strlen(reading), false);
    ok &= put_cell(stream, text + lacuna->end, context.end - lacuna->end, true);
    static const char *const standings[] = {"suggested,suppleo,model,", "accepted,editor,model,",
                                            "accepted,editor,editor,"};
    fputs(ranking->count                  ? standings[ranking->authorship]
          : decision_is(decision, "left") ? "left,editor,,"
                                          : "open,,,",
          stream);
    if (ranking->count && ranking->items->probability > 0)
        fprintf(stream, "%.6f", ranking->items->probability);
    fputc(',', stream);
    const json_t *rejected = json_object_get(decision, "rejected");
    Text list = {0};
    text_append(&list, "", 0);
    for (size_t i = 0; i < json_array_size(rejected); i++)
        if (json_is_string(json_array_get(rejected, i)))
            text_format(&list, "%s%s", i ? " | " : "", json_string_value(json_array_get(rejected, i)));
    ok &= !list.failed && put_cell(stream, list.items, list.count, false) &&
          csv_put_cell(stream, note, strlen(note), false);
    fputs(ranking->doubted ? ",yes\r\n" : ",\r\n", stream);
    free(list.items);
    return ok;
}

static bool put_rows(Writing *writing, Error *error) {
    const Document *document = &writing->report.piece->document;
    for (size_t i = 0; i < document->lacunae.count; i++)
        if (!put_row(&writing->report, i,
                     states_at(writing->decisions, (int64_t)document->lacunae.items[i].begin)))
            return FAIL_MEMORY(error);
    return true;
}

static bool write_csv(const Export *export, Error *error) {
    fputs(CSV_BYTE_ORDER_MARK "file,line,column,document,lacuna,mark,before,reading,after,status,"
                              "responsibility,source,probability,rejected,note,doubtful\r\n",
          export->stream);
    return write_each(export, put_rows, error);
}

// An editor's reading that the file cannot take must not go missing without a word.
static bool put_edition(Writing *writing, Error *error) {
    Report *report = &writing->report;
    if (!edition_put(report, error)) return false;
    return !report->outcome.unwritten ||
           FAIL(error,
                "%.500s: the file's %s cannot take one of your readings; the text, CSV and apparatus have "
                "them all",
                report->piece->document.id,
                report->outcome.left_open & OPEN_FOR_ENCODING ? "encoding" : "markup");
}

static bool put_division(Writing *writing, Error *error) {
    return edition_put_division(&writing->report) || FAIL_MEMORY(error);
}

// One document keeps its own markup, if it is a TEI file.
static bool write_tei(const Export *export, Error *error) {
    const Piece *first = export->documents[0]->entry->piece;
    if (export->count == 1 && first->format == INPUT_TEI && first->opens_file && first->closes_file)
        return write_each(export, put_edition, error);
    edition_open_tei(export->stream, &TEI_STYLE);
    bool ok = write_each(export, put_division, error);
    edition_close_tei(export->stream);
    return ok;
}

static bool put_apparatus(Writing *writing, Error *error) {
    return apparatus_put(&writing->report) || FAIL_MEMORY(error);
}

static bool write_apparatus(const Export *export, Error *error) {
    apparatus_open(export->stream);
    bool ok = write_each(export, put_apparatus, error);
    apparatus_close(export->stream);
    return ok;
}

// The file of the next document.
static bool write_file(Writing *writing, FILE *stream, Error *error) {
    const OpenFile *file = writing->export->documents[writing->done]->entry->file;
    writing->report = (Report){&OWN_STYLE, stream};
    bool ok = true;
    for (size_t i = 0; ok && i < file->pieces.count; i++) {
        writing->report.piece = &file->pieces.items[i];
        ok = writing->report.piece->result == READ_DOCUMENT ? write_next(writing, put_edition, error)
                                                            : edition_put(&writing->report, error);
    }
    file_writer_free(&writing->report.file);
    return ok;
}

static bool write_own(const Export *export, Error *error) {
    return write_file(&(Writing){export}, export->stream, error);
}

static bool write_zip(const Export *export, Error *error) {
    Writing writing = {export};
    ARRAY(ZipMember) members = {0};
    Text zip = {0};
    bool ok = true;
    while (ok && writing.done < export->count) {
        ZipMember member = {export->documents[writing.done]->entry->file->short_name};
        FILE *stream =
            ARRAY_RESERVE(&members, members.count + 1) ? open_memstream(&member.bytes, &member.size) : NULL;
        ok = stream ? write_file(&writing, stream, error) : FAIL_MEMORY(error);
        if (stream && fclose(stream) != 0) ok = FAIL_MEMORY(error);
        if (stream) members.items[members.count++] = member;
    }
    ok = ok && package_make(members.items, members.count, &zip, error);
    if (ok) fwrite(zip.items, 1, zip.count, export->stream);
    for (size_t i = 0; i < members.count; i++) free(members.items[i].bytes);
    free(members.items);
    free(zip.items);
    return ok;
}

const ExportFormat EXPORT_FORMATS[] = {
    {"text", "text/plain; charset=utf-8", write_text},
    {"tei", "application/tei+xml", write_tei},
    {"csv", "text/csv; charset=utf-8", write_csv},
    {"apparatus", "text/html; charset=utf-8", write_apparatus},
    {"own", "application/octet-stream", write_own, true},
    {"zip", "application/zip", write_zip, true},
    {0},
};
