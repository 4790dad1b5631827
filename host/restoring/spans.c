// T5 reads the text with a sentinel for the widened lacuna, and writes the sentinel, the span, and the next
// one.
#include "base/numbers.h"
#include "host/restoring/method.h"

#include <string.h>

enum { MOST_CONTEXT = 256 }; // tokens, on both sides together

static void add_queries(Frame *frame, const Readings *found) {
    const SpecialTokens *special = &frame->model->special;
    int tokens = min_int(MOST_CONTEXT, frame->model->network.config.positions) - 2;
    frame_widen(frame);
    frame_read_sides(frame, tokens, false);
    frame_share_sides(frame, tokens);
    frame_surround(frame, -1, special->sentinel, 1);
    ARRAY_PUSH(&frame->scratch, special->start);

    Constraint constraint = frame_constraint(frame);
    memmove(constraint.prefix + 1, constraint.prefix, constraint.prefix_size++);
    constraint.prefix[0] = SPAN_OPENS;
    constraint.max_tokens += 2;
    if (options_published(&frame->options))
        frame_loosen(frame, &constraint);
    else
        constraint.suffix[constraint.suffix_size++] = SPAN_CLOSES;
    frame_add_query(frame, (Query){.constraint = constraint});
}

static bool continuation(const Frame *frame, const Constraint *constraint, const Ints *words, Ints *tokens) {
    ARRAY_PUSH(tokens, frame->model->special.sentinel);
    ints_append(tokens, words->items, words->count);
    ARRAY_PUSH(tokens, frame->model->special.sentinel + frame->model->special.sentinel_step);
    return true;
}

const SearchMethod SPAN_METHOD = {.beam = 24,
                                  .published_beam = 20,
                                  .margin = 9,
                                  .unknown_length_weight = 1,
                                  .add_queries = add_queries,
                                  .continuation = continuation};
