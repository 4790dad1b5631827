#include "host/restoring/frame.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/models/encoding.h"
#include "host/restoring/lengths.h"

#include <string.h>

enum {
    MOST_CONTEXT = 384,  // tokens on a side, whatever the model could take
    BYTES_PER_TOKEN = 6, // generous, so that a window of text fills the context

};

_Static_assert((int)LONGEST_FRAGMENT <= (int)MAX_AFFIX, "a constraint holds a head and a tail");

// The start of the word that ends at `end`, with the space before it.
static size_t word_before(const char *text, size_t end) {
    size_t at = end;
    while (at > 0 && end - at < LONGEST_FRAGMENT && text[at - 1] != LOST)
        if (text[--at] == ' ') break;
    while (at < end && utf8_continues(text[at])) at++;
    return at;
}

// The next space from `begin` on.
static size_t word_end(const char *text, size_t begin) {
    size_t at = begin;
    while (text[at] && text[at] != ' ' && text[at] != LOST && at - begin < LONGEST_FRAGMENT - 1) at++;
    return utf8_floor(text, at);
}

// Tokens of context: what the model was trained on, less room for the reading, but never none.
static int context_tokens(const Frame *frame, const Model *model) {
    int trained = model->network.config.positions * 3 / 4;
    return min_int(MOST_CONTEXT, max_int(trained - LOOKAHEAD - 4 - frame->most / 3, trained / 4));
}

static bool starts_word(const Model *model, int32_t id) {
    return tokenizer_spelling(model->tokenizer, id).bytes[0] == ' ';
}

// Cuts a side to whole words, as training windows are, where that costs only a few tokens.
static void trim_side(Frame *frame, const Model *model, Direction direction) {
    Ints *side = &frame->sides[direction];
    size_t most = (size_t)context_tokens(frame, model);
    if (side->count <= most) return;
    frame->sides_reach_edge[direction] = false;
    side->count = most;
    for (size_t count = most; count + 8 > most && count > LOOKAHEAD; count--)
        if (starts_word(model, side->items[direction == FORWARD ? count - 1 : count])) {
            side->count = count;
            return;
        }
}

void frame_set(Frame *frame, const Model *model, const Document *document, const Lacuna *lacuna,
               int unknown_most) {
    const char *text = document->running.items;
    frame->document = document;
    frame->lacuna = lacuna;
    length_bounds(lacuna->length, unknown_most, &frame->least, &frame->most);
    frame->head = word_before(text, lacuna->at);
    frame->tail_end = word_end(text, lacuna->at + 1);

    size_t reach = (size_t)context_tokens(frame, model) * BYTES_PER_TOKEN;
    size_t begin = word_before(text, utf8_floor(text, frame->head > reach ? frame->head - reach : 0));
    size_t end = word_end(text, utf8_floor(text, min_size(frame->tail_end + reach, document->running.count)));
    frame->sides[FORWARD].count = frame->sides[BACKWARD].count = 0;
    model_encode(model, text + begin, frame->head - begin, &frame->sides[FORWARD]);
    model_encode(model, text + frame->tail_end, end - frame->tail_end, &frame->sides[BACKWARD]);
    ints_reverse(frame->sides[FORWARD].items, frame->sides[FORWARD].count);
    frame->sides_reach_edge[FORWARD] = begin == 0;
    frame->sides_reach_edge[BACKWARD] = end == document->running.count;
    trim_side(frame, model, FORWARD);
    trim_side(frame, model, BACKWARD);
}

bool frame_failed(const Frame *frame) {
    return frame->sides[FORWARD].failed || frame->sides[BACKWARD].failed;
}

void frame_free(Frame *frame) {
    free(frame->sides[FORWARD].items);
    free(frame->sides[BACKWARD].items);
    *frame = (Frame){0};
}

static int32_t copy_affix(uint8_t *affix, const char *text, size_t begin, size_t end, Direction direction) {
    for (size_t i = 0; i < end - begin; i++)
        affix[i] = (uint8_t)text[direction == FORWARD ? begin + i : end - 1 - i];
    return (int32_t)(end - begin);
}

static Constraint constraint_of(const Frame *frame, Direction direction) {
    const char *text = frame->document->running.items;
    size_t at = frame->lacuna->at, begin = frame->head, end = frame->tail_end;
    Constraint constraint = {.least = frame->least, .most = frame->most, .backward = direction == BACKWARD};
    if (direction == FORWARD) {
        // With no suffix at all, every piece of a word would count as a reading.
        if (end == at + 1 && text[end] == ' ') end = word_end(text, end + 1);
        constraint.prefix_size = copy_affix(constraint.prefix, text, begin, at, direction);
        constraint.suffix_size = copy_affix(constraint.suffix, text, at + 1, end, direction);
    } else {

        constraint.prefix_size = copy_affix(constraint.prefix, text, at + 1, end, direction);
        constraint.suffix_size = copy_affix(constraint.suffix, text, begin, at, direction);
    }
    // Enough to spell everything byte by byte, with a few characters that take several.
    constraint.max_tokens =
        constraint.prefix_size + constraint.suffix_size + frame->most + min_int(2 * frame->most, 8);
    return constraint;
}

void frame_add_query(const Frame *frame, const Model *model, Direction direction, Queries *queries) {
    const Ints *side = &frame->sides[direction];
    int32_t context[MOST_CONTEXT + 1] = {direction == FORWARD ? model->special.start
                                                              : model->special.reverse};
    for (size_t i = 0; i < side->count; i++) context[side->count - i] = side->items[i];
    Constraint constraint = constraint_of(frame, direction);
    queries_add(queries, context, (int)side->count + 1, &constraint);
}

void frame_spell(const Model *model, Direction direction, const Constraint *constraint, const int32_t *tokens,
                 int length, Text *text) {
    size_t start = text->count;
    for (int i = 0; i < length; i++) {
        Spelling spelling =
            tokenizer_spelling(model->tokenizer, tokens[direction == FORWARD ? i : length - 1 - i]);
        text_append(text, spelling.bytes, (size_t)spelling.size);
    }
    if (text->failed) return;
    text->count -= (size_t)constraint->prefix_size + (size_t)constraint->suffix_size;
    memmove(text->items + start,
            text->items + start + (direction == FORWARD ? constraint->prefix_size : constraint->suffix_size),
            text->count - start);
    text->items[text->count] = '\0';
}

void frame_continuation(const Frame *frame, const Model *model, Direction direction, const char *reading,
                        size_t size, Ints *tokens) {
    const char *text = frame->document->running.items;
    size_t at = frame->lacuna->at, start = tokens->count;
    Text words = {0};
    text_append(&words, text + frame->head, at - frame->head);
    text_append(&words, reading, size);
    text_append(&words, text + at + 1, frame->tail_end - at - 1);
    tokenizer_encode(model->tokenizer, words.items, words.count, tokens);
    tokens->failed |= words.failed;
    free(words.items);
    if (direction == BACKWARD) ints_reverse(tokens->items + start, tokens->count - start);

    const Ints *beyond = &frame->sides[!direction];
    size_t count = 0;
    while (count < min_size(beyond->count, LOOKAHEAD) && beyond->items[count] != model->special.gap) count++;
    ints_append(tokens, beyond->items, count);
    if (count == beyond->count && frame->sides_reach_edge[!direction] && model->special.end >= 0)
        ARRAY_PUSH(tokens, model->special.end);
}
