// The steps that rewrite characters one by one.
#include "base/utf8.h"
#include "tokenizers/steps.h"

#include <stdio.h>
#include <string.h>

void step_lowercase(const Step *step, Piece piece, Pieces *out) {
    for (size_t begin = 0, end = 0; begin < piece.size; begin = end) {
        int32_t code = utf8_next(piece.text, piece.size, &end);
        uint8_t lower[4];
        Span origin = piece_origin(piece, begin, end);
        pieces_add(out, (const char *)lower, (size_t)utf8proc_encode_char(utf8proc_tolower(code), lower),
                   origin);
        if (code == U'İ')
            pieces_add(out, "\u0307", strlen("\u0307"), origin); // the one letter that becomes two
    }
}

// Whether a character can change what comes before it: it decomposes into a mark, or ends a Hangul syllable.
static bool may_combine(int32_t code, int options) {
    int32_t parts[32] = {code};
    if (code >= 0x300)
        utf8proc_decompose_char(code, parts, COUNT_OF(parts),
                                (options & UTF8PROC_COMPAT) | UTF8PROC_DECOMPOSE, NULL);
    return utf8_is_mark(parts[0]) || (parts[0] >= 0x1161 && parts[0] <= 0x11c2);
}

// Works on one cluster at a time, so that all of a cluster's result has all of its origin.
void step_normal_form(const Step *step, Piece piece, Pieces *out) {
    for (size_t begin = 0, end = 0; begin < piece.size; begin = end) {
        utf8_next(piece.text, piece.size, &end);
        for (size_t next = end;
             end < piece.size && may_combine(utf8_next(piece.text, piece.size, &next), step->options);)
            end = next;
        if (end == begin + 1) {
            pieces_copy(out, piece_part(piece, begin, end));
            continue;
        }
        uint8_t *normal = NULL;
        utf8proc_ssize_t size =
            utf8proc_map((const uint8_t *)piece.text + begin, (utf8proc_ssize_t)(end - begin), &normal,
                         step->options | UTF8PROC_STABLE);
        out->text.failed |= size < 0;
        if (size > 0) pieces_add(out, (const char *)normal, (size_t)size, piece_origin(piece, begin, end));
        free(normal);
    }
}

void step_escape(const Step *step, Piece piece, Pieces *out) {
    for (size_t begin = 0, end = 0; begin < piece.size; begin = end) {
        int32_t code = utf8_next(piece.text, piece.size, &end);
        char escaped[16] = "";
        if (code == '\\' || code == '_')
            snprintf(escaped, sizeof escaped, "\\%c", code == '_' ? 'u' : '\\');
        else if (map_get(&step->alphabet, (uint64_t)code) == MAP_ABSENT)
            snprintf(escaped, sizeof escaped, "\\%d;", code);
        pieces_add(out, *escaped ? escaped : piece.text + begin, *escaped ? strlen(escaped) : end - begin,
                   piece_origin(piece, begin, end));
    }
    pieces_add(out, "_", 1, piece_origin(piece, piece.size, piece.size));
}
