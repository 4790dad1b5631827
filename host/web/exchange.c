#include "host/web/exchange.h"

#include "base/utf8.h"
#include "host/reports/result_line.h"

#include <poll.h>
#include <stdarg.h>

static int append_answer(const char *bytes, size_t size, void *answer) {
    text_append(answer, bytes, size);
    return ((Text *)answer)->failed;
}

bool answer_json(Exchange *exchange, json_t *value) {
    exchange->answer.count = 0;
    exchange->type = "application/json";
    bool ok =
        value && json_dump_callback(value, append_answer, &exchange->answer, JSON_REAL_PRECISION(6)) == 0;
    exchange->status = ok ? OK : SERVER_ERROR;
    json_decref(value);
    if (ok) return true;
    exchange->answer.count = 0;
    text_format(&exchange->answer, "{\"error\": \"out of memory\"}");
    return false;
}

bool refuse(Exchange *exchange, int status, const char *format, ...) {
    Error error;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error.message, sizeof error.message, format, arguments);
    va_end(arguments);
    if (answer_json(exchange, json_pack("{so}", "error", lenient_string(error.message))))
        exchange->status = status;
    return false;
}

bool refuse_for_memory(Exchange *exchange) {
    return answer_json(exchange, NULL);
}

bool client_has_gone(void *exchange) {
    struct pollfd client = {((Exchange *)exchange)->socket, POLLRDHUP};
    return poll(&client, 1, 0) > 0;
}

Job job_for(Exchange *exchange) {
    return (Job){.options = exchange->bench->options, .is_abandoned = client_has_gone, .user = exchange};
}

bool require(Exchange *exchange, bool ok, const Error *error) {
    return ok || refuse(exchange, SERVER_ERROR, "%s", error->message);
}

bool require_done(Exchange *exchange, JobResult result, const Error *error) {
    if (result == JOB_QUEUE_FULL)
        return refuse(exchange, TOO_MANY,
                      "%zu requests are already waiting for the model: try again in a moment",
                      exchange->bench->engine.limit);
    if (result == JOB_CANCELLED) return refuse(exchange, UNAVAILABLE, "the server is stopping");
    return require(exchange, result == JOB_DONE, error);
}

bool require_made(Exchange *exchange, ChangeResult result, const Error *error) {
    if (result == CHANGE_OUTDATED)
        return refuse(exchange, CONFLICT,
                      "this was changed elsewhere in the meantime, and nothing was saved");
    if (result == CHANGE_REFUSED) return refuse(exchange, UNREADABLE, "%s", error->message);
    return require(exchange, result == CHANGE_MADE, error);
}

static bool check_number(Exchange *exchange, const char *key, int64_t number, int64_t least, int64_t most) {
    return (number >= least && number <= most) ||
           refuse(exchange, BAD_REQUEST, "%s must be a whole number from %lld to %lld", key, (long long)least,
                  (long long)most);
}

bool read_number(Exchange *exchange, const json_t *object, const char *key, int64_t least, int64_t most,
                 int64_t *value) {
    const json_t *given = json_object_get(object, key);
    return !given ||
           check_number(exchange, key, *value = json_is_integer(given) ? json_integer_value(given) : -1,
                        least, most);
}

bool read_text(Exchange *exchange, const json_t *object, const char *key, size_t most_characters,
               const char **value) {
    const json_t *given = json_object_get(object, key);
    if (!given) return true;
    if (!json_is_string(given)) return refuse(exchange, BAD_REQUEST, "%s must be a string", key);
    *value = json_string_value(given);
    return utf8_count(*value, json_string_length(given)) <= most_characters ||
           refuse(exchange, BAD_REQUEST, "%s may have at most %zu characters", key, most_characters);
}

int64_t number_in(const char *text) {
    size_t digits = strspn(text, "0123456789");
    return digits && digits < 18 && !text[digits] ? strtoll(text, NULL, 10) : -1;
}

bool read_query_number(Exchange *exchange, const char *key, int64_t least, int64_t most, int64_t *value) {
    const char *text = json_text_or(exchange->query, key, NULL);
    return !text || check_number(exchange, key, *value = number_in(text), least, most);
}
