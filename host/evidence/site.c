#include "host/evidence/site.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/corpus/folding.h"
#include "host/corpus/ngrams.h"
#include "host/restoring/lengths.h"
#include "host/restoring/options.h"

#include <string.h>

enum { OWN_REACH = 6000 };                            // bytes on a side
enum { EXPANDED_PER_LETTER = 6, MOST_EXPANDED = 40 }; // characters

static bool index_own_text(Site *site, Task task) {
    const Document *document = task.document;
    const char *text = document->running.items;
    size_t at = task.lacuna->at, end = task_end(task);
    Text rest = {0};
    index_put_text(document, utf8_floor(text, at - min_size(at, OWN_REACH)), at, &rest);
    text_append(&rest, &(char){LOST}, 1);
    index_put_text(document, end, utf8_floor(text, min_size(end + OWN_REACH, document->running.count)),
                   &rest);
    bool ok = !rest.failed && index_build_text(&site->own, rest.items, rest.count);
    free(rest.items);
    return ok;
}

static bool may_abbreviate(const Site *site) {
    return site->length.counting == COUNT_LETTERS && site->corpus && site->corpus->form_count;
}

bool site_init(Site *site, Task task, int max_length, const Lookup *lookup) {
    *site = (Site){task.lacuna->length, .entry = lookup ? lookup->left_out : -1,
                   .corpus = lookup ? lookup->index : NULL};
    length_character_bounds(site->length, max_length ? max_length : DEFAULT_MAX_LENGTH, &site->least,
                            &site->most);
    if (may_abbreviate(site))
        site->most += min_int(EXPANDED_PER_LETTER * site->length.most + EXPANDED_PER_LETTER, MOST_EXPANDED);
    site->longest = site->length.kind == LENGTH_UNKNOWN && !max_length ? MAX_LACUNA_LENGTH : site->most;
    if (lookup) sisters_find(&site->sisters, lookup, task, site->least, site->longest);
    const char *text = task.document->running.items;
    size_t at = task.lacuna->at, begin = at, after = task_end(task), end = after;
    while (begin > 0 && text[begin - 1] != LOST && (at - begin < SITE_CONTEXT || utf8_continues(text[begin])))
        begin--;
    while (text[end] && text[end] != LOST && (end - after < SITE_CONTEXT || utf8_continues(text[end]))) end++;
    text_append(&site->sides[EXACT][0], text + begin, at - begin);
    text_append(&site->sides[EXACT][1], text + after, end - after);
    text_append(&site->sides[EXACT][1], " \n", text[end] ? 0 : 2);
    for (int side = 0; side < 2; side++) {
        const Text *exact = &site->sides[EXACT][side];
        fold_text(exact->items, exact->count, &site->sides[FOLDED][side]);
        if (exact->failed || site->sides[FOLDED][side].failed) return false;
    }
    return !site->sisters.failed && index_own_text(site, task);
}

void site_free(Site *site) {
    for (int i = 0; i < 4; i++) free(site->sides[i / 2][i % 2].items);
    index_free(&site->own);
    free(site->sisters.items);
    *site = (Site){0};
}

// Folding looks across the reading's edges, so the three parts are folded as one.
void site_fill(const Site *site, TrackKind kind, const char *reading, size_t size, int context,
               Filled *filled) {
    const Text *before = &site->sides[EXACT][0], *after = &site->sides[EXACT][1];
    size_t begin = utf8_floor(before->items, before->count - min_size(before->count, (size_t)context));
    size_t end = utf8_floor(after->items, min_size(after->count, (size_t)context));
    Text *text = &filled->text;
    text->count = 0;
    text_append(text, before->items + begin, before->count - begin);
    text_append(text, reading, size);
    text_append(text, after->items, end);
    filled->before = (int)(before->count - begin);
    filled->after = (int)end;
    size_t whole = text->count;
    if (kind == EXACT || !ARRAY_RESERVE(text, 3 * whole + 8)) return; // so that it does not move
    filled->before = filled->after = 0;
    for (Folder folder = {text->items, whole}; folder_next(&folder);) {
        size_t start = text->count;
        folder_put(&folder, text);
        if (folder.source < before->count - begin) filled->before += (int)(text->count - start);
        if (folder.source >= whole - end) filled->after += (int)(text->count - start);
    }
    memmove(text->items, text->items + whole, text->count - whole);
    text->items[text->count -= whole] = '\0';
}

double site_preference(const Site *site, const char *reading, size_t size, Filled *scratch, Text *written) {
    double preference = length_preference_for(site->length, reading, size);
    if (!may_abbreviate(site)) {
        if (written) text_append(written, reading, size);
        return length_admits(site->length, reading, size) ? preference : -INFINITY;
    }
    int least, most;
    length_bounds(site->length, 0, &least, &most);
    site_fill(site, EXACT, reading, size, SITE_CONTEXT / 2, scratch);
    if (scratch->text.failed) return -INFINITY;
    TextRange lost = {(size_t)scratch->before, (size_t)scratch->before + size};
    return preference + forms_abbreviate(site->corpus->forms, site->corpus->form_count, scratch->text.items,
                                         lost, least, most, written);
}

// What is not scored must be the same for all readings, and the last folded character may depend on the
// reading.
double site_score(const Site *site, Lookup *lookup, TrackKind kind, const char *reading, size_t size,
                  Filled *scratch) {
    site_fill(site, kind, reading, size, NGRAM_ORDER - 1, scratch);
    int slack = kind == FOLDED ? NGRAM_ORDER : 0;
    return scratch->text.failed
               ? NAN
               : ngram_score(lookup, kind, scratch->text.items, (int)scratch->text.count,
                             max_int(scratch->before - slack, 0), max_int(scratch->after - slack, 0));
}

// The next space beyond `at`, or the last byte; or `at` if that is it.
static int next_edge(const Text *text, int at, int step) {
    for (int next = at + step; next >= 0 && next < (int)text->count && text->items[next] != '\n';
         next += step)
        if (text->items[at = next] == ' ') break;
    return at;
}

Support site_support(const Site *site, Lookup *lookup, const char *reading, size_t size, Filled *scratch) {
    site_fill(site, FOLDED, reading, size, SITE_CONTEXT, scratch);
    const Text *text = &scratch->text;
    Support support = {0};
    int last = (int)text->count - scratch->after - 1;
    if (text->failed || !text->count) return support;
    // The first and last bytes of the phrase.
    int edges[2] = {next_edge(text, min_int(scratch->before, (int)text->count - 1), -1),
                    next_edge(text, max_int(last, 0), 1)};
    if (edges[1] <= edges[0]) return support;
    Range range =
        lookup_find(lookup, FOLDED, text->items + edges[0], edges[1] + 1 - edges[0], &support.count);
    if (!support.count) return support;
    bool stuck[2] = {false, false};
    for (int side = 0; !stuck[0] || !stuck[1]; side = !side) {
        int wider[2] = {edges[0], edges[1]};
        wider[side] = next_edge(text, edges[side], side ? 1 : -1);
        if ((stuck[side] |= wider[side] == edges[side] || text->items[wider[side]] != ' ')) continue;
        int32_t count;
        Range narrower = lookup_find(lookup, FOLDED, text->items + wider[0], wider[1] + 1 - wider[0], &count);
        if ((stuck[side] = !count)) continue;
        edges[side] = wider[side];
        range = narrower;
        support.count = count;
    }
    support.size = edges[1] + 1 - edges[0];
    support.context[0] = max_int(scratch->before - edges[0], 0);
    support.context[1] = max_int(edges[1] - last, 0);
    int32_t offsets[256];
    int found = lookup_sample(lookup, FOLDED, range, COUNT_OF(offsets), offsets);
    for (; support.listed < min_int(found, MAX_PARALLELS); support.listed++)
        support.offsets[support.listed] = offsets[support.listed * found / min_int(found, MAX_PARALLELS)];
    return support;
}
