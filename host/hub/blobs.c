#include "host/hub/blobs.h"

#include <errno.h>
#include <fcntl.h>
#include <gnutls/crypto.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { SHA1_DIGITS = 40, SHA256_DIGITS = 64 };

bool blob_describe(Hub *hub, const char *address, Blob *blob, Error *error) {
    char tag[sizeof blob->checksum] = "", size[32] = "", *end;
    if (!hub_request(hub, &(HubRequest){address, .only_headers = true}, error)) return false;
    const HttpResponse *response = &hub->response;
    if (!http_header(response, "X-Linked-Etag", tag, sizeof tag))
        http_header(response, "ETag", tag, sizeof tag);
    if (!http_header(response, "X-Linked-Size", size, sizeof size))
        http_header(response, "Content-Length", size, sizeof size);
    const char *digits = tag + strspn(tag, "W/\"");
    size_t count = strspn(digits, "0123456789abcdef");
    if ((count != SHA1_DIGITS && count != SHA256_DIGITS) || (digits[count] && digits[count] != '"'))
        return FAIL(error, "the hub gives no checksum for it");
    snprintf(blob->checksum, sizeof blob->checksum, "%.*s", (int)count, digits);
    blob->size = strtoull(size, &end, 10);
    return end > size || FAIL(error, "the hub gives no size for it");
}

static bool has_checksum(const Blob *blob, int descriptor) {
    bool is_git = strlen(blob->checksum) == SHA1_DIGITS;
    gnutls_hash_hd_t hash;
    if (gnutls_hash_init(&hash, is_git ? GNUTLS_DIG_SHA1 : GNUTLS_DIG_SHA256) != 0) return false;
    char buffer[1 << 16];
    if (is_git)
        gnutls_hash(hash, buffer, (size_t)snprintf(buffer, sizeof buffer, "blob %zu", blob->size) + 1);
    off_t at = 0;
    for (ssize_t got; (got = pread(descriptor, buffer, sizeof buffer, at)) > 0; at += got)
        gnutls_hash(hash, buffer, (size_t)got);
    uint8_t digest[SHA256_DIGITS / 2];
    gnutls_hash_deinit(hash, digest);
    for (size_t i = 0; i < strlen(blob->checksum) / 2; i++) snprintf(buffer + 2 * i, 3, "%02x", digest[i]);
    return strcmp(buffer, blob->checksum) == 0;
}

typedef struct {
    const Blob *blob;
    Path draft;
    int descriptor;
    size_t received;
    BlobProgress *progress;
    void *user;
    Error *error;
} Fetching;

static bool fail_writing(const Fetching *fetching) {
    return FAIL(fetching->error, "%s: cannot write: %s", fetching->draft.text, strerror(errno));
}

static bool start_again(Fetching *fetching) {
    fetching->received = 0;
    return ftruncate(fetching->descriptor, 0) == 0 || fail_writing(fetching);
}

static bool append(const char *bytes, size_t size, bool from_the_start, void *user) {
    Fetching *fetching = user;
    if (from_the_start && !start_again(fetching)) return false;
    if (size > fetching->blob->size - fetching->received)
        return FAIL(fetching->error, "the hub sends more than the %zu bytes that it named",
                    fetching->blob->size);
    for (ssize_t written; size; bytes += written, size -= (size_t)written) {
        written = pwrite(fetching->descriptor, bytes, size, (off_t)fetching->received);
        if (written <= 0) return fail_writing(fetching);
        fetching->received += (size_t)written;
    }
    return fetching->progress(fetching->received, fetching->user) ||
           FAIL(fetching->error, "the download was stopped");
}

// What an earlier attempt left may be the cause of a wrong checksum, so it then starts once more.
static bool complete(Hub *hub, const char *address, Fetching *fetching) {
    HubRequest request = {address, .receive = append, .received = &fetching->received, .user = fetching};
    for (bool resumes = true; resumes;) {
        resumes = fetching->received;
        if (fetching->received < fetching->blob->size && !hub_request(hub, &request, fetching->error))
            return false;
        if (has_checksum(fetching->blob, fetching->descriptor))
            return fsync(fetching->descriptor) == 0 || fail_writing(fetching);
        if (!start_again(fetching)) return false;
    }
    unlink(fetching->draft.text);
    return FAIL(fetching->error, "what arrived does not have the checksum %s", fetching->blob->checksum);
}

bool blob_fetch(Hub *hub, const char *address, const Blob *blob, const char *folder, BlobProgress *progress,
                void *user, Error *error) {
    Fetching fetching = {.blob = blob, .progress = progress, .user = user, .error = error};
    Path path;
    char draft[sizeof blob->checksum + 16];
    struct stat status;
    snprintf(draft, sizeof draft, "%s.incomplete", blob->checksum);
    if (!path_join(&path, folder, blob->checksum, error) || !path_join(&fetching.draft, folder, draft, error))
        return false;
    if (stat(path.text, &status) == 0 && (size_t)status.st_size == blob->size) return true;
    fetching.descriptor = open(fetching.draft.text, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (fetching.descriptor < 0) return fail_writing(&fetching);
    if (fstat(fetching.descriptor, &status) == 0) fetching.received = (size_t)status.st_size;
    bool ok = complete(hub, address, &fetching) &&
              (rename(fetching.draft.text, path.text) == 0 || fail_writing(&fetching));
    close(fetching.descriptor);
    return ok;
}
