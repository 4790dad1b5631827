#include "host/study/stages.h"

#include "host/study/description.h"
#include "host/study/injection.h"
#include "host/study/marking.h"

#include <string.h>

static void tell(const suppleo_input_options *input, const char *message) {
    if (input->notify && message) input->notify(message, false, input->user);
}

static bool check_not_input(const char *corpus, const char *output, Error *error) {
    Reader reader = {0};
    Error ignored;
    bool reads = corpus && reader_open(&reader, corpus, &ignored) && reader_reads(&reader, output);
    reader_close(&reader);
    return !reads || FAIL(error, "%s is one of the inputs, and input is never overwritten", output);
}

static bool read_corpus(Documents *documents, const char *path, const suppleo_input_options *input,
                        Error *error) {
    size_t before = documents->count;
    return documents_read_with(documents, path, input, NULL, NULL, error) &&
           (documents->count > before || FAIL(error, "%s: there are no documents", path));
}

bool stage_import(const suppleo_stage_options *options, Error *error) {
    Documents documents = {0};
    bool ok = check_not_input(options->corpus, options->output, error) &&
              read_corpus(&documents, options->corpus, options->input, error) &&
              documents_save(&documents, NULL, 0, options->output, error);
    documents_free(&documents);
    return ok;
}

bool stage_tables(const suppleo_stage_options *options, Error *error) {
    static const char *const written[] = {"lacunae.csv", "vocabulary.csv"};
    Documents documents = {0};
    Path path;
    bool ok = read_corpus(&documents, options->corpus, options->input, error) &&
              folder_create(options->output, error);
    for (size_t i = 0; ok && i < COUNT_OF(written); i++) {
        Table table = (i ? describe_vocabulary : describe_lacunae)(&documents);
        ok = path_join(&path, options->output, written[i], error) &&
             check_not_input(options->corpus, path.text, error) && table_save(&table, options->output, error);
        free(table.cells.items);
    }
    documents_free(&documents);
    return ok;
}

// `sources` are the files that must not be overwritten, or NULL.
static bool save_parts(const Documents *documents, const Ints *parts, const char *const sources[PARTS],
                       const char *folder, Path *paths, const suppleo_input_options *input, Error *error) {
    Text warning = {0};
    bool ok =
        folder_create(folder, error) &&
        ((!parts->failed && split_find_copies(documents, parts->items, &warning)) || FAIL_MEMORY(error));
    tell(input, warning.items);
    free(warning.items);
    for (int i = 0; ok && i < PARTS * PARTS; i++)
        ok = path_join(&paths[i / PARTS], folder, PART_FILES[i / PARTS], error) &&
             check_not_input(sources[i % PARTS], paths[i / PARTS].text, error);
    for (int part = 0; ok && part < PARTS; part++)
        ok = documents_save(documents, parts->items, part, paths[part].text, error);
    return ok;
}

bool stage_split(const suppleo_stage_options *options, Error *error) {
    Documents documents = {0};
    Ints parts = {0};
    Path paths[PARTS];
    bool ok = read_corpus(&documents, options->corpus, options->input, error) &&
              (split_choose(&documents, options->seed ? (uint64_t)options->seed : 1, &parts, error) ||
               FAIL_AT(error, "%s", options->corpus)) &&
              save_parts(&documents, &parts, (const char *[PARTS]){options->corpus}, options->output, paths,
                         options->input, error);
    documents_free(&documents);
    free(parts.items);
    return ok;
}

// Real lacunae that give no pools are replaced by the usual lengths, with a notice.
static bool make_pools(Pools *pools, const suppleo_stage_options *options, Error *error) {
    Documents training = {0};
    if (options->lengths || !options->training)
        return pools_make(pools, &training, options->lengths ? options->lengths : USUAL_LENGTHS, error);
    bool ok = read_corpus(&training, options->training, options->input, error);
    if (ok && !pools_make(pools, &training, NULL, error)) {
        Error notice;
        error_set(&notice, "%.800s, so the lengths are " USUAL_LENGTHS "; --lengths names others",
                  error->message);
        tell(options->input, notice.message);
        pools_free(pools);
        ok = pools_make(pools, &training, USUAL_LENGTHS, error);
    }
    documents_free(&training);
    return ok;
}

bool stage_damage(const suppleo_stage_options *options, Error *error) {
    Damage damage = {options->window, options->stride, options->lacunae, options->limit,
                     options->seed ? (uint64_t)options->seed : 1};
    Documents documents = {0};
    Pools pools = {0};
    DamageCounts counts;
    bool ok = check_not_input(options->corpus, options->output, error) &&
              check_not_input(options->training, options->output, error) &&
              shape_read(options->shape, &damage.shape, error) && make_pools(&pools, options, error) &&
              read_corpus(&documents, options->corpus, options->input, error) &&
              cases_save(&documents, &pools, damage, options->output, &counts, error);
    if (ok) {
        char summary[256];
        const Ints *lengths = pools.lengths;
        snprintf(summary, sizeof summary,
                 "%zu cases, short from %d to %d characters and long from %d to %d; %zu of %zu windows had "
                 "no room",
                 counts.cases, lengths[0].items[0], lengths[0].items[lengths[0].count - 1],
                 lengths[1].items[0], lengths[1].items[lengths[1].count - 1], counts.skipped, counts.windows);
        tell(options->input, summary);
    }
    pools_free(&pools);
    documents_free(&documents);
    return ok;
}

static bool split_study(Study *study, const char *folder, Error *error) {
    const json_t *settings = study->settings;
    const char *const sources[PARTS] = {json_text_or(settings, "corpus", NULL),
                                        json_text_or(settings, "dev", NULL),
                                        json_text_or(settings, "test", NULL)};
    if (!sources[DEV] != !sources[TEST])
        return FAIL(error, "%s:%d: dev and test: give both or neither", study->path,
                    setting_count(settings, "line"));
    Documents documents = {0};
    Ints parts = {0};
    bool ok = true;
    for (int part = 0; ok && part < PARTS && sources[part]; part++) {
        ok = read_corpus(&documents, sources[part], &study->input, error);
        while (sources[TEST] && parts.count < documents.count && !parts.failed) ARRAY_PUSH(&parts, part);
    }
    ok = ok &&
         (sources[TEST] ||
          split_choose(&documents, (uint64_t)max_int(setting_count(settings, "split_seed"), 1), &parts,
                       error) ||
          FAIL_AT(error, "%s", sources[TRAIN])) &&
         save_parts(&documents, &parts, sources, folder, study->parts, &study->input, error);
    documents_free(&documents);
    free(parts.items);
    return ok;
}

// Every rank does this, in turn and with the same result.
bool stage_study_data(Study *study, Error *error) {
    const json_t *cases = json_object_get(study->settings, "cases");
    Path folder;
    FileLock lock;
    if (!path_join(&folder, study->output, "data", error) ||
        !lock_folder(&lock, folder.text, LOCK_OR_WAIT, error))
        return false;
    suppleo_stage_options damage = {sizeof damage,
                                    study->parts[TEST].text,
                                    study->cases.text,
                                    &study->input,
                                    setting_count(cases, "seed"),
                                    study->parts[TRAIN].text,
                                    json_text_or(cases, "lengths", NULL),
                                    setting_count(cases, "window"),
                                    setting_count(cases, "stride"),
                                    setting_count(cases, "lacunae"),
                                    setting_count(cases, "limit")};
    bool ok =
        split_study(study, folder.text, error) &&
        path_join(&study->cases, folder.text, "cases.jsonl", error) &&
        (stage_damage(&damage, error) ||
         FAIL_AT(error, "%s:%d: cases", study->path, setting_count(cases ? cases : study->settings, "line")));
    lock_release(&lock);
    return ok;
}
