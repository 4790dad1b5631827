#include "host/api/handles.h"
#include "host/archive/job.h"

struct suppleo_archive {
    ArchiveJob job;
    bool has_run;
};

suppleo_status suppleo_archive_open(const suppleo_archive_options *options, suppleo_archive **archive,
                                    suppleo_error *error) {
    Error cause;
    suppleo_input_options input;
    suppleo_archive *opened = calloc(1, sizeof *opened);
    *archive = NULL;
    if (!opened) return report_outcome(FAIL_MEMORY(&cause), &cause, error);
    ArchiveJob *job = &opened->job;
    job->output.descriptor = -1;
    if (!read_sized(&job->options, sizeof job->options, options, &cause) ||
        !read_sized(&input, sizeof input, job->options.input, &cause) ||
        !read_restore_options(job->options.restore, &job->settings.restore, &cause) ||
        !archive_job_open(job, &input, &cause)) {
        suppleo_archive_close(opened);
        return report_status(SUPPLEO_INVALID, &cause, error);
    }
    *archive = opened;
    return report_status(SUPPLEO_OK, &cause, error);
}

suppleo_status suppleo_archive_restore(suppleo_archive *archive, const suppleo_device *device,
                                       suppleo_model *model, suppleo_error *error) {
    Error cause;
    if (archive->has_run) {
        error_set(&cause, "an archive is restored only once: open it again");
        return report_status(SUPPLEO_INVALID, &cause, error);
    }
    archive->has_run = true;
    return report_status(archive_job_run(&archive->job, &model->restorer, &cause), &cause, error);
}

size_t suppleo_archive_lacunae(const suppleo_archive *archive) {
    return archive->job.supply.lacunae;
}

size_t suppleo_archive_refusals(const suppleo_archive *archive) {
    return archive->job.supply.refusals;
}

void suppleo_archive_close(suppleo_archive *archive) {
    if (archive) archive_job_close(&archive->job);
    free(archive);
}
