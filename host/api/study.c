#include "host/api/handles.h"
#include "host/study/checking.h"
#include "host/study/injection.h"
#include "host/study/jobs.h"
#include "host/study/report.h"
#include "host/study/stages.h"

struct suppleo_study {
    Study study;
};

suppleo_status suppleo_corpus_check(const suppleo_check_options *options, suppleo_error *error) {
    Error cause;
    suppleo_check_options given;
    suppleo_input_options input;
    if (!read_sized(&given, sizeof given, options, &cause) ||
        !read_input_options(given.input, &input, &cause) ||
        !((given.path_count && given.write) ||
          FAIL(&cause, "a check needs paths, and a function to write with")))
        return report_status(SUPPLEO_INVALID, &cause, error);
    given.input = &input;
    return report_status(check_documents(&given, &cause), &cause, error);
}

suppleo_status suppleo_corpus_stage(suppleo_stage stage, const suppleo_stage_options *options,
                                    suppleo_error *error) {
    static bool (*const stages[])(const suppleo_stage_options *, Error *) = {stage_import, stage_tables,
                                                                             stage_split, stage_damage};
    Error cause;
    suppleo_stage_options given;
    suppleo_input_options input;
    if (!read_sized(&given, sizeof given, options, &cause) ||
        !read_input_options(given.input, &input, &cause) ||
        !((size_t)stage < COUNT_OF(stages) || FAIL(&cause, "there is no stage %d", stage)) ||
        !((given.corpus && given.output) || FAIL(&cause, "give a corpus and an output")) ||
        !damage_check(&(Damage){given.window, given.stride, given.lacunae, given.limit}, &cause) ||
        !pools_check_range(given.lengths, &cause) || !shape_read(given.shape, &(DamageShape){0}, &cause) ||
        !(stage != SUPPLEO_DAMAGE || !given.training || !given.lengths ||
          FAIL(&cause, "give either the training documents or a range of lengths")))
        return report_status(SUPPLEO_INVALID, &cause, error);
    given.input = &input;
    return report_outcome(stages[stage](&given, &cause), &cause, error);
}

suppleo_status suppleo_study_open(const char *settings, const char *output,
                                  const suppleo_input_options *input, suppleo_study **study,
                                  suppleo_error *error) {
    Error cause;
    suppleo_input_options given;
    *study = NULL;
    if (!read_input_options(input, &given, &cause)) return report_status(SUPPLEO_INVALID, &cause, error);
    suppleo_study *opened = calloc(1, sizeof *opened);
    if (!opened) return report_outcome(FAIL_MEMORY(&cause), &cause, error);
    opened->study.input = given;
    if (study_open(&opened->study, settings, output, &cause))
        *study = opened;
    else
        suppleo_study_close(opened);
    return report_outcome(*study, &cause, error);
}

size_t suppleo_study_jobs(const suppleo_study *study) {
    return study_job_count(&study->study);
}

suppleo_status suppleo_study_run(const suppleo_study *study, size_t job, suppleo_device *device,
                                 const suppleo_study_work *work, suppleo_error *error) {
    Error cause;
    suppleo_study_work given;
    if (!read_sized(&given, sizeof given, work, &cause) ||
        !(job < suppleo_study_jobs(study) || FAIL(&cause, "the study has no job %zu", job)))
        return report_status(SUPPLEO_INVALID, &cause, error);
    return report_status(study_do_job(&study->study, job, device->backend, &given, &cause), &cause, error);
}

suppleo_status suppleo_study_report(const suppleo_study *study, size_t *missing, suppleo_error *error) {
    Error cause;
    return report_outcome(study_report(&study->study, missing, &cause), &cause, error);
}

void suppleo_study_close(suppleo_study *study) {
    if (study) study_close(&study->study);
    free(study);
}
