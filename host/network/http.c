#include "host/network/http.h"

#include "base/files.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include <time.h>

enum { LARGEST_IN_MEMORY = 16 << 20, PART_CAPACITY = 300 };

static bool url_part(const char *url, CURLUPart which, char part[PART_CAPACITY]) {
    CURLU *parsed = curl_url();
    char *found = NULL;
    bool ok = parsed && !curl_url_set(parsed, CURLUPART_URL, url, 0) &&
              !curl_url_get(parsed, which, &found, CURLU_DEFAULT_PORT);
    ok = ok && snprintf(part, PART_CAPACITY, "%s", found) < PART_CAPACITY;
    curl_free(found);
    curl_url_cleanup(parsed);
    return ok;
}

int http_public_size(const char *url) {
    size_t size = strcspn(url, "?#");
    return size < PART_CAPACITY ? (int)size : PART_CAPACITY;
}

bool http_check_url(const char *url, const char *what, const char *variable, Error *error) {
    if (strncmp(url, "http://", 7) != 0 && strncmp(url, "https://", 8) != 0)
        return FAIL(error, "%s must start with http:// or https://", what);
    const char *host = strstr(url, "//") + 2;
    if (memchr(host, '@', strcspn(host, "/?#")))
        return FAIL(error, "%s has a password: put the key in %s", what, variable);
    char part[PART_CAPACITY];
    return url_part(url, CURLUPART_HOST, part) ||
           FAIL(error, "%s is no valid address: %.*s", what, http_public_size(url), url);
}

// Servers print 0.0.0.0 or [::] as their address, and a connection there stays on the machine too.
bool http_is_loopback(const char *url) {
    char host[PART_CAPACITY];
    if (!url_part(url, CURLUPART_HOST, host)) return false;
    size_t size = strlen(host);
    if (size && strchr(".]", host[size - 1])) host[size - 1] = '\0';
    struct in6_addr six;
    if (host[0] == '[' && inet_pton(AF_INET6, host + 1, &six) == 1)
        return IN6_IS_ADDR_LOOPBACK(&six) || IN6_IS_ADDR_UNSPECIFIED(&six) ||
               (IN6_IS_ADDR_V4MAPPED(&six) && six.s6_addr[12] == IN_LOOPBACKNET);
    struct in_addr four;
    if (inet_aton(host, &four)) return !four.s_addr || ntohl(four.s_addr) >> 24 == IN_LOOPBACKNET;
    const char *dot = strrchr(host, '.');
    return strcasecmp(dot ? dot + 1 : host, "localhost") == 0 ||
           strcasecmp(host, "localhost.localdomain") == 0;
}

bool http_same_origin(const char *first, const char *second) {
    static const CURLUPart parts[] = {CURLUPART_SCHEME, CURLUPART_HOST, CURLUPART_PORT};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        char a[PART_CAPACITY], b[PART_CAPACITY];
        if (!url_part(first, parts[i], a) || !url_part(second, parts[i], b) || strcasecmp(a, b) != 0)
            return false;
    }
    return true;
}

// libcurl reads no variable for this, and a copy that a wheel carries knows only its own distribution's path.
static const char *certificates(void) {
    static const char *const variables[] = {"CURL_CA_BUNDLE", "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"};
    static const char *const usual[] = {"/etc/ssl/certs/ca-certificates.crt",
                                        "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/ca-bundle.pem",
                                        "/etc/ssl/cert.pem"};
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        const char *path = getenv(variables[i]);
        if (path && *path) return path;
    }
    for (size_t i = 0; i < COUNT_OF(usual); i++)
        if (path_exists(usual[i])) return usual[i];
    return NULL;
}

static size_t receive(char *bytes, size_t size, size_t count, void *user) {
    Text *received = user;
    text_append(received, bytes, size * count);
    return received->failed || received->count > LARGEST_IN_MEMORY ? 0 : size * count;
}

bool http_prepare(CURL *handle, const char *url, HttpResponse *response) {
    response->headers.count = response->body.count = 0;
    text_append(&response->headers, "", 0);
    text_append(&response->body, "", 0);
    response->cause[0] = '\0';
    if (!handle || response->headers.failed || response->body.failed) return false;
    curl_easy_reset(handle);
    curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(handle, CURLOPT_ERRORBUFFER, response->cause);
    curl_easy_setopt(handle, CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);
    curl_easy_setopt(handle, CURLOPT_HEADERFUNCTION, receive);
    curl_easy_setopt(handle, CURLOPT_HEADERDATA, &response->headers);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, &response->body);
    const char *bundle = certificates();
    if (bundle && curl_easy_setopt(handle, CURLOPT_CAINFO, bundle) == CURLE_OUT_OF_MEMORY) return false;
    if (http_is_loopback(url) && curl_easy_setopt(handle, CURLOPT_PROXY, "")) return false;
    return !curl_easy_setopt(handle, CURLOPT_USERAGENT, "suppleo") &&
           !curl_easy_setopt(handle, CURLOPT_URL, url);
}

bool http_add_header(struct curl_slist **headers, const char *start, const char *value) {
    Text line = {0};
    text_format(&line, "%s%s", start, value);
    struct curl_slist *longer = line.failed ? NULL : curl_slist_append(*headers, line.items);
    if (longer) *headers = longer;
    free(line.items);
    return longer;
}

void http_response_free(HttpResponse *response) {
    free(response->headers.items);
    free(response->body.items);
    *response = (HttpResponse){0};
}

bool http_header(const HttpResponse *response, const char *name, char *value, size_t capacity) {
    size_t size = strlen(name);
    for (const char *line = response->headers.items; line && (line = strchr(line, '\n'));) {
        if (strncasecmp(++line, name, size) != 0 || line[size] != ':') continue;
        line += size + 1 + strspn(line + size + 1, " \t");
        snprintf(value, capacity, "%.*s", (int)strcspn(line, "\r\n"), line);
        return true;
    }
    return false;
}

double http_retry_after(const HttpResponse *response) {
    char value[64], *end;
    if (!http_header(response, "Retry-After", value, sizeof value)) return -1;
    double seconds = strtod(value, &end);
    if (end > value && !end[strspn(end, " \t")]) return fmax(seconds, 0);
    time_t date = curl_getdate(value, NULL);
    return date < 0 ? -1 : fmax(difftime(date, time(NULL)), 0);
}

bool http_code_may_pass(CURLcode code) {
    return code != CURLE_URL_MALFORMAT && code != CURLE_UNSUPPORTED_PROTOCOL &&
           code != CURLE_PEER_FAILED_VERIFICATION && code != CURLE_SSL_CACERT_BADFILE;
}

bool http_status_may_pass(long status) {
    return status == 408 || status == 429 || status >= 500;
}

// The bytes with which `text` starts to spell `wanted`, or 0. JSON inside JSON doubles its backslashes.
static size_t spelling_size(const char *text, uint8_t wanted) {
    if ((uint8_t)*text == wanted && wanted != '\\') return 1;
    if (!*text || !strchr("\\%&", *text)) return 0;
    size_t slashes = strnlen(text, 8);
    for (size_t i = slashes; i-- > 0;)
        if (text[i] != '\\') slashes = i;
    if (slashes && wanted == '\\') return slashes;
    if (slashes && (uint8_t)text[slashes] == wanted && !isalnum(wanted)) return slashes + 1;
    char forms[4][16];
    snprintf(forms[0], sizeof *forms, "u%04x", wanted);
    snprintf(forms[1], sizeof *forms, "%%%02x", wanted);
    snprintf(forms[2], sizeof *forms, "&#x%x;", wanted);
    snprintf(forms[3], sizeof *forms, "&#%d;", wanted);
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (strncasecmp(text + slashes, forms[i], strlen(forms[i])) == 0) return slashes + strlen(forms[i]);
    return 0;
}

void mask_secret(char *text, const char *secret) {
    if (!text || !secret || !*secret) return;
    for (; *text; text++) {
        size_t size = 0, step;
        const char *next = secret;
        for (; *next && (step = spelling_size(text + size, (uint8_t)*next)); next++) size += step;
        if (!*next) memset(text, '*', size);
    }
}
