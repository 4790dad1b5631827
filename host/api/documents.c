#include "host/api/handles.h"

suppleo_status suppleo_document_parse(const char *id, const char *text, suppleo_document **document,
                                      suppleo_error *error) {
    Error cause;
    suppleo_document *parsed = calloc(1, sizeof *parsed);
    bool ok =
        (parsed || FAIL_MEMORY(&cause)) &&
        (document_parse(&parsed->document, id, text, strlen(text), &cause) || document_fail_in(id, &cause));
    if (!ok) suppleo_document_free(parsed);
    *document = ok ? parsed : NULL;
    return report_outcome(ok, &cause, error);
}

const char *suppleo_document_id(const suppleo_document *document) {
    return document->document.id;
}

const char *suppleo_document_text(const suppleo_document *document) {
    return document->document.text.items;
}

size_t suppleo_document_lacunae(const suppleo_document *document) {
    return document->document.lacunae.count;
}

void suppleo_document_free(suppleo_document *document) {
    if (document) document_free(&document->document);
    free(document);
}

suppleo_status suppleo_reader_open(const char *path, suppleo_reader **reader, suppleo_error *error) {
    Error cause;
    suppleo_reader *opened = calloc(1, sizeof *opened);
    bool ok = (opened || FAIL_MEMORY(&cause)) && reader_open(&opened->reader, path, &cause);
    if (!ok) suppleo_reader_close(opened);
    *reader = ok ? opened : NULL;
    return report_outcome(ok, &cause, error);
}

suppleo_status suppleo_reader_next(suppleo_reader *reader, suppleo_document **document,
                                   suppleo_error *error) {
    Error cause;
    Document read;
    *document = NULL;
    ReadResult result = reader_next(&reader->reader, &read, &cause);
    if (result != READ_DOCUMENT)
        return report_status(result == READ_END ? SUPPLEO_END : SUPPLEO_FAILED, &cause, error);
    *document = malloc(sizeof **document);
    if (*document)
        (*document)->document = read;
    else
        document_free(&read);
    return report_outcome(*document || FAIL_MEMORY(&cause), &cause, error);
}

bool suppleo_reader_reads(const suppleo_reader *reader, const char *path) {
    const Names *files = &reader->reader.files;
    for (size_t i = 0; i < files->count; i++)
        if (paths_are_same_file(strcmp(files->items[i], "-") == 0 ? "/dev/stdin" : files->items[i], path))
            return true;
    return false;
}

void suppleo_reader_close(suppleo_reader *reader) {
    if (reader) reader_close(&reader->reader);
    free(reader);
}
