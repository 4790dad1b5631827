#include "host/study/shapes.h"

#include "base/utf8.h"

enum { USUAL_WIDTH = 72, MOST_LINES = 256, FEWEST_TORN = 3, MOST_TORN = 7, MOST_EDGE = 80 };

typedef struct {
    TextRange lines[MOST_LINES];
    int count;
} Page;

static void lay_out(Page *page, const Document *document, TextRange window) {
    size_t next = 0, at = window.begin + 1;
    for (page->count = 0; at < window.end && page->count < MOST_LINES; at = page->lines[page->count++].end) {
        while (next < document->lines.count && document->lines.items[next].running <= at) next++;
        size_t end = !document->lines.count ? skip_characters(document, at, USUAL_WIDTH, window.end)
                     : next < document->lines.count
                         ? min_size(document->lines.items[next].running, window.end)
                         : window.end;
        page->lines[page->count] = (TextRange){at, end};
    }
}

static int add_gap(const Document *document, TextRange line, int column, int length, const Pools *pools,
                   Made *made, int count) {
    TextRange gap = {skip_characters(document, line.begin, column, line.end)};
    gap.end = skip_characters(document, gap.begin, length, line.end);
    if (gap.begin == gap.end || gap_touches(document, gap, made, count)) return count;
    made[count] = (Made){gap, length > pools->lengths[0].items[pools->lengths[0].count - 1]};
    return count + 1;
}

// Both swell towards their middle line. A margin takes one edge of the lines, and a hole wanders a little.
static int tear_lines(bool is_margin, const Document *document, const Page *page, const Pools *pools,
                      Random *random, Made *made) {
    int torn = min_int(FEWEST_TORN + random_below(random, MOST_TORN - FEWEST_TORN + 1), page->count),
        count = 0;
    int first = random_below(random, page->count - torn + 1),
        widest = pools->lengths[1].items[random_below(random, (int)pools->lengths[1].count)];
    double place = is_margin ? random_below(random, 2) : 0.2 + 0.6 * random_unit(random);
    for (int i = 0; i < torn; i++) {
        TextRange line = page->lines[first + i];
        int width = (int)utf8_count(document->running.items + line.begin, line.end - line.begin);
        int length =
            min_int((int)ceil(widest * sin(M_PI * (i + 1) / (torn + 1)) * (0.8 + 0.4 * random_unit(random))),
                    min_int(width - 2, MAX_LACUNA_LENGTH));
        int column = (int)(place * (width - length)) + (is_margin ? 0 : random_below(random, 5) - 2);
        if (length > 0) count = add_gap(document, line, max_int(column, 0), length, pools, made, count);
    }
    return count;
}

int shape_gaps(DamageShape shape, const Document *document, TextRange window, const Pools *pools,
               Random *random, Made *made) {
    if (shape == SHAPE_MARGIN || shape == SHAPE_HOLE) {
        Page page;
        lay_out(&page, document, window);
        return page.count > 1 ? tear_lines(shape == SHAPE_MARGIN, document, &page, pools, random, made) : 0;
    }
    if (shape == SHAPE_START ? window.begin > 0 : window.end < document->running.count) return 0;
    TextRange text = {window.begin + 1, window.end};
    int width = (int)utf8_count(document->running.items + text.begin, text.end - text.begin);
    int length = min_int(MOST_EDGE / 8 + random_below(random, MOST_EDGE * 7 / 8), width / 2);
    return add_gap(document, text, shape == SHAPE_START ? 0 : width - length, length, pools, made, 0);
}
