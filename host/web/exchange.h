// One request and its answer, apart from HTTP's own machinery.
#pragma once

#include "host/attribution/attributor.h"
#include "host/workbench/engine.h"
#include "host/workbench/shelf.h"

#include <string.h>

enum {
    OK = 200,
    BAD_REQUEST = 400,
    UNAUTHORIZED = 401,
    FORBIDDEN = 403,
    NOT_FOUND = 404,
    WRONG_METHOD = 405,
    CONFLICT = 409,
    TOO_LARGE = 413,
    UNREADABLE = 422,
    TOO_MANY = 429,
    SERVER_ERROR = 500,
    UNAVAILABLE = 503,
};

enum { MOST_LACUNAE = 4096, MOST_READINGS = 100 }; // for one request, and for one lacuna

// What all requests share.
typedef struct {
    Store store;
    Shelf shelf;
    Engine engine;
    RestoreOptions options;
    const char *warning; // the model's, or NULL
    json_t *review;      // a study's sample of wrong predictions, or NULL
    // Fitted when it is first needed, and again for another label.
    pthread_mutex_t attributing;
    Attributor attributor;
} Workbench;

typedef struct {
    Workbench *bench;
    char parts[2][32]; // what stood for the route's wildcards
    const json_t *query;
    Text body;
    const json_t *fields; // the body, if the route takes JSON
    int socket;           // of the client, or -1
    Entries held;         // until the answer is made

    int status;
    const char *type;
    Text answer;
    char allowed[32]; // methods, with WRONG_METHOD
} Exchange;

// Each sets the answer. A refusal returns false, and so does an answer that is NULL for lack of memory.
bool answer_json(Exchange *exchange, json_t *value);
bool refuse(Exchange *exchange, int status, const char *format, ...) __attribute__((format(printf, 3, 4)));
bool refuse_for_memory(Exchange *exchange);
// For a job's `is_abandoned`, with the exchange as its `user`.
bool client_has_gone(void *exchange);
// One with the server's options, which is cancelled if the client goes.
Job job_for(Exchange *exchange);

// Passes `ok` on, and refuses if it is false.
bool require(Exchange *exchange, bool ok, const Error *error);
bool require_done(Exchange *exchange, JobResult result, const Error *error);
bool require_made(Exchange *exchange, ChangeResult result, const Error *error);

// Members of a JSON object. One that is missing leaves `*value` as it is; one that is wrong is refused.
bool read_number(Exchange *exchange, const json_t *object, const char *key, int64_t least, int64_t most,
                 int64_t *value);
bool read_text(Exchange *exchange, const json_t *object, const char *key, size_t most_characters,
               const char **value);
// The same for the query string.
bool read_query_number(Exchange *exchange, const char *key, int64_t least, int64_t most, int64_t *value);

// A whole number, or -1.
int64_t number_in(const char *text);
