#include "host/documents/formats.h"

#include <string.h>

void piece_free(Piece *piece) {
    document_free(&piece->document);
    free(piece->source.items);
    free(piece->package.items);
    free(piece->numbers.items);
    *piece = (Piece){0};
}

void piece_take(Piece *piece, InputFile *file, size_t size) {
    const char *bytes = stream_bytes(&file->stream);
    if (file->keeps_source) text_append(&piece->source, bytes, size);
    Place place =
        place_advance((Place){file->line, file->column}, bytes, byte_order_mark_size(bytes, size), size);
    file->line = place.line;
    file->column = place.column;
    file->stream.at += size;
}

bool piece_name(Piece *piece, const InputFile *file, const char *id, int line, Error *error) {
    Text name = {0};
    if (id)
        text_format(&name, "%s", id);
    else
        text_format(&name, file->json.by_objects ? "%s:%d:%d" : "%s:%d", file->name, line, file->column);
    piece->document.id = name.items;
    piece->document.file = file->name ? strdup(file->name) : NULL;
    return (name.items && piece->document.file) || FAIL_MEMORY(error);
}

ReadResult piece_refuse_long_line(Piece *piece, InputFile *file, size_t size, Error *error) {
    int line = file->line;
    draft_check_size(size, line, error);
    piece_take(piece, file, size);
    file->in_excess = file->line == line;
    return READ_REFUSED;
}

bool input_peek_all(InputFile *file, size_t *size, Error *error) {
    Stream *stream = &file->stream;
    file->finished = true;
    *size = stream_is_oversized(stream) ? SIZE_MAX : stream_peek(stream, MAX_DOCUMENT_SIZE + 1);
    return draft_check_size(*size, 1, error) && stream_check(stream, *size, (Place){1, 1}, error);
}

TextCursor input_peek_start(InputFile *file) {
    size_t size = stream_peek(&file->stream, LOOK_AHEAD);
    const char *bytes = stream_bytes(&file->stream);
    TextCursor start = {bytes, byte_order_mark_size(bytes, size), size};
    cursor_skip(&start, " \t\r\n");
    return start;
}

Piece *input_add_waiting(InputFile *file) {
    ARRAY_PUSH(&file->waiting, (Piece){.result = READ_DOCUMENT});
    return file->waiting.failed ? NULL : &file->waiting.items[file->waiting.count - 1];
}

ReadResult input_next_waiting(InputFile *file, Piece *piece) {
    *piece = file->waiting.items[file->next_waiting++];
    file->finished = file->next_waiting == file->waiting.count;
    return piece->result;
}

ReadResult input_read_whole(InputFile *file, Piece *piece, DraftWriter *write, Error *error) {
    size_t size;
    if (!input_peek_all(file, &size, error) || !piece_name(piece, file, file->name, 1, error))
        return READ_REFUSED;
    Draft draft = draft_start(&piece->document, stream_bytes(&file->stream), (Place){1, 1});
    draft.source_at = byte_order_mark_size(draft.source, size);
    if (!write(&draft, piece, size, error)) {
        free(draft.markup.items);
        return READ_REFUSED;
    }
    if (!draft_finish(&draft, &file->conventions, error)) return READ_REFUSED;
    piece_take(piece, file, size);
    return READ_DOCUMENT;
}

bool record_finish(Draft *draft, const InputFile *file, Error *error) {
    if (draft_finish(draft, &file->conventions, error)) return true;
    Error cause = *error;
    int place = (int)strcspn(cause.message, " ");
    return FAIL(error, "%.*s document \"%.200s\":%s", place, cause.message, draft->document->id,
                cause.message + place);
}
