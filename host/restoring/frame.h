// A lacuna as a causal model meets it. It is widened to whole words, since it may start and end inside a
// token:      ... before | head [lost] tail | after ...
#pragma once

#include "host/documents/document.h"
#include "host/models/model.h"
#include "runtime/scoring.h"

typedef enum { FORWARD, BACKWARD } Direction;

enum {
    LONGEST_FRAGMENT = 28, // bytes of a head or a tail, for scripts that have no spaces
    LOOKAHEAD = 4,         // tokens beyond the lacuna with which a reading is ranked
    // What a scored reading may have over its search's max_tokens.
    FRAME_EXTRA_TOKENS = LOOKAHEAD + 12,
};

typedef struct {
    const Document *document;
    const Lacuna *lacuna;
    int least, most;       // characters
    size_t head, tail_end; // offsets into the running text
    Ints sides[2];         // [direction]: the tokens that it reads as context, nearest first
    bool sides_reach_edge[2];
} Frame;

// Keeps the frame's arrays. Check them with `frame_failed`.
void frame_set(Frame *frame, const Model *model, const Document *document, const Lacuna *lacuna,
               int unknown_most);
bool frame_failed(const Frame *frame);
void frame_free(Frame *frame);

void frame_add_query(const Frame *frame, const Model *model, Direction direction, Queries *queries);

// Appends the lost text that a finished hypothesis of that query spells.
void frame_spell(const Model *model, Direction direction, const Constraint *constraint, const int32_t *tokens,
                 int length, Text *text);

// Appends the tokens by which a reading is ranked: its words as the tokenizer cuts them, and what lies
// beyond.
void frame_continuation(const Frame *frame, const Model *model, Direction direction, const char *reading,
                        size_t size, Ints *tokens);
