// SentencePiece's "precompiled charsmap": the size of a double-array trie (Darts-clone's), the trie, and then
// the replacements that its leaves point into, each ended by a zero byte.
#include "base/utf8.h"
#include "tokenizers/steps.h"

#include <string.h>

static uint32_t word_at(const Text *table, size_t index) {
    uint32_t word;
    memcpy(&word, table->items + 4 * index, sizeof word);
    return word;
}

bool character_table_check(const Text *table, Error *error) {
    if (!table->count) return true;
    size_t start = table->count >= 8 ? 4 + (size_t)word_at(table, 0) : 0;
    return (start >= 8 && start <= table->count &&
            utf8_valid_size(table->items + start, table->count - start) == table->count - start) ||
           FAIL(error, "the normaliser's table of characters is damaged");
}

static uint32_t unit_offset(uint32_t unit) {
    return unit >> 10 << ((unit & 1U << 9) >> 6);
}

// The replacement for the longest or the shortest prefix that has one, or NULL. Sets that prefix's size.
static const char *look_up(const Text *table, const char *text, size_t size, bool longest, size_t *matched) {
    if (!table->count) return NULL;
    size_t units = word_at(table, 0) / 4, start = 4 + (size_t)word_at(table, 0);
    const char *replacement = NULL;
    uint32_t node = unit_offset(word_at(table, 1));
    for (size_t i = 0; i < size && text[i] && (longest || !replacement); i++) {
        node ^= (uint8_t)text[i];
        uint32_t unit = node < units ? word_at(table, 1 + node) : 0;
        if ((unit & (1U << 31 | 0xff)) != (uint8_t)text[i]) break;
        node ^= unit_offset(unit);
        size_t at =
            unit >> 8 & 1 && node < units ? start + (word_at(table, 1 + node) & INT32_MAX) : table->count;
        // Both ends are checked, so that even a damaged table gives whole characters.
        if (at >= table->count || utf8_continues(table->items[at]) ||
            (i + 1 < size && utf8_continues(text[i + 1])))
            continue;
        replacement = table->items + at;
        *matched = i + 1;
    }
    return replacement;
}

static bool replace_whole(const Step *step, Piece piece, size_t begin, size_t end, Pieces *out) {
    size_t matched;
    const char *replacement = look_up(&step->content, piece.text + begin, end - begin, false, &matched);
    if (replacement) pieces_add(out, replacement, strlen(replacement), piece_origin(piece, begin, end));
    return replacement;
}

// Hugging Face replaces a whole grapheme of under six bytes if any prefix of it has a replacement, and
// otherwise goes character by character. That differs from SentencePiece, and models were trained on it.
void step_precompiled(const Step *step, Piece piece, Pieces *out) {
    size_t start = out->origins.count;
    for (size_t begin = 0, end = 0; begin < piece.size; begin = end) {
        int32_t state = 0, last = utf8_next(piece.text, piece.size, &end);
        for (size_t next = end; end < piece.size; end = next) {
            int32_t code = utf8_next(piece.text, piece.size, &next);
            if (utf8proc_grapheme_break_stateful(last, code, &state)) break;
            last = code;
        }
        if (end - begin < 6 && replace_whole(step, piece, begin, end, out)) continue;
        for (size_t at = begin, next = begin; at < end; at = next) {
            utf8_next(piece.text, piece.size, &next);
            if (!replace_whole(step, piece, at, next, out)) pieces_copy(out, piece_part(piece, at, next));
        }
    }
    // There, too, text still starts at its start when its first characters are deleted.
    if (out->origins.count > start) out->origins.items[start].begin = piece.origins[0].begin;
}

void step_sentencepiece(const Step *step, Piece piece, Pieces *out) {
    static const char SPACE[] = "▁";
    const size_t space_size = strlen(SPACE), start = out->text.count;
    bool collapse = step->options & SPIECE_COLLAPSE_SPACES, after_space = collapse;
    if (step->options & SPIECE_DUMMY_PREFIX) pieces_add(out, SPACE, space_size, piece_origin(piece, 0, 0));
    for (size_t begin = 0, end = 0; begin < piece.size; begin = end) {
        size_t matched = 0;
        const char *replacement =
            look_up(&step->content, piece.text + begin, piece.size - begin, true, &matched);
        if (replacement)
            end += matched;
        else
            utf8_next(piece.text, piece.size, &end);
        const char *at = replacement ? replacement : piece.text + begin,
                   *stop = replacement ? at + strlen(at) : piece.text + end;
        while (after_space && at < stop && *at == ' ') at++;
        if (at < stop) after_space = collapse && stop[-1] == ' ';
        for (; at < stop; at++)
            pieces_add(out, *at == ' ' ? SPACE : at, *at == ' ' ? space_size : 1,
                       piece_origin(piece, begin, end));
    }
    while (collapse && !pieces_failed(out) && out->text.count >= start + space_size &&
           memcmp(out->text.items + out->text.count - space_size, SPACE, space_size) == 0)
        out->origins.count = out->text.count -= space_size;
}
