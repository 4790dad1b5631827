#include "host/hub/requests.h"

#include "base/files.h"
#include "host/models/location.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

enum { ATTEMPTS = 5, MOST_REDIRECTIONS = 10, STALL_SECONDS = 300, LONGEST_PAUSE = 300 };

static const char *variable(const char *name) {
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static void read_token(Text *token) {
    const char *given = variable("HF_TOKEN") ? variable("HF_TOKEN") : variable("HUGGING_FACE_HUB_TOKEN");
    Text path = {0};
    if (variable("HF_TOKEN_PATH")) {
        expand_path(variable("HF_TOKEN_PATH"), &path);
    } else {
        const char *cache =
            variable("XDG_CACHE_HOME") ? "$XDG_CACHE_HOME/huggingface" : "~/.cache/huggingface";
        expand_path(variable("HF_HOME") ? variable("HF_HOME") : cache, &path);
        text_format(&path, "/token");
    }
    char stored[512] = "";
    FILE *file = given || path.failed ? NULL : fopen(path.items, "re");
    if (file && !fgets(stored, sizeof stored, file)) *stored = '\0';
    if (file) fclose(file);
    if (!given) given = stored;
    given += strspn(given, " \t\r\n");
    text_append(token, given, strcspn(given, " \t\r\n"));
    free(path.items);
}

bool hub_open(Hub *hub, Error *error) {
    *hub = (Hub){.handle = curl_easy_init()};
    const char *endpoint = variable("HF_ENDPOINT") ? variable("HF_ENDPOINT") : "https://huggingface.co";
    size_t size = strlen(endpoint);
    while (size && endpoint[size - 1] == '/') size--;
    text_append(&hub->endpoint, endpoint, size);
    read_token(&hub->token);
    if (!hub->handle || hub->endpoint.failed || hub->token.failed) return FAIL_MEMORY(error);
    return http_check_url(hub->endpoint.items, "HF_ENDPOINT", "HF_TOKEN", error);
}

void hub_close(Hub *hub) {
    curl_easy_cleanup(hub->handle);
    http_response_free(&hub->response);
    free(hub->endpoint.items);
    free(hub->token.items);
}

void hub_escape(Text *path, const char *text) {
    for (; *text; text++)
        text_format(path, isalnum((uint8_t)*text) || strchr("-._~", *text) ? "%c" : "%%%02X", (uint8_t)*text);
}

typedef struct {
    Hub *hub;
    const HubRequest *request;
    bool begun, refused;
} Transfer;

static size_t take_body(char *bytes, size_t size, size_t count, void *user) {
    Transfer *transfer = user;
    long status = 0;
    curl_easy_getinfo(transfer->hub->handle, CURLINFO_RESPONSE_CODE, &status);
    if (status != 200 && status != 206) return size * count;
    bool from_the_start = status == 200 && !transfer->begun; // a server may ignore the range
    transfer->begun = true;
    transfer->refused =
        !transfer->request->receive(bytes, size * count, from_the_start, transfer->request->user);
    return transfer->refused ? 0 : size * count;
}

static CURLcode perform(Transfer *transfer, const char *url) {
    Hub *hub = transfer->hub;
    const HubRequest *request = transfer->request;
    struct curl_slist *headers = NULL;
    char range[32];
    snprintf(range, sizeof range, "%zu-", request->received ? *request->received : 0);
    bool is_trusted = hub->token.count && http_same_origin(url, hub->endpoint.items);
    CURLcode code = CURLE_OUT_OF_MEMORY;
    if (http_prepare(hub->handle, url, &hub->response) &&
        (!is_trusted || http_add_header(&headers, "Authorization: Bearer ", hub->token.items))) {
        curl_easy_setopt(hub->handle, CURLOPT_HTTPHEADER, headers);
        curl_easy_setopt(hub->handle, CURLOPT_NOBODY, (long)request->only_headers);
        curl_easy_setopt(hub->handle, CURLOPT_LOW_SPEED_LIMIT, 1L);
        curl_easy_setopt(hub->handle, CURLOPT_LOW_SPEED_TIME, (long)STALL_SECONDS);
        if (*range != '0') curl_easy_setopt(hub->handle, CURLOPT_RANGE, range);
        if (request->receive) curl_easy_setopt(hub->handle, CURLOPT_WRITEFUNCTION, take_body);
        if (request->receive) curl_easy_setopt(hub->handle, CURLOPT_WRITEDATA, transfer);
        transfer->begun = false;
        code = curl_easy_perform(hub->handle);
    }
    hub->status = 0;
    curl_easy_getinfo(hub->handle, CURLINFO_RESPONSE_CODE, &hub->status);
    curl_slist_free_all(headers);
    return code;
}

static bool describes_file(const Hub *hub) {
    char value[8];
    return http_header(&hub->response, "X-Linked-Etag", value, sizeof value);
}

static CURLcode follow(Transfer *transfer) {
    Hub *hub = transfer->hub;
    Text url = {0};
    text_format(&url, "%s%s", hub->endpoint.items, transfer->request->path);
    CURLcode code = CURLE_TOO_MANY_REDIRECTS;
    for (int turn = 0; turn <= MOST_REDIRECTIONS && code == CURLE_TOO_MANY_REDIRECTS; turn++) {
        char *next = NULL;
        code = url.failed ? CURLE_OUT_OF_MEMORY : perform(transfer, url.items);
        if (!code) curl_easy_getinfo(hub->handle, CURLINFO_REDIRECT_URL, &next);
        if (!next || (transfer->request->only_headers && describes_file(hub))) break;
        url.count = 0;
        text_format(&url, "%s", next);
        code =
            http_check_url(next, "", "", &(Error){0}) ? CURLE_TOO_MANY_REDIRECTS : CURLE_UNSUPPORTED_PROTOCOL;
    }
    free(url.items);
    return code;
}

static bool fail_status(const Hub *hub, Error *error) {
    char said[300] = "";
    http_header(&hub->response, "X-Error-Message", said, sizeof said);
    mask_secret(said, hub->token.items);
    const char *advice = hub->status == 404 ? ": there is no such model, revision or file"
                         : hub->status != 401 && hub->status != 403 ? ""
                         : hub->token.count ? ": the model is not there, or the token has no access to it"
                                            : ": the model is not there, or it needs a token in HF_TOKEN";
    return FAIL(error, "%.*s answers %ld%s%s%s%s", http_public_size(hub->endpoint.items), hub->endpoint.items,
                hub->status, advice, *said ? " (" : "", said, *said ? ")" : "");
}

bool hub_request(Hub *hub, const HubRequest *request, Error *error) {
    Transfer transfer = {hub, request};
    for (int failures = 1;; failures++) {
        size_t before = request->received ? *request->received : 0;
        CURLcode code = follow(&transfer);
        if (transfer.refused) return false;
        if (!code && (hub->status / 100 == 2 || (hub->status / 100 == 3 && describes_file(hub)))) return true;
        if (request->received && *request->received > before) failures = 0;
        bool may_pass = code ? http_code_may_pass(code) && code != CURLE_TOO_MANY_REDIRECTS
                             : http_status_may_pass(hub->status);
        if (failures < ATTEMPTS && may_pass) {
            double asked = http_retry_after(&hub->response);
            sleep((unsigned)fmin(ceil(asked >= 0 ? asked : ldexp(0.5, failures) - 0.5), LONGEST_PAUSE));
            continue;
        }
        if (!code) return fail_status(hub, error);
        return FAIL(error, "%.*s: %s", http_public_size(hub->endpoint.items), hub->endpoint.items,
                    *hub->response.cause ? hub->response.cause : curl_easy_strerror(code));
    }
}
