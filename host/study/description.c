#include "host/study/description.h"

#include "base/map.h"
#include "base/numbers.h"
#include "base/statistics.h"
#include "base/utf8.h"
#include "host/documents/sections.h"

#include <string.h>

void collect_losses(const Document *document, Values lengths[LOSS_KINDS]) {
    for (size_t i = 0; i < document->lacunae.count; i++) {
        Length length = document->lacunae.items[i].length;
        ARRAY_PUSH(&lengths[length.kind == LENGTH_UNKNOWN ? UNKNOWN : ESTIMATED],
                   floor((length.least + length.most) / 2.0));
    }
    for (size_t i = 0; i < document->restorations.count; i++) {
        TextRange range = document->restorations.items[i].running;
        int characters = 0;
        for (size_t at = range.begin; at < min_size(range.end, document->running.count); at++)
            characters += document->running.items[at] != LOST && !utf8_continues(document->running.items[at]);
        if (characters) ARRAY_PUSH(&lengths[RESTORED], characters);
    }
}

Table describe_lacunae(const Documents *documents) {
    static const char *const kinds[] = {"restored by the editor", "lost, length estimated",
                                        "lost, length unknown"};
    Table table = table_new("lacunae", "The corpus' real lacunae, with their lengths in characters", 1,
                            "Kind|Count|Per cent|Mean|Median|Deviation");
    Values lengths[LOSS_KINDS] = {0};
    for (size_t i = 0; i < documents->count; i++) collect_losses(&documents->items[i], lengths);
    double all = (double)(lengths[RESTORED].count + lengths[ESTIMATED].count + lengths[UNKNOWN].count);
    for (int kind = 0; kind < LOSS_KINDS; kind++) {
        size_t measured = kind == UNKNOWN ? 0 : lengths[kind].count;
        sort_values(lengths[kind].items, measured);
        Interval interval = interval_of(lengths[kind].items, measured);
        table_add(&table, "%s", kinds[kind]);
        table_add_number(&table, (double)lengths[kind].count, 0);
        const double figures[] = {100 * (double)lengths[kind].count / all, interval.mean,
                                  quantile_of(lengths[kind].items, measured, 0.5), interval.deviation};
        for (size_t i = 0; i < COUNT_OF(figures); i++) table_add_number(&table, figures[i], 1);
        table.cells.failed |= lengths[kind].failed;
        free(lengths[kind].items);
    }
    return table;
}

typedef struct {
    Map places;
    Ints counts;
    size_t tokens;
} Lexicon;

static void count_word(Lexicon *lexicon, uint64_t hash) {
    int32_t place = map_intern(&lexicon->places, hash, (int32_t)lexicon->counts.count);
    if (place == (int32_t)lexicon->counts.count) ARRAY_PUSH(&lexicon->counts, 0);
    lexicon->counts.failed |= place == MAP_ABSENT;
    if (!lexicon->counts.failed) lexicon->counts.items[place]++;
    lexicon->tokens++;
}

// A word is a run of letters and digits, in lower case. One that is damaged or restored is not counted.
static void count_words(const Document *document, Lexicon *lexicons) {
    uint64_t hash = 0;
    bool damaged = false;
    for (size_t at = 0, begin = 0; at <= document->running.count && document->running.count;) {
        size_t start = at;
        int32_t code = utf8_next(document->running.items, document->running.count + 1, &at);
        if (code == LOST || (code > 0 && strchr("LNM", utf8proc_category_string(code)[0]))) {
            if (!hash) begin = start;
            hash = hash_mix(hash + (uint64_t)utf8proc_tolower(code)) | 1;
            damaged |= code == LOST || document->supplied.items[start];
            continue;
        }
        SectionKind section = hash && !damaged ? document_section_at(document, begin) : SECTION_NONE;
        if (hash && !damaged) count_word(&lexicons[SECTION_NONE], hash);
        if (section) count_word(&lexicons[section], hash);
        hash = 0;
        damaged = false;
    }
}

Table describe_vocabulary(const Documents *documents) {
    Table table = table_new("vocabulary", "Intact words, without regard to case", 1,
                            "Section|Tokens|Types|Types over tokens|Once-only over tokens");
    Lexicon lexicons[SECTION_ROGATIO + 1] = {0};
    for (size_t i = 0; i < documents->count; i++) count_words(&documents->items[i], lexicons);
    for (SectionKind kind = SECTION_NONE; kind <= SECTION_ROGATIO; kind++) {
        Lexicon *lexicon = &lexicons[kind];
        double once = 0, tokens = (double)lexicon->tokens, types = (double)lexicon->counts.count;
        for (size_t i = 0; i < lexicon->counts.count; i++) once += lexicon->counts.items[i] == 1;
        const double figures[] = {tokens, types, types / tokens, once / tokens};
        if (lexicon->tokens) table_add(&table, "%s", kind ? section_name(kind) : "whole text");
        for (size_t i = 0; lexicon->tokens && i < COUNT_OF(figures); i++)
            table_add_number(&table, figures[i], i < 2 ? 0 : 3);
        table.cells.failed |= lexicon->counts.failed;
        free(lexicon->counts.items);
        map_free(&lexicon->places);
    }
    return table;
}
