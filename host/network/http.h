// What all our requests through libcurl share: proxies, certificates, addresses, and keeping secrets.
#pragma once

#include "base/array.h"
#include "base/error.h"

#include <curl/curl.h>

// `what` names the address in messages. `variable` is where a password belongs.
bool http_check_url(const char *url, const char *what, const char *variable, Error *error);

// Whether its host is this machine, by its spelling alone.
bool http_is_loopback(const char *url);
// Whether scheme, host and port are the same.
bool http_same_origin(const char *first, const char *second);
// How much of it a message may show: a query can hold a key or a signature.
int http_public_size(const char *url);

// What has come back.
typedef struct {
    Text headers, body;
    char cause[CURL_ERROR_SIZE];
} HttpResponse;

// Empties the response, and points the handle at it and at `url`. Redirections are not followed, and a
// request for this machine goes through no proxy.
bool http_prepare(CURL *handle, const char *url, HttpResponse *response);
void http_response_free(HttpResponse *response);
// Appends the line that `start` and `value` make.
bool http_add_header(struct curl_slist **headers, const char *start, const char *value);

// Whether the response has that header. Its value is cut to fit.
bool http_header(const HttpResponse *response, const char *name, char *value, size_t capacity);
// The seconds that the server asks for before another attempt, or -1.
double http_retry_after(const HttpResponse *response);

// Whether another attempt may do better.
bool http_code_may_pass(CURLcode code);
bool http_status_may_pass(long status);

// Overwrites the secret wherever the text has it, also with the escapes of JSON, URLs or HTML.
void mask_secret(char *text, const char *secret);
