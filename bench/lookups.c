// The CPU time that a corpus costs for each lacuna: its proposals, and the features of every reading.
//
//   bench_lookups CORPUS CASES READINGS known|unknown [DUMP]
//
// READINGS is what `suppleo restore --format jsonl` gave for the cases; they stand for the model's. DUMP gets
// each case's proposals and features, to compare two builds by.
#include "host/corpus/index_file.h"
#include "host/evaluation/cases.h"
#include "host/evidence/proposals.h"
#include "tests/support/support.h"

enum { BATCH = 64 };

typedef struct {
    Site site;
    Readings readings;
} Slot;

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void add_model_readings(FILE *file, Readings *readings) {
    json_t *line = json_loadf(file, JSON_DISABLE_EOF_CHECK, NULL), *candidate;
    size_t i;
    json_array_foreach(json_object_get(line, "candidates"), i, candidate) {
        const char *text = json_text_or(candidate, "text", "");
        readings_add(readings, text, strlen(text));
    }
    json_decref(line);
}

static bool has_reading(const Readings *readings, const char *text) {
    for (size_t i = 0; i < readings->count; i++)
        if (strcmp(readings->items[i].text, text) == 0) return true;
    return false;
}

static void find_features(const Slot *slot, Lookup *lookup, size_t number, size_t proposed, FILE *dump) {
    Filled filled = {0};
    Lookup own = {&slot->site.own, -1};
    for (size_t i = 0; i < slot->readings.count; i++) {
        const Reading *reading = &slot->readings.items[i];
        Support at_home = site_support(&slot->site, &own, reading->text, reading->size, &filled),
                support = site_support(&slot->site, lookup, reading->text, reading->size, &filled);
        double exact = site_score(&slot->site, lookup, EXACT, reading->text, reading->size, &filled),
               folded = site_score(&slot->site, lookup, FOLDED, reading->text, reading->size, &filled);
        require(isfinite(exact + folded));
        if (dump)
            fprintf(dump, "%zu\t%s\t%s\t%.4f\t%.4f\t%d %d %d %d\t%d %d\n", number, reading->text,
                    i < proposed ? "corpus" : "model", exact, folded, support.count, support.context[0],
                    support.context[1], support.offsets[0], at_home.context[0], at_home.context[1]);
    }
    free(filled.text.items);
}

int main(int argc, char **argv) {
    require(argc == 5 || argc == 6);
    Index index;
    Cases cases;
    FILE *given = fopen(argv[3], "re"), *dump = argc == 6 ? fopen(argv[5], "we") : NULL;
    require(given);
    assert_ok(index_open(&index, argv[1], NULL, &last_error) &&
              cases_read(&cases, argv[2], NULL, &last_error));
    Lookup lookup = lookup_open(&index);
    double proposing = 0, describing = 0;
    size_t count = cases.list.count, readings = 0, hits = 0;
    for (size_t first = 0; first < count; first += BATCH) {
        Slot slots[BATCH] = {0};
        size_t size = min_size(BATCH, count - first);
        proposing -= cpu_seconds();
        for (size_t i = 0; i < size; i++) {
            Lacuna lacuna = *case_lacuna(&cases, first + i);
            if (strcmp(argv[4], "unknown") == 0) lacuna.length = (Length){LENGTH_UNKNOWN};
            Task task = {&cases.documents.items[first + i], &lacuna};
            lookup.left_out = index_find_document(&index, task.document);
            require(site_init(&slots[i].site, task, 0, &lookup));
            propose_readings(&slots[i].site, &lookup, &slots[i].readings);
        }
        proposing += cpu_seconds();
        for (size_t i = 0; i < size; i++) {
            size_t proposed = slots[i].readings.count;
            hits += has_reading(&slots[i].readings, cases.list.items[first + i].truth);
            add_model_readings(given, &slots[i].readings);
            readings += slots[i].readings.count;
            lookup.left_out = slots[i].site.entry;
            describing -= cpu_seconds();
            find_features(&slots[i], &lookup, first + i, proposed, dump);
            site_free(&slots[i].site);
            describing += cpu_seconds();
            readings_free(&slots[i].readings);
        }
    }
    printf("{\"proposing_ms\": %.3f, \"features_ms\": %.3f, \"readings\": %.1f, \"truth_proposed\": %.4f}\n",
           1e3 * proposing / (double)count, 1e3 * describing / (double)count,
           (double)readings / (double)count, (double)hits / (double)count);
    lookup_close(&lookup);
    cases_free(&cases);
    index_free(&index);
    fclose(given);
    return dump && fclose(dump) != 0;
}
