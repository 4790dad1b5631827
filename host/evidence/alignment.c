#include "host/evidence/alignment.h"

#include "base/numbers.h"
#include "host/corpus/folding.h"
#include "host/documents/counting.h"

// A word that is replaced costs less than one that is dropped, which keeps the spaces aligned.
enum { MATCH = 2, MISMATCH = 2, SKIP = 3, SLIGHT_SKIP = 1, OVER_LOSS = 1 };
enum { PUNCTUATION = '.', LOSS_REACH = 12 }; // characters that another loss covers for nothing

static int16_t code_of(int32_t code) {
    if (code == ' ' || code == LOST) return (int16_t)code;
    if (!counts_as_letter(code)) return PUNCTUATION;
    if (code < 0x80) return FOLDED_ASCII[code] ? FOLDED_ASCII[code] : 'h';
    return (int16_t)(code == U'ę' || code == U'æ' ? 'e' : utf8proc_tolower(code) & 0x7fff);
}

void strand_read(Strand *strand, const char *text, size_t edge, size_t limit, int most) {
    bool backward = limit > edge;
    size_t far = edge;
    int count = 0;
    for (; count < most && far != limit; count++) do
            far += backward ? 1 : (size_t)-1;
        while (far != limit && utf8_continues(text[far]));
    strand->count = count;
    strand->edges[0] = (int32_t)far;
    for (int i = 0; i < count; i++) {
        size_t from = far;
        do far += backward ? (size_t)-1 : 1;
        while (far != edge && utf8_continues(text[far]));
        strand->codes[i] = code_of(cursor_peek((TextCursor){text, min_size(from, far), max_size(from, far)}));
        strand->edges[i + 1] = (int32_t)far;
    }
}

static int16_t skip_cost(int16_t code) {
    return code == PUNCTUATION || code == 'h' || code == LOST ? SLIGHT_SKIP : SKIP;
}

static void pass_loss(int count, int16_t *scores) {
    for (int j = count; j > 0; j--)
        for (int back = 1; back <= min_int(j, LOSS_REACH); back++)
            scores[j] = (int16_t)max_int(scores[j], scores[j - back]);
    for (int j = 1; j <= count; j++) scores[j] = (int16_t)max_int(scores[j], scores[j - 1] - OVER_LOSS);
}

void strands_align(const Strand *side, const Strand *window, int16_t scores[ALIGNED_WINDOW + 1]) {
    int16_t skips[ALIGNED_WINDOW], stepped[ALIGNED_WINDOW];
    int count = window->count;
    for (int j = 0; j < count; j++) skips[j] = skip_cost(window->codes[j]);
    memset(scores, 0, sizeof *scores * (size_t)(count + 1));
    for (int i = 0; i < side->count; i++) {
        int16_t code = side->codes[i], skip = skip_cost(code);
        if (code == LOST) {
            pass_loss(count, scores);
            continue;
        }
        for (int j = 0; j < count; j++) { // apart from the next loop, so that it is vectorised
            int16_t along = (int16_t)(scores[j] + (window->codes[j] == code ? MATCH : -MISMATCH)),
                    down = (int16_t)(scores[j + 1] - (window->codes[j] == LOST ? OVER_LOSS : skip));
            along = along > down ? along : down;
            stepped[j] = along > 0 ? along : 0;
        }
        for (int j = 0, last = 0; j < count; j++)
            scores[j + 1] = (int16_t)(last = max_int(stepped[j], last - skips[j]));
    }
}
