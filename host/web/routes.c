#include "host/web/routes.h"

#include "base/embedded.h"
#include "host/models/version.h"

static bool route_status(Exchange *exchange) {
    Workbench *bench = exchange->bench;
    Restorer *restorer = bench->engine.restorer;
    return answer_json(exchange,
                       json_pack("{ss ss sb sb ss? sI sI}", "version", library_version(), "device",
                                 restorer_backend(restorer)->name, "corpus",
                                 restorer_corpus(restorer) != NULL, "review", bench->review != NULL,
                                 "warning", bench->warning, "waiting", (json_int_t)bench->engine.waiting,
                                 "batches", (json_int_t)scheduler_batches(&restorer->scheduler)));
}

static const struct {
    const char *method, *pattern;
    bool (*answer)(Exchange *exchange);
    bool takes_json;
} ROUTES[] = {
    {"GET", "/api/status", route_status},
    {"POST", "/api/restore", route_restore, true},
    {"POST", "/api/files", route_add_file},
    {"DELETE", "/api/files/*", route_remove_file},
    {"GET", "/api/documents", route_list_documents},
    {"GET", "/api/documents/*", route_get_document},
    {"POST", "/api/documents/*/readings", route_readings, true},
    {"POST", "/api/documents/*/influence", route_influence, true},
    {"GET", "/api/documents/*/doubts", route_doubts},
    {"PUT", "/api/documents/*/lacunae/*", route_decide, true},
    {"POST", "/api/documents/*/undo", route_undo, true},
    {"PUT", "/api/documents/*/lacunae", route_decide_many, true},
    {"GET", "/api/documents/*/proposals", route_proposals},
    {"POST", "/api/documents/*/corrections", route_correct, true},
    {"GET", "/api/documents/*/photographs/*", route_get_photograph},
    {"GET", "/api/documents/*/parallel", route_parallel},
    {"GET", "/api/documents/*/relatives", route_relatives},
    {"POST", "/api/attribute", route_attribute, true},
    {"GET", "/api/concordance", route_concordance},
    {"GET", "/api/strays", route_list_strays},
    {"POST", "/api/strays/*/attach", route_attach_stray, true},
    {"POST", "/api/strays/dismiss", route_dismiss_strays, true},
    {"GET", "/api/export", route_export},
    {"GET", "/api/review", route_get_review},
    {"PUT", "/api/review/*", route_judge, true},
};

static bool matches(Exchange *exchange, const char *pattern, const char *path) {
    for (int part = 0; *pattern; pattern++) {
        size_t size = *pattern == '*' ? strcspn(path, "/") : *pattern == *path;
        if (!size || size >= sizeof *exchange->parts) return false;
        if (*pattern == '*')
            snprintf(exchange->parts[part++], sizeof *exchange->parts, "%.*s", (int)size, path);
        path += size;
    }
    return !*path;
}

static void answer_with_fields(Exchange *exchange, bool (*answer)(Exchange *exchange)) {
    json_error_t fault;
    json_t *fields =
        json_loadb(exchange->body.count ? exchange->body.items : "", exchange->body.count, 0, &fault);
    exchange->fields = fields;
    if (!fields)
        refuse(exchange, BAD_REQUEST, "the body is not JSON: %d:%d: %s", fault.line, fault.column,
               fault.text);
    else if (!json_is_object(fields))
        refuse(exchange, BAD_REQUEST, "the body must be a JSON object");
    else
        answer(exchange);
    json_decref(fields);
}

// Only what was built in: no path reaches the file system.
static bool answer_with_file(Exchange *exchange, const char *path) {
    static const char *const types[][2] = {{".html", "text/html; charset=utf-8"},
                                           {".js", "text/javascript; charset=utf-8"},
                                           {".css", "text/css; charset=utf-8"},
                                           {".json", "application/json"},
                                           {".svg", "image/svg+xml"},
                                           {".otf", "font/otf"}};
    const EmbeddedFile *file = *path == '/' ? embedded_file(path[1] ? path + 1 : "index.html") : NULL;
    for (size_t i = 0; file && i < COUNT_OF(types); i++) {
        if (!path_has_extension(file->name, types[i][0])) continue;
        exchange->status = OK;
        exchange->type = types[i][1];
        text_append(&exchange->answer, file->begin, (size_t)(file->end - file->begin));
        return true;
    }
    return false;
}

void routes_answer(Exchange *exchange, const char *method, const char *path) {
    if (strcmp(method, "HEAD") == 0) method = "GET";
    for (size_t i = 0; i < COUNT_OF(ROUTES); i++) {
        if (!matches(exchange, ROUTES[i].pattern, path)) continue;
        if (strcmp(method, ROUTES[i].method) != 0) {
            snprintf(exchange->allowed, sizeof exchange->allowed, "%s", ROUTES[i].method);
            refuse(exchange, WRONG_METHOD, "this path takes %s", ROUTES[i].method);
        } else if (ROUTES[i].takes_json) {
            answer_with_fields(exchange, ROUTES[i].answer);
        } else {
            ROUTES[i].answer(exchange);
        }
        return;
    }
    if (strcmp(method, "GET") != 0 || !answer_with_file(exchange, path))
        refuse(exchange, NOT_FOUND, "there is no such path; /openapi.json lists them");
}
