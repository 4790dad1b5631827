#include "host/api/handles.h"
#include "host/study/review.h"
#include "host/web/http.h"
#include "host/workbench/strays.h"

enum { USUAL_PORT = 8750, USUAL_QUEUE = 64, USUAL_MEGABYTES = 16, LONGEST_QUEUE = 4096 };

struct suppleo_server {
    Workbench bench;
    Http http;
    char address[512];
};

static bool check_options(const suppleo_server_options *given, const suppleo_model *model,
                          const RestoreOptions *settings, Error *error) {
    return (given->port <= UINT16_MAX ||
            FAIL(error, "the port is %d, and must be at most %d", given->port, UINT16_MAX)) &&
           ((given->queue >= 0 && given->queue <= LONGEST_QUEUE) ||
            FAIL(error, "the queue is %d, and must be from 1 to %d", given->queue, LONGEST_QUEUE)) &&
           ((given->max_body >= 0 && given->max_body <= 1024) ||
            FAIL(error, "the limit of a body is %g MB, and must be at most 1024", given->max_body)) &&
           (!(given->review && given->decisions) ||
            FAIL(error, "a review keeps its verdicts in the study's folder, and takes no other file")) &&
           (!(options_published(settings) || model->restorer.chat) ||
            FAIL(error, "the workbench needs a local model and the default decoder"));
}

static bool open_store(Workbench *bench, const suppleo_server_options *given, Error *error) {
    Path folder, path;
    if (given->decisions) return store_open(&bench->store, given->decisions, error);
    if (given->review) {
        bench->review = review_read_sample(given->review, error);
        return bench->review && path_join(&path, given->review, REVIEW_STORE, error) &&
               store_open(&bench->store, path.text, error);
    }
    return (path_of_data_folder(&folder) ||
            FAIL(error, "there is no home folder: name a file with --decisions")) &&
           folder_create(folder.text, error) && path_join(&path, folder.text, "decisions.sqlite", error) &&
           store_open(&bench->store, path.text, error);
}

static bool start(suppleo_server *server, suppleo_model *model, const suppleo_server_options *given,
                  const suppleo_input_options *input, Error *error) {
    Workbench *bench = &server->bench;
    Http *http = &server->http;
    http->bench = bench;
    pthread_mutex_init(&bench->attributing, NULL);
    http->most_bytes = (size_t)((given->max_body > 0 ? given->max_body : USUAL_MEGABYTES) * (1 << 20));
    bench->warning = suppleo_model_warning(model);
    if (!listener_open(&http->listener, given->host ? given->host : "127.0.0.1",
                       given->port ? max_int(given->port, 0) : USUAL_PORT, error) ||
        !guard_init(&http->guard, http->listener.is_local, given->allowed_hosts, given->token, error) ||
        !open_store(bench, given, error) ||
        !shelf_open(&bench->shelf, &bench->store, given->paths, given->path_count, input, true, error) ||
        !strays_tell(&bench->shelf, "the page lists them", error) ||
        !restorer_prepare(&model->restorer, &bench->options, error))
        return false;
    RestoreOptions settled = method_settle(model->restorer.models, bench->options);
    bench->options.top = settled.top;
    bench->options.max_length = settled.max_length;
    bench->engine.restorer = &model->restorer;
    bench->engine.limit = given->queue ? (size_t)given->queue : USUAL_QUEUE;
    snprintf(server->address, sizeof server->address, "http://%s/%s%s", http->listener.authority,
             *http->guard.token ? "#token=" : "", http->guard.token);
    return http_start(http, error);
}

suppleo_status suppleo_server_open(suppleo_model *model, const suppleo_server_options *options,
                                   suppleo_server **server, suppleo_error *error) {
    Error cause;
    suppleo_server_options given;
    suppleo_input_options input;
    RestoreOptions settings;
    *server = NULL;
    if (!read_sized(&given, sizeof given, options, &cause) ||
        !read_input_options(given.input, &input, &cause) ||
        !read_restore_options(given.restore, &settings, &cause) ||
        !check_options(&given, model, &settings, &cause))
        return report_status(SUPPLEO_INVALID, &cause, error);
    suppleo_server *opened = calloc(1, sizeof *opened);
    if (!opened) return report_outcome(FAIL_MEMORY(&cause), &cause, error);
    opened->bench.options = settings;
    if (start(opened, model, &given, &input, &cause))
        *server = opened;
    else
        suppleo_server_close(opened);
    return report_outcome(*server, &cause, error);
}

const char *suppleo_server_address(const suppleo_server *server) {
    return server->address;
}

const char *suppleo_server_decisions(const suppleo_server *server) {
    return server->bench.store.path.text;
}

void suppleo_server_close(suppleo_server *server) {
    if (!server) return;
    engine_stop(&server->bench.engine);
    http_stop(&server->http);
    engine_close(&server->bench.engine);
    attributor_close(&server->bench.attributor);
    shelf_close(&server->bench.shelf);
    store_close(&server->bench.store);
    json_decref(server->bench.review);
    free(server);
}
