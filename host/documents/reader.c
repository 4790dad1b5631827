#include "host/documents/reader.h"

#include "base/numbers.h"
#include "host/documents/formats.h"

#include <errno.h>
#include <fts.h>
#include <sys/stat.h>

static bool add_file(Reader *reader, const char *path, size_t folder_size, Error *error) {
    size_t count = reader->files.count + 1;
    char *copy = ARRAY_RESERVE(&reader->files, count) && ARRAY_RESERVE(&reader->folder_sizes, count)
                     ? strdup(path)
                     : NULL;
    if (!copy) return FAIL_MEMORY(error);
    reader->files.items[reader->files.count++] = copy;
    reader->folder_sizes.items[reader->folder_sizes.count++] =
        (int32_t)(folder_size + strspn(path + folder_size, "/"));
    return true;
}

static int by_name(const FTSENT **first, const FTSENT **second) {
    return strcmp((*first)->fts_name, (*second)->fts_name);
}

// Also what Word, Windows and macOS leave in folders without showing it.
static bool is_hidden(const char *name) {
    return name[0] == '.' || strncmp(name, "~$", 2) == 0 || strcasecmp(name, "Thumbs.db") == 0 ||
           strcasecmp(name, "desktop.ini") == 0 || strcmp(name, "__MACOSX") == 0;
}

bool reader_add(Reader *reader, const char *path, Error *error) {
    const char *slash = strrchr(path, '/');
    if (strcmp(path, "-") == 0 || !path_is_folder(path))
        return add_file(reader, path, slash ? (size_t)(slash - path) : 0, error);
    FTS *walk = fts_open((char *[]){(char *)path, NULL}, FTS_LOGICAL | FTS_NOCHDIR, by_name);
    if (!walk) return FAIL(error, "%s: cannot list the folder: %s", path, strerror(errno));
    size_t before = reader->files.count;
    bool ok = true;
    for (FTSENT *entry; ok && (entry = fts_read(walk));) {
        int kind = entry->fts_info;
        if (entry->fts_level > 0 && is_hidden(entry->fts_name))
            fts_set(walk, entry, FTS_SKIP);
        else if (kind != FTS_D && kind != FTS_DP && kind != FTS_DC && kind != FTS_DEFAULT)
            // What cannot be read is refused in its turn.
            ok = add_file(reader, entry->fts_path,
                          min_size(strlen(path), entry->fts_pathlen - entry->fts_namelen), error);
    }
    fts_close(walk);
    return ok && (reader->files.count > before || FAIL(error, "%s: the folder holds no files", path));
}

bool reader_add_bytes(Reader *reader, const char *name, const char *bytes, size_t size, Error *error) {
    reader->text = bytes;
    reader->text_size = size;
    return add_file(reader, name, 0, error);
}

bool reader_add_text(Reader *reader, const char *text, Error *error) {
    if (!reader->settings.format) reader->settings.format = INPUT_TEXT;
    return reader_add_bytes(reader, "text", text, strlen(text), error);
}

bool reader_init(Reader *reader, const suppleo_input_options *options, Error *error) {
    *reader = (Reader){0};
    return read_settings_from(&reader->settings, options, error);
}

bool reader_open_with(Reader *reader, const char *path, const suppleo_input_options *options, Error *error) {
    return reader_init(reader, options, error) && reader_add(reader, path, error);
}

static void close_input(Reader *reader) {
    InputFile *input = &reader->input;
    stream_close(&input->stream);
    for (size_t i = input->next_waiting; i < input->waiting.count; i++) piece_free(&input->waiting.items[i]);
    free(input->waiting.items);
    json_decref(input->record);
    free(input->table.headings.items);
    *input = (InputFile){0};
    reader->record = NULL;
    reader->is_open = false;
}

void names_free(Names *names) {
    for (size_t i = 0; i < names->count; i++) free(names->items[i]);
    free(names->items);
    *names = (Names){0};
}

static void tell_unknown(Reader *reader) {
    for (size_t i = 0; !reader->keeps_notices && i < reader->notices.list.count; i++) {
        Notice *notice = &reader->notices.list.items[i];
        if (notice->kind != NOTE_UNKNOWN || notice->told) continue;
        Error described;
        notice_describe(notice, &described);
        reader->settings.notify(described.message, false, reader->settings.user);
        notice->told = true;
    }
}

void reader_close(Reader *reader) {
    tell_unknown(reader);
    notices_free(&reader->notices);
    close_input(reader);
    names_free(&reader->files);
    free(reader->folder_sizes.items);
    *reader = (Reader){0};
}

bool reader_reads(const Reader *reader, const char *path) {
    const Names *files = &reader->files;
    for (size_t i = 0; !reader->text && i < files->count; i++)
        if (paths_are_same_file(strcmp(files->items[i], "-") == 0 ? "/dev/stdin" : files->items[i], path))
            return true;
    return false;
}

// Closes up the list over the paths that were made NULL.
static void drop_files(Reader *reader) {
    size_t kept = 0;
    for (size_t i = 0; i < reader->files.count; i++) {
        reader->folder_sizes.items[kept] = reader->folder_sizes.items[i];
        reader->files.items[kept] = reader->files.items[i];
        kept += reader->files.items[i] != NULL;
    }
    reader->files.count = reader->folder_sizes.count = kept;
}

void reader_forget(Reader *reader, const char *path) {
    for (size_t i = 0; !reader->text && i < reader->files.count; i++) {
        if (!paths_are_same_file(reader->files.items[i], path)) continue;
        free(reader->files.items[i]);
        reader->files.items[i] = NULL;
    }
    drop_files(reader);
}

void reader_set_aside(Reader *reader, bool (*passes)(const char *path), Names *aside) {
    for (size_t i = 0; i < reader->files.count; i++) {
        if (!passes(reader->files.items[i]) || !ARRAY_RESERVE(aside, aside->count + 1)) continue;
        aside->items[aside->count++] = reader->files.items[i];
        reader->files.items[i] = NULL;
    }
    drop_files(reader);
}

bool reader_can_rewind(const Reader *reader) {
    for (size_t i = 0; !reader->text && i < reader->files.count; i++) {
        struct stat status;
        const char *path = reader->files.items[i];
        if (strcmp(path, "-") == 0 || (stat(path, &status) == 0 && !S_ISREG(status.st_mode))) return false;
    }
    return true;
}

void reader_rewind(Reader *reader) {
    close_input(reader);
    reader->next_file = 0;
}

static bool open_next_file(Reader *reader, Error *error) {
    close_input(reader);
    const char *path = reader->files.items[reader->next_file++];
    bool piped = strcmp(path, "-") == 0;
    InputFile *input = &reader->input;
    *input = (InputFile){&reader->settings,
                         piped ? "stdin" : path,
                         .keeps_source = reader->keeps_source,
                         .conventions = reader->settings.conventions,
                         .line = 1,
                         .column = 1};
    reader->name = input->name;
    FILE *file = reader->text ? fmemopen((char *)reader->text, reader->text_size, "r")
                 : piped      ? stdin
                              : fopen(path, "rbe");
    if (!file) return FAIL(error, "cannot open: %s", strerror(errno));
    stream_open(&input->stream, file, reader->settings.has_encoding ? &reader->settings.encoding : NULL);
    return input_detect(input, error);
}

static ReadResult read_piece(InputFile *input, Piece *piece, Error *error) {
    if (input->in_excess) {
        int line = input->line;
        piece_take(piece, input, stream_peek_line(&input->stream));
        input->in_excess = input->line == line;
        return READ_PASSED;
    }
    return INPUT_FORMATS[input->format].next(input, piece, error);
}

ReadResult reader_next_piece(Reader *reader, Piece *piece, Error *error) {
    InputFile *input = &reader->input;
    *piece = (Piece){.result = READ_END};
    json_decref(input->record);
    reader->record = input->record = NULL;
    bool opens = !reader->is_open;
    if (opens && reader->next_file == reader->files.count) {
        tell_unknown(reader);
        return READ_END;
    }
    bool readable = !opens || open_next_file(reader, error);
    reader->line_number = input->line;
    ReadResult result = readable ? read_piece(input, piece, error) : READ_REFUSED;
    reader->record = input->record;
    const FormatReader *format = &INPUT_FORMATS[input->format];
    reader->is_open = readable && (format->by_records ? stream_peek(&input->stream, 1) : !input->finished);
    int failure = piece->source.failed ? ENOMEM : input->stream.failure;
    if (failure) {
        error_set(error, "cannot read: %s", strerror(failure));
        result = READ_REFUSED;
        reader->is_open = false;
    }
    if (result == READ_REFUSED) {
        Error cause = *error;
        error_set(error, "%s:%s%s", reader->name, is_digit_code(cause.message[0]) ? "" : " ", cause.message);
        document_free(&piece->document);
    }
    piece->result = result;
    piece->file = reader->next_file - 1;
    piece->opens_file = opens;
    piece->closes_file = !reader->is_open;
    piece->format = input->format;
    piece->encoding = format->part ? (Encoding){""} : input->stream.encoding;
    return result;
}

static void count_notice(Reader *reader, NoteKind kind, uint64_t topic, size_t count,
                         const Error *described) {
    bool is_new = !notices_has(&reader->notices, topic);
    notices_add(&reader->notices, kind, topic, count, described->message);
    if (is_new && kind == NOTE_GUESS && !reader->keeps_notices)
        reader->settings.notify(described->message, false, reader->settings.user);
}

static void note_of_file(Reader *reader, NoteKind kind, const Error *message) {
    Error described;
    error_set(&described, "%s: %s", reader->name, message->message);
    count_notice(reader, kind, hash_bytes(HASH_START, message->message, strlen(message->message)), 1,
                 &described);
}

static void tell_of_file(Reader *reader, const Piece *piece) {
    InputFile *input = &reader->input;
    const char *encoding = input->stream.encoding.name;
    Error notice;
    reader->file_has_text = (reader->file_has_text && !piece->opens_file) || piece->result != READ_PASSED;
    if (piece->closes_file && !reader->file_has_text)
        note_of_file(reader, NOTE_UNKNOWN, &(Error){"holds no document"});
    if (piece->result != READ_DOCUMENT) return;
    if (input->stream.guessed && !input->told_encoding) {
        error_set(&notice, "is not UTF-8, and is read as %s; --encoding names another encoding",
                  strstr(encoding, "Mac") ? "Mac Roman" : encoding);
        note_of_file(reader, NOTE_GUESS, &notice);
        input->told_encoding = true;
    }
    if (!input->table.guessed) return;
    error_set(&notice, "no column is headed \"text\", so column %d is read; --text-column names another",
              input->table.text + 1);
    note_of_file(reader, NOTE_GUESS, &notice);
    input->table.guessed = false;
}

void reader_tell(Reader *reader, const Piece *piece) {
    const Document *document = &piece->document;
    if (!reader->settings.notify || piece->result == READ_END) return;
    tell_of_file(reader, piece);
    for (size_t i = 0; i < document->notes.count; i++) {
        const Note *note = &document->notes.items[i];
        Error described;
        if (note->kind <= NOTE_WARNING || !notices_has(&reader->notices, note->topic))
            note_describe(document, note, &described);
        if (note->kind <= NOTE_WARNING)
            reader->settings.notify(described.message, note->kind == NOTE_FAULT, reader->settings.user);
        else
            count_notice(reader, note->kind, note->topic, note->count, &described);
    }
}

ReadResult reader_next(Reader *reader, Document *document, Error *error) {
    Piece piece;
    for (; reader_next_piece(reader, &piece, error) == READ_PASSED; piece_free(&piece))
        reader_tell(reader, &piece);
    reader_tell(reader, &piece);
    ReadResult result = piece.result;
    *document = piece.document;
    piece.document = (Document){0};
    piece_free(&piece);
    return result;
}

bool documents_read_with(Documents *documents, const char *path, const suppleo_input_options *options,
                         DocumentCheck check, void *user, Error *error) {
    Reader reader;
    bool ok = reader_open_with(&reader, path, options, error);
    size_t before = documents->count, refusals = 0;
    while (ok && (ok = ARRAY_RESERVE(documents, documents->count + 1) || FAIL_MEMORY(error))) {
        Document *document = &documents->items[documents->count];
        ReadResult result = reader_next(&reader, document, error);
        if (result == READ_END) break;
        if (result == READ_DOCUMENT) {
            documents->count++;
            ok = !check || check(&reader, document, user, error);
        } else if ((ok = reader.settings.notify)) {
            reader.settings.notify(error->message, true, reader.settings.user);
            refusals++;
        }
    }
    if (ok && refusals && documents->count == before) ok = FAIL(error, "%s: no document could be read", path);
    reader_close(&reader);
    return ok;
}

void documents_free(Documents *documents) {
    for (size_t i = 0; i < documents->count; i++) document_free(&documents->items[i]);
    free(documents->items);
    *documents = (Documents){0};
}
