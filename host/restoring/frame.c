#include "host/restoring/frame.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/models/encoding.h"
#include "host/restoring/lengths.h"
#include "host/restoring/letters.h"

#include <string.h>

enum { BYTES_PER_TOKEN = 6 }; // generous, so that a window of text fills the context

// The start of the word that ends at `end`, with the space before it.
static size_t word_before(const char *text, size_t end) {
    size_t at = end;
    while (at > 0 && end - at < LONGEST_FRAGMENT && text[at - 1] != LOST)
        if (text[--at] == ' ') break;
    while (at < end && utf8_continues(text[at])) at++;
    return at;
}

size_t frame_word_end(const Frame *frame, size_t begin) {
    const char *text = frame->task.document->running.items;
    size_t at = begin;
    while (text[at] && text[at] != ' ' && text[at] != LOST && at - begin < LONGEST_FRAGMENT - 1) at++;
    return utf8_floor(text, at);
}

void frame_init(Frame *frame) {
    Task task = frame->task;
    (options_published(&frame->options) || task.letters ? length_bounds : length_character_bounds)(
        task.lacuna->length, frame->options.max_length, &frame->least, &frame->most);
    if (task.letters) {
        letters_as_joint_gap(task.letters, &frame->least, frame->most, &frame->lettered);
        frame->joint = &frame->lettered;
    }
    frame_narrow(frame);
}

bool frame_failed(const Frame *frame) {
    return frame->sides[FORWARD].failed || frame->sides[BACKWARD].failed || frame->prefix.failed ||
           frame->suffix.failed || frame->token_counts.failed || frame->length_priors.failed ||
           frame->queries.failed || frame->contexts.failed || frame->scratch.failed;
}

void frame_free(Frame *frame) {
    frame_clear_queries(frame);
    free(frame->sides[FORWARD].items);
    free(frame->sides[BACKWARD].items);
    free(frame->prefix.items);
    free(frame->suffix.items);
    free(frame->token_counts.items);
    free(frame->length_priors.items);
    free(frame->queries.items);
    free(frame->contexts.items);
    free(frame->scratch.items);
    *frame = (Frame){0};
}

void frame_add_query(Frame *frame, Query query) {
    query.context_begin = frame->contexts.count;
    query.context_length = (int)frame->scratch.count;
    ints_append(&frame->contexts, frame->scratch.items, frame->scratch.count);
    ARRAY_PUSH(&frame->queries, query);
}

void frame_clear_queries(Frame *frame) {
    for (size_t i = 0; i < frame->queries.count; i++) trie_free(&frame->queries.items[i].trie);
    frame->queries.count = frame->contexts.count = 0;
}

void frame_narrow(Frame *frame) {
    frame->head = frame->task.lacuna->at;
    frame->tail_end = task_end(frame->task);
    frame->prefix.count = frame->suffix.count = 0;
}

// A normaliser may make a fragment far longer. It is then left to the context.
void frame_widen(Frame *frame) {
    const char *text = frame->task.document->running.items;
    size_t at = frame->head, end = frame->tail_end, head = word_before(text, at),
           tail_end = frame_word_end(frame, end);
    model_respell(frame->model, text + head, at - head, &frame->prefix);
    model_respell(frame->model, text + end, tail_end - end, &frame->suffix);
    if (frame->prefix.count < MAX_AFFIX)
        frame->head = head;
    else
        frame->prefix.count = 0;
    if (frame->suffix.count < MAX_AFFIX)
        frame->tail_end = tail_end;
    else
        frame->suffix.count = 0;
}

void frame_read_sides(Frame *frame, int tokens, bool as_published) {
    const Document *document = frame->task.document;
    const char *text = document->running.items;
    bool cells = frame->model->network.config.family == FAMILY_AENEAS;
    size_t reach = (size_t)tokens * BYTES_PER_TOKEN;
    size_t begin = word_before(text, utf8_floor(text, frame->head > reach ? frame->head - reach : 0));
    size_t end =
        frame_word_end(frame, utf8_floor(text, min_size(frame->tail_end + reach, document->running.count)));
    frame->sides_reach_edge[FORWARD] = begin == 0;
    frame->sides_reach_edge[BACKWARD] = end == document->running.count;
    begin += cells && begin == 0 && frame->head > 0; // Aeneas has its start symbol for the first space
    const size_t ranges[2][2] = {{begin, frame->head}, {frame->tail_end, end}};
    for (int direction = 0; direction < 2; direction++) {
        const size_t *range = ranges[direction];
        frame->sides[direction].count = 0;
        model_encode_part(frame->model, document, range[0], range[1], as_published, &frame->sides[direction]);
    }
    ints_reverse(frame->sides[FORWARD].items, frame->sides[FORWARD].count);
}

void frame_share_sides(Frame *frame, int tokens) {
    size_t room = (size_t)max_int(tokens, 0), *before = &frame->sides[FORWARD].count,
           *after = &frame->sides[BACKWARD].count;
    *before = min_size(*before, room - min_size(*after, room / 2));
    *after = min_size(*after, room - *before);
}

int frame_surround(Frame *frame, int32_t start, int32_t filler, int count) {
    Ints *tokens = &frame->scratch;
    tokens->count = 0;
    if (start >= 0) ARRAY_PUSH(tokens, start);
    for (size_t i = frame->sides[FORWARD].count; i > 0; i--)
        ARRAY_PUSH(tokens, frame->sides[FORWARD].items[i - 1]);
    int place = (int)tokens->count;
    for (int i = 0; i < count; i++) ARRAY_PUSH(tokens, filler);
    ints_append(tokens, frame->sides[BACKWARD].items, frame->sides[BACKWARD].count);
    if (frame->model->special.end >= 0) ARRAY_PUSH(tokens, frame->model->special.end);
    return place;
}

// With a loose length, little is still to go but the suffix. That is dearer than text of the model's own
// choice, and hypotheses would put it off until they were as long as they may be.
static float byte_cost(const Constraint *constraint) {
    return fminf(0.35F + 0.1F * (float)(constraint->most - constraint->least), 1.5F);
}

Constraint frame_constraint(const Frame *frame) {
    Constraint constraint = {.prefix_size = (int32_t)frame->prefix.count,
                             .suffix_size = (int32_t)frame->suffix.count,
                             .least = frame->least,
                             .most = frame->most,
                             .spaces_unspelt = tokenizer_marks_word_ends(frame->model->tokenizer)};
    Length length = frame->task.lacuna->length;
    constraint.counts_letters =
        length.counting == COUNT_LETTERS && !frame->joint && !options_published(&frame->options);
    if (constraint.counts_letters) length_bounds(length, 0, &constraint.least, &constraint.most);
    constraint.byte_cost = byte_cost(&constraint);
    if (constraint.prefix_size) memcpy(constraint.prefix, frame->prefix.items, frame->prefix.count);
    if (constraint.suffix_size) memcpy(constraint.suffix, frame->suffix.items, frame->suffix.count);
    // A few characters may take several bytes.
    constraint.max_tokens =
        constraint.prefix_size + constraint.suffix_size + frame->most + min_int(2 * frame->most, 8);
    if (frame->joint) joint_gap_constrain(frame->joint, &constraint);
    return constraint;
}

void frame_loosen(const Frame *frame, Constraint *constraint) {
    constraint->loose = true;
    constraint->least = 1;
    constraint->most += (int32_t)utf8_count(frame->suffix.items, frame->suffix.count);
    constraint->min_tokens = 0;
    constraint->suffix_reward = fmaxf((float)frame->options.suffix_reward, 0);
}

void frame_encode_reading(const Frame *frame, const Reading *reading, Ints *tokens) {
    const char *text = frame->task.document->running.items;
    size_t end = task_end(frame->task);
    Text words = {0};
    text_append(&words, text + frame->head, frame->task.lacuna->at - frame->head);
    text_append(&words, reading->text, reading->size);
    text_append(&words, text + end, frame->tail_end - end);
    model_encode(frame->model, words.items, words.count, tokens);
    tokens->failed |= words.failed;
    free(words.items);
}

// Sentinels stand in the constraint, and not in the text.
void frame_spell(const Frame *frame, const Constraint *constraint, const int32_t *tokens, int length,
                 Text *text) {
    Ints ordered = {0};
    ints_append(&ordered, tokens, (size_t)length);
    if (constraint->backward) ints_reverse(ordered.items, ordered.count);
    size_t opens = constraint->prefix_size && constraint->prefix[0] == SPAN_OPENS;
    size_t closes = constraint->suffix_size && constraint->suffix[constraint->suffix_size - 1] == SPAN_CLOSES;
    int32_t sentinel = frame->model->special.sentinel;
    bool closed = opens && ordered.count > 1 &&
                  (tokens[length - 1] == sentinel + frame->model->special.sentinel_step ||
                   tokens[length - 1] == frame->model->special.end);
    Text whole = {0};
    if (!ordered.failed)
        model_spell(frame->model, ordered.items + opens, ordered.count - opens - closed, &whole);
    size_t front = constraint->backward ? (size_t)constraint->suffix_size : constraint->prefix_size - opens;
    size_t back = constraint->backward ? (size_t)constraint->prefix_size : constraint->suffix_size - closes;
    if (constraint->loose && back &&
        !(whole.items && whole.count > front + back &&
          memcmp(whole.items + whole.count - back, constraint->suffix, back) == 0))
        back = 0;
    text->failed |= ordered.failed || whole.failed;
    if (whole.count >= front + back && whole.items)
        text_append(text, whole.items + front, whole.count - front - back);
    free(ordered.items);
    free(whole.items);
}
