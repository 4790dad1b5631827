#include "host/corpus/words.h"

#include "base/map.h"
#include "base/numbers.h"
#include "host/corpus/folding.h"

#include <string.h>

enum { SEED_WORDS = 3, SHORTEST_RUN = 4, MOST_SKIPPED = 2, MOST_TRIED = 8 };

bool words_read(Words *words, const char *text, size_t size) {
    *words = (Words){0};
    text_append(&words->folded, " ", 1);
    for (size_t at = 0, end; at < size; at = end + 1) {
        for (end = at; end < size && text[end] != ' ' && text[end] != '\n';) end++;
        Word word = {{at, end}, {words->folded.count}};
        fold_text(text + at, end - at, &words->folded);
        word.folded.end = words->folded.count;
        if (word.folded.begin == word.folded.end || words->folded.failed) continue;
        if (!memchr(text + at, LOST, end - at))
            word.hash = hash_bytes(HASH_START, words->folded.items + word.folded.begin,
                                   word.folded.end - word.folded.begin) |
                        1;
        text_append(&words->folded, " ", 1);
        ARRAY_PUSH(&words->list, word);
    }
    return !words->list.failed && !words->folded.failed;
}

void words_free(Words *words) {
    free(words->list.items);
    free(words->folded.items);
    *words = (Words){0};
}

static bool agree(const Words *own, size_t first, const Words *other, size_t second) {
    return first < own->list.count && second < other->list.count && own->list.items[first].hash &&
           own->list.items[first].hash == other->list.items[second].hash;
}

static uint64_t seed_at(const Words *words, size_t first) {
    uint64_t key = 0;
    for (size_t i = first; i < first + SEED_WORDS; i++) key = hash_mix(key ^ words->list.items[i].hash);
    return key;
}

// It goes on past a difference if two words then agree again.
static SharedRun follow(const Words *own, size_t first, const Words *other, size_t second) {
    SharedRun run = {{first, first}, {second, second}};
    for (bool goes_on = true; goes_on;) {
        for (; agree(own, run.own.end, other, run.other.end); run.own.end++, run.other.end++) run.agreeing++;
        goes_on = false;
        for (size_t skip = 1;
             !goes_on && run.agreeing && skip < (size_t)(MOST_SKIPPED + 1) * (MOST_SKIPPED + 1); skip++) {
            size_t a = run.own.end + skip / (MOST_SKIPPED + 1), b = run.other.end + skip % (MOST_SKIPPED + 1);
            if (!(goes_on = agree(own, a, other, b) && agree(own, a + 1, other, b + 1))) continue;
            run.own.end = a;
            run.other.end = b;
        }
    }
    return run;
}

static int longest_first(const void *first, const void *second) {
    const SharedRun *a = first, *b = second;
    return a->agreeing != b->agreeing ? (a->agreeing < b->agreeing) - (a->agreeing > b->agreeing)
                                      : (a->own.begin > b->own.begin) - (a->own.begin < b->own.begin);
}

bool words_share(const Words *own, const Words *other, SharedRuns *runs) {
    Map seeds = {0};
    bool ok = true;
    for (size_t i = 0; ok && i + SEED_WORDS <= other->list.count; i++)
        for (uint64_t key = seed_at(other, i), tried = 0; ok && tried < MOST_TRIED; tried++) {
            int32_t kept = map_intern(&seeds, key + tried, (int32_t)i);
            ok = kept != MAP_ABSENT;
            if (kept == (int32_t)i) break;
        }
    for (size_t i = 0; ok && i + SEED_WORDS <= own->list.count; i++) {
        SharedRun best = {0};
        int32_t place;
        for (uint64_t key = seed_at(own, i), tried = 0;
             tried < MOST_TRIED && (place = map_get(&seeds, key + tried)) != MAP_ABSENT; tried++) {
            SharedRun run = follow(own, i, other, (size_t)place);
            if (run.agreeing > best.agreeing) best = run;
        }
        if (best.agreeing < SHORTEST_RUN) continue;
        ARRAY_PUSH(runs, best);
        i = best.own.end - 1;
    }
    if (runs->count) qsort(runs->items, runs->count, sizeof(SharedRun), longest_first);
    map_free(&seeds);
    return ok && !runs->failed;
}
