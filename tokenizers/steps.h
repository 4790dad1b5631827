// What happens to text before it meets a vocabulary. Normalisers and pre-tokenizers are both lists of steps,
// and a step rewrites one piece of text into none, one or several, keeping each byte's place in the source.
#pragma once

#include "base/map.h"
#include "tokenizers/tokenizer.h"

#include <jansson.h>
#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

// Unicode's Alphabetic, but for its marks. PCRE2 knows that property only from 10.40.
#define ALPHABETIC                                                                                           \
    "\\p{L}\\p{Nl}\\x{24b6}-\\x{24e9}\\x{1f130}-\\x{1f149}\\x{1f150}-\\x{1f169}\\x{1f170}-\\x{1f189}"

// What SentencePiece and its followers write for a space.
#define METASPACE "▁"

typedef struct {
    const char *text;
    const Span *origins; // one for each byte
    size_t size;
} Piece;

// Pieces, end to end. None is empty.
typedef struct {
    Text text;
    Spans origins;
    Ints ends;
} Pieces;

// One piece, in which each byte's origin is its character with any combining marks.
void pieces_begin(Pieces *pieces, const char *text, size_t size);
void pieces_add(Pieces *pieces, const char *bytes, size_t size, Span origin);
void pieces_copy(Pieces *pieces, Piece from);
void pieces_close(Pieces *pieces); // ends the current piece
Piece pieces_at(const Pieces *pieces, size_t index);
bool pieces_failed(const Pieces *pieces);
void pieces_free(Pieces *pieces);

static inline Piece piece_part(Piece piece, size_t begin, size_t end) {
    return (Piece){piece.text + begin, piece.origins + begin, end - begin};
}

// Where bytes `begin` to `end` came from. If they are none, or were all inserted, the span is empty.
Span piece_origin(Piece piece, size_t begin, size_t end);

// What a split does with each match.
typedef enum {
    SPLIT_REMOVED,
    SPLIT_ISOLATED,
    SPLIT_MERGED_WITH_PREVIOUS,
    SPLIT_MERGED_WITH_NEXT,
    SPLIT_CONTIGUOUS
} SplitBehaviour;

typedef struct Step Step;

struct Step {
    void (*apply)(const Step *step, Piece piece, Pieces *out);
    pcre2_code *pattern;
    Text content; // what is inserted, or a table of characters
    Map alphabet;
    int options;
};

typedef ARRAY(Step) Steps;

// Options of the steps below.
enum {
    REPLACE_AROUND = 1, // the match stays, with the content on both sides
    PREPEND_IF_MISSING = 1,
    PREPEND_IF_PRESENT = 4,
    PREPEND_AT_START = 2, // only where the source begins
    SPLIT_INVERTED = 8,   // beside a SplitBehaviour
    SPIECE_DUMMY_PREFIX = 1,
    SPIECE_COLLAPSE_SPACES = 2,
};

void step_replace(const Step *step, Piece piece, Pieces *out);
void step_split(const Step *step, Piece piece, Pieces *out);
void step_prepend(const Step *step, Piece piece, Pieces *out);
void step_lowercase(const Step *step, Piece piece, Pieces *out);
void step_normal_form(const Step *step, Piece piece, Pieces *out); // options are utf8proc's
void step_escape(const Step *step, Piece piece, Pieces *out);      // as Tensor2Tensor ends and escapes a word
// SentencePiece's table of characters, as Hugging Face applies it and as SentencePiece itself does.
void step_precompiled(const Step *step, Piece piece, Pieces *out);
void step_sentencepiece(const Step *step, Piece piece, Pieces *out);

// Fails unless the table is empty or well formed.
bool character_table_check(const Text *table, Error *error);

// Takes over the step. `pattern` is optional, in the dialect of Hugging Face's files.
bool steps_add(Steps *steps, Step step, const char *pattern, const char *content, Error *error);
bool steps_add_byte_level_words(Steps *steps, Error *error);
void steps_free(Steps *steps);

// Replaces the pieces by what the steps make of them. With `bare_start`, no step puts a prefix where the
// source begins.
void steps_apply(const Steps *steps, Pieces *pieces, bool bare_start);
