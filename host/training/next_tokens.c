// The causal objective: each token from those before it, or in a reversed window from those after it.
#include "host/training/examples.h"

#include <string.h>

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

// Appends the ids of a stretch without a lacuna, and as targets those that hold none of an editor's text.
static void add_stretch(Examples *examples, size_t begin, size_t end, Spans *spans) {
    const Passage *passage = &examples->passage;
    size_t first = examples->ids.count;
    spans->count = 0;
    tokenizer_encode_with_spans(examples->model->tokenizer, passage->text.items + begin, end - begin,
                                &examples->ids, spans);
    examples->ids.failed |= spans->failed;
    for (size_t i = 0; !examples->ids.failed && i < spans->count; i++) {
        int32_t target = examples->ids.items[first + i];
        for (int32_t at = spans->items[i].begin; at < spans->items[i].end; at++)
            if (passage->supplied.items[begin + at]) target = NO_TARGET;
        ARRAY_PUSH(&examples->targets, target);
    }
}

void predict_next_tokens(Examples *examples) {
    const Model *model = examples->model;
    Passage *passage = &examples->passage;
    hide_cut_words(passage);
    ARRAY_PUSH(&examples->ids, examples->window.reversed ? model->special.reverse : model->special.start);
    Spans spans = {0};
    for (size_t begin = 0, end; begin < passage->text.count; begin = end + 1) {
        const char *lost = memchr(passage->text.items + begin, LOST, passage->text.count - begin);
        end = lost ? (size_t)(lost - passage->text.items) : passage->text.count;
        add_stretch(examples, begin, end, &spans);
        if (!lost || model->special.gap < 0) continue;
        ARRAY_PUSH(&examples->ids, model->special.gap);
        ARRAY_PUSH(&examples->targets, NO_TARGET);
    }
    free(spans.items);
    ARRAY_PUSH(&examples->targets, model->special.end < 0 ? NO_TARGET : model->special.end);
    if (examples->ids.failed || examples->targets.failed) return;
    if (examples->window.reversed) {
        ints_reverse(examples->ids.items + 1, examples->ids.count - 1);
        ints_reverse(examples->targets.items, examples->ids.count - 1);
    }
    examples->ids.count = examples->targets.count = min_size(examples->ids.count, (size_t)examples->length);
}
