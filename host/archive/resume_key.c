#include "host/archive/resume_key.h"

#include "base/numbers.h"
#include "host/corpus/index_file.h"
#include "host/models/fingerprint.h"
#include "host/models/installation.h"

static uint64_t hash_string(uint64_t hash, const char *text) {
    return text ? hash_bytes(hash, text, strlen(text) + 1) : hash_mix(hash);
}

static uint64_t corpus_identity(const Restorer *restorer) {
    return restorer_corpus(restorer) ? index_identity(&restorer->corpus) : 0;
}

// The input's options show in what is read, and so in the pieces' hash. The device, the threads and the size
// of batches may change.
JobIdentity identify_job(const suppleo_archive_options *options, const ChunkSettings *settings,
                         const Restorer *restorer) {
    const double output[] = {settings->style.format, options->threshold, options->bold, options->shard,
                             options->shards};
    const uint64_t evidence[] = {corpus_identity(restorer),
                                 restorer->chat ? chat_identity(restorer->chat) : 0};
    uint64_t hash = hash_bytes(restore_options_hash(&settings->restore), output, sizeof output);
    hash = hash_bytes(hash, evidence, sizeof evidence) + options->secure;
    for (const Model *model = restorer->models; model < restorer->models + restorer->model_count; model++)
        hash = hash_bytes(hash_mix(hash ^ model->full_fingerprint), &model->special, sizeof model->special);
    return (JobIdentity){.options = hash};
}

uint64_t hash_piece_as_released(uint64_t hash, const Piece *piece) {
    const Document *document = &piece->document;
    const char *const strings[] = {document->id, document->file, document->date, document->text.items};
    for (size_t i = 0; i < COUNT_OF(strings); i++) hash = hash_string(hash, strings[i]);
    for (size_t i = 0; i < document->lacunae.count; i++) {
        Place place = document_place(document, document->lacunae.items[i].begin);
        hash = hash_mix(hash ^ ((uint64_t)place.line << 32 | (uint32_t)place.column));
    }
    return hash_bytes(hash, piece->source.items, piece->source.count);
}

// Every byte that it was read from, and what was made of them.
uint64_t hash_piece(uint64_t hash, const Piece *piece) {
    const Document *document = &piece->document;
    hash = hash_string(hash_piece_as_released(hash, piece), document->running.items);
    for (size_t i = 0; i < document->lacunae.count; i++)
        hash = hash_bytes(hash, &document->lacunae.items[i].length, sizeof(Length));
    for (size_t i = 0; i < document->sections.count; i++) {
        const Section *section = &document->sections.items[i];
        hash = hash_bytes(hash, (size_t[]){section->kind, section->begin, section->end}, 3 * sizeof(size_t));
    }
    return hash;
}

static bool ask_fixed_question(Restorer *restorer, double *answer, Error *error) {
    static const char QUESTION[] = "et de a[.2.]a parte";
    static const Mixture RELEASED = {{0.936}, {3.502, -1.288, -2.407, -0.132}};
    Document question;
    bool ok = document_parse(&question, "", QUESTION, strlen(QUESTION), error);
    Job job = {.tasks = &(Task){&question, question.lacunae.items},
               .count = 1,
               .options = {.beam = 8},
               .scores_all = true,
               .mixture = &RELEASED};
    ok = ok && restorer_run(restorer, &job, error);
    for (size_t i = 0; ok && i < min_size(job.readings->count, 2); i++)
        *answer += log(job.readings->items[i].probability + 1e-30);
    job_finish(&job);
    document_free(&question);
    return ok;
}

// A job that was begun with that release's bundled model goes on with ours.
static const double RELEASED_BUNDLED_ANSWER = -2.77277;

static bool is_bundled(const Restorer *restorer) {
    ModelLocation location;
    Error ignored;
    return restorer->model_count == 1 && model_locate(bundled_model_folder(), &location, &ignored) &&
           model_full_fingerprint(&location) == restorer->models->full_fingerprint;
}

bool identify_job_as_released(const suppleo_archive_options *options, const Conventions *conventions,
                              const ChunkSettings *settings, Restorer *restorer, JobIdentity *identity,
                              Error *error) {
    const RestoreOptions *restore = &settings->restore;
    char summary[256];
    int size = snprintf(summary, sizeof summary, "%d %.9g %d %d/%d %d %d %d %d %d %d %d %.16s %g %d",
                        settings->style.format, options->threshold, options->bold, options->shard,
                        options->shards, restore->top, restore->beam, restore->max_length,
                        conventions->notation, conventions->dots, conventions->bare_dots,
                        conventions->numbers, restore->decoder, restore->suffix_reward, restore->mask_counts);
    uint64_t chat = restorer->chat ? chat_identity(restorer->chat) ^ restorer->models->fingerprint : 0;
    *identity =
        (JobIdentity){hash_bytes(HASH_START ^ corpus_identity(restorer) ^ chat, summary, (size_t)size)};
    // With a corpus, that figure came of features that are no longer computed.
    if (restorer_corpus(restorer) && !restorer->chat) identity->model = NAN;
    if (restorer->chat || restorer_corpus(restorer)) return true;
    if (!is_bundled(restorer)) return ask_fixed_question(restorer, &identity->model, error);
    identity->model = RELEASED_BUNDLED_ANSWER;
    return true;
}
