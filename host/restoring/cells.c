// Aeneas fills one cell for each character. Its own search also decides an unknown length as it goes. Ours
// asks the length head first, and then searches the likely lengths side by side.
#include "base/numbers.h"
#include "base/utf8.h"
#include "host/models/encoding.h"
#include "host/restoring/method.h"
#include "kernels/search_rules.h"
#include "runtime/runner.h"

#include <limits.h>

enum {
    MOST_CONTEXT = 384,   // characters, on both sides together
    LENGTH_CONTEXT = 128, // the same, for the length head
    MOST_LENGTHS = 24,
    MOST_HALO = 12, // characters on each side of the cells that are computed anew for each hypothesis
};

static const float LENGTH_MARGIN = 9; // nats below the likeliest length, from which on none is searched

Cells cell_settings(const Model *model, const RestoreOptions *options) {
    int symbols = model->network.config.vocabulary;
    return (Cells){.symbols = symbols,
                   .missing = AENEAS_MISSING,
                   .unknown = AENEAS_GAP,
                   .space = AENEAS_SPACE,
                   .first_letter = AENEAS_FIRST_LETTER,
                   .last_letter = symbols - 2,
                   .exhaustive = options_published(options),
                   .confident = logf(0.9F),
                   .margin = 7 + (float)options->beam / 16,
                   .cell_cost = 0.5F};
}

// `start` is optional: what the cells hold at first, if not all are missing. A length that is not `searched`
// is there only to score given readings.
static void add_query(Frame *frame, int cells, int most, const Ints *start, float prior, bool searched) {
    int place = frame_surround(frame, AENEAS_START, AENEAS_MISSING, cells);
    if (frame_failed(frame)) return;
    int32_t *text = frame->scratch.items;
    for (size_t i = 0; start && i < start->count; i++) text[place + i] = start->items[i];
    int halo = options_published(&frame->options)
                   ? INT_MAX
                   : min_int(MOST_HALO, frame->model->network.config.positions / 16);
    CellGap gap = {.cells = cells,
                   .most = most,
                   .space_before = text[place - 1] == AENEAS_SPACE,
                   .space_after =
                       place + cells < (int)frame->scratch.count && text[place + cells] == AENEAS_SPACE,
                   .prior = searched ? prior : -INFINITY};
    frame_add_query(frame, (Query){.constraint = {.least = cells, .most = most, .max_tokens = most},
                                   .window = mask_window(frame, place, cells, halo),
                                   .cells = gap,
                                   .prior = prior});
}

// A text that fits is given whole, even if that leaves an unknown length less room to grow.
static void add_published_query(Frame *frame) {
    int positions = frame->model->network.config.positions;
    frame_read_sides(frame, positions, true);
    int context = (int)(frame->sides[FORWARD].count + frame->sides[BACKWARD].count);
    if (1 + context + frame->least > positions)
        frame_share_sides(frame, context = max_int(positions - 1 - frame->most, 0));
    int most = min_int(frame->most, positions - 1 - context);
    Ints start = {(int32_t[]){AENEAS_GAP}, frame->task.lacuna->length.kind != LENGTH_EXACT};
    if (most >= frame->least) add_query(frame, frame->least, most, &start, 0, true);
}

// The length head says whether a gap that has grown to n cells goes on. So it is asked at one length after
// another, until none that is longer could be likely.
typedef struct {
    Frame *frame;
    int next, asked; // the first length that is not yet known, and how many are being asked
    float grown;     // the log-probability of getting that far
    float best;
} LengthWalk;

static void ask_next_lengths(LengthWalk *walk, Batch *batch) {
    enum { AT_ONCE = 8 };
    Frame *frame = walk->frame;
    bool goes_on = walk->grown > walk->best - LENGTH_MARGIN;
    walk->asked = goes_on ? min_int(AT_ONCE, frame->most - walk->next + 1) : 0;
    for (int n = walk->next; n < walk->next + walk->asked; n++) {
        size_t row = batch->inputs.tokens.count + frame_surround(frame, AENEAS_START, AENEAS_MISSING, n);
        sequences_add(&batch->inputs, frame->scratch.items, NULL, (int)frame->scratch.count);
        batch->inputs.tokens.failed |= frame_failed(frame);
        if (batch_failed(batch)) return;
        batch->inputs.tokens.items[row] = AENEAS_GAP;
        batch->inputs.targets.items[row] = frame->model->network.config.vocabulary;
    }
}

// `logits` is [asked, 2]. Returns its end.
static const float *take_lengths(LengthWalk *walk, const float *logits) {
    for (int i = 0; i < walk->asked; i++, logits += 2) {
        float log_sum = log_add(logits[0], logits[1]), prior = walk->grown + logits[0] - log_sum;
        walk->frame->length_priors.items[walk->next++ - walk->frame->least] = prior;
        walk->best = fmaxf(walk->best, prior);
        walk->grown += logits[1] - log_sum;
    }
    return logits;
}

// Returns whether there is a choice of lengths.
static bool prepare_lengths(Frame *frame) {
    const Network *network = &frame->model->network;
    if (options_published(&frame->options) || frame->joint) return false;
    frame->most = min_int(frame->most, network->position_limit - 1);
    for (int n = frame->least; n <= frame->most; n++)
        ARRAY_PUSH(&frame->length_priors, frame->most > frame->least ? -INFINITY : 0);
    if (frame->most <= frame->least) return false;
    frame_read_sides(frame, LENGTH_CONTEXT, false);
    frame_share_sides(frame, min_int(LENGTH_CONTEXT, network->config.positions - 1 - frame->most));
    return true;
}

// A prior is the log-probability that the gap, grown to `least`, goes on to n cells and no further.
static bool predict_lengths(Frame *const *frames, size_t count, Error *error) {
    ARRAY(LengthWalk) walks = {0};
    for (size_t i = 0; i < count; i++)
        if (prepare_lengths(frames[i]))
            ARRAY_PUSH(&walks, (LengthWalk){.frame = frames[i], .next = frames[i]->least, .best = -INFINITY});
    Batch batch = {0};
    Floats logits = {0};
    bool ok = !walks.failed || FAIL_MEMORY(error);
    while (ok) {
        batch_clear(&batch);
        for (size_t i = 0; i < walks.count; i++) ask_next_lengths(&walks.items[i], &batch);
        if (!batch.inputs.count && !batch_failed(&batch)) break;
        ok = (ARRAY_RESERVE(&logits, 2 * (size_t)batch.inputs.count) || FAIL_MEMORY(error)) &&
             network_logits(&frames[0]->model->network, &batch, HEAD_LENGTH, logits.items, error);
        const float *next = logits.items;
        for (size_t i = 0; ok && i < walks.count; i++) next = take_lengths(&walks.items[i], next);
    }
    batch_free(&batch);
    free(logits.items);
    free(walks.items);
    return ok;
}

static bool is_given_length(Frame *frame, int length) {
    for (size_t i = 0; frame->task.given && i < frame->task.given->count; i++) {
        frame->scratch.count = 0;
        frame_encode_reading(frame, &frame->task.given->items[i], &frame->scratch);
        if (frame->scratch.count == (size_t)length) return true;
    }
    return false;
}

// One query for each layout, with the bridges in place.
static void add_layouts(Frame *frame) {
    const JointGap *joint = frame->joint;
    frame_read_sides(frame, MOST_CONTEXT, false);
    frame_share_sides(frame, min_int(MOST_CONTEXT, frame->model->network.config.positions - 1 - frame->most));
    Ints start = {0};
    PartLayout layout[MAX_PARTS];
    for (int number = 0, total; (total = joint_gap_layout(joint, number, layout)); number++) {
        start.count = 0;
        for (size_t m = 0; m < joint->count; m++) {
            for (int i = 0; i < layout[m].lost; i++) ARRAY_PUSH(&start, AENEAS_MISSING);
            for (int i = 0; i < layout[m].bridge; i++) {
                char bytes[4];
                model_encode(frame->model, bytes,
                             (size_t)utf8proc_encode_char(joint->parts[m].bridge[i], (uint8_t *)bytes),
                             &start);
            }
        }
        if (start.count == (size_t)total) add_query(frame, total, total, &start, 0, true);
    }
    frame->scratch.failed |= start.failed;
    free(start.items);
}

static void add_lengths(Frame *frame) {
    int limit = frame->model->network.position_limit - 1,
        trained = frame->model->network.config.positions - 1;
    const float *priors = frame->length_priors.items;
    float best = -INFINITY;
    for (int n = frame->least; n <= frame->most; n++) best = fmaxf(best, priors[n - frame->least]);
    frame_read_sides(frame, MOST_CONTEXT, false);
    frame_share_sides(frame, min_int(MOST_CONTEXT, trained - frame->most));
    // Folding may give a reading that is asked about another length than the mark's.
    for (int n = 1;
         n <= min_int(2 * frame->most, limit - min_int(MOST_CONTEXT, max_int(trained - frame->most, 0)));
         n++) {
        bool inside = n >= frame->least && n <= frame->most;
        float prior = inside ? fmaxf(priors[n - frame->least], best - 2 * LENGTH_MARGIN) : best;
        int better = 0;
        for (int other = 0; other <= frame->most - frame->least; other++) better += priors[other] > prior;
        bool searched = inside && prior > best - LENGTH_MARGIN && better < MOST_LENGTHS;
        if (searched || is_given_length(frame, n)) add_query(frame, n, n, NULL, prior, searched);
    }
}

static void add_queries(Frame *frame, const Readings *found) {
    if (options_published(&frame->options))
        add_published_query(frame);
    else if (frame->joint)
        add_layouts(frame);
    else if (!frame_failed(frame))
        add_lengths(frame);
}

// Each cell took a step to fill; with an unknown length, each from the last that was given took another.
void cells_rank_as_published(const Frame *frame, Reading *reading) {
    int cells = (int)utf8_count(reading->text, reading->size),
        steps = cells + (frame->task.lacuna->length.kind == LENGTH_EXACT ? 0 : cells - frame->least + 1);
    reading->probability = exp(reading->score);
    reading->score /= 1 + steps;
}

const SearchMethod CELL_METHOD = {.beam = 24,
                                  .published_beam = 100,
                                  .published_max_length = 20,
                                  .unknown_length_weight = 0.5F,
                                  .predict_lengths = predict_lengths,
                                  .add_queries = add_queries,
                                  .continuation = masks_continuation};
