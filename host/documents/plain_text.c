// A file of plain text is one document.
#include "host/documents/formats.h"

// Read as plain text, such a file would give readings in the midst of JSON, and no warning.
static bool check_not_json(const char *text, Error *error) {
    int number = 2;
    for (const char *end = strchr(text, '\n'); end; end = strchr(end + 1, '\n'), number++)
        if (end[1] == '{' && starts_json_object(end + 1))
            return FAIL(error, "%d:1: this line is JSON, and those before it are not: remove them", number);
    return true;
}

static bool copy_all(Draft *draft, Piece *piece, size_t size, Error *error) {
    draft_copy(draft, (TextRange){draft->source_at, size}, ORIGIN_COPY);
    return true;
}

static bool copy_unless_json(Draft *draft, Piece *piece, size_t size, Error *error) {
    return check_not_json(draft->source + draft->source_at, error) && copy_all(draft, piece, size, error);
}

ReadResult plain_text_next(InputFile *file, Piece *piece, Error *error) {
    return input_read_whole(file, piece, file->settings->format ? copy_all : copy_unless_json, error);
}
