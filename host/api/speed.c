#include "host/evaluation/speed.h"

#include "base/embedded.h"
#include "host/api/handles.h"

enum { USUAL_LACUNAE = 32 };

suppleo_status suppleo_device_peak(suppleo_device *device, double *gflop_per_second, suppleo_error *error) {
    Error cause;
    return report_outcome(speed_of_device(device->backend, gflop_per_second, &cause), &cause, error);
}

static bool read_example(Documents *documents, Error *error) {
    const EmbeddedFile *file = embedded_file("charter.txt");
    return (ARRAY_RESERVE(documents, 1) || FAIL_MEMORY(error)) &&
           document_parse(&documents->items[documents->count++], file->name, file->begin,
                          (size_t)(file->end - file->begin), error);
}

suppleo_status suppleo_measure_speed(suppleo_model *model, const suppleo_speed_options *options,
                                     suppleo_speed *speed, suppleo_error *error) {
    Error cause;
    suppleo_speed_options given;
    suppleo_speed ours;
    suppleo_input_options input;
    RestoreOptions settings;
    if (!read_sized(&given, sizeof given, options, &cause) ||
        !read_sized(&ours, sizeof ours, speed, &cause) || !read_input_options(given.input, &input, &cause) ||
        !read_restore_options(given.restore, &settings, &cause) ||
        !((given.lacunae >= 0 && given.context >= 0) ||
          FAIL(&cause, "the lacunae and the context must be positive")))
        return report_status(SUPPLEO_INVALID, &cause, error);
    Documents documents = {0};
    bool ok = (given.cases ? documents_read_with(&documents, given.cases, &input, NULL, NULL, &cause)
                           : read_example(&documents, &cause)) &&
              speed_of_restoring(&model->restorer, &documents,
                                 given.lacunae ? given.lacunae : max_int(USUAL_LACUNAE, settings.batch),
                                 given.context, settings, &ours, &cause);
    documents_free(&documents);
    memcpy(speed, &ours, min_size(ours.size, sizeof ours));
    return report_outcome(ok, &cause, error);
}
