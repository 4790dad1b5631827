#include "host/evaluation/results.h"

#include "base/map.h"
#include "base/numbers.h"
#include "base/utf8.h"
#include "host/documents/sections.h"
#include "host/documents/text_file.h"

#include <string.h>

bool results_set(Results *results, size_t index, const Readings *readings) {
    free(results->firsts[index]);
    results->firsts[index] = readings->count ? strdup(readings->items[0].text) : NULL;
    return (!readings->count || results->firsts[index]) &&
           outcome_of(results->cases->list.items[index].truth, readings, &results->outcomes[index]);
}

bool results_init(Results *results, const Cases *cases, Error *error) {
    *results = (Results){cases, calloc(cases->list.count, sizeof(Outcome)),
                         calloc(cases->list.count, sizeof(char *))};
    bool ok = results->outcomes && results->firsts;
    for (size_t i = 0; ok && i < cases->list.count; i++) ok = results_set(results, i, &(Readings){0});
    return ok || FAIL_MEMORY(error);
}

void results_free(Results *results) {
    for (size_t i = 0; results->firsts && i < results->cases->list.count; i++) free(results->firsts[i]);
    free(results->firsts);
    free(results->outcomes);
    *results = (Results){0};
}

// Another tool's candidates keep their places even if we could not print them.
static bool read_candidates(const json_t *list, Readings *readings, Error *error) {
    if (!json_is_array(list)) return FAIL(error, "a line needs a list under \"candidates\"");
    for (size_t i = 0; i < json_array_size(list) && readings->count < (size_t)HIT_RANKS[HIT_RATES - 1]; i++) {
        const json_t *item = json_array_get(list, i), *given = json_object_get(item, "probability");
        const char *text = json_text_or(item, "text", json_string_value(item));
        double probability = json_is_number(given) ? json_number_value(given) : NAN;
        if (!text || probability < 0 || probability > 1)
            return FAIL(
                error,
                "candidate %zu must be a string, or have \"text\" and perhaps a \"probability\" from 0 to 1",
                i + 1);
        char *composed =
            ARRAY_RESERVE(readings, readings->count + 1) ? (char *)utf8proc_NFC((const uint8_t *)text) : NULL;
        if (!composed) return FAIL_MEMORY(error);
        size_t same = 0;
        while (same < readings->count && strcmp(readings->items[same].text, composed) != 0) same++;
        if (same < readings->count)
            free(composed);
        else
            readings->items[readings->count++] =
                (Reading){composed, strlen(composed), .probability = probability};
    }
    return true;
}

// Cases that share an id are told apart by their order.
static uint64_t key_of(const char *id, const Map *taken) {
    uint64_t key = hash_bytes(HASH_START, id, strlen(id));
    while (map_get(taken, key) != MAP_ABSENT) key = hash_mix(key);
    return key;
}

static bool read_line(Results *results, const char *text, size_t size, const Map *cases, Map *taken,
                      Error *error) {
    json_error_t cause;
    json_t *line = json_loadb(text, size, 0, &cause);
    if (!line) return FAIL(error, "%s", cause.text);
    const json_t *given = json_object_get(line, json_object_get(line, "document") ? "document" : "id");
    char number[24];
    snprintf(number, sizeof number, "%lld", json_integer_value(given));
    const char *id = json_is_integer(given) ? number : json_string_value(given);
    uint64_t key = id ? key_of(id, taken) : 0;
    int32_t index = map_get(cases, key);
    Readings readings = {0};
    bool ok =
        (id || FAIL(error, "a line needs its case's id under \"document\" or \"id\"")) &&
        (index != MAP_ABSENT || FAIL(error, "\"%.200s\" is no case, or has an earlier line", id)) &&
        read_candidates(json_object_get(line, "candidates"), &readings, error) &&
        ((results_set(results, (size_t)index, &readings) && map_intern(taken, key, index) != MAP_ABSENT) ||
         FAIL_MEMORY(error));
    readings_free(&readings);
    json_decref(line);
    return ok;
}

bool results_read(Results *results, const Cases *cases, const char *path, Error *error) {
    Text file = {0};
    Map known = {0}, taken = {0};
    bool ok = results_init(results, cases, error) && text_file_read(path, false, &file, error);
    for (size_t i = 0; ok && i < cases->list.count; i++)
        ok = map_intern(&known, key_of(case_document(cases, i)->id, &known), (int32_t)i) != MAP_ABSENT ||
             FAIL_MEMORY(error);
    for (size_t at = 0, line = 1, end; ok && at < file.count; at = end + 1, line++) {
        for (end = at; end < file.count && file.items[end] != '\n';) end++;
        while (at < end && utf8_is_space(file.items[at])) at++;
        ok = at == end || read_line(results, file.items + at, end - at, &known, &taken, error) ||
             FAIL_AT(error, "%s:%zu", path, line);
    }
    map_free(&known);
    map_free(&taken);
    free(file.items);
    return ok;
}

Tally results_tally(const Results *results, Subset subset) {
    Tally tally = {0};
    for (size_t i = 0; i < results->cases->list.count; i++)
        if (subset_has(subset, &results->cases->list.items[i])) tally_count(&tally, &results->outcomes[i]);
    return tally;
}

static json_t *real_or_null(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *describe(const Results *results, Subset subset) {
    Tally tally = results_tally(results, subset);
    if (!tally.cases) return json_null();
    json_t *object = json_pack("{sI}", "cases", (json_int_t)tally.cases);
    for (int measure = 0; measure < MEASURES; measure++)
        json_object_set_new(object, MEASURE_KEYS[measure], json_real(tally_measure(&tally, measure)));
    double error = 100 * tally_calibration_error(&tally),
           sure = isnan(error) ? NAN : (double)tally.bins[CALIBRATION_BINS - 1].cases;
    json_object_update_new(
        object, json_pack("{so so so}", "ece", real_or_null(error), "confident",
                          real_or_null(tally_percent(&tally, sure)), "confident_hr1",
                          real_or_null(100 * (double)tally.bins[CALIBRATION_BINS - 1].hits / sure)));
    json_object_update_new(
        object,
        json_pack("{so so}", "secure", real_or_null(100 * (double)tally.secure / (double)tally.characters),
                  "secure_right", real_or_null(100 * (double)tally.secure_right / (double)tally.secure)));
    return object;
}

bool results_describe(const Results *results, json_t *object) {
    json_t *sections = json_object(), *lengths = json_object(), *bins = json_array();
    for (SectionKind kind = SECTION_PROTOCOL; kind <= SECTION_ROGATIO; kind++)
        json_object_set_new(sections, section_name(kind), describe(results, (Subset){.section = kind}));
    for (int length = 1; length <= MAX_LACUNA_LENGTH; length++) {
        char key[16];
        snprintf(key, sizeof key, "%d", length);
        json_t *part = describe(results, (Subset){.length = length});
        if (!json_is_null(part)) json_object_set_new(lengths, key, part);
    }
    Tally all = results_tally(results, (Subset){0});
    for (int i = 0; i < CALIBRATION_BINS && !isnan(tally_calibration_error(&all)); i++)
        json_array_append_new(
            bins, json_pack("{sI so so}", "cases", (json_int_t)all.bins[i].cases, "probability",
                            real_or_null(all.bins[i].probability / (double)all.bins[i].cases), "right",
                            real_or_null((double)all.bins[i].hits / (double)all.bins[i].cases)));
    json_object_set_new(object, "bands",
                        json_pack("{so so so}", "1-7", describe(results, (Subset){.most = 7}), "8-20",
                                  describe(results, (Subset){.least = 8, .most = 20}), "21+",
                                  describe(results, (Subset){.least = 21})));
    json_int_t unanswered = 0;
    for (size_t i = 0; i < all.cases; i++) unanswered += !results->firsts[i];
    return json_object_update_new(
               object, json_pack("{so so so so so so sI}", "overall", describe(results, (Subset){0}), "short",
                                 describe(results, (Subset){SHORT_POOL}), "long",
                                 describe(results, (Subset){LONG_POOL}), "sections", sections, "lengths",
                                 lengths, "calibration", bins, "unanswered", unanswered)) == 0;
}
