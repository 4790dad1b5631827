#include "host/study/review.h"

#include "base/map.h"
#include "base/numbers.h"
#include "base/utf8.h"
#include "host/documents/text_file.h"
#include "host/workbench/store.h"

#include <csv.h>
#include <string.h>

enum { EXAMPLES = 3, EXAMPLE_CONTEXT = 36, REVIEW_CONTEXT = 120 }; // bytes on a side

static const char SAMPLE_NAME[] = "review.json";
enum { SAMPLE_VERSION = 1 };

typedef struct {
    uint64_t id; // of the case and the prediction, whatever system made it
    size_t index;
    const char *prediction;
} Mistake;

typedef ARRAY(Mistake) Mistakes;

static int by_id(const void *first, const void *second) {
    const Mistake *a = first, *b = second;
    return (a->id > b->id) - (a->id < b->id);
}

// Ids are hashes, so the lowest are a random sample that stays the same from run to run.
static void draw_mistakes(const Finding *finding, size_t most, Mistakes *mistakes) {
    const Results *results = finding->runs;
    size_t first = mistakes->count;
    for (size_t i = 0; i < results->cases->list.count; i++) {
        const char *prediction = results->firsts[i];
        const Text *text = &results->cases->documents.items[i].text;
        if (!prediction || results->outcomes[i].rank == 0) continue;
        uint64_t id = hash_bytes(
            hash_bytes(HASH_START + results->cases->list.items[i].lacuna, text->items, text->count),
            prediction, strlen(prediction));
        ARRAY_PUSH(mistakes, (Mistake){hash_mix(id) >> 16, i, prediction});
    }
    if (mistakes->count > first)
        qsort(mistakes->items + first, mistakes->count - first, sizeof(Mistake), by_id);
    mistakes->count = min_size(mistakes->count, first + most);
}

typedef struct {
    const char *before, *after, *truth;
    int before_size, after_size;
} Surroundings;

static Surroundings surroundings_of(const Cases *cases, Mistake mistake, size_t reach) {
    const Text *text = &cases->documents.items[mistake.index].text;
    const Lacuna *lacuna = case_lacuna(cases, mistake.index);
    size_t begin = utf8_floor(text->items, lacuna->begin - min_size(lacuna->begin, reach)),
           end = utf8_floor(text->items, min_size(lacuna->end + reach, text->count));
    return (Surroundings){text->items + begin, text->items + lacuna->end,
                          cases->list.items[mistake.index].truth, (int)(lacuna->begin - begin),
                          (int)(end - lacuna->end)};
}

static void add_passage(Table *table, Surroundings around, const char *prediction) {
    table_add(table, "%.*s«%s»%.*s", around.before_size, around.before, prediction, around.after_size,
              around.after);
    table_add(table, "«%s»", around.truth);
}

Table review_examples(const Findings *findings) {
    Table table =
        table_new("errors", "Examples of errors, drawn at random", 4, "Length|System|Prediction|Truth");
    Mistakes mistakes = {0};
    for (size_t f = 0; f < findings->list.count; f++) {
        mistakes.count = 0;
        draw_mistakes(&findings->list.items[f], EXAMPLES, &mistakes);
        for (size_t i = 0; mistakes.items && i < mistakes.count; i++) {
            finding_label(&findings->list.items[f], &table);
            add_passage(&table, surroundings_of(&findings->cases, mistakes.items[i], EXAMPLE_CONTEXT),
                        mistakes.items[i].prediction);
        }
    }
    table.cells.failed |= mistakes.failed;
    free(mistakes.items);
    return table;
}

// The letter keeps a spreadsheet from taking an id for a number.
Table review_sample(const Findings *findings, int each, json_t *predictions) {
    Table table = table_new("review", "Wrong predictions to judge", 5, "id|prediction|truth|grammar|context");
    Mistakes mistakes = {0};
    for (size_t f = 0; f < findings->list.count; f++)
        draw_mistakes(&findings->list.items[f], (size_t)each, &mistakes);
    if (mistakes.items) qsort(mistakes.items, mistakes.count, sizeof(Mistake), by_id);
    for (size_t i = 0; mistakes.items && i < mistakes.count; i++) {
        if (i && mistakes.items[i].id == mistakes.items[i - 1].id) continue;
        char id[24];
        snprintf(id, sizeof id, "p%012llx", (unsigned long long)mistakes.items[i].id);
        Surroundings around = surroundings_of(&findings->cases, mistakes.items[i], REVIEW_CONTEXT);
        table_add(&table, "%s", id);
        add_passage(&table, around, mistakes.items[i].prediction);
        table.cells.failed |= json_array_append_new(
            predictions, json_pack("{ss ss# ss ss# ss}", "id", id, "before", around.before,
                                   around.before_size, "prediction", mistakes.items[i].prediction, "after",
                                   around.after, around.after_size, "truth", around.truth));
        for (int blank = 0; blank < 2; blank++) table_add(&table, "%s", "");
    }
    table.cells.failed |= mistakes.failed;
    free(mistakes.items);
    return table;
}

bool review_save_sample(const char *folder, json_t *predictions, Error *error) {
    return json_write_new(folder, SAMPLE_NAME,
                          json_pack("{si sO}", "format_version", SAMPLE_VERSION, "predictions", predictions),
                          error);
}

json_t *review_read_sample(const char *folder, Error *error) {
    Path path;
    json_t *root = path_join(&path, folder, SAMPLE_NAME, error) ? json_read_object(path.text, error) : NULL;
    if (!root) return NULL;
    json_t *predictions = json_object_get(root, "predictions");
    bool ok = json_integer_value(json_object_get(root, "format_version")) == SAMPLE_VERSION &&
              json_is_array(predictions);
    for (size_t i = 0; ok && i < json_array_size(predictions); i++)
        ok = *json_text_or(json_array_get(predictions, i), "id", "") == 'p';
    if (ok)
        json_incref(predictions);
    else
        error_set(error, "%s: this is not a study's sample of format version %d", path.text, SAMPLE_VERSION);
    json_decref(root);
    return ok ? predictions : NULL;
}

enum { ID, GRAMMAR, CONTEXT, WANTED };
static const char *const HEADINGS[WANTED] = {"id", "grammar", "context"};

typedef struct {
    Map verdicts;                     // bit 0 for grammar, and bit 1 for context
    int row, column, columns[WANTED]; // the last from 1
    char cells[WANTED][24];
    Error *error;
    bool failed;
} Sheet;

static void take_cell(void *bytes, size_t size, void *user) {
    Sheet *sheet = user;
    char cell[sizeof *sheet->cells];
    snprintf(cell, sizeof cell, "%.*s", (int)min_size(size, sizeof cell), size ? (const char *)bytes : "");
    sheet->column++;
    for (int i = 0; i < WANTED; i++) {
        if (!sheet->row && strcasecmp(cell, HEADINGS[i]) == 0) sheet->columns[i] = sheet->column;
        if (sheet->row && sheet->columns[i] == sheet->column) memcpy(sheet->cells[i], cell, sizeof cell);
    }
}

// 1, 0, or -1 for anything else.
static int verdict_of(const char *cell) {
    static const char *const words[] = {"no", "yes", "n", "y", "0", "1", "false", "true"};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (strcasecmp(cell, words[i]) == 0) return (int)(i % 2);
    return -1;
}

static bool read_row(Sheet *sheet) {
    for (int i = 0; i < WANTED; i++)
        if (!sheet->columns[i]) return FAIL(sheet->error, "there is no column %s", HEADINGS[i]);
    if (!sheet->cells[GRAMMAR][0] && !sheet->cells[CONTEXT][0]) return true;
    int grammar = verdict_of(sheet->cells[GRAMMAR]), context = verdict_of(sheet->cells[CONTEXT]),
        wrong = grammar < 0 ? GRAMMAR : CONTEXT;
    char *end;
    uint64_t id = strtoull(sheet->cells[ID] + 1, &end, 16);
    if (sheet->cells[ID][0] != 'p' || *end)
        return FAIL(sheet->error, "'%s' is not an id of the sample", sheet->cells[ID]);
    if (grammar < 0 || context < 0)
        return FAIL(sheet->error, "%s is '%s', and must be yes or no", HEADINGS[wrong], sheet->cells[wrong]);
    return map_intern(&sheet->verdicts, id, grammar | context << 1) == (grammar | context << 1) ||
           FAIL(sheet->error, "%s has another verdict above", sheet->cells[ID]);
}

static void take_row(int ending, void *user) {
    Sheet *sheet = user;
    sheet->failed = sheet->failed || !(read_row(sheet) || FAIL_AT(sheet->error, "row %d", sheet->row + 1));
    memset(sheet->cells, 0, sizeof sheet->cells);
    sheet->column = 0;
    sheet->row++;
}

// A spreadsheet may save it with semicolons or tabs, and in a code page: the cells that count are ASCII.
static bool read_sheet(Sheet *sheet, const char *path) {
    Text text = {0};
    bool ok = text_file_read(path, true, &text, sheet->error);
    if (ok) {
        const char *separator = strpbrk(text.items, ",;\t");
        struct csv_parser parser;
        csv_init(&parser, 0);
        csv_set_delim(&parser, separator ? (unsigned char)*separator : ',');
        ok = (csv_parse(&parser, text.items, text.count, take_cell, take_row, sheet) == text.count &&
              csv_fini(&parser, take_cell, take_row, sheet) == 0) ||
             FAIL_MEMORY(sheet->error);
        ok = (ok && !sheet->failed) || FAIL_AT(sheet->error, "%s", path);
        csv_free(&parser);
    }
    free(text.items);
    return ok;
}

static bool read_store(Sheet *sheet, const char *path) {
    Store store;
    json_t *verdicts = store_open_copy(&store, path, sheet->error)
                           ? store_states(&store, REVIEW_DOCUMENT, sheet->error)
                           : NULL,
           *verdict;
    store_close(&store);
    bool ok = verdicts;
    const char *place;
    json_object_foreach(verdicts, place, verdict) {
        unsigned long long id = strtoull(place, NULL, 10);
        int bits = json_flag_or(verdict, "grammar", false) | json_flag_or(verdict, "context", false) << 1;
        ok = ok && (map_intern(&sheet->verdicts, id, bits) == bits ||
                    FAIL(sheet->error, "%s: p%012llx has another verdict in verdicts.csv", path, id));
    }
    json_decref(verdicts);
    return ok;
}

bool review_verdicts(const Findings *findings, int each, const char *folder, Table *table, Error *error) {
    *table = table_new("verdicts", "Wrong predictions that were judged to pass, in per cent", 2,
                       "Length|System|Judged|Grammar|Context|Both");
    Sheet sheet = {.error = error};
    Mistakes mistakes = {0};
    Path path;
    bool ok = path_join(&path, folder, "verdicts.csv", error) &&
              (!path_exists(path.text) || read_sheet(&sheet, path.text)) &&
              path_join(&path, folder, REVIEW_STORE, error) &&
              (!path_exists(path.text) || read_store(&sheet, path.text));
    for (size_t f = 0; ok && f < findings->list.count; f++) {
        double passes[4] = {0}; // those that have all the bits of the index
        mistakes.count = 0;
        draw_mistakes(&findings->list.items[f], (size_t)each, &mistakes);
        for (size_t i = 0; i < mistakes.count; i++)
            for (int bits = 0, verdict = map_get(&sheet.verdicts, mistakes.items[i].id);
                 bits < 4 && verdict != MAP_ABSENT; bits++)
                passes[bits] += (verdict & bits) == bits;
        if (passes[0] == 0) continue;
        finding_label(&findings->list.items[f], table);
        for (int bits = 0; bits < 4; bits++)
            table_add_number(table, bits ? 100 * passes[bits] / passes[0] : passes[0], bits ? 1 : 0);
    }
    table->cells.failed |= mistakes.failed;
    free(mistakes.items);
    map_free(&sheet.verdicts);
    return ok;
}
