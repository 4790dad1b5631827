// How each kind of model is asked about a gap.
#pragma once

#include "host/restoring/frame.h"
#include "runtime/search.h"

typedef struct {
    int beam, published_beam;
    int published_max_length; // if it is not the usual one
    // In nats, chosen on dev cases; see Beams. A wider beam looks a little further down.
    float margin;
    // Of the mark's preference for lengths. A model that learnt how long spans are has some of its own.
    float unknown_length_weight;
    bool rescores; // the search's scores are replaced by those of continuations
    // Optional: one pass on the device over all frames, before their queries are added.
    bool (*predict_lengths)(Frame *const *frames, size_t count, Error *error);
    // Adds the queries of the frame's next round: none if no reading can fit the model. `found` is what the
    // earlier rounds gave.
    void (*add_queries)(Frame *frame, const Readings *found);
    // Optional: whether there is to be another round.
    bool (*goes_on)(const Frame *frame, const Readings *found);
    // Appends the tokens by which a query scores a reading, given those of its words; or returns false.
    bool (*continuation)(const Frame *frame, const Constraint *constraint, const Ints *words, Ints *tokens);
} SearchMethod;

// What a scored reading may have over its search's max_tokens.
enum { EXTRA_TOKENS = 16 };
// Tokens of a continuation after its words.
enum { MOST_BEYOND = 5 };
// No default beam is narrower.
enum { NARROWEST_BEAM = 10 };

extern const SearchMethod CAUSAL_METHOD, SPAN_METHOD, MASK_METHOD, CELL_METHOD;

// It follows from the network's shape, so a new family needs no entry here.
const SearchMethod *method_of(const Model *model);

// Fills in the defaults.
RestoreOptions method_settle(const Model *model, RestoreOptions options);
// For options that are settled.
SearchSettings method_search_settings(const Model *model, const RestoreOptions *options);

// Gives a search the model's vocabulary. Free the search whether or not this succeeds.
bool method_open_search(const Model *model, Search *search, Error *error);

// Adds a frame's queries to a batch's, and notes where they start.
void method_gather(Frame *frame, Queries *queries);

// Sets the frame's `token_counts`: the likeliest numbers of tokens for the widened gap, and then those that
// rare words and given readings need.
void frame_count_tokens(Frame *frame);

// For a model that fills masks: a query scores readings with as many tokens as it has masks.
bool masks_continuation(const Frame *frame, const Constraint *constraint, const Ints *words, Ints *tokens);

// The window of the fillers at `place` in the frame's scratch, with `halo` tokens on each side.
MaskWindow mask_window(const Frame *frame, int place, int masks, int halo);

// The settings of Aeneas' search.
Cells cell_settings(const Model *model, const RestoreOptions *options);

// Aeneas' own ranking and score, from a reading's log-probability.
void cells_rank_as_published(const Frame *frame, Reading *reading);
