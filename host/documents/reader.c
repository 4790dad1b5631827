#include "host/documents/reader.h"

#include "base/utf8.h"

#include <errno.h>
#include <fts.h>
#include <string.h>

static const char BLANKS[] = " \t\r\n";

static bool add_file(Reader *reader, const char *path, Error *error) {
    char *copy = ARRAY_RESERVE(&reader->files, reader->files.count + 1) ? strdup(path) : NULL;
    if (!copy) return FAIL_MEMORY(error);
    reader->files.items[reader->files.count++] = copy;
    return true;
}

static int by_name(const FTSENT **first, const FTSENT **second) {
    return strcmp((*first)->fts_name, (*second)->fts_name);
}

bool reader_open(Reader *reader, const char *path, Error *error) {
    *reader = (Reader){0};
    if (strcmp(path, "-") == 0 || !path_is_folder(path)) return add_file(reader, path, error);
    FTS *walk = fts_open((char *[]){(char *)path, NULL}, FTS_LOGICAL | FTS_NOCHDIR, by_name);
    if (!walk) return FAIL(error, "%s: cannot list the folder: %s", path, strerror(errno));
    bool ok = true;
    for (FTSENT *entry; ok && (entry = fts_read(walk));) {
        int kind = entry->fts_info;
        if (entry->fts_level > 0 && entry->fts_name[0] == '.')
            fts_set(walk, entry, FTS_SKIP);
        else if (kind != FTS_D && kind != FTS_DP && kind != FTS_DC && kind != FTS_DEFAULT)
            ok = add_file(reader, entry->fts_path, error); // what cannot be read is refused in its turn
    }
    fts_close(walk);
    return ok && (reader->files.count || FAIL(error, "%s: the folder holds no files", path));
}

static void close_stream(Reader *reader) {
    if (reader->stream && reader->stream != stdin) fclose(reader->stream);
    reader->stream = NULL;
}

void names_free(Names *names) {
    for (size_t i = 0; i < names->count; i++) free(names->items[i]);
    free(names->items);
    *names = (Names){0};
}

void reader_close(Reader *reader) {
    close_stream(reader);
    names_free(&reader->files);
    free(reader->line);
    json_decref(reader->record);
    *reader = (Reader){0};
}

// Returns the size of the line, without a byte order mark at the start of the file, or -1 at its end.
static ssize_t read_line(Reader *reader) {
    ssize_t size = getline(&reader->line, &reader->line_capacity, reader->stream);
    ssize_t mark = reader->line_number++ == 0 && size > 0
                       ? (ssize_t)byte_order_mark_size(reader->line, (size_t)size)
                       : 0;
    if (mark) {
        size -= mark;
        memmove(reader->line, reader->line + mark, (size_t)size + 1);
    }
    return size;
}

static bool is_blank(const Reader *reader, ssize_t size) {
    return size >= 0 && strspn(reader->line, BLANKS) == (size_t)size;
}

static bool finish_stream(Reader *reader, Error *error) {
    bool ok = !ferror(reader->stream) || FAIL(error, "%s: cannot read: %s", reader->name, strerror(errno));
    close_stream(reader);
    return ok;
}

static bool parse_record(Reader *reader, size_t size, Document *document, Error *error) {
    json_error_t problem;
    reader->record = json_loadb(reader->line, size, JSON_ALLOW_NUL, &problem);
    if (!reader->record) {
        bool encoding = json_error_code(&problem) == json_error_invalid_utf8;
        return FAIL(error, "%s:%d:%d: %s: %s", reader->name, reader->line_number, problem.column,
                    encoding ? "save the file as UTF-8" : "each line must be one JSON object", problem.text);
    }
    const json_t *id = json_object_get(reader->record, "id"), *text = json_object_get(reader->record, "text");
    Text name = {0};
    if (json_is_string(id))
        text_format(&name, "%s", json_string_value(id));
    else if (json_is_integer(id))
        text_format(&name, "%lld", json_integer_value(id));
    else
        text_format(&name, "%s:%d", reader->name, reader->line_number);
    bool ok = (json_is_string(text) || FAIL(error, "expected an object with a string under \"text\"")) &&
              (!id || json_is_string(id) || json_is_integer(id) || json_is_null(id) ||
               FAIL(error, "\"id\" must be a string or a whole number")) &&
              (!name.failed || FAIL_MEMORY(error));
    if (ok &&
        !document_parse(document, name.items, json_string_value(text), json_string_length(text), error)) {
        Error cause = *error;
        ok = FAIL(error, "document \"%.200s\", text %s", name.items, cause.message);
    }
    free(name.items);
    return ok || FAIL_AT(error, "%s:%d", reader->name, reader->line_number);
}

static const char *skip_blanks(const char *text) {
    return text + strspn(text, BLANKS);
}

static bool starts_json_object(const char *text) {
    return *skip_blanks(text) == '{' && *skip_blanks(skip_blanks(text) + 1) == '"';
}

static bool holds_json_lines(const Reader *reader) {
    return path_has_extension(reader->name, ".jsonl") || path_has_extension(reader->name, ".ndjson") ||
           starts_json_object(reader->line);
}

// Read as plain text, these would give readings in the midst of markup, and no warning.
static bool check_plain(const Reader *reader, const char *text, Error *error) {
    const char *start = skip_blanks(text);
    if (strncmp(start, "<?xml", 5) == 0 || strncmp(start, "<TEI", 4) == 0)
        return FAIL(error, "%s:1: XML is not read: give plain text or JSON Lines", reader->name);
    if (*start == '[' && starts_json_object(start + 1))
        return FAIL(error,
                    "%s:1: a JSON array is not read: put one object on each line, with no array around them",
                    reader->name);
    int number = 2;
    for (const char *end = strchr(text, '\n'); end; end = strchr(end + 1, '\n'), number++)
        if (end[1] == '{' && starts_json_object(end + 1))
            return FAIL(error, "%s:%d: this line is JSON, and those before it are not: remove them",
                        reader->name, number);
    return true;
}

// Tells the file's kind from its first line that is not blank. Plain text is one document.
static bool read_first(Reader *reader, Document *document, Error *error) {
    Text text = {0};
    text_append(&text, "", 0);
    ssize_t size;
    while (is_blank(reader, size = read_line(reader))) text_append(&text, reader->line, (size_t)size);
    bool binary = size > 0 && (memchr(reader->line, '\0', (size_t)size) || (uint8_t)reader->line[0] >= 0xfe);
    if (size > 0 && !binary && holds_json_lines(reader)) {
        free(text.items);
        return parse_record(reader, (size_t)size, document, error);
    }
    for (; size >= 0; size = binary ? -1 : read_line(reader)) text_append(&text, reader->line, (size_t)size);
    bool ok = finish_stream(reader, error) && (!text.failed || FAIL_MEMORY(error)) &&
              check_plain(reader, text.items, error) &&
              (document_parse(document, reader->name, text.items, text.count, error) ||
               document_fail_in(reader->name, error));
    free(text.items);
    return ok;
}

static bool open_next_file(Reader *reader, Error *error) {
    const char *path = reader->files.items[reader->next_file++];
    bool piped = strcmp(path, "-") == 0;
    reader->name = piped ? "stdin" : path;
    reader->line_number = 0;
    reader->stream = piped ? stdin : fopen(path, "rbe");
    return reader->stream || FAIL(error, "%s: cannot open: %s", path, strerror(errno));
}

static ReadResult outcome(bool ok, Document *document) {
    if (!ok) document_free(document);
    return ok ? READ_DOCUMENT : READ_REFUSED;
}

ReadResult reader_next(Reader *reader, Document *document, Error *error) {
    *document = (Document){0};
    json_decref(reader->record);
    reader->record = NULL;
    if (reader->stream) {
        ssize_t size;
        while (is_blank(reader, size = read_line(reader))) continue;
        if (size >= 0) return outcome(parse_record(reader, (size_t)size, document, error), document);
        if (!finish_stream(reader, error)) return READ_REFUSED;
    }
    if (reader->next_file == reader->files.count) return READ_END;
    return outcome(open_next_file(reader, error) && read_first(reader, document, error), document);
}

bool documents_read_checked(Documents *documents, const char *path, DocumentCheck check, void *user,
                            Error *error) {
    Reader reader;
    ReadResult result = reader_open(&reader, path, error) ? READ_DOCUMENT : READ_REFUSED;
    while (result == READ_DOCUMENT) {
        if (!ARRAY_RESERVE(documents, documents->count + 1)) {
            error_set(error, "out of memory");
            break;
        }
        Document *document = &documents->items[documents->count];
        result = reader_next(&reader, document, error);
        documents->count += result == READ_DOCUMENT;
        if (result == READ_DOCUMENT && check && !check(&reader, document, user, error)) break;
    }
    reader_close(&reader);
    return result == READ_END;
}

void documents_free(Documents *documents) {
    for (size_t i = 0; i < documents->count; i++) document_free(&documents->items[i]);
    free(documents->items);
    *documents = (Documents){0};
}
