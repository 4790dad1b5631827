#include "host/web/http.h"

#include "host/web/routes.h"

#include <microhttpd.h>
#include <unistd.h>

enum { SPARE_CONNECTIONS = 256, IDLE_SECONDS = 120, LARGEST_BODIES = 16 }; // so many may be held at once

static const char *const HEADERS[][2] = {
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'self'; style-src 'self'; font-src 'self'; img-src 'self' blob:; "
     "connect-src "
     "'self'; "
     "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"},
    {"X-Content-Type-Options", "nosniff"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"Referrer-Policy", "same-origin"},
    {"Cache-Control", "no-store"},
};

static const char *header(struct MHD_Connection *connection, const char *name) {
    return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

static enum MHD_Result send_answer(struct MHD_Connection *connection, Exchange *exchange) {
    if (exchange->answer.failed) return MHD_NO;
    struct MHD_Response *response = MHD_create_response_from_buffer(
        exchange->answer.count, exchange->answer.items, MHD_RESPMEM_MUST_COPY);
    if (!response) return MHD_NO;
    for (size_t i = 0; i < COUNT_OF(HEADERS); i++)
        MHD_add_response_header(response, HEADERS[i][0], HEADERS[i][1]);
    MHD_add_response_header(response, "Content-Type", exchange->type);
    if (exchange->status == TOO_MANY) MHD_add_response_header(response, "Retry-After", "1");
    if (exchange->status == UNAUTHORIZED) MHD_add_response_header(response, "WWW-Authenticate", "Bearer");
    if (exchange->status == WRONG_METHOD) MHD_add_response_header(response, "Allow", exchange->allowed);
    enum MHD_Result result = MHD_queue_response(connection, (unsigned)exchange->status, response);
    MHD_destroy_response(response);
    return result;
}

static enum MHD_Result keep_argument(void *query, enum MHD_ValueKind kind, const char *key,
                                     const char *value) {
    json_object_set_new_nocheck(query, key, json_string_nocheck(value ? value : ""));
    return MHD_YES;
}

static bool check_size(const Http *http, Exchange *exchange, size_t size) {
    return size <= http->most_bytes ||
           refuse(exchange, TOO_LARGE, "the request is larger than the limit of %g MB; --max-body raises it",
                  (double)http->most_bytes / (1 << 20));
}

// What comes after a refusal is read and dropped: a client that is still sending would miss the answer.
static void take_bytes(Http *http, Exchange *exchange, const char *bytes, size_t size) {
    if (exchange->status || !check_size(http, exchange, exchange->body.count + size)) return;
    if (http->held > LARGEST_BODIES * http->most_bytes) {
        refuse(exchange, TOO_MANY, "too many large requests at once: try again in a moment");
        return;
    }
    text_append(&exchange->body, bytes, size);
    if (exchange->body.failed)
        refuse_for_memory(exchange);
    else
        http->held += size;
}

static enum MHD_Result begin(Http *http, struct MHD_Connection *connection, const char *path, void **state) {
    Exchange *exchange = *state = calloc(1, sizeof *exchange);
    if (!exchange) return MHD_NO;
    exchange->bench = http->bench;
    const char *declared = header(connection, "Content-Length");
    size_t size = declared ? strtoull(declared, NULL, 10) : 0;
    Credentials credentials = {header(connection, "Host"), header(connection, "Origin"),
                               header(connection, "Sec-Fetch-Site"), header(connection, "Authorization")};
    bool ok = guard_admits(&http->guard, exchange, path, credentials) && check_size(http, exchange, size);
    return !ok && (header(connection, "Expect") || size > (size_t)1 << 30) ? send_answer(connection, exchange)
                                                                           : MHD_YES;
}

static enum MHD_Result handle(void *http, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *bytes, size_t *size,
                              void **state) {
    Exchange *exchange = *state;
    if (!exchange) return begin(http, connection, path, state);
    if (*size) {
        take_bytes(http, exchange, bytes, *size);
        *size = 0;
        return MHD_YES;
    }
    if (!exchange->status) {
        json_t *query = json_object();
        MHD_get_connection_values(connection, MHD_GET_ARGUMENT_KIND, keep_argument, query);
        exchange->query = query;
        const union MHD_ConnectionInfo *client =
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD);
        exchange->socket = client ? client->connect_fd : -1;
        routes_answer(exchange, method, path);
        entries_release(&exchange->held);
        json_decref(query);
    }
    return send_answer(connection, exchange);
}

static void finish(void *http, struct MHD_Connection *connection, void **state,
                   enum MHD_RequestTerminationCode reason) {
    Exchange *exchange = *state;
    if (!exchange) return;
    ((Http *)http)->held -= exchange->body.count;
    free(exchange->body.items);
    free(exchange->answer.items);
    free(exchange);
    *state = NULL;
}

bool http_start(Http *http, Error *error) {
    http->daemon = MHD_start_daemon(
        MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL, handle,
        http, MHD_OPTION_LISTEN_SOCKET, http->listener.socket, MHD_OPTION_NOTIFY_COMPLETED, finish, http,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)http->bench->engine.limit + SPARE_CONNECTIONS,
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_SECONDS, MHD_OPTION_END);
    return http->daemon || FAIL(error, "cannot start the server on %s", http->listener.authority);
}

void http_stop(Http *http) {
    if (http->daemon)
        MHD_stop_daemon(http->daemon);
    else if (http->listener.socket >= 0)
        close(http->listener.socket);
}
