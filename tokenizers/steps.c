// Lists of steps, and the steps that match patterns.
#include "tokenizers/steps.h"

#include <string.h>

// Hugging Face's patterns are Oniguruma's, whose \s and \w take other characters than PCRE2's.
#define SPACE "\\t-\\r\\x{85}\\p{Z}"
#define WORD ALPHABETIC "\\p{M}\\p{Nd}\\p{Pc}"
#define BARE_WORD WORD "\\xb2\\xb3\\xb9\\xbc-\\xbe" // outside brackets it also takes Latin-1's other numbers

static void translate_pattern(const char *pattern, Text *out) {
    bool in_class = false;
    text_append(out, "", 0);
    for (const char *at = pattern; *at; at++) {
        bool lone_class = !in_class && (strncmp(at, "[\\W]", 4) == 0 || strncmp(at, "[\\S]", 4) == 0);
        const char *escape = at + lone_class;
        if (escape[0] == '\\' && escape[1] && strchr(in_class ? "ws" : "wsWS", escape[1])) {
            const char *members = escape[1] == 's' || escape[1] == 'S' ? SPACE
                                  : in_class || lone_class             ? WORD
                                                                       : BARE_WORD;
            text_format(out, in_class ? "%s" : escape[1] >= 'a' ? "[%s]" : "[^%s]", members);
            at += lone_class ? 3 : 1;
        } else if (at[0] == '\\' && at[1]) {
            text_append(out, at++, 2);
        } else {
            in_class = *at == '[' || (in_class && *at != ']');
            text_append(out, at, 1);
        }
    }
}

static bool compile_pattern(Step *step, const char *pattern, Error *error) {
    Text translated = {0};
    translate_pattern(pattern, &translated);
    int code = PCRE2_ERROR_NOMEMORY;
    PCRE2_SIZE offset;
    // Without \C, every match is of whole characters.
    uint32_t options = PCRE2_UTF | PCRE2_UCP | PCRE2_MULTILINE | PCRE2_NEVER_BACKSLASH_C;
    if (!translated.failed)
        step->pattern =
            pcre2_compile((PCRE2_SPTR)translated.items, translated.count, options, &code, &offset, NULL);
    free(translated.items);
    if (step->pattern) {
        pcre2_jit_compile(step->pattern, PCRE2_JIT_COMPLETE); // without it, matching is only slower
        return true;
    }
    PCRE2_UCHAR reason[200];
    pcre2_get_error_message(code, reason, sizeof reason);
    return FAIL(error, "the pattern '%.200s' cannot be used: %s", pattern, (const char *)reason);
}

static void step_free(Step *step) {
    pcre2_code_free(step->pattern);
    free(step->content.items);
    map_free(&step->alphabet);
}

bool steps_add(Steps *steps, Step step, const char *pattern, const char *content, Error *error) {
    text_append(&step.content, content, content ? strlen(content) : 0);
    bool ok = (!pattern || compile_pattern(&step, pattern, error)) &&
              ((!step.content.failed && ARRAY_RESERVE(steps, steps->count + 1)) || FAIL_MEMORY(error));
    if (ok)
        steps->items[steps->count++] = step;
    else
        step_free(&step);
    return ok;
}

// GPT-2's rule.
bool steps_add_byte_level_words(Steps *steps, Error *error) {
    return steps_add(steps, (Step){.apply = step_split, .options = SPLIT_ISOLATED},
                     " ?\\p{L}++|'(?:[stmd]|re|ve|ll)| ?\\p{N}++| ?[^\\s\\p{L}\\p{N}]++|\\s+(?!\\S)|\\s+",
                     NULL, error);
}

void steps_free(Steps *steps) {
    for (size_t i = 0; i < steps->count; i++) step_free(&steps->items[i]);
    free(steps->items);
    *steps = (Steps){0};
}

void steps_apply(const Steps *steps, Pieces *pieces, bool bare_start) {
    for (size_t s = 0; s < steps->count && !pieces_failed(pieces); s++) {
        const Step *step = &steps->items[s];
        Pieces out = {0};
        for (size_t i = 0; i < pieces->ends.count; i++) {
            Piece piece = pieces_at(pieces, i);
            if (bare_start && step->apply == step_prepend && piece.origins[0].begin == 0)
                pieces_copy(&out, piece);
            else
                step->apply(step, piece, &out);
            pieces_close(&out);
        }
        pieces_free(pieces);
        *pieces = out;
    }
}

// Walks over a piece in parts, each a match or what lies between two. Only a match can be empty.
typedef struct {
    const Step *step;
    Piece piece;
    pcre2_match_data *data;
    size_t begin, end; // of the part
    bool matched;
    bool found; // the next match is already in `data`
} Parts;

static Parts parts_of(const Step *step, Piece piece, Pieces *out) {
    Parts parts = {step, piece, pcre2_match_data_create(1, NULL)};
    out->ends.failed |= !parts.data;
    return parts;
}

static bool parts_next(Parts *parts) {
    if (!parts->data) return false;
    const PCRE2_SIZE *match = pcre2_get_ovector_pointer(parts->data);
    parts->begin = parts->end;
    // An empty match never follows another at once.
    uint32_t options = PCRE2_NO_UTF_CHECK | (parts->matched ? PCRE2_NOTEMPTY_ATSTART : 0);
    if (!parts->found)
        parts->found = pcre2_match(parts->step->pattern, (PCRE2_SPTR)parts->piece.text, parts->piece.size,
                                   parts->begin, options, parts->data, NULL) >= 0;
    parts->matched = parts->found && match[0] == parts->begin;
    parts->end = !parts->found ? parts->piece.size : match[parts->matched];
    parts->found &= !parts->matched;
    if (parts->matched || parts->begin < parts->end) return true;
    pcre2_match_data_free(parts->data);
    return false;
}

void step_replace(const Step *step, Piece piece, Pieces *out) {
    for (Parts parts = parts_of(step, piece, out); parts_next(&parts);) {
        bool around = parts.matched && step->options == REPLACE_AROUND;
        Span origin = piece_origin(piece, parts.begin, parts.end);
        if (parts.matched) pieces_add(out, step->content.items, step->content.count, origin);
        if (!parts.matched || around) pieces_copy(out, piece_part(piece, parts.begin, parts.end));
        if (around) pieces_add(out, step->content.items, step->content.count, origin);
    }
}

void step_split(const Step *step, Piece piece, Pieces *out) {
    SplitBehaviour behaviour = step->options & ~SPLIT_INVERTED;
    bool previous = false;
    for (Parts parts = parts_of(step, piece, out); parts_next(&parts);) {
        bool matched = parts.matched != ((step->options & SPLIT_INVERTED) != 0);
        bool joins = (behaviour == SPLIT_MERGED_WITH_PREVIOUS && matched && !previous) ||
                     (behaviour == SPLIT_MERGED_WITH_NEXT && previous && !matched) ||
                     (behaviour == SPLIT_CONTIGUOUS && matched == previous);
        if (!joins) pieces_close(out);
        if (!(matched && behaviour == SPLIT_REMOVED))
            pieces_copy(out, piece_part(piece, parts.begin, parts.end));
        previous = matched;
    }
}

void step_prepend(const Step *step, Piece piece, Pieces *out) {
    bool present = piece.size >= step->content.count &&
                   memcmp(piece.text, step->content.items, step->content.count) == 0;
    if (!(step->options & (present ? PREPEND_IF_MISSING : PREPEND_IF_PRESENT)) &&
        !(step->options & PREPEND_AT_START && piece.origins[0].begin > 0))
        pieces_add(out, step->content.items, step->content.count, piece_origin(piece, 0, 0));
    pieces_copy(out, piece);
}
