#include "host/adapting/adapt.h"
#include "host/api/handles.h"
#include "host/training/request.h"

static bool read_options(const suppleo_train_options *options, suppleo_input_options *input,
                         TrainRequest *request, Error *error) {
    suppleo_train_options given;
    if (!read_sized(&given, sizeof given, options, error) || !read_input_options(given.input, input, error))
        return false;
    given.input = input;
    return train_request_read(request, &given, error);
}

suppleo_status suppleo_train_check(const suppleo_train_options *options, suppleo_error *error) {
    Error cause;
    suppleo_input_options input;
    TrainRequest request;
    if (!read_options(options, &input, &request, &cause))
        return report_status(SUPPLEO_INVALID, &cause, error);
    return report_outcome(run_check(&request.run, &cause), &cause, error);
}

suppleo_status suppleo_train(suppleo_device *device, const suppleo_train_options *options,
                             suppleo_error *error) {
    Error cause;
    suppleo_input_options input;
    TrainRequest request;
    if (!read_options(options, &input, &request, &cause))
        return report_status(SUPPLEO_INVALID, &cause, error);
    RunResult result = run_training(&request.run, device->backend, &cause);
    return report_status(result == RUN_FINISHED  ? SUPPLEO_OK
                         : result == RUN_STOPPED ? SUPPLEO_STOPPED
                                                 : SUPPLEO_FAILED,
                         &cause, error);
}

suppleo_status suppleo_adapt(suppleo_device *device, const suppleo_adapt_options *options,
                             suppleo_adaptation *result, suppleo_error *error) {
    Error cause;
    suppleo_adapt_options given;
    suppleo_input_options input;
    suppleo_adaptation ours;
    if (!read_sized(&given, sizeof given, options, &cause) ||
        !read_sized(&ours, sizeof ours, result, &cause) || !read_input_options(given.input, &input, &cause) ||
        !((given.path_count && given.output && *given.output) ||
          FAIL(&cause, "adapting needs an archive and an output folder")) ||
        !(given.minutes >= 0 || FAIL(&cause, "the minutes cannot be negative")))
        return report_status(SUPPLEO_INVALID, &cause, error);
    given.input = &input;
    suppleo_status status = adapt(&given, device->backend, &ours, &cause);
    if (result && status == SUPPLEO_OK) memcpy(result, &ours, min_size(ours.size, sizeof ours));
    return report_status(status, &cause, error);
}
