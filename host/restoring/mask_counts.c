// How many tokens a gap may take, with the head and the tail that it was widened by.
#include "base/numbers.h"
#include "base/utf8.h"
#include "host/models/encoding.h"
#include "host/restoring/lengths.h"
#include "host/restoring/method.h"

enum {
    COUNTED_BYTES = 4000, // on each side, where the input must give the counts
    FIRST_ROUND = 2,      // the likeliest counts, whose readings then tell how far to search the others
};

static const double LEAST_CHANCE = 0.005;

static double chance_of(const Frame *frame, const TokenCounts *counts, int tokens) {
    const char *text = frame->task.document->running.items;
    size_t end = task_end(frame->task);
    int visible = (int)(utf8_count(text + frame->head, frame->task.lacuna->at - frame->head) +
                        utf8_count(text + end, frame->tail_end - end));
    double sum = 0, weights = 0;
    for (int length = frame->least; length <= frame->most; length++) {
        double weight = exp(length_preference(frame->task.lacuna->length, length));
        sum += weight * token_counts_chance(counts, visible + length, tokens);
        weights += weight;
    }
    return sum / weights;
}

static void add_count(Frame *frame, const TokenCounts *counts, int tokens, int most, int round) {
    for (size_t i = 0; i < frame->token_counts.count; i++) {
        TokenCount *known = &frame->token_counts.items[i];
        if (known->tokens != tokens) continue;
        known->round = min_int(known->round, round);
        return;
    }
    if (tokens && tokens <= most && frame->token_counts.count < MAX_TOKEN_COUNTS)
        ARRAY_PUSH(&frame->token_counts,
                   (TokenCount){tokens, (float)log(chance_of(frame, counts, tokens)), round});
}

static void add_likeliest(Frame *frame, const TokenCounts *counts, int most) {
    int asked = frame->options.mask_counts, count = 0;
    int wanted = asked ? asked : frame->most > frame->least ? 10 : 5;
    TokenCount found[MAX_TOKEN_COUNTS];
    for (int tokens = 1; tokens <= most; tokens++) {
        TokenCount offered = {tokens, (float)log(chance_of(frame, counts, tokens))};
        if (count == wanted && offered.log_chance <= found[count - 1].log_chance) continue;
        int at = count < wanted ? count++ : count - 1;
        for (; at > 0 && found[at - 1].log_chance < offered.log_chance; at--) found[at] = found[at - 1];
        found[at] = offered;
    }
    while (!asked && count > 1 && found[count - 1].log_chance < log(LEAST_CHANCE)) count--;
    for (int i = 0; i < count; i++) add_count(frame, counts, found[i].tokens, most, i >= FIRST_ROUND);
}

// Counts from running text are too few for a rare word, such as a name, whose visible parts already take many
// tokens. These two leave a token for every second lost character, and for each.
static void add_for_rare_words(Frame *frame, const TokenCounts *counts, int most) {
    const char *text = frame->task.document->running.items;
    size_t end = task_end(frame->task);
    frame->scratch.count = 0;
    model_encode(frame->model, text + frame->head, frame->task.lacuna->at - frame->head, &frame->scratch);
    model_encode(frame->model, text + end, frame->tail_end - end, &frame->scratch);
    int visible = (int)frame->scratch.count;
    for (size_t i = 0; i < frame->token_counts.count; i++)
        if (frame->token_counts.items[i].tokens >= visible + (frame->least + 2) / 3) return;
    add_count(frame, counts, visible + (frame->least + 1) / 2, most, 1);
    add_count(frame, counts, visible + frame->least, most, 1);
}

void frame_count_tokens(Frame *frame) {
    const TokenCounts *counts = frame->counts;
    TokenCounts nearby = {0};
    if (!counts) {
        const Document *document = frame->task.document;
        size_t begin = frame->head - min_size(frame->head, COUNTED_BYTES);
        frame->scratch.failed |=
            !model_count_tokens(frame->model, document, begin, frame->head, &nearby) ||
            !model_count_tokens(frame->model, document, frame->tail_end,
                                min_size(frame->tail_end + COUNTED_BYTES, document->running.count), &nearby);
        counts = &nearby;
    }
    int most = min_int(frame_constraint(frame).max_tokens, frame->model->network.position_limit - 2);
    add_likeliest(frame, counts, most);
    if (!options_published(&frame->options) && !frame->options.mask_counts)
        add_for_rare_words(frame, counts, most);
    for (size_t i = 0; frame->task.given && i < frame->task.given->count; i++) {
        frame->scratch.count = 0;
        frame_encode_reading(frame, &frame->task.given->items[i], &frame->scratch);
        add_count(frame, counts, (int)frame->scratch.count, most, 0);
    }
}
