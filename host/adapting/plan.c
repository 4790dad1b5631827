#include "host/adapting/plan.h"

#include "base/numbers.h"
#include "host/documents/excerpt.h"
#include "host/models/fingerprint.h"
#include "host/models/installation.h"
#include "host/models/model.h"
#include "host/pipeline/adaptation.h"
#include "host/study/marking.h"
#include "host/study/splitting.h"

#include <errno.h>
#include <ftw.h>

enum {
    LEAST_BYTES = 4000, // of intact text
    PIECE_BYTES = 1500, // into which a few long documents are cut
    FEWEST_DOCUMENTS = 10,
    HELD_BYTES = 20000, // if a tenth has fewer, a fifth is held out
    MOST_HELD_BYTES = 250000,
};

static const double USUAL_MINUTES = 20;
static const char STATE_FILE[] = "state.json";

bool adaptation_plan(Adaptation *job, const suppleo_adapt_options *options, Error *error) {
    *job = (Adaptation){options, options->model ? options->model : bundled_model_folder(),
                        .resumed_at = clock_seconds()};
    const char *work = job->work.text;
    return path_join(&job->work, options->output, "work", error) &&
           path_join(&job->archive, work, "archive.jsonl", error) &&
           path_join(&job->train, work, "train.jsonl", error) &&
           path_join(&job->held, work, "held-out.jsonl", error) &&
           path_join(&job->extended, work, "extended", error) && path_join(&job->run, work, "run", error) &&
           path_join(&job->final_run, work, "final-run", error);
}

void adaptation_free(Adaptation *job) {
    lock_release(&job->lock);
    json_decref(job->identity);
    json_decref(job->outcomes[0]);
    json_decref(job->outcomes[1]);
    json_decref(job->mixture);
}

double adaptation_seconds_left(const Adaptation *job) {
    return 60 * (job->options->minutes > 0 ? job->options->minutes : USUAL_MINUTES) - job->earlier -
           (clock_seconds() - job->resumed_at);
}

bool adaptation_record(Adaptation *job, AdaptStep step, Error *error) {
    AdaptState *s = &job->state;
    s->step = step;
    s->spent = job->earlier + clock_seconds() - job->resumed_at;
    json_t *state =
        json_pack("{si si si si si sf sf sf sf sf s[ff] sb}", "step", s->step, "approach", s->approach,
                  "cases", s->cases, "documents", s->documents, "held_out", s->held_out, "spent", s->spent,
                  "measuring", s->measuring, "minutes", s->minutes, "best_share", s->best_share, "training",
                  s->training, "bits", s->bits[0], s->bits[1], "retrained", s->retrained);
    return json_write_new(job->work.text, STATE_FILE,
                          json_pack("{si sO so sO* sO* sO*}", "format_version", ADAPTATION_FORMAT_VERSION,
                                    "of", job->identity, "state", state, "before", job->outcomes[0], "after",
                                    job->outcomes[1], "mixture", job->mixture),
                          error);
}

static bool take_up(Adaptation *job, json_t *record, const char *path, Error *error) {
    AdaptState *s = &job->state;
    int step, approach, retrained;
    if (json_unpack(json_object_get(record, "state"), "{si si si si si sF sF sF sF sF s[FF] sb}", "step",
                    &step, "approach", &approach, "cases", &s->cases, "documents", &s->documents, "held_out",
                    &s->held_out, "spent", &s->spent, "measuring", &s->measuring, "minutes", &s->minutes,
                    "best_share", &s->best_share, "training", &s->training, "bits", &s->bits[0], &s->bits[1],
                    "retrained", &retrained) != 0 ||
        step < TO_PREPARE || step > TO_FINISH || approach < KEEP_WEIGHTS || approach > START_AFRESH)
        return FAIL(error, "%s is damaged: remove its folder, and start again", path);
    s->step = (AdaptStep)step;
    s->approach = (Approach)approach;
    s->retrained = retrained;
    job->earlier = s->spent;
    job->outcomes[0] = json_incref(json_object_get(record, "before"));
    job->outcomes[1] = json_incref(json_object_get(record, "after"));
    job->mixture = json_incref(json_object_get(record, "mixture"));
    return true;
}

static size_t intact_bytes(const Document *document) {
    size_t count = 0;
    for (size_t at = 0; at < document->running.count; at++)
        count += !document->supplied.items[at] && document->running.items[at] != LOST;
    return count;
}

// So that a cartulary in one file has parts to hold out.
static bool cut_into_pieces(const Documents *whole, Documents *pieces) {
    for (const Document *source = whole->items; source < whole->items + whole->count; source++)
        for (size_t at = 0, end; at < source->running.count; at = end) {
            const char *space = at + PIECE_BYTES < source->running.count
                                    ? strchr(source->running.items + at + PIECE_BYTES, ' ')
                                    : NULL;
            end = space ? (size_t)(space - source->running.items) : source->running.count;
            if (!ARRAY_RESERVE(pieces, pieces->count + 1)) return false;
            Document *piece = &pieces->items[pieces->count++];
            *piece = excerpt_begin(source);
            excerpt_copy(piece, source, (TextRange){at, end});
            Text id = {0};
            text_format(&id, "%s, piece %zu", source->id, pieces->count);
            free(piece->id);
            piece->id = id.items;
            if (excerpt_failed(piece)) return false;
        }
    return true;
}

// The split does not depend on the seed, so that several seeds hold out the same documents.
static bool hold_out(Adaptation *job, const Documents *documents, Error *error) {
    Ints parts = {0};
    size_t bytes[PARTS] = {0}, held = 0;
    bool ok = split_choose(documents, 1, &parts, error);
    for (size_t i = 0; ok && i < documents->count; i++)
        bytes[parts.items[i]] += intact_bytes(&documents->items[i]);
    Map kept = {0}; // by text, so that copies stay together
    for (size_t i = 0; ok && i < documents->count; i++) {
        const Text *text = &documents->items[i].running;
        bool is_held = parts.items[i] == DEV || (parts.items[i] == TEST && bytes[DEV] < HELD_BYTES);
        parts.items[i] = map_intern(&kept, hash_bytes(HASH_START, text->items, text->count),
                                    is_held && held < MOST_HELD_BYTES ? DEV : TRAIN);
        ok = parts.items[i] != MAP_ABSENT || FAIL_MEMORY(error);
        held += parts.items[i] == DEV ? intact_bytes(&documents->items[i]) : 0;
        job->state.held_out += parts.items[i] == DEV;
    }
    job->state.documents = (int)documents->count;
    ok = ok && documents_save(documents, parts.items, TRAIN, job->train.text, error) &&
         documents_save(documents, parts.items, DEV, job->held.text, error);
    map_free(&kept);
    free(parts.items);
    return ok;
}

static bool write_parts(Adaptation *job, const Documents *documents, Error *error) {
    Documents pieces = {0};
    bool cuts = documents->count < FEWEST_DOCUMENTS;
    bool ok = (!cuts || cut_into_pieces(documents, &pieces) || FAIL_MEMORY(error)) &&
              folder_create(job->work.text, error) &&
              documents_save(documents, NULL, 0, job->archive.text, error) &&
              hold_out(job, cuts ? &pieces : documents, error) && adaptation_record(job, TO_PREPARE, error);
    documents_free(&pieces);
    return ok;
}

static bool read_archive(Adaptation *job, Documents *documents, Error *error) {
    const suppleo_adapt_options *options = job->options;
    ModelLocation location;
    if (!model_locate(job->model, &location, error)) return false;
    for (size_t i = 0; i < options->path_count; i++)
        if (!documents_read_with(documents, options->paths[i], options->input, NULL, NULL, error))
            return false;
    size_t bytes = 0;
    uint64_t hash = HASH_START;
    for (const Document *document = documents->items; document < documents->items + documents->count;
         document++) {
        bytes += intact_bytes(document);
        hash = hash_bytes(hash, document->running.items, document->running.count + 1);
    }
    job->identity =
        json_pack("{so so sI}", "archive", json_sprintf("%016llx", (unsigned long long)hash), "model",
                  json_sprintf("%016llx", (unsigned long long)model_full_fingerprint(&location)), "seed",
                  (json_int_t)options->seed);
    return bytes >= LEAST_BYTES || FAIL(error,
                                        "the archive has %zu bytes of intact text, and some must be held "
                                        "out, so it needs %d; restore --corpus takes any amount",
                                        bytes, LEAST_BYTES);
}

// Of an earlier run, if there is one. It must be this one's.
static bool read_earlier(const Adaptation *job, const char *folder, const char *name, Path *path,
                         json_t **record, Error *error) {
    *record = NULL;
    if (!path_join(path, folder, name, error)) return false;
    return !path_exists(path->text) ||
           ((*record = json_read_object(path->text, error)) &&
            (json_equal(json_object_get(*record, "of"), job->identity) ||
             FAIL(error, "%s holds an adaptation with another archive, model or seed: choose another folder",
                  job->options->output)));
}

bool adaptation_open(Adaptation *job, bool *finished, Error *error) {
    const char *output = job->options->output;
    Documents documents = {0};
    json_t *result = NULL, *state = NULL;
    Path path;
    bool ok = read_archive(job, &documents, error) &&
              (lock_folder(&job->lock, output, LOCK_OR_FAIL, error) ||
               (job->lock.busy && FAIL(error, "%s: another run is writing to this folder", output))) &&
              read_earlier(job, output, ADAPTATION_FILE, &path, &result, error) &&
              read_earlier(job, job->work.text, STATE_FILE, &path, &state, error);
    *finished = result != NULL;
    if (ok && state)
        ok = take_up(job, state, path.text, error);
    else if (ok && !result)
        ok = model_check_vacant(output, error) &&
             (!path_exists(job->work.text) ||
              FAIL(error, "%s is there already, and is not ours: choose another folder", job->work.text)) &&
             write_parts(job, &documents, error);
    json_decref(result);
    json_decref(state);
    documents_free(&documents);
    return ok;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    return remove(path);
}

bool adaptation_remove_work(const Adaptation *job, Error *error) {
    return nftw(job->work.text, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0 ||
           FAIL(error, "%s: cannot be removed: %s", job->work.text, strerror(errno));
}
