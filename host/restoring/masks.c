// RoBERTa and BERT fill masks from left to right. How many the gap needs is not known, so several counts are
// searched: first the likeliest, and then the others, only as far as they could still join the readings
// found.
#include "base/numbers.h"
#include "host/models/encoding.h"
#include "host/restoring/method.h"

#include <limits.h>

enum {
    MOST_CONTEXT = 192, // tokens, on both sides together
    RARE_TAIL = 2,      // tokens
    HALO = 2,           // tokens on each side of the masks that are computed anew for each hypothesis
};

enum { LIKELIEST_COUNTS, OTHER_COUNTS, CHARACTER_BY_CHARACTER }; // the rounds

// Well below 1, since the model's own probabilities already fall when the count is wrong.
static const float COUNT_WEIGHT = 0.3F;
static const float TAIL_TOKEN_COST = 4; // nats, for a token that is taken as context and so not scored

MaskWindow mask_window(const Frame *frame, int place, int masks, int halo) {
    int before = min_int(halo, place);
    return (MaskWindow){
        .position = place - before, before, masks, min_int(halo, (int)frame->scratch.count - place - masks)};
}

static int readings_wanted(const Frame *frame) {
    return max_int(frame->options.top, DEFAULT_TOP);
}

// One count's readings may end the search of another, unless they are too few or will be judged on more than
// their scores.
static bool may_compete(const Frame *frame) {
    return !options_published(&frame->options) && frame->options.beam >= readings_wanted(frame) &&
           !frame->task.letters && frame->task.lacuna->length.kind != LENGTH_ABOUT;
}

// What a new reading must score to be listed. Those found are sorted.
static float score_to_beat(const Frame *frame, const Readings *found) {
    size_t wanted = (size_t)readings_wanted(frame);
    return may_compete(frame) && found->count >= wanted ? (float)found->items[wanted - 1].score : -INFINITY;
}

static void add_query(Frame *frame, const Readings *found, Constraint constraint, int masks, float prior) {
    const SpecialTokens *special = &frame->model->special;
    bool published = options_published(&frame->options);
    constraint.min_tokens = constraint.max_tokens = masks;
    constraint.prior = prior;
    float floor = score_to_beat(frame, found) - prior;
    if (floor >= 0) return;
    constraint.floor = floor;
    if (published) frame_loosen(frame, &constraint);
    int place = frame_surround(frame, special->start, special->mask, masks);
    frame_add_query(frame, (Query){.constraint = constraint,
                                   .window = mask_window(frame, place, masks, published ? INT_MAX : HALO),
                                   .prior = prior,
                                   .competes = may_compete(frame)});
}

// A rare word's tail takes several tokens, and a search may spend its masks without ever reaching it. So one
// more query has the tail in its context.
static void add_with_tail_as_context(Frame *frame, const Readings *found, int room) {
    const char *text = frame->task.document->running.items;
    size_t end = task_end(frame->task);
    Ints *after = &frame->sides[BACKWARD], tail = {0};
    model_encode(frame->model, text + end, frame->tail_end - end, &tail);
    frame->scratch.count = 0;
    model_encode(frame->model, text + frame->head, frame->task.lacuna->at - frame->head, &frame->scratch);
    int masks = max_int((int)frame->scratch.count, 1) + frame->least / 3 + (frame->prefix.count > 1);
    float prior = -TAIL_TOKEN_COST * (float)tail.count;
    bool needed = tail.count >= RARE_TAIL && masks < room;
    ints_append(&tail, after->items, after->count);
    free(after->items);
    *after = tail;
    if (!needed) return;
    frame_share_sides(frame, room - masks);
    Constraint constraint = frame_constraint(frame);
    constraint.suffix_size = 0;
    add_query(frame, found, constraint, masks, prior);
}

// The searches so far must each spell whole words with just their number of masks, and all may miss. With a
// mask for each character and no letters to meet, one cannot.
static void add_character_by_character(Frame *frame, const Readings *found) {
    frame_narrow(frame);
    int tokens = min_int(MOST_CONTEXT, frame->model->network.config.positions - 2 - frame->least);
    if (tokens < 0) return;
    frame_read_sides(frame, tokens, false);
    frame_share_sides(frame, tokens);
    Constraint constraint = frame_constraint(frame);
    constraint.most = frame->least;
    constraint.whole_characters = true;
    add_query(frame, found, constraint, frame->least, 0);
}

static void add_queries(Frame *frame, const Readings *found) {
    bool published = options_published(&frame->options);
    if (frame->round == CHARACTER_BY_CHARACTER) {
        add_character_by_character(frame, found);
        return;
    }
    if (frame->round == LIKELIEST_COUNTS) {
        frame_widen(frame);
        frame_count_tokens(frame);
    }
    const TokenCount *counts = frame->token_counts.items;
    int most = 0;
    for (size_t i = 0; i < frame->token_counts.count; i++) most = max_int(most, counts[i].tokens);
    int tokens = min_int(MOST_CONTEXT, frame->model->network.config.positions - 2 - most);
    frame_read_sides(frame, max_int(tokens, 0), false);
    frame_share_sides(frame, tokens);
    for (size_t i = 0; i < frame->token_counts.count; i++)
        if (published || counts[i].round == frame->round)
            add_query(frame, found, frame_constraint(frame), counts[i].tokens,
                      published ? 0 : COUNT_WEIGHT * counts[i].log_chance);
    if (frame->round == OTHER_COUNTS) add_with_tail_as_context(frame, found, tokens + most);
}

static bool goes_on(const Frame *frame, const Readings *found) {
    if (options_published(&frame->options)) return false;
    return frame->round == LIKELIEST_COUNTS || (frame->round == OTHER_COUNTS && !found->count);
}

bool masks_continuation(const Frame *frame, const Constraint *constraint, const Ints *words, Ints *tokens) {
    if (words->count != (size_t)constraint->max_tokens ||
        (size_t)constraint->suffix_size != frame->suffix.count)
        return false;
    ints_append(tokens, words->items, words->count);
    return true;
}

const SearchMethod MASK_METHOD = {.beam = 20,
                                  .published_beam = 20,
                                  .margin = 9,
                                  .unknown_length_weight = 1,
                                  .add_queries = add_queries,
                                  .goes_on = goes_on,
                                  .continuation = masks_continuation};
