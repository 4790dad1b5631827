#include "host/archive/output.h"

#include "host/archive/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

// Nats, for the records of release 0.1.0. Precisions differ by rounding, and models by far more.
static const double SAME_MODEL = 0.2;

static bool name_beside(Path *path, const char *stem, const char *ending, Error *error) {
    return snprintf(path->text, sizeof path->text, "%s%s", stem, ending) < (int)sizeof path->text ||
           FAIL(error, "%.200s...: the path is too long", stem);
}

bool output_plan(Output *output, const char *path, bool is_folder, int shard, Error *error) {
    output->descriptor = -1;
    output->is_folder = is_folder;
    if (!path) return true;
    if (is_folder && !name_beside(&output->target, path, "", error)) return false;
    if (!is_folder) {
        if (!destination_find(&output->destination, path, error)) return false;
        output->target = output->destination.path;
        if (output->destination.is_stream) return true;
    }
    Path stem = output->target;
    char hidden[32];
    snprintf(hidden, sizeof hidden, ".suppleo-%d", shard);
    return (!is_folder || path_join(&stem, path, hidden, error)) &&
           name_beside(&output->partial, stem.text, ".partial", error) &&
           name_beside(&output->record, stem.text, ".resume", error);
}

static bool fail_to_write(const Output *output, Error *error) {
    return FAIL(error, "%s: cannot write: %s", output->target.text, strerror(errno));
}

static bool write_record(const Output *output, Error *error) {
    AtomicFile file;
    if (!atomic_open(&file, output->record.text, error)) return false;
    file.in_one_step = true;
    char options[17], input[17];
    snprintf(options, sizeof options, "%016" PRIx64, output->identity.options);
    snprintf(input, sizeof input, "%016" PRIx64, output->position.hash);
    json_t *record =
        json_pack("{si ss sf sI ss sI}", "format_version", RESUME_FORMAT_VERSION, "options", options, "model",
                  output->identity.model, "pieces", (json_int_t)output->position.pieces, "input", input,
                  "bytes", (json_int_t)output->size);
    bool made = record && (json_dumpf(record, file.stream, 0) == 0 || ferror(file.stream));
    json_decref(record);
    if (made) return atomic_commit(&file, error);
    atomic_discard(&file);
    return FAIL_MEMORY(error);
}

bool output_start_again(Output *output, Error *error) {
    output->position = (InputPosition){0};
    output->size = 0;
    output->resumes_release = false;
    return write_record(output, error) &&
           (ftruncate(output->descriptor, 0) == 0 || fail_to_write(output, error));
}

typedef struct {
    JobIdentity identity;
    InputPosition position;
    size_t size;
} Record;

// A file that is not such a record may be the user's own, and is left alone.
static bool read_record(Record *record, const char *path, Error *error) {
    json_t *object = json_read_object(path, error);
    json_int_t version = json_integer_value(json_object_get(object, "format_version")), pieces, bytes;
    const char *options, *input;
    double model;
    bool ok = version == RESUME_FORMAT_VERSION &&
              json_unpack(object, "{ss sF sI ss sI}", "options", &options, "model", &model, "pieces", &pieces,
                          "input", &input, "bytes", &bytes) == 0 &&
              pieces >= 0 && bytes >= 0;
    if (ok)
        *record = (Record){
            {strtoull(options, NULL, 16), model}, {(size_t)pieces, strtoull(input, NULL, 16)}, (size_t)bytes};
    else if (version > RESUME_FORMAT_VERSION)
        error_set(
            error,
            "%s: has format %lld, and this release reads %d: upgrade suppleo, or remove it to start again",
            path, version, RESUME_FORMAT_VERSION);
    else
        error_set(error, "%s: is not the record of a job: remove it, or give another output", path);
    json_decref(object);
    return ok;
}

static bool is_same_job(JobIdentity a, JobIdentity b) {
    return a.options == b.options && (isnan(b.model) || fabs(a.model - b.model) <= SAME_MODEL);
}

// A kill must never leave our NAME.partial without a record, nor a record with only the user's NAME.partial.
// So that file is made after the record and removed before it, and the hidden one the other way round.
static bool open_partial(Output *output, bool has_record, Error *error) {
    Path hidden;
    struct stat status;
    if (!path_hidden_beside(&hidden, output->partial.text, "suppleo", error)) return false;
    bool is_taken = lstat(output->partial.text, &status) == 0 && (!has_record || !S_ISREG(status.st_mode));
    output->hides_partial = is_taken || path_exists(hidden.text);
    if (output->hides_partial)
        output->partial = hidden;
    else if (!has_record && !write_record(output, error))
        return false;
    int descriptor = open(output->partial.text, O_RDWR | O_NOFOLLOW | O_CLOEXEC);
    if (descriptor < 0 && errno == ENOENT)
        descriptor = destination_create_draft(&output->destination, output->partial.text);
    if (descriptor < 0) return fail_to_write(output, error);
    // A job of release 0.1.0 that still runs holds this lock, and no other.
    if (flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        close(descriptor);
        output->lock.busy = true;
        return false;
    }
    output->descriptor = descriptor;
    return fcntl(descriptor, F_SETFL, O_APPEND) == 0 || fail_to_write(output, error);
}

static bool take_up(Output *output, bool *was_another, Error *error) {
    Record record = {0};
    bool has_record = path_exists(output->record.text);
    if (has_record && !read_record(&record, output->record.text, error)) return false;
    if (!open_partial(output, has_record, error)) return false;
    bool is_ours = is_same_job(record.identity, output->identity);
    output->resumes_release = !is_ours && is_same_job(record.identity, output->release_identity);
    *was_another = record.position.pieces && !is_ours && !output->resumes_release;
    struct stat status;
    bool is_whole = fstat(output->descriptor, &status) == 0 && (size_t)status.st_size >= record.size;
    if (!record.position.pieces || *was_another || !is_whole) return output_start_again(output, error);
    output->position = record.position;
    output->size = record.size;
    return ftruncate(output->descriptor, (off_t)output->size) == 0 || fail_to_write(output, error);
}

bool output_open(Output *output, JobIdentity identity, bool *was_another, Error *error) {
    *was_another = false;
    output->identity = identity;
    if (!output->target.text[0]) return true;
    if (!output_can_resume(output))
        return (output->descriptor = destination_open_stream(&output->destination)) >= 0 ||
               fail_to_write(output, error);
    if (output->is_folder && !folder_create(output->target.text, error)) return false;
    const char *locked = output->is_folder ? output->record.text : output->target.text;
    if (lock_name(&output->lock, locked, LOCK_OR_FAIL, error) && take_up(output, was_another, error))
        return true;
    if (output->lock.busy)
        error_set(error, "%s: another job is writing it; give each job or shard its own output",
                  output->target.text);
    return false;
}

bool output_append(Output *output, const char *bytes, size_t size, const InputPosition *position,
                   Error *error) {
    if (output->descriptor < 0) {
        output->stopped = size && !output->write(bytes, size, output->user);
        return !output->stopped;
    }
    for (size_t at = 0; at < size;) {
        ssize_t written = write(output->descriptor, bytes + at, size - at);
        if (written < 0 && errno != EINTR) return fail_to_write(output, error);
        if (written > 0) at += (size_t)written;
    }
    output->size += size;
    if (!position || !output_can_resume(output)) return true;
    output->position = *position;
    return (fdatasync(output->descriptor) == 0 || fail_to_write(output, error)) &&
           write_record(output, error);
}

bool output_finish(Output *output, bool keep, Error *error) {
    if (!output_can_resume(output)) return true;
    if (keep && output->is_folder && !folder_unpack(output->partial.text, output->target.text, error))
        return false;
    if (keep && !output->is_folder &&
        !destination_replace(&output->destination, output->partial.text, output->descriptor, false, error))
        return false;
    output->position.pieces = 0;
    output_close(output);
    return true;
}

void output_close(Output *output) {
    if (output->descriptor >= 0 && output_can_resume(output) && !output->position.pieces) {
        unlink(output->hides_partial ? output->record.text : output->partial.text);
        unlink(output->hides_partial ? output->partial.text : output->record.text);
    }
    if (output->descriptor >= 0) close(output->descriptor);
    output->descriptor = -1;
    lock_release(&output->lock);
}
