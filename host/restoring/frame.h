// A lacuna as a model meets it. For tokens of several characters it is widened to whole words, since it may
// start and end inside one:      ... before | head [lost] tail | after ...
#pragma once

#include "host/models/model.h"
#include "host/restoring/neighbours.h"
#include "host/restoring/options.h"
#include "runtime/scoring.h"

typedef enum { FORWARD, BACKWARD } Direction;

enum { LONGEST_FRAGMENT = 28 }; // bytes of a head or a tail, for scripts that have no spaces

// One search for a gap's readings: in one direction, or with one number of masks.
typedef struct {
    size_t context_begin; // in the frame's `contexts`
    int context_length;
    Constraint constraint;
    MaskWindow window; // for a model that fills masks
    CellGap cells;     // for Aeneas
    float prior;       // nats, added to its readings' scores
    bool competes;     // the others' readings may end its search
    Trie trie;         // of the readings that it rescores
} Query;

typedef struct {
    int tokens;
    float log_chance;
    int round; // in which it is searched
} TokenCount;

typedef struct {
    Task task;
    const JointGap *joint; // if the task stands for several gaps, or has known letters
    const Model *model;
    const TokenCounts *counts; // the model's or a corpus'; NULL if only the input can give them
    RestoreOptions options;    // settled
    int least, most;           // characters
    size_t head, tail_end;     // offsets into the running text
    Text prefix, suffix;       // the head and the tail as the model spells them
    Ints sides[2];             // [direction]: the tokens before and after, nearest first
    bool sides_reach_edge[2];
    ARRAY(TokenCount) token_counts;
    Floats length_priors; // [most - least + 1], from Aeneas' length head
    int round;            // of searches, from 0
    ARRAY(Query) queries; // of that round
    Ints contexts;
    int first_query; // in its batch
    Ints scratch;
    JointGap lettered; // `joint` points here if the task has letters
} Frame;

// Set the first five fields and zero the rest. Do not move the frame afterwards.
void frame_init(Frame *frame);
bool frame_failed(const Frame *frame);
void frame_free(Frame *frame);

// Its context is what `scratch` holds.
void frame_add_query(Frame *frame, Query query);
// Drops this round's queries.
void frame_clear_queries(Frame *frame);

// Sets the head, the tail and their spellings.
void frame_widen(Frame *frame);
// Leaves them to the context again.
void frame_narrow(Frame *frame);
// The next space from `begin` on, within a fragment's length.
size_t frame_word_end(const Frame *frame, size_t begin);

// Sets the sides, from enough text for this many tokens on each.
void frame_read_sides(Frame *frame, int tokens, bool as_published);
// Cuts them to this many tokens together. A short side leaves its room to the other.
void frame_share_sides(Frame *frame, int tokens);

// Leaves in `scratch` the start token, the side before, `count` times `filler`, the side after and the end
// token. Returns where the fillers are.
int frame_surround(Frame *frame, int32_t start, int32_t filler, int count);

// From left to right, between the prefix and the suffix, with tokens enough to spell it all byte by byte.
Constraint frame_constraint(const Frame *frame);
// The published form of a constraint.
void frame_loosen(const Frame *frame, Constraint *constraint);

// Appends the tokens of the head, a reading and the tail.
void frame_encode_reading(const Frame *frame, const Reading *reading, Ints *tokens);

// Appends the lost text that a finished hypothesis spells.
void frame_spell(const Frame *frame, const Constraint *constraint, const int32_t *tokens, int length,
                 Text *text);
