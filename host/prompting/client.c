#include "host/prompting/client.h"

#include "base/numbers.h"
#include "host/network/http.h"
#include "host/prompting/reply_cache.h"

#include <string.h>
#include <sys/stat.h>

enum {
    LONGEST_WAIT = 300,
    NOTABLE_WAIT = 10,
    FILTER_ATTEMPTS = 2, // a filter that has blocked the same text twice will go on
    SHORTEST_SECRET = 8, // in an answer: a shorter key, such as "none", may be a reading by chance
    SHORTEST_IN_ERROR = 4,
};

bool client_set_endpoint(Client *client, const char *endpoint, Error *error) {
    static const char ROUTE[] = "/chat/completions";
    if (!http_check_url(endpoint, "the endpoint", KEY_VARIABLE, error)) return false;
    size_t size = strcspn(endpoint, "?#");
    const char *query = endpoint + size;
    while (endpoint[size - 1] == '/') size--;
    text_format(&client->url, "%.*s%s%.*s", (int)size, endpoint,
                memmem(endpoint, size, ROUTE, strlen(ROUTE)) ? "" : ROUTE, (int)strcspn(query, "#"), query);
    return !client->url.failed || FAIL_MEMORY(error);
}

typedef enum { NO_CACHE, NO_SEED, CUT_OFF, FILTERED, LONG_PAUSE } NoticeKind;

static void tell_once(Client *client, NoticeKind kind, const char *message) {
    if (client->notify && !(client->told >> kind & 1)) client->notify(message, false, client->user);
    client->told |= 1U << kind;
}

static void tell_of_cache(Client *client, Error *cause) {
    error_prefix(cause, "replies are not kept, so a rerun will ask for them again");
    tell_once(client, NO_CACHE, cause->message);
}

typedef struct {
    ChatExchange *exchange; // NULL while it is free
    CURL *handle;
    HttpResponse response;
    Dialect dialect; // of what was last sent
    int attempts;
    double due; // when it is to be sent, or infinity while it is under way
} Slot;

typedef struct {
    Client *client;
    CURLM *multi;
    struct curl_slist *headers;
    const char *key; // empty if there is none
    Path cache;      // the same
    double calm;     // nothing is sent before this, if the server has asked for a pause
} Traffic;

// Some servers repeat the key that they refuse, and some take one in the query.
static void mask_secrets(const Traffic *traffic, char *text, size_t shortest) {
    if (strlen(traffic->key) >= shortest) mask_secret(text, traffic->key);
    for (const char *at = traffic->client->url.items; (at = strpbrk(at, "?&"));) {
        char name[64], value[512];
        if (sscanf(++at, "%63[^=&]=%511[^&]", name, value) != 2 || strlen(value) < SHORTEST_SECRET) continue;
        if (strcasestr(name, "version") || strcasestr(name, "model")) continue;
        mask_secret(text, value);
    }
}

// Takes over the answer.
static void deliver(Client *client, ChatExchange *exchange, Completion *completion) {
    client->use.prompt_tokens += completion->prompt_tokens;
    client->use.reply_tokens += completion->reply_tokens;
    exchange->reply = completion->answer.items;
    completion->answer = (Text){0};
}

static bool recall(Traffic *traffic, ChatExchange *exchange) {
    Client *client = traffic->client;
    Completion completion;
    if (!traffic->cache.text[0] ||
        !reply_cache_find(traffic->cache.text, client->url.items, exchange->body, &completion))
        return false;
    client->use.cached++;
    deliver(client, exchange, &completion);
    return true;
}

// The cache knows a request as it was before any translation, so each seed stays a repeat of its own.
static void accept_completion(Traffic *traffic, Slot *slot, Completion *completion) {
    Client *client = traffic->client;
    Error cause;
    mask_secrets(traffic, completion->answer.items, SHORTEST_SECRET);
    if (completion->answer.count && traffic->cache.text[0] &&
        !reply_cache_add(traffic->cache.text, client->url.items, slot->exchange->body, completion, &cause))
        tell_of_cache(client, &cause);
    if (slot->dialect.seed == SEED_LEFT_OUT)
        tell_once(
            client, NO_SEED,
            "the endpoint rejects `seed`, so none is sent: only the cache makes its replies repeatable");
    if (completion->kind == COMPLETION_CUT_OFF) {
        client->use.cut_off++;
        tell_once(
            client, CUT_OFF,
            "a reply was cut off before its answer, and gives no readings: allow more with --max-tokens");
    }
    if (completion->kind == COMPLETION_FILTERED) {
        client->use.filtered++;
        tell_once(client, FILTERED,
                  "the endpoint's content filter has blocked a lacuna, which gets no readings");
    }
    deliver(client, slot->exchange, completion);
    slot->exchange = NULL;
}

static bool send_request(Traffic *traffic, Slot *slot) {
    Client *client = traffic->client;
    if (!slot->handle) slot->handle = curl_easy_init();
    if (!http_prepare(slot->handle, client->url.items, &slot->response)) return false;
    slot->dialect = client->dialect;
    slot->due = INFINITY;
    slot->attempts++;
    client->use.requests++;
    curl_easy_setopt(slot->handle, CURLOPT_HTTPHEADER, traffic->headers);
    curl_easy_setopt(slot->handle, CURLOPT_PRIVATE, slot);
    curl_easy_setopt(slot->handle, CURLOPT_TIMEOUT_MS, (long)ceil(1000 * client->timeout));
    char *body = dialect_translate(slot->dialect, slot->exchange->body);
    bool ok = body && !curl_easy_setopt(slot->handle, CURLOPT_COPYPOSTFIELDS, body);
    free(body);
    return ok && !curl_multi_add_handle(traffic->multi, slot->handle);
}

// Returns whether the slot will try again.
static bool schedule_retry(Traffic *traffic, Slot *slot, const Completion *completion) {
    Client *client = traffic->client;
    // LiteLLM rejects a field with status 500.
    if ((completion->status == 400 || completion->status == 422 || completion->status == 500) &&
        completion->kind != COMPLETION_FILTERED &&
        dialect_learn(&client->dialect, slot->dialect, slot->exchange->body, slot->response.body.items)) {
        slot->attempts--;
        slot->due = 0;
        return true;
    }
    double asked = http_retry_after(&slot->response);
    // OpenRouter's 402 with a time means that requests in flight have reserved the budget, not that it is
    // spent.
    if (completion->kind == COMPLETION_REJECTED && (completion->status != 402 || asked < 0)) return false;
    if (completion->kind == COMPLETION_FILTERED && slot->attempts >= FILTER_ATTEMPTS) return false;
    if (slot->attempts >= client->attempts || asked > LONGEST_WAIT) return false;
    double jitter = 1 + (double)(hash_mix((uint64_t)client->use.requests) % 256) / 512;
    slot->due = clock_seconds() + fmin(60, ldexp(0.25, slot->attempts) * jitter);
    traffic->calm = fmax(traffic->calm, clock_seconds() + asked);
    if (asked >= NOTABLE_WAIT) tell_once(client, LONG_PAUSE, "the endpoint has asked for a pause; waiting");
    return true;
}

static bool fail_request(const Traffic *traffic, Slot *slot, CURLcode code, const Completion *completion,
                         Error *error) {
    HttpResponse *response = &slot->response;
    mask_secrets(traffic, response->body.items, SHORTEST_IN_ERROR);
    slot->exchange->filtered = completion->kind == COMPLETION_FILTERED;
    char note[100] = "";
    if (slot->exchange->filtered)
        snprintf(note, sizeof note, ", from a content filter (--skip-filtered goes on without such lacunae)");
    else if (completion->status == 401 || completion->status == 403)
        snprintf(note, sizeof note, ", and the key comes from " KEY_VARIABLE);
    else if (http_retry_after(response) > LONGEST_WAIT)
        snprintf(note, sizeof note, ", and it asks for a pause of %.0f s", http_retry_after(response));
    if (code != CURLE_OK)
        error_set(error, "%s", response->cause[0] ? response->cause : curl_easy_strerror(code));
    else
        error_set(error, "%s%s: %.400s", completion->problem, note, response->body.items);
    const char *url = traffic->client->url.items;
    return FAIL_AT(error, "%.*s, attempt %d", http_public_size(url), url, slot->attempts);
}

// Frees the slot, or sets it to try again, or fails.
static bool conclude(Traffic *traffic, Slot *slot, CURLcode code, Error *error) {
    long status = 0;
    curl_easy_getinfo(slot->handle, CURLINFO_RESPONSE_CODE, &status);
    curl_multi_remove_handle(traffic->multi, slot->handle);
    Completion completion = {.kind = http_code_may_pass(code) ? COMPLETION_OUTAGE : COMPLETION_REJECTED};
    if (code == CURLE_OK) completion = completion_read(status, &slot->response.body);
    bool is_final = completion.kind == COMPLETION_ANSWERED || completion.kind == COMPLETION_CUT_OFF;
    bool ok = !completion.answer.failed || FAIL_MEMORY(error);
    if (ok && (is_final || !schedule_retry(traffic, slot, &completion))) {
        if (is_final || (completion.kind == COMPLETION_FILTERED && traffic->client->skip_filtered))
            accept_completion(traffic, slot, &completion);
        else
            ok = fail_request(traffic, slot, code, &completion, error);
    }
    free(completion.answer.items);
    return ok;
}

static bool run(Traffic *traffic, Slot *slots, ChatExchange *next, ChatExchange *end, Error *error) {
    if (!next) return true;
    for (;;) {
        bool busy = false;
        for (Slot *slot = slots; slot < slots + traffic->client->concurrency; slot++) {
            while (!slot->exchange && next < end && recall(traffic, next)) next++;
            if (!slot->exchange && next < end) *slot = (Slot){next++, slot->handle, slot->response};
            if (slot->exchange && fmax(slot->due, traffic->calm) <= clock_seconds() &&
                !send_request(traffic, slot))
                return FAIL_MEMORY(error);
            busy |= slot->exchange != NULL;
        }
        int running;
        if (!busy) return true;
        if (curl_multi_poll(traffic->multi, NULL, 0, 50, NULL) ||
            curl_multi_perform(traffic->multi, &running))
            return FAIL(error, "libcurl has failed");
        for (CURLMsg *message; (message = curl_multi_info_read(traffic->multi, &running));) {
            char *slot;
            curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &slot);
            if (!conclude(traffic, (Slot *)slot, message->data.result, error)) return false;
        }
    }
}

// Replies quote the user's documents, so only the user may read them. A folder that cannot be written may
// still hold some.
static void open_cache(Traffic *traffic) {
    Error cause;
    if (!cache_folder_open(&traffic->cache, "replies", &cause)) {
        tell_of_cache(traffic->client, &cause);
    } else if (chmod(traffic->cache.text, 0700) != 0) {
        error_set(&cause, "%.900s: cannot keep others from reading it", traffic->cache.text);
        tell_of_cache(traffic->client, &cause);
        traffic->cache.text[0] = '\0';
    }
}

// Azure's addresses name a version of the API, and it has a header of its own for a key.
static bool make_headers(Traffic *traffic) {
    bool is_azure = strstr(traffic->client->url.items, "api-version=");
    traffic->headers = curl_slist_append(NULL, "Content-Type: application/json");
    if (!traffic->headers || !*traffic->key) return traffic->headers;
    return http_add_header(&traffic->headers, "Authorization: Bearer ", traffic->key) &&
           (!is_azure || http_add_header(&traffic->headers, "api-key: ", traffic->key));
}

bool client_exchange(Client *client, ChatExchange *exchanges, size_t count, Error *error) {
    const char *key = getenv(KEY_VARIABLE);
    Traffic traffic = {client, .key = key ? key : ""};
    if (strpbrk(traffic.key, "\r\n")) return FAIL(error, KEY_VARIABLE " has a line break");
    if (curl_global_init(CURL_GLOBAL_DEFAULT)) return FAIL(error, "libcurl cannot start");
    open_cache(&traffic);
    traffic.multi = curl_multi_init();
    Slot *slots = calloc((size_t)client->concurrency, sizeof *slots);
    bool ready = slots && traffic.multi && make_headers(&traffic);
    bool ok = ready ? run(&traffic, slots, exchanges, exchanges + count, error) : FAIL_MEMORY(error);
    for (int i = 0; slots && i < client->concurrency; i++) {
        if (slots[i].handle) curl_multi_remove_handle(traffic.multi, slots[i].handle);
        curl_easy_cleanup(slots[i].handle);
        http_response_free(&slots[i].response);
    }
    free(slots);
    curl_slist_free_all(traffic.headers);
    curl_multi_cleanup(traffic.multi);
    curl_global_cleanup();
    return ok;
}
