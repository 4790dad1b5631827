// Requests to a Hugging Face hub. The token goes to its own address only, never where it redirects.
#pragma once

#include "host/network/http.h"

typedef struct {
    CURL *handle;
    Text endpoint, token;
    HttpResponse response;
    long status; // of the last response
} Hub;

// By HF_ENDPOINT, and HF_TOKEN or the file that `hf auth login` leaves. Close it either way.
bool hub_open(Hub *hub, Error *error);
void hub_close(Hub *hub);

typedef struct {
    const char *path; // after the endpoint
    bool only_headers;
    // Optional: takes a body of status 200 or 206 in place of the response. Returns whether to go on.
    bool (*receive)(const char *bytes, size_t size, bool from_the_start, void *user);
    const size_t *received; // with `receive`: the bytes so far, from which each attempt goes on
    void *user;
} HubRequest;

// Tries again after an outage. With `only_headers`, it ends at a redirection that describes the file.
bool hub_request(Hub *hub, const HubRequest *request, Error *error);

// Appends text as part of an address.
void hub_escape(Text *path, const char *text);
