#include "base/utf8.h"
#include "tokenizers/steps.h"

#include <string.h>

void pieces_add(Pieces *pieces, const char *bytes, size_t size, Span origin) {
    text_append(&pieces->text, bytes, size);
    if (!ARRAY_RESERVE(&pieces->origins, pieces->origins.count + size)) return;
    for (size_t i = 0; i < size; i++) pieces->origins.items[pieces->origins.count++] = origin;
}

void pieces_copy(Pieces *pieces, Piece from) {
    text_append(&pieces->text, from.text, from.size);
    if (!from.size || !ARRAY_RESERVE(&pieces->origins, pieces->origins.count + from.size)) return;
    memcpy(pieces->origins.items + pieces->origins.count, from.origins, from.size * sizeof *from.origins);
    pieces->origins.count += from.size;
}

void pieces_close(Pieces *pieces) {
    size_t begin = pieces->ends.count ? (size_t)pieces->ends.items[pieces->ends.count - 1] : 0;
    pieces->ends.failed |= pieces->text.count > INT32_MAX;
    if (pieces->text.count > begin) ARRAY_PUSH(&pieces->ends, (int32_t)pieces->text.count);
}

void pieces_begin(Pieces *pieces, const char *text, size_t size) {
    *pieces = (Pieces){0};
    for (size_t begin = 0, end = 0; begin < size; begin = end) {
        int32_t base = utf8_next(text, size, &end);
        for (size_t next = end; end < size && (uint8_t)text[end] >= 0xcc && !utf8_is_space(base); end = next)
            if (!utf8_is_mark(utf8_next(text, size, &next))) break;
        pieces_add(pieces, text + begin, end - begin, (Span){(int32_t)begin, (int32_t)end});
    }
    pieces_close(pieces);
}

Piece pieces_at(const Pieces *pieces, size_t index) {
    Piece all = {pieces->text.items, pieces->origins.items, pieces->text.count};
    return piece_part(all, index ? (size_t)pieces->ends.items[index - 1] : 0,
                      (size_t)pieces->ends.items[index]);
}

bool pieces_failed(const Pieces *pieces) {
    return pieces->text.failed || pieces->origins.failed || pieces->ends.failed;
}

void pieces_free(Pieces *pieces) {
    free(pieces->text.items);
    free(pieces->origins.items);
    free(pieces->ends.items);
    *pieces = (Pieces){0};
}

// Origins never run backward, so the ends of the run are enough.
Span piece_origin(Piece piece, size_t begin, size_t end) {
    int32_t place = begin < piece.size ? piece.origins[begin].begin : piece.origins[piece.size - 1].end;
    while (begin < end && piece.origins[begin].begin == piece.origins[begin].end) begin++;
    while (begin < end && piece.origins[end - 1].begin == piece.origins[end - 1].end) end--;
    return begin < end ? (Span){piece.origins[begin].begin, piece.origins[end - 1].end}
                       : (Span){place, place};
}
