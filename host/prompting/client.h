// Concurrent requests to an OpenAI-compatible chat endpoint, whose answers are kept in the user's cache.
#pragma once

#include "base/array.h"
#include "base/files.h"
#include "host/prompting/dialect.h"

#define KEY_VARIABLE "SUPPLEO_API_KEY"

typedef struct {
    int64_t requests, cached, prompt_tokens, reply_tokens; // tokens are counted for cached replies too
    int64_t cut_off, filtered;                             // replies that gave no answer for those reasons
} ClientUse;

typedef struct {
    Text url;
    int concurrency, attempts;
    double timeout;     // seconds for each attempt
    bool skip_filtered; // what a content filter blocks gets an empty answer, and is no failure
    void (*notify)(const char *message, bool refused, void *user); // optional
    void *user;

    Dialect dialect;
    unsigned told; // a bit for each kind of notice
    ClientUse use;
} Client;

// `endpoint` is as in http://localhost:8000/v1, and may have a query.
bool client_set_endpoint(Client *client, const char *endpoint, Error *error);

typedef struct {
    char *body;    // JSON
    char *reply;   // the answer, once it has come
    bool filtered; // a content filter has blocked it
} ChatExchange;

// Fails if any request does in all its attempts. The answers that came by then are in the cache.
bool client_exchange(Client *client, ChatExchange *exchanges, size_t count, Error *error);
