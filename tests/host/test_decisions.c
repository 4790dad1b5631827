// Random edits, moves, copies and deletions of files, rows and sentences, each followed by a restart. Every
// lacuna has a serial number here, and a decision's reading is that number, so one that is on the wrong
// lacuna shows.
#include "base/numbers.h"
#include "host/workbench/decision.h"
#include "host/workbench/strays.h"
#include "tests/support/support.h"

enum { FILES = 3, ROWS = 6, SENTENCES = 7, WORDS_EACH = 5, SERIALS = 1024, SEEDS = 120, EDITS = 10 };

// Few formulas and few names, so that equal sentences and equal rows are common.
static const char *const FORMULAS[][WORDS_EACH] = {{"Signum", "manus", "@", "#", "testis."},
                                                   {"Ego", "@", "dono", "#", "ecclesie."},
                                                   {"Actum", "in", "#", "coram", "@"}};
static const char *const NAMES[] = {"Petri", "Pauli", "Johannis", "Gualfredi"};

typedef struct {
    int formula, name, length; // a length of 0 is a word that was typed over the mark
    int typos;                 // a bit for each word
    int serial;
} Sentence;

typedef struct {
    Sentence sentences[SENTENCES];
    int count;
} Row;

typedef struct {
    Row rows[ROWS];
    int count, name;
} Table;

typedef struct {
    Table files[FILES];
    int count, serials, names;
    bool decided[SERIALS];
    Map texts; // of all rows that there have ever been
    Random random;
} Archive;

static int below(Archive *archive, int limit) {
    return random_below(&archive->random, limit);
}

static Sentence new_sentence(Archive *archive) {
    Sentence sentence = {below(archive, 3), .length = 5, .serial = archive->serials++};
    sentence.name = below(archive, 4);
    return sentence;
}

static Row copy_of(Archive *archive, Row row) {
    for (int i = 0; i < row.count; i++) row.sentences[i].serial = archive->serials++;
    return row;
}

static Row new_row(Archive *archive) {
    Row row = {.count = 1 + below(archive, 4)};
    for (int i = 0; i < row.count; i++) row.sentences[i] = new_sentence(archive);
    return row;
}

static Text spell(const Table *table) {
    Text text = {0};
    text_format(&text, "text\n");
    for (const Row *row = table->rows; row < table->rows + table->count; row++)
        for (const Sentence *each = row->sentences; each < row->sentences + row->count; each++)
            for (int i = 0; i < WORDS_EACH; i++) {
                const char *word = FORMULAS[each->formula][i];
                if (*word == '#')
                    text_format(&text, each->length ? "[.%d.]" : "villa", each->length);
                else
                    text_format(&text, "%s%s", each->typos >> i & 1 ? "h" : "",
                                *word == '@' ? NAMES[each->name] : word);
                text_format(&text, i + 1 < WORDS_EACH || each + 1 < row->sentences + row->count ? " " : "\n");
            }
    return text;
}

static void write_archive(const Archive *archive) {
    assert_int_equal(shell("rm -rf acts && mkdir acts"), 0);
    for (const Table *table = archive->files; table < archive->files + archive->count; table++) {
        char name[32];
        Text text = spell(table);
        snprintf(name, sizeof name, "acts/%d.csv", table->name);
        write_text(name, text.items);
        free(text.items);
    }
}

static void take_out(void *items, int *count, size_t size, int index) {
    memmove((char *)items + (size_t)index * size, (char *)items + (size_t)(index + 1) * size,
            (size_t)(--*count - index) * size);
}

static void put_in(Archive *archive, void *items, int *count, int most, const void *item, size_t size) {
    if (*count == most) return;
    char *place = (char *)items + (size_t)below(archive, *count + 1) * size;
    memmove(place + size, place, (size_t)((char *)items + (size_t)(*count)++ * size - place));
    memcpy(place, item, size);
}

static void edit_sentences(Archive *archive, Row *row) {
    int index = below(archive, row->count), kind = below(archive, 7);
    Sentence *own = &row->sentences[index], sentence = kind == 6 ? new_sentence(archive) : *own;
    if (kind == 0) own->typos ^= 1 << below(archive, WORDS_EACH);
    if (kind == 1 && own->length) own->length = 9 - own->length;
    if (kind == 2)
        *own = (Sentence){own->formula, own->name, own->length ? 0 : 5, own->typos, archive->serials++};
    if ((kind == 3 || kind == 4) && row->count > 1)
        take_out(row->sentences, &row->count, sizeof sentence, index);
    else if (kind == 4)
        return;
    if (kind == 5) sentence.serial = archive->serials++;
    if (kind >= 4) put_in(archive, row->sentences, &row->count, SENTENCES, &sentence, sizeof sentence);
}

static void edit_rows(Archive *archive, Table *table) {
    int index = below(archive, table->count), kind = below(archive, 4);
    Table *target = &archive->files[below(archive, archive->count)];
    Row row = kind == 3   ? new_row(archive)
              : kind == 2 ? copy_of(archive, table->rows[index])
                          : table->rows[index];
    if (kind < 2 && table->count == 1) return;
    if (kind < 2) take_out(table->rows, &table->count, sizeof row, index);
    if (kind > 0) put_in(archive, target->rows, &target->count, ROWS, &row, sizeof row);
}

static void edit_files(Archive *archive, Table *table) {
    int kind = below(archive, 3);
    Table copy = {.count = table->count, .name = archive->names++};
    for (int i = 0; i < table->count; i++) copy.rows[i] = copy_of(archive, table->rows[i]);
    if (kind == 0) table->name = copy.name;
    if (kind == 1) put_in(archive, archive->files, &archive->count, FILES, &copy, sizeof copy);
    if (kind == 2 && archive->count > 1)
        take_out(archive->files, &archive->count, sizeof copy, (int)(table - archive->files));
}

static Text spell_all(const Archive *archive) {
    Text all = {0};
    text_append(&all, "", 0);
    require(all.items);
    for (int name = 0; name < archive->names; name++)
        for (const Table *table = archive->files; table < archive->files + archive->count; table++) {
            Text text = table->name == name ? spell(table) : (Text){0};
            if (text.items) text_format(&all, "%d %s", name, text.items);
            free(text.items);
        }
    return all;
}

// Whether a row has a text that was gone. That cannot be told from taking a deletion back.
static bool revives_a_row(Archive *archive, const char *before, const char *after) {
    bool revives = false;
    for (const char *line = strchr(after, '\n'); line[1]; line = strchr(line + 1, '\n')) {
        size_t size = strcspn(line + 1, "\n") + 2;
        int32_t fresh = (int32_t)archive->texts.count;
        revives |= map_intern(&archive->texts, hash_bytes(HASH_START, line, size), fresh) != fresh &&
                   !memmem(before, strlen(before), line, size) && line[1] > '9';
    }
    return revives;
}

// One that changes no byte, as when equal rows change places, is no edit.
static void edit(Archive *archive) {
    Archive before = *archive;
    Table *table = &archive->files[below(archive, archive->count)];
    int level = below(archive, 8);
    if (level < 4)
        edit_sentences(archive, &table->rows[below(archive, table->count)]);
    else
        (level < 7 ? edit_rows : edit_files)(archive, table);
    Text texts[] = {spell_all(&before), spell_all(archive)};
    revives_a_row(archive, texts[0].items, texts[0].items);
    if (strcmp(texts[0].items, texts[1].items) == 0 ||
        revives_a_row(archive, texts[0].items, texts[1].items)) {
        memcpy(archive->files, before.files, sizeof before.files);
        archive->count = before.count;
    }
    free(texts[0].items);
    free(texts[1].items);
}

typedef struct {
    int seen[SERIALS];
    Text before;          // the files at the last restart
    int carried, strayed; // over all restarts
} Census;

static const Row *row_of(const Archive *archive, const Entry *entry) {
    const Table *table = archive->files;
    while (table->name != strtol(base_name(entry->file->name), NULL, 10)) table++;
    return &table->rows[entry->index - 1];
}

// Decides some lacunae that are still open, too.
static void check_entry(Archive *archive, Shelf *shelf, const Entry *entry, Census *census) {
    const Row *row = row_of(archive, entry);
    json_t *decisions = entry_decisions(entry, shelf->store, &last_error);
    size_t index = 0;
    for (const Sentence *each = row->sentences;
         each<row->sentences + row->count; index += each++->length> 0) {
        if (!each->length) continue;
        const char *reading = decision_reading(
            states_at(decisions, (int64_t)entry->piece->document.lacunae.items[index].begin));
        if (reading && strtol(reading, NULL, 10) != each->serial) {
            printf("From\n%s\nto\n%s", census->before.items, spell_all(archive).items);
            test_failed(__FILE__, __LINE__, "%s: lacuna %zu has another's decision",
                        entry->piece->document.id, index + 1);
        }
        census->carried += reading != NULL;
        census->seen[each->serial] += reading != NULL;
        if (archive->decided[each->serial] || below(archive, 3)) continue;
        json_t *state =
            json_pack("{ss so}", "status", "accepted", "reading", json_sprintf("%d", each->serial));
        require(shelf_decide(shelf, entry, &(Decision){index, ANY_REVISION, state}, 1, NULL, &last_error) ==
                CHANGE_MADE);
        archive->decided[each->serial] = true;
        census->seen[each->serial]++;
        json_decref(state);
    }
    json_decref(decisions);
}

static int restart(Archive *archive, Store *store, Census *census) {
    Shelf shelf;
    Strays strays;
    write_archive(archive);
    memset(census->seen, 0, sizeof census->seen);
    assert_ok(shelf_open(&shelf, store, (const char *[]){"acts"}, 1, &(suppleo_input_options){0}, true,
                         &last_error));
    for (size_t i = 0; i < shelf.entries.count; i++)
        check_entry(archive, &shelf, shelf.entries.items[i], census);
    assert_ok(strays_list(&strays, &shelf, &last_error));
    for (size_t i = 0; i < strays.list.count; i++)
        census->seen[strtol(decision_reading(strays.list.items[i].state), NULL, 10)]++;
    for (int serial = 0; serial < archive->serials; serial++)
        assert_int_equal(census->seen[serial], archive->decided[serial]);
    int count = (int)strays.list.count;
    free(census->before.items);
    census->before = spell_all(archive);
    strays_free(&strays);
    shelf_close(&shelf);
    return count;
}

static void no_decision_goes_to_a_wrong_lacuna_or_is_lost(void **state) {
    Census census = {0};
    const char *seeds = getenv("SUPPLEO_SEEDS");
    for (long seed = 0; seed < (seeds ? strtol(seeds, NULL, 10) : SEEDS); seed++) {
        Archive archive = {{{.count = 3}}, 1, .names = 1, .random = random_stream((uint64_t)seed, 0)};
        for (int i = 0; i < archive.files->count; i++) archive.files->rows[i] = new_row(&archive);
        Store store;
        assert_int_equal(shell("rm -f work.sqlite"), 0);
        assert_ok(store_open(&store, "work.sqlite", &last_error) &&
                  store_do(&store, "PRAGMA synchronous = OFF", json_array(), &last_error));
        for (int i = 0; i < EDITS; i++, edit(&archive)) restart(&archive, &store, &census);
        census.strayed += restart(&archive, &store, &census);
        store_close(&store);
        map_free(&archive.texts);
    }
    free(census.before.items);
    print_message("%d decisions were carried, and %d listed\n", census.carried, census.strayed);
    require(census.strayed > 0 && census.carried > 5 * census.strayed);
}

RUN_TESTS(cmocka_unit_test(no_decision_goes_to_a_wrong_lacuna_or_is_lost))
