#include "host/archive/job.h"

#include "base/numbers.h"
#include "host/archive/folder.h"
#include "host/archive/resume_key.h"
#include "host/cluster/group.h"
#include "host/pipeline/calibration.h"
#include "host/workbench/photographs.h"

// A kill costs the chunks in hand, and each chunk is flushed to the disk.
enum { CPU_CHUNK = 64, NARROW_CHUNK = 256, NARROW_BEAM = 12, GPU_CHUNK = 4096 }; // lacunae

static void notify(const ArchiveJob *job, const char *message, bool refused) {
    const ReadSettings *settings = &job->supply.reader.settings;
    if (settings->notify) settings->notify(message, refused, settings->user);
}

static bool check_options(ArchiveJob *job, Error *error) {
    const suppleo_archive_options *options = &job->options;
    job->settings.style =
        (ReportStyle){.bold = options->bold, .threshold = options->threshold, .only_secure = options->secure};
    if (!report_format_read(options->format, &job->settings.style.format, error)) return false;
    if (!(options->threshold >= 0 && options->threshold <= 1))
        return FAIL(error, "--threshold is %g, and must be a probability from 0 to 1", options->threshold);
    if ((options->shard || options->shards) && (options->shard < 1 || options->shard > options->shards))
        return FAIL(error, "--shard is %d/%d, and must be I/N with I from 1 to N", options->shard,
                    options->shards);
    if (options->chunk < 0) return FAIL(error, "chunk is %d, and must be positive", options->chunk);
    if (!options->text == !options->path_count) return FAIL(error, "give either paths or a text");
    return options->output || options->write ||
           FAIL(error, "give an output file, or a function to write with");
}

// What a killed job left in a folder of input is not input.
static void forget_own_files(ArchiveJob *job) {
    Reader *reader = &job->supply.reader;
    const Output *output = &job->output;
    if (!output_can_resume(output) || !path_exists(output->record.text)) return;
    const char *const own[] = {output->partial.text, output->record.text};
    for (size_t i = 0; i < COUNT_OF(own); i++) reader_forget(reader, own[i]);
}

static bool plan_output(ArchiveJob *job, bool has_folder, Error *error) {
    const Reader *reader = &job->supply.reader;
    const char *path = job->options.output;
    ReportFormat format = job->settings.style.format;
    bool editions = report_is_edition(format),
         several = job->options.path_count > 1 || reader->files.count > 1;
    if (editions && several && !path)
        return FAIL(error, "--format %s gives a file for each file: give --output a folder for them",
                    job->options.format);
    bool is_folder = editions && path && *path &&
                     (several || has_folder || path_is_folder(path) || path[strlen(path) - 1] == '/');
    if (!output_plan(&job->output, path, is_folder, job->options.shard, error)) return false;
    forget_own_files(job);
    const char *const written[] = {job->output.target.text, job->output.partial.text,
                                   job->output.record.text};
    for (size_t i = 0; path && i < COUNT_OF(written); i++)
        if (reader_reads(reader, written[i]))
            return FAIL(error, "--output %.500s is one of the inputs, and input is never overwritten",
                        i ? written[i] : path);
    if (!is_folder) return true;
    job->settings.output_names = &job->output_names;
    return folder_name_outputs(&job->output_names, reader, path, format == REPORT_TEI, error);
}

static bool open_review(ArchiveJob *job, const suppleo_input_options *input, Error *error) {
    const suppleo_archive_options *options = &job->options;
    Reader *reader = &job->supply.reader;
    Names photographs = {0};
    if (options->text || !reader_can_rewind(reader))
        return FAIL(error, "--decisions needs files, by which it knows its documents");
    if (options->output && paths_are_same_file(options->output, options->decisions))
        return FAIL(error, "--output is the file of decisions, which is never overwritten");
    reader_forget(reader, options->decisions);
    reader_set_aside(reader, path_is_photograph, &photographs);
    names_free(&photographs);
    job->supply.review = &job->review;
    job->settings.style.reviewed = true;
    return review_open(&job->review, options->decisions, options->paths, options->path_count, input, error);
}

// All inputs are listed before the output is opened, so it can be none of them.
bool archive_job_open(ArchiveJob *job, const suppleo_input_options *input, Error *error) {
    const suppleo_archive_options *options = &job->options;
    Supply *supply = &job->supply;
    job->output = (Output){options->write, options->user, .descriptor = -1};
    if (!check_options(job, error) || !reader_init(&supply->reader, input, error) ||
        (options->text && !reader_add_text(&supply->reader, options->text, error)))
        return false;
    bool has_folder = false;
    for (size_t i = 0; i < options->path_count; i++) {
        has_folder |= path_is_folder(options->paths[i]);
        if (reader_add(&supply->reader, options->paths[i], error)) continue;
        notify(job, error->message, true);
        supply->refusals++;
    }
    supply->shards = max_int(options->shards, 1);
    supply->shard = max_int(options->shard, 1) - 1;
    supply->by_files = report_is_edition(job->settings.style.format);
    supply->reader.keeps_source = supply->by_files;
    if (supply->shards > 1 && !reader_can_rewind(&supply->reader))
        return FAIL(error, "--shard needs files: a pipe cannot be counted before it is read");
    job->group = group_if_several(options->group);
    if (job->group && !reader_can_rewind(&supply->reader))
        return FAIL(error,
                    "several devices need files: each reads all the input, which a pipe does not allow");
    return (!options->decisions || open_review(job, input, error)) && plan_output(job, has_folder, error);
}

void archive_job_close(ArchiveJob *job) {
    output_close(&job->output);
    reader_close(&job->supply.reader);
    sample_free(&job->supply.sample);
    names_free(&job->output_names);
    review_close(&job->review);
}

// Opens the output, and moves the supply past what is there already.
static bool take_up(ArchiveJob *job, Error *error) {
    Output *output = &job->output;
    bool was_another, unchanged = true;
    if (!restorer_pack(job->restorer, error)) return false;
    if (output_can_resume(output) && path_exists(output->record.text) &&
        !identify_job_as_released(&job->options, &job->supply.reader.settings.conventions, &job->settings,
                                  job->restorer, &output->release_identity, error))
        return false;
    JobIdentity identity = identify_job(&job->options, &job->settings, job->restorer);
    identity.options += job->review.identity;
    output->release_identity.options += job->review.identity;
    if (!output_open(output, identity, &was_another, error)) return false;
    job->supply.resumes_release = output->resumes_release;
    if (reader_can_rewind(&job->supply.reader))
        job->total = supply_survey(&job->supply, output->position, &unchanged);
    if (!unchanged && !output_start_again(output, error)) return false;
    if (!supply_skip(&job->supply, output->position))
        return output_start_again(output, error) && FAIL(error,
                                                         "%s: the input is not that of the unfinished job, "
                                                         "whose work is now discarded: run it again",
                                                         job->options.output);
    job->done = job->supply.lacunae;
    Error notice;
    if (was_another || !unchanged)
        error_set(&notice, "%s: an unfinished job had %s, so this one starts afresh", job->options.output,
                  unchanged ? "other options or another model" : "other input");
    else if (output->position.pieces)
        error_set(&notice, "%s: resuming after %zu lacunae%s", job->options.output, job->done,
                  output->resumes_release
                      ? "; release 0.1.0 did those, and its probabilities differ from this one's"
                      : "");
    else
        return true;
    notify(job, notice.message, false);
    return true;
}

static bool append_edge(ArchiveJob *job, bool is_head, Error *error) {
    Rendering edge = {0};
    FILE *stream = open_memstream(&edge.bytes, &edge.size);
    if (!stream) return FAIL_MEMORY(error);
    if (is_head)
        report_head(stream, &job->settings.style, job->supply.shard > 0);
    else
        report_tail(stream, &job->settings.style);
    bool ok = fclose(stream) == 0 ? output_append(&job->output, edge.bytes, edge.size, NULL, error)
                                  : FAIL_MEMORY(error);
    free(edge.bytes);
    return ok;
}

static void count_lacuna(void *opaque) {
    ArchiveJob *job = opaque;
    job->options.progress(++job->done, job->total, job->options.user);
}

// The one place where results reach the output. Chunks must come here in the order of the input.
static bool deliver(ArchiveJob *job, const Rendering *rendering, InputPosition end, Error *error) {
    static const struct {
        unsigned reason;
        const char *notice;
    } NOTICES[] = {
        {OPEN_FOR_LINES, "losses of whole lines are left open, since no reading would fill them"},
        {OPEN_FOR_ENCODING,
         "a lacuna is left open because its file's encoding lacks a letter of the reading: "
         "save the file as UTF-8"},
        {OPEN_FOR_ENTITY, "a lacuna is left open because its mark is part of an XML entity"},
        {OPEN_FOR_MARKUP, "a lacuna is left open because the schema allows no reading where it stands"},
    };
    for (size_t i = 0; i < COUNT_OF(NOTICES); i++)
        if (rendering->outcome.left_open & ~job->outcome.left_open & NOTICES[i].reason)
            notify(job, NOTICES[i].notice, false);
    job->outcome.left_open |= rendering->outcome.left_open;
    job->outcome.filled += rendering->outcome.filled;
    job->outcome.guesses += rendering->outcome.guesses;
    job->outcome.foreign += rendering->outcome.foreign;
    return output_append(&job->output, rendering->bytes, rendering->size, &end, error);
}

// What comes before a rendering's bytes, from another member to the first.
typedef struct {
    size_t size;
    ReportOutcome outcome;
    InputPosition end;
    bool failed;
    Error error;
} Parcel;

static bool send_chunk(const ArchiveJob *job, Chunk *chunk, Error *error) {
    Rendering rendering;
    Parcel parcel = {.end = chunk->end};
    parcel.failed = !chunk_render(chunk, job->restorer, &job->settings, &rendering, &parcel.error);
    parcel.size = rendering.size;
    parcel.outcome = rendering.outcome;
    bool ok = job->group->send(job->group, 0, &parcel, sizeof parcel, error) &&
              (parcel.failed || job->group->send(job->group, 0, rendering.bytes, rendering.size, error));
    free(rendering.bytes);
    return ok;
}

static bool receive_chunk(ArchiveJob *job, const Chunk *chunk, int from, Rendering *rendering, Error *error) {
    Parcel parcel;
    *rendering = (Rendering){0};
    if (!job->group->receive(job->group, from, &parcel, sizeof parcel, error)) return false;
    if (parcel.failed) return FAIL(error, "rank %d: %s", from, parcel.error.message);
    if (parcel.end.hash != chunk->end.hash)
        return FAIL(error, "rank %d reads other input than rank 0: all need the same files", from);
    *rendering = (Rendering){malloc(parcel.size + 1), parcel.size, parcel.outcome};
    job->done += chunk->lacunae;
    return (rendering->bytes || FAIL_MEMORY(error)) &&
           job->group->receive(job->group, from, rendering->bytes, parcel.size, error);
}

static int member_for(const ArchiveJob *job, size_t chunk) {
    return job->group ? (int)(chunk % (size_t)job->group->team.size) : 0;
}

// The first member writes every chunk, and the others send it theirs.
static bool finish_chunk(ArchiveJob *job, Chunk *chunk, int member, Error *error) {
    int rank = job->group ? job->group->team.rank : 0;
    if (rank) return member != rank || send_chunk(job, chunk, error);
    Rendering rendering = {0};
    bool ok = (member ? receive_chunk(job, chunk, member, &rendering, error)
                      : chunk_render(chunk, job->restorer, &job->settings, &rendering, error)) &&
              deliver(job, &rendering, chunk->end, error);
    free(rendering.bytes);
    return ok;
}

// Every member cuts the input alike, so the output is that of a single process. Each has its next chunk in
// the pipeline while it writes one, unless the input is a pipe, which may be waiting for that output.
static bool restore_chunks(ArchiveJob *job, Error *error) {
    int rank = job->group ? job->group->team.rank : 0, members = job->group ? job->group->team.size : 1;
    size_t most = reader_can_rewind(&job->supply.reader) ? (size_t)members + 1 : 1, read = 0;
    Chunk *chunks = calloc(most, sizeof *chunks);
    if (!chunks) return FAIL_MEMORY(error);
    bool ok = true, at_end = false;
    for (size_t done = 0; ok && (!at_end || done < read);) {
        if (at_end || read - done == most) {
            ok = finish_chunk(job, &chunks[done % most], member_for(job, done), error);
            done++;
            continue;
        }
        Chunk *chunk = &chunks[read % most];
        ok = supply_next(&job->supply, chunk, error);
        at_end = !chunk->pieces.count;
        if (ok && !at_end && member_for(job, read++) == rank)
            ok = chunk_submit(chunk, job->restorer, &job->settings, error);
    }
    for (size_t i = 0; i < most; i++) job_cancel(&chunks[i].job);
    for (size_t i = 0; i < most; i++) chunk_free(&chunks[i]);
    free(chunks);
    return ok;
}

// Every shard and every resumption sees the same sample, and so gets the same mixture.
static bool calibrate(ArchiveJob *job, Error *error) {
    const TextSample *sample = &job->supply.sample;
    const RestoreOptions *options = &job->settings.restore;
    bool may_have_lacunae = sample->lacunae || !reader_can_rewind(&job->supply.reader);
    return !restorer_calibrates(job->restorer, options) || !may_have_lacunae ||
           (restorer_prepare(job->restorer, options, error) &&
            calibrate_for_input(job->restorer, sample, sample->lacunae, options, &job->mixture, error));
}

// The other members learn from the first where the job stands. They have listed the input before it makes any
// file.
static bool begin(ArchiveJob *job, Error *error) {
    Group *group = job->group;
    bool leads = !group || !group->team.rank;
    if (!group_agree(group, true, error) ||
        !group_agree(group, !leads || (take_up(job, error) && calibrate(job, error)), error))
        return false;
    struct {
        InputPosition position;
        size_t chunk_lacunae, whole;
        Mixture mixture;
    } start = {job->output.position, job->supply.chunk_lacunae, job->supply.whole, job->mixture};
    if (group && !group_broadcast(group, &start, sizeof start, error)) return false;
    job->supply.chunk_lacunae = start.chunk_lacunae;
    job->supply.whole = start.whole;
    job->mixture = start.mixture;
    if (restorer_calibrates(job->restorer, &job->settings.restore)) job->settings.mixture = &job->mixture;
    if (!leads)
        supply_skip(&job->supply, start.position); // other input shows in the first chunk that is sent
    return true;
}

// An earlier file of that name stays as it was unless this run has something to put in its place.
static bool is_worth_keeping(const ArchiveJob *job) {
    if (report_is_edition(job->settings.style.format)) return job->supply.documents;
    return job->supply.lacunae || !job->supply.refusals || !path_exists(job->output.target.text);
}

static int usual_chunk(const suppleo_restore_options *restore, bool on_gpu) {
    if (on_gpu) return GPU_CHUNK;
    bool narrow = restore->beam && restore->beam <= NARROW_BEAM;
    return max_int(narrow ? NARROW_CHUNK : CPU_CHUNK, min_int(restore->batch, GPU_CHUNK));
}

static void tell_of_doubts(const ArchiveJob *job) {
    Error notice;
    error_set(&notice,
              "the text around %zu %s is foreign to the model, so the probabilities there are lowered; "
              "suppleo adapt makes a model for it",
              job->outcome.foreign, job->outcome.foreign == 1 ? "lacuna" : "lacunae");
    if (job->outcome.foreign) notify(job, notice.message, false);
    if (!job->outcome.guesses || job->options.threshold > 0) return;
    error_set(&notice,
              "%zu of the %zu readings that were written are guesses, with a probability below %g; --secure "
              "writes only what "
              "is sure, and --threshold %g leaves guesses out",
              job->outcome.guesses, job->outcome.filled, GUESS_PROBABILITY, GUESS_PROBABILITY);
    notify(job, notice.message, false);
}

suppleo_status archive_job_run(ArchiveJob *job, Restorer *restorer, Error *error) {
    job->restorer = restorer;
    const suppleo_archive_options *options = &job->options;
    job->supply.chunk_lacunae =
        (size_t)(options->chunk ? options->chunk
                                : usual_chunk(&job->settings.restore, !restorer->device->host_threads));
    job->settings.on_lacuna = options->progress ? count_lacuna : NULL;
    job->settings.user = job;
    if (!begin(job, error)) return SUPPLEO_FAILED;
    bool leads = !job->group || !job->group->team.rank;
    if (options->progress) options->progress(job->done, job->total, options->user);
    bool ok = (!leads || job->output.position.pieces || append_edge(job, true, error)) &&
              restore_chunks(job, error) &&
              (!leads ||
               (append_edge(job, false, error) && output_finish(&job->output, is_worth_keeping(job), error)));
    if (ok) tell_of_doubts(job);
    if (job->group && !ok) job->group->broken = true;
    ok = ok && group_agree(job->group, true, error); // no member leaves before the output is whole
    return ok ? SUPPLEO_OK : job->output.stopped ? SUPPLEO_STOPPED : SUPPLEO_FAILED;
}
