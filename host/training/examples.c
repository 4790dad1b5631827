#include "host/training/examples.h"

#include "base/utf8.h"
#include "host/models/encoding.h"

// The last space in (begin, wanted], or failing that the last boundary of a character.
static size_t cut_before(const Text *running, size_t begin, size_t wanted) {
    if (wanted >= running->count) return running->count;
    for (size_t at = wanted; at > begin; at--)
        if (running->items[at] == ' ') return at;
    return utf8_floor(running->items, wanted);
}

// A document is cut into windows of about equal size, and each cut is moved by chance as far as there is
// room.
static void add_windows(Examples *examples, size_t index, bool reversed, Random *random) {
    const Text *running = &examples->documents->items[index].running;
    size_t most = (size_t)examples->window_bytes;
    for (size_t begin = 0, end; begin < running->count; begin = end) {
        size_t left = running->count - begin, size = most;
        if (begin == 0 && left > most) size = most / 4 + random_below(random, (int)(most - most / 4));
        if (left > size && left - size < most / 4) size = left / 2;
        end = cut_before(running, begin, begin + size);
        ARRAY_PUSH(&examples->windows, (Window){index, begin, end, reversed});
    }
}

static void plan_epoch(Examples *examples) {
    Random random = random_stream(examples->seed, ~(uint64_t)examples->epoch);
    examples->windows.count = 0;
    for (size_t index = 0; index < examples->documents->count; index++) {
        add_windows(examples, index, false, &random);
        if (examples->model->special.reverse >= 0) add_windows(examples, index, true, &random);
    }
    for (size_t i = examples->windows.count; i > 1; i--) {
        Window *chosen = &examples->windows.items[random_bits(&random) % i],
               last = examples->windows.items[i - 1];
        examples->windows.items[i - 1] = *chosen;
        *chosen = last;
    }
}

static bool has_intact_text(const Documents *documents) {
    for (size_t index = 0; index < documents->count; index++) {
        const Document *document = &documents->items[index];
        for (size_t at = 0; at < document->running.count; at++)
            if (!document->supplied.items[at] && document->running.items[at] != ' ' &&
                document->running.items[at] != LOST)
                return true;
    }
    return false;
}

bool examples_init(Examples *examples, const Model *model, const Documents *documents, uint64_t seed,
                   int length, Error *error) {
    *examples = (Examples){.model = model, .documents = documents, .seed = seed, .length = length};
    if (!has_intact_text(documents)) return FAIL(error, "no document has intact text to learn from");
    // Windows are sized in bytes, from a sample, so that nearly all of them fit the model.
    size_t bytes = 0;
    for (size_t index = 0; index < documents->count; index += 1 + documents->count / 200) {
        const Text *running = &documents->items[index].running;
        size_t size = cut_before(running, 0, 2000);
        model_encode(model, running->items, size, &examples->ids);
        bytes += size;
    }
    examples->window_bytes =
        max_int(32, (int)(0.85 * length * (double)bytes / (double)(examples->ids.count + 1)));
    plan_epoch(examples);
    return !(examples->ids.failed || examples->windows.failed) || FAIL_MEMORY(error);
}

void examples_free(Examples *examples) {
    free(examples->windows.items);
    passage_free(&examples->passage);
    passage_free(&examples->spare);
    free(examples->ids.items);
    free(examples->targets.items);
    *examples = (Examples){0};
}

static bool passage_failed(const Passage *passage) {
    return passage->text.failed || passage->supplied.failed;
}

static void maybe_change(Examples *examples, void (*change)(const Passage *, Passage *, Random *),
                         double chance, Random *random) {
    if (!random_chance(random, chance) || !examples->passage.text.count || passage_failed(&examples->passage))
        return;
    change(&examples->passage, &examples->spare, random);
    Passage changed = examples->spare;
    examples->spare = examples->passage;
    examples->passage = changed;
}

// Spreads "not a target" from each lacuna over the words that it cuts, whose tokens are not the true ones.
static void hide_cut_words(Passage *passage) {
    const char *text = passage->text.items;
    for (size_t at = 0; at < passage->text.count; at++) {
        if (text[at] != LOST) continue;
        size_t begin = at;
        while (begin > 0 && text[begin] != ' ') begin--;
        while (at + 1 < passage->text.count && text[at + 1] != ' ') at++;
        for (size_t i = begin; i <= at; i++) passage->supplied.items[i] = true;
    }
}

// Leaves the passage's ids after a free first place, and beside each either itself or NO_TARGET.
static void encode_passage(Examples *examples) {
    const Model *model = examples->model;
    Passage *passage = &examples->passage;
    hide_cut_words(passage);
    examples->ids.count = examples->targets.count = 0;
    ARRAY_PUSH(&examples->ids, 0);
    model_encode(model, passage->text.items, passage->text.count, &examples->ids);
    size_t at = 0;
    for (size_t i = 1; i < examples->ids.count; i++) {
        int32_t id = examples->ids.items[i], target = id;
        while (model->special.gap < 0 && passage->text.items[at] == LOST) at++;
        for (int size = model_token_size(model, id); size > 0; size--)
            if (passage->supplied.items[at++]) target = NO_TARGET;
        ARRAY_PUSH(&examples->targets, target);
    }
    ARRAY_PUSH(&examples->targets, model->special.end < 0 ? NO_TARGET : model->special.end);
}

bool examples_next(Examples *examples, Variation variation, Sequences *batch, int64_t *characters,
                   Error *error) {
    while (!examples->windows.failed &&
           examples->served - examples->epoch_start >= (int64_t)examples->windows.count) {
        examples->epoch_start += (int64_t)examples->windows.count;
        examples->epoch++;
        plan_epoch(examples);
    }
    if (examples->windows.failed) return FAIL_MEMORY(error);
    Window window = examples->windows.items[examples->served - examples->epoch_start];
    Random random = random_stream(examples->seed, (uint64_t)examples->served++);
    const Document *document = &examples->documents->items[window.document];
    passage_clear(&examples->passage);
    for (size_t at = window.begin; at < window.end; at++)
        passage_append(&examples->passage, document->running.items + at, 1, document->supplied.items[at]);
    maybe_change(examples, passage_echo, variation.echo, &random);
    maybe_change(examples, passage_respell, variation.respell, &random);
    maybe_change(examples, passage_damage, examples->model->special.gap < 0 ? 0 : variation.damage, &random);
    if (passage_failed(&examples->passage) || passage_failed(&examples->spare)) return FAIL_MEMORY(error);
    encode_passage(examples);
    if (examples->ids.failed || examples->targets.failed) return FAIL_MEMORY(error);

    int32_t *ids = examples->ids.items, *targets = examples->targets.items;
    ids[0] = window.reversed ? examples->model->special.reverse : examples->model->special.start;
    if (window.reversed) {
        ints_reverse(ids + 1, examples->ids.count - 1);
        ints_reverse(targets, examples->ids.count - 1);
    }
    int length = min_int((int)examples->ids.count, examples->length);
    sequences_add(batch, ids, targets, length);
    for (int i = 0; i < length; i++) {
        Spelling spelling = tokenizer_spelling(examples->model->tokenizer, targets[i]);
        *characters += (int64_t)utf8_count(spelling.bytes, (size_t)spelling.size);
    }
    return true;
}
