// A causal model continues the text before the lacuna, and if it reads both ways also the text after it.
#include "base/numbers.h"
#include "host/models/encoding.h"
#include "host/restoring/method.h"

#include <string.h>

enum {
    MOST_CONTEXT = 384, // tokens on a side, whatever the model could take
    LOOKAHEAD = 4,      // tokens beyond the lacuna with which a reading is ranked
};

_Static_assert((int)LOOKAHEAD < (int)MOST_BEYOND, "the text's end may follow");
_Static_assert(2 * LONGEST_FRAGMENT <= MAX_AFFIX, "a constraint holds a tail and a word");

// Cuts a side to whole words, as training windows are, where that costs only a few tokens.
static void trim_side(Frame *frame, Direction direction, size_t most) {
    Ints *side = &frame->sides[direction];
    if (side->count <= most) return;
    frame->sides_reach_edge[direction] = false;
    side->count = most;
    for (size_t count = most; count + 8 > most && count > LOOKAHEAD; count--) {
        Spelling spelling =
            model_spelling(frame->model, side->items[direction == FORWARD ? count - 1 : count]);
        if (spelling.size && spelling.bytes[0] == ' ') {
            side->count = count;
            return;
        }
    }
}

static void add_query(Frame *frame, Direction direction, Constraint constraint) {
    const Ints *side = &frame->sides[direction];
    const SpecialTokens *special = &frame->model->special;
    frame->scratch.count = 0;
    ARRAY_PUSH(&frame->scratch, direction == FORWARD ? special->start : special->reverse);
    for (size_t i = side->count; i > 0; i--) ARRAY_PUSH(&frame->scratch, side->items[i - 1]);
    frame_add_query(frame, (Query){.constraint = constraint});
}

static Constraint reversed(const Frame *frame, Constraint forward) {
    Constraint backward = forward;
    backward.backward = true;
    backward.prefix_size = forward.suffix_size;
    backward.suffix_size = forward.prefix_size;
    for (int i = 0; i < forward.suffix_size; i++)
        backward.prefix[i] = forward.suffix[forward.suffix_size - 1 - i];
    for (int i = 0; i < forward.prefix_size; i++)
        backward.suffix[i] = forward.prefix[forward.prefix_size - 1 - i];
    if (frame->joint) joint_gap_constrain(frame->joint, &backward);
    return backward;
}

// With no suffix at all, every piece of a word would count as a reading.
static Constraint with_a_suffix(const Frame *frame, Constraint constraint) {
    const char *after = frame->task.document->running.items + frame->tail_end;
    if (constraint.suffix_size || *after != ' ') return constraint;
    constraint.suffix_size = (int32_t)(frame_word_end(frame, frame->tail_end + 1) - frame->tail_end);
    constraint.max_tokens += constraint.suffix_size;
    memcpy(constraint.suffix, after, constraint.suffix_size);
    return constraint;
}

static void add_queries(Frame *frame, const Readings *found) {
    // What the model was trained on, less room for the reading, but never none.
    int trained = min_int(frame->model->network.config.positions, 1 << 16) * 3 / 4;
    int tokens = min_int(MOST_CONTEXT, max_int(trained - LOOKAHEAD - 4 - frame->most / 3, trained / 4));
    frame_widen(frame);
    frame_read_sides(frame, tokens, false);
    trim_side(frame, FORWARD, tokens);
    trim_side(frame, BACKWARD, tokens);
    Constraint constraint = frame_constraint(frame);
    if (options_published(&frame->options)) { // the steps for masks, with so many tokens in their place
        frame_loosen(frame, &constraint);
        frame_count_tokens(frame);
        for (size_t i = 0; i < frame->token_counts.count; i++) {
            constraint.max_tokens = frame->token_counts.items[i].tokens;
            add_query(frame, FORWARD, constraint);
        }
        return;
    }
    add_query(frame, FORWARD, with_a_suffix(frame, constraint));
    if (frame->model->special.reverse >= 0) add_query(frame, BACKWARD, reversed(frame, constraint));
}

// The words as the tokenizer cuts them, and what lies beyond.
static bool continuation(const Frame *frame, const Constraint *constraint, const Ints *words, Ints *tokens) {
    const SpecialTokens *special = &frame->model->special;
    size_t start = tokens->count, count = 0;
    ints_append(tokens, words->items, words->count);
    if (constraint->backward) ints_reverse(tokens->items + start, tokens->count - start);
    const Ints *beyond = &frame->sides[!constraint->backward];
    while (count < min_size(beyond->count, LOOKAHEAD) && beyond->items[count] != special->gap) count++;
    ints_append(tokens, beyond->items, count);
    if (count == beyond->count && frame->sides_reach_edge[!constraint->backward] && special->end >= 0)
        ARRAY_PUSH(tokens, special->end);
    return true;
}

const SearchMethod CAUSAL_METHOD = {.beam = 48,
                                    .published_beam = 20,
                                    .margin = 9,
                                    .unknown_length_weight = 1,
                                    .rescores = true,
                                    .add_queries = add_queries,
                                    .continuation = continuation};
