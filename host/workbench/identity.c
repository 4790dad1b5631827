// Rules are tried in turn, the surest first. Each pairs two documents only if it singles out each for the
// other.
#include "host/workbench/identity.h"

#include "base/distance.h"
#include "base/map.h"
#include "base/numbers.h"
#include "host/documents/cursor.h"
#include "host/documents/document.h"

#include <string.h>

#define EACH(version, list)                                                                                  \
    for (Version * (version) = (list)->items; (version) < (list)->items + (list)->count; (version)++)

typedef struct {
    Versions *sides[2];
    bool failed;
} Matching;

static uint64_t join(uint64_t first, uint64_t second) {
    return hash_mix(hash_mix(first) + second) | 1;
}

static uint64_t base_name_of(const Version *version) {
    return hash_text(strrchr(version->source, '/') ? strrchr(version->source, '/') + 1 : version->source);
}

static bool is_free(const Version *version) {
    return version->match == UNMATCHED && !version->is_gone;
}

static void pair(Matching *matching, const Version *old, const Version *now) {
    int32_t indices[2] = {(int32_t)(old - matching->sides[0]->items),
                          (int32_t)(now - matching->sides[1]->items)};
    for (int side = 0; side < 2; side++) matching->sides[side]->items[indices[side]].match = indices[!side];
}

// Of the first with that key, which may be `index` itself.
static int32_t first_with(Matching *matching, Map *firsts, uint64_t key, ptrdiff_t index) {
    int32_t first = map_intern(firsts, key, (int32_t)index);
    matching->failed |= first == MAP_ABSENT;
    return first == MAP_ABSENT ? (int32_t)index : first;
}

// Pairs those whose key stands once on each side. A key of 0 takes no part.
static void match_by(Matching *matching, uint64_t (*key_of)(const Version *version)) {
    Map firsts[2] = {0};
    for (int side = 0; side < 2; side++) EACH(version, matching->sides[side]) {
            Version *all = matching->sides[side]->items;
            version->key = version->match == UNMATCHED ? key_of(version) : 0;
            Version *first = version->key
                                 ? &all[first_with(matching, &firsts[side], version->key, version - all)]
                                 : version;
            if (first != version) first->key = version->key = 0;
        }
    EACH(old, matching->sides[0]) {
        int32_t other = old->key ? map_get(&firsts[1], old->key) : MAP_ABSENT;
        if (other != MAP_ABSENT && matching->sides[1]->items[other].key)
            pair(matching, old, &matching->sides[1]->items[other]);
    }
    map_free(&firsts[0]);
    map_free(&firsts[1]);
}

static uint64_t by_text(const Version *version) {
    return version->is_gone ? 0 : version->hash | 1;
}

static uint64_t by_text_and_file_name(const Version *version) {
    return version->is_gone ? 0 : join(version->hash, base_name_of(version));
}

static uint64_t by_text_in_file(const Version *version) {
    return version->is_gone ? 0 : join(version->hash, version->file);
}

static uint64_t by_name_and_text_in_file(const Version *version) {
    return version->is_gone || !version->name ? 0 : join(by_text_in_file(version), hash_text(version->name));
}

// `key` is that of mark_moved().
static uint64_t by_name_in_file(const Version *version) {
    return version->name && !version->key ? join(version->file, hash_text(version->name)) : 0;
}

static uint64_t by_id_and_file_name(const Version *version) {
    return version->name && *version->name && !version->is_gone
               ? join(base_name_of(version), hash_text(version->name))
               : 0;
}

static uint64_t by_return(const Version *version) {
    return version->has_twin ? 0 : join(version->hash, version->file);
}

// A file that is gone, and a new one with the same documents in the same order, are one file.
static void follow_files(Matching *matching) {
    Versions files[2] = {0};
    Map known = {0};
    matching->failed |= !ARRAY_RESERVE(&files[0], 1) || !ARRAY_RESERVE(&files[1], 1);
    if (matching->failed) {
        free(files[0].items);
        free(files[1].items);
        return;
    }
    EACH(old, matching->sides[0]) if (!old->is_gone) first_with(matching, &known, old->file, 0);
    for (int side = 0; side < 2; side++) EACH(version, matching->sides[side]) {
            if (version->is_gone ||
                (side ? map_get(&known, version->file) != MAP_ABSENT : !version->has_no_file))
                continue;
            if (!files[side].count || files[side].items[files[side].count - 1].file != version->file)
                ARRAY_PUSH(&files[side],
                           (Version){version->source, .match = UNMATCHED, .file = version->file});
            if (!files[side].failed)
                files[side].items[files[side].count - 1].hash =
                    join(files[side].items[files[side].count - 1].hash, version->hash);
        }
    Matching of_files = {{&files[0], &files[1]}, files[0].failed || files[1].failed};
    match_by(&of_files, by_text_and_file_name);
    match_by(&of_files, by_text);
    map_free(&known);
    EACH(file, &files[0]) if (file->match != UNMATCHED) first_with(matching, &known, file->file, file->match);
    EACH(old, matching->sides[0]) {
        size_t index = (size_t)map_get(&known, old->file);
        if (index < files[1].count) old->file = files[1].items[index].file;
    }
    matching->failed |= of_files.failed;
    map_free(&known);
    free(files[0].items);
    free(files[1].items);
}

// Gives each free one a key for the stretch of its file that it lies in, by the matched documents around
// that.
static void key_by_stretch(Versions *versions, bool is_present) {
    uint64_t before = 0;
    for (size_t first = 0, end; first < versions->count; first = end) {
        Version *items = versions->items;
        if (first && items[first].file != items[first - 1].file) before = 0;
        for (end = first;
             end < versions->count && items[end].file == items[first].file && items[end].match == UNMATCHED;)
            end++;
        bool is_closed = end < versions->count && items[end].file == items[first].file;
        uint64_t after = is_closed ? 1 + (is_present ? end : (uint64_t)items[end].match) : 0;
        for (size_t i = first; i < end; i++)
            items[i].key = items[i].is_gone ? 0 : join(join(before, after), items[i].file);
        if (is_closed) items[end++].key = 0;
        before = after;
    }
}

// Equal texts are told apart by their order, in a stretch that has gained or lost only other texts.
static void key_by_order(Matching *matching) {
    Map held[2] = {0}, firsts[2] = {0};
    ARRAY(uint64_t) sums[2] = {0}; // of each stretch's texts, in order
    for (int side = 0; side < 2; side++) {
        key_by_stretch(matching->sides[side], side);
        EACH(version, matching->sides[side])
        if (version->key) first_with(matching, &held[side], join(version->key, version->hash), 0);
    }
    for (int side = 0; side < 2; side++) EACH(version, matching->sides[side]) {
            if (map_get(&held[!side], join(version->key, version->hash)) == MAP_ABSENT) version->key = 0;
            if (!version->key) continue;
            size_t stretch =
                (size_t)first_with(matching, &firsts[side], version->key, (ptrdiff_t)sums[side].count);
            if (stretch == sums[side].count) ARRAY_PUSH(&sums[side], version->key);
            if (stretch < sums[side].count)
                version->key = sums[side].items[stretch] = join(sums[side].items[stretch], version->hash);
        }
    for (int side = 0; side < 2; side++) {
        // From the back, so that each key comes to tell of all its stretch, and of its own place there.
        uint64_t whole = 0;
        map_free(&held[side]);
        for (size_t i = 0; i < sums[side].count; i++)
            first_with(matching, &held[side], sums[side].items[i], 0);
        for (size_t i = matching->sides[side]->count; i--;) {
            Version *version = &matching->sides[side]->items[i];
            if (map_get(&held[side], version->key) != MAP_ABSENT) whole = version->key;
            if (version->key) version->key = join(version->key, whole);
        }
        matching->failed |= sums[side].failed;
        free(sums[side].items);
        map_free(&held[side]);
        map_free(&firsts[side]);
    }
}

static uint64_t by_order(const Version *version) {
    return version->key;
}

// Sets the key of each present text that is also a free earlier one: it has moved, and is no other's edit.
static void mark_moved(Matching *matching) {
    Map texts = {0};
    EACH(old, matching->sides[0]) {
        old->key = 0;
        if (is_free(old)) first_with(matching, &texts, old->hash, 0);
    }
    EACH(now, matching->sides[1]) now->key = map_get(&texts, now->hash) != MAP_ABSENT;
    map_free(&texts);
}

// The next one outside square brackets.
static bool next_word(const Version *version, TextRange *word) {
    const char *text = version->text;
    size_t at = word->end, size = (size_t)version->size;
    while (at < size && !is_word_byte(text[at])) at += text[at] == '[' ? strcspn(text + at, "]") : 1;
    for (*word = (TextRange){at, at}; word->end < size && is_word_byte(text[word->end]);) word->end++;
    return at < size;
}

static bool are_alike(const char *first, TextRange a, const char *second, TextRange b) {
    int size = (int)(a.end - a.begin), slips = is_digit_code(first[a.begin]) ? 0 : size < 5 ? 1 : 2;
    return bytes_distance_within(first + a.begin, size, second + b.begin, (int)(b.end - b.begin), slips) >= 0;
}

// Whether the texts differ in a word of `own` that is not just spelt otherwise.
static bool has_own_word(Matching *matching, const Version *own, const Version *other) {
    Map words = {0};
    bool found = false;
    for (TextRange word = {0}; next_word(other, &word);)
        first_with(matching, &words, hash_bytes(HASH_START, other->text + word.begin, word.end - word.begin),
                   0);
    for (TextRange word = {0}; !found && next_word(own, &word);) {
        found = map_get(&words, hash_bytes(HASH_START, own->text + word.begin, word.end - word.begin)) ==
                MAP_ABSENT;
        for (TextRange near = {0}; found && next_word(other, &near);)
            found = !are_alike(own->text, word, other->text, near);
    }
    map_free(&words);
    return found;
}

// The one free text that is a slight edit of this one, with no other nearly as close; or NULL.
static const Version *closest_to(const Version *own, const Versions *others, bool in_file) {
    int limit = in_file ? own->size / 4 : min_int(max_int(own->size / 25, 6), own->size / 5),
        least = INT32_MAX / 4, second = INT32_MAX;
    const Version *best = NULL;
    EACH(other, others) {
        if (!is_free(other) || (in_file && other->file != own->file)) continue;
        int distance = bytes_distance_within(own->text, own->size, other->text, other->size,
                                             2 * min_int(limit, least) + 2);
        if (distance < 0) continue;
        second = min_int(second, max_int(distance, least));
        if (distance < least) best = other;
        least = min_int(least, distance);
    }
    return least <= min_int(limit, LARGEST_DISTANCE / 3) && second > 2 * least + 2 ? best : NULL;
}

static void match_edits(Matching *matching, bool in_file) {
    mark_moved(matching);
    EACH(old, matching->sides[0]) {
        const Version *now =
            old->is_decided && is_free(old) ? closest_to(old, matching->sides[1], in_file) : NULL;
        if (!now || now->key || closest_to(now, matching->sides[0], in_file) != old) continue;
        // One name or number for another may be another act with the same formula.
        bool is_namesake = old->name && !*old->name && base_name_of(old) == base_name_of(now);
        if (is_namesake || !has_own_word(matching, old, now) || !has_own_word(matching, now, old))
            pair(matching, old, now);
    }
}

static void describe(Matching *matching, Versions *versions) {
    Map firsts = {0};
    EACH(version, versions) {
        version->hash = hash_bytes(HASH_START, version->text, (size_t)version->size);
        version->file = hash_text(version->source) + version->has_no_file;
        Version *first =
            &versions->items[first_with(matching, &firsts, version->hash, version - versions->items)];
        if (first != version) first->has_twin = version->has_twin = true;
    }
    map_free(&firsts);
}

bool identity_match(Versions *earlier, Versions *present) {
    Matching matching = {{earlier, present}};
    if (!earlier->count || !present->count) return true;
    describe(&matching, earlier);
    describe(&matching, present);
    follow_files(&matching);
    match_by(&matching, by_name_and_text_in_file);
    match_by(&matching, by_text_in_file);
    key_by_order(&matching);
    match_by(&matching, by_order);
    match_edits(&matching, true);
    mark_moved(&matching);
    match_by(&matching, by_name_in_file);
    match_by(&matching, by_text_and_file_name);
    match_by(&matching, by_text);
    match_by(&matching, by_return);
    match_by(&matching, by_id_and_file_name);
    match_edits(&matching, false);
    return !matching.failed;
}
