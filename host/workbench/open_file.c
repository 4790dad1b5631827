#include "host/workbench/open_file.h"

void open_file_release(OpenFile *file) {
    if (!file || --file->users) return;
    for (size_t i = 0; i < file->pieces.count; i++) piece_free(&file->pieces.items[i]);
    free(file->pieces.items);
    free(file->name);
    free(file->short_name);
    free(file->source);
    free(file);
}

void open_files_release(OpenFiles *files) {
    for (size_t i = 0; i < files->count; i++) open_file_release(files->items[i]);
    free(files->items);
    *files = (OpenFiles){0};
}

static bool add_file(OpenFiles *files, const Reader *reader, size_t index) {
    OpenFile *file = ARRAY_RESERVE(files, files->count + 1) ? calloc(1, sizeof *file) : NULL;
    if (!file) return false;
    files->items[files->count++] = file;
    file->users = 1;
    file->name = strdup(reader->name);
    file->short_name = strdup(reader->files.items[index] + reader->folder_sizes.items[index]);
    file->source = reader->text ? NULL : realpath(reader->name, NULL);
    if (!reader->text && !file->source && asprintf(&file->source, "/dev/%s", base_name(reader->name)) < 0)
        file->source = NULL; // a pipe
    return file->name && file->short_name && (file->source || reader->text);
}

bool open_files_read(OpenFiles *files, Reader *reader, Error *error) {
    reader->keeps_source = true;
    Error refusal;
    for (Piece piece; reader_next_piece(reader, &piece, &refusal) != READ_END;) {
        reader_tell(reader, &piece);
        if (piece.result == READ_REFUSED && reader->settings.notify)
            reader->settings.notify(refusal.message, true, reader->settings.user);
        OpenFile *file = (!piece.opens_file || add_file(files, reader, piece.file)) && files->count
                             ? files->items[files->count - 1]
                             : NULL;
        if (file) ARRAY_PUSH(&file->pieces, piece);
        if (file && !file->pieces.failed) continue;
        piece_free(&piece);
        return FAIL_MEMORY(error);
    }
    return true;
}

OpenFile *open_file_from(const char *name, const char *bytes, size_t size, const suppleo_input_options *input,
                         Error *error) {
    Reader reader;
    OpenFiles files = {0};
    bool ok = reader_init(&reader, input, error) && reader_add_bytes(&reader, name, bytes, size, error) &&
              open_files_read(&files, &reader, error);
    reader_close(&reader);
    OpenFile *file = ok && files.count ? files.items[--files.count] : NULL;
    open_files_release(&files);
    return file;
}

bool open_file_set_upload(OpenFile *file, int64_t number, Error *error) {
    Text source = {0};
    text_format(&source, "upload %lld/%s", (long long)number, file->name);
    file->upload = number;
    file->source = source.items;
    return !source.failed || FAIL_MEMORY(error);
}

const char *own_name(const Document *document) {
    size_t size = strlen(document->file);
    if (strncmp(document->id, document->file, size) != 0) return document->id;
    return document->id[size] ? NULL : "";
}
