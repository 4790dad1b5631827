#include "host/restoring/spelling.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/restoring/lengths.h"
#include "host/restoring/letters.h"
#include "kernels/search_rules.h"

static bool fail_not_finite(Error *error) {
    return FAIL(error, "the model gives scores that are not finite: its weights are damaged");
}

static double preference_for(const Frame *frame, const Reading *reading) {
    Length length = frame->task.lacuna->length;
    if (options_published(&frame->options)) return 0;
    double weight = length.kind == LENGTH_UNKNOWN ? method_of(frame->model)->unknown_length_weight : 1;
    return weight * length_preference_for(length, reading->text, reading->size);
}

static void add_candidates(const Frame *frame, const Readings *readings, Rescoring *rescoring) {
    for (size_t i = rescoring->candidates.count; i < readings->count; i++)
        ARRAY_PUSH(
            &rescoring->candidates,
            (Candidate){.searched = {NAN, NAN}, .preference = preference_for(frame, &readings->items[i])});
}

static void add_found(const Frame *frame, const Query *query, Found found, const Text *text,
                      Readings *readings, Rescoring *rescoring) {
    const SearchMethod *method = method_of(frame->model);
    if (!text->count || !letters_match(frame->task.letters, text->items, text->count)) return;
    if (!options_published(&frame->options) && !frame->task.letters &&
        !length_admits(frame->task.lacuna->length, text->items, text->count))
        return;
    Reading *reading = readings_add(readings, text->items, text->count);
    add_candidates(frame, readings, rescoring);
    if (!reading || rescoring_failed(rescoring)) return;
    // A search over cells has counted its priors, to compare lengths as it goes.
    double score = found.log_probability + (method == &CELL_METHOD ? 0 : query->prior);
    if (options_published(&frame->options)) {
        reading->score = fmax(reading->score, score);
        if (method == &CELL_METHOD) cells_rank_as_published(frame, reading);
    } else if (method->rescores) {
        int direction = query->constraint.backward ? BACKWARD : FORWARD;
        reading->score = NAN;
        rescoring->candidates.items[reading - readings->items].searched[direction] = (float)score;
        rescoring->search_floors[direction] = fminf(rescoring->search_floors[direction], (float)score);
    } else {
        reading->score = log_add((float)reading->score, (float)score);
    }
}

bool spell_readings(const Frame *frame, const Search *search, Readings *readings, Rescoring *rescoring,
                    Error *error) {
    Text text = {0};
    bool finite = true;
    rescoring->search_floors[FORWARD] = rescoring->search_floors[BACKWARD] = 0;
    for (size_t own = 0; own < frame->queries.count; own++) {
        const Query *query = &frame->queries.items[own];
        for (int i = 0; i < search_found_count(search, frame->first_query + (int)own); i++) {
            Found found = search_found(search, frame->first_query + (int)own, i);
            finite &= !isnan(found.log_probability);
            text.count = 0;
            frame_spell(frame, &query->constraint, found.tokens, found.length, &text);
            add_found(frame, query, found, &text, readings, rescoring);
        }
    }
    const Readings *given = frame->round ? NULL : frame->task.given;
    for (size_t i = 0; given && i < given->count; i++) {
        if (!letters_match(frame->task.letters, given->items[i].text, given->items[i].size)) continue;
        Reading *reading = readings_add(readings, given->items[i].text, given->items[i].size);
        if (reading && reading->score == -INFINITY) reading->score = NAN;
    }
    add_candidates(frame, readings, rescoring);
    free(text.items);
    if (text.failed || readings->failed || rescoring_failed(rescoring)) return FAIL_MEMORY(error);
    return finite || fail_not_finite(error);
}

// The likeliest reading's log-probability for each character of the words that the model scored with it.
static float fluency_of(const Frame *frame, const Readings *readings) {
    enum { BEYOND = 14 }; // about so many characters follow those of a reading that is rescored
    const Reading *best = readings->items;
    for (size_t i = 1; i < readings->count; i++)
        if (readings->items[i].score > best->score) best = &readings->items[i];
    size_t characters = utf8_count(best->text, best->size) +
                        utf8_count(frame->prefix.items, frame->prefix.count) +
                        utf8_count(frame->suffix.items, frame->suffix.count);
    return (float)(best->score / (double)(characters + (method_of(frame->model)->rescores ? BEYOND : 1)));
}

bool rank_readings(const Frame *frame, Readings *readings, Error *error) {
    if (readings->count) readings->fluency = fluency_of(frame, readings);
    for (size_t i = 0; i < readings->count; i++)
        readings->items[i].score += preference_for(frame, &readings->items[i]);
    if (!readings_sort(readings)) return fail_not_finite(error);
    if (!options_published(&frame->options) || method_of(frame->model) != &CELL_METHOD)
        readings_share(readings);
    return true;
}

void guess_reading(Task task, int max_length, Readings *readings) {
    const Text *running = &task.document->running;
    int least, most;
    length_bounds(task.lacuna->length, max_length, &least, &most);
    if (task.letters) letters_as_joint_gap(task.letters, &least, most, &(JointGap){0});
    Text filler = {0}, text = {0};
    size_t begin = utf8_floor(running->items, task.lacuna->at - min_size(task.lacuna->at, (size_t)least));
    for (size_t end = begin; end < running->count && filler.count < 4 * (size_t)least; begin = end) {
        if (utf8proc_category_string(utf8_next(running->items, running->count, &end))[0] == 'L' &&
            (begin < task.lacuna->at || begin >= task_end(task)))
            text_append(&filler, running->items + begin, end - begin);
    }
    letters_fill(task.letters, least, filler.count ? filler.items : "e", &text);
    Reading *guess = text.count ? readings_add(readings, text.items, text.count) : NULL;
    if (guess) guess->score = 0;
    readings->failed |= filler.failed || text.failed;
    free(filler.items);
    free(text.items);
}
