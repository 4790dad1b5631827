#include "host/hub/download.h"

#include "host/hub/blobs.h"
#include "host/models/model.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum { COMMIT_DIGITS = 40 };

static const char *const SETTINGS[] = {
    "config.json",       "tokenizer_config.json", "special_tokens_map.json",
    "added_tokens.json", ADAPTER_CONFIG,          "tokenizer.json"};
static const char *const WITHOUT_TOKENIZER_JSON[] = {
    "vocab.json",      "merges.txt", "spiece.model",         "sentencepiece.bpe.model",
    "tokenizer.model", "vocab.txt",  "latin.subword.encoder"};
// Of each, only the first that is there.
static const char *const WEIGHTS[] = {"model.safetensors",  "model.safetensors.index.json",
                                      "pytorch_model.bin",  "pytorch_model.bin.index.json",
                                      "flax_model.msgpack", "checkpoint.pkl"};
static const char *const ADAPTERS[] = {"adapter_model.safetensors", "adapter_model.bin"};

typedef struct {
    const suppleo_download_options *options;
    char name[256], revision[256], commit[COMMIT_DIGITS + 1];
    Hub hub;
    json_t *listing;
    Path repository, blobs, snapshot;
    ARRAY(Blob) wanted;
    size_t fetched;     // of those
    size_t done, total; // bytes
} Download;

static bool read_name(Download *download, Error *error) {
    const char *name = download->options->name ? download->options->name : "", *at = strchrnul(name, '@');
    const char *revision = *at ? at + 1 : download->options->revision ? download->options->revision : "main";
    snprintf(download->name, sizeof download->name, "%.*s", (int)(at - name), name);
    snprintf(download->revision, sizeof download->revision, "%s", revision);
    if (!is_hub_name(download->name))
        return FAIL(error, "'%s' is not a name on the hub, such as bowphs/LaBerta", name);
    return (*revision && *revision != '/' && !strstr(revision, "..") && strlen(revision) <= 200) ||
           FAIL(error, "the revision is '%s', and must be a branch, a tag or a commit", revision);
}

bool download_check(const suppleo_download_options *options, Error *error) {
    return read_name(&(Download){options}, error);
}

static bool read_listing(Download *download, Error *error) {
    Text path = {0};
    text_format(&path, "/api/models/%s/revision/", download->name);
    hub_escape(&path, download->revision);
    bool ok =
        path.failed ? FAIL_MEMORY(error) : hub_request(&download->hub, &(HubRequest){path.items}, error);
    free(path.items);
    if (!ok) return false;
    download->listing = json_loads(download->hub.response.body.items, 0, NULL);
    const char *commit = json_text_or(download->listing, "sha", "");
    if (strspn(commit, "0123456789abcdef") != COMMIT_DIGITS || commit[COMMIT_DIGITS])
        return FAIL(error, "the hub's answer does not describe a model: is HF_ENDPOINT right?");
    memcpy(download->commit, commit, COMMIT_DIGITS);
    return true;
}

static bool is_listed(const Download *download, const char *name) {
    const json_t *files = json_object_get(download->listing, "siblings");
    for (size_t i = 0; i < json_array_size(files); i++)
        if (strcmp(json_text_or(json_array_get(files, i), "rfilename", ""), name) == 0) return true;
    return false;
}

static Text address_of(const Download *download, const char *name) {
    Text path = {0};
    text_format(&path, "/%s/resolve/%s/", download->name, download->commit);
    hub_escape(&path, name);
    return path;
}

static bool want(Download *download, const char *name, Error *error) {
    Blob blob = {0};
    for (size_t i = 0; i < download->wanted.count; i++)
        if (strcmp(download->wanted.items[i].name, name) == 0) return true;
    if (strchr(name, '/') || *name == '.' || strlen(name) >= sizeof blob.name || !is_listed(download, name))
        return FAIL(error, "it names '%s', which is no file of its top folder", name);
    snprintf(blob.name, sizeof blob.name, "%s", name);
    Text address = address_of(download, name);
    bool ok =
        address.failed ? FAIL_MEMORY(error) : blob_describe(&download->hub, address.items, &blob, error);
    free(address.items);
    ARRAY_PUSH(&download->wanted, blob);
    download->total += blob.size;
    return ok ? !download->wanted.failed || FAIL_MEMORY(error) : FAIL_AT(error, "%s", name);
}

static bool want_listed(Download *download, const char *const *names, size_t count, Error *error) {
    for (size_t i = 0; i < count; i++)
        if (is_listed(download, names[i]) && !want(download, names[i], error)) return false;
    return true;
}

static const char *first_listed(const Download *download, const char *const *names, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (is_listed(download, names[i])) return names[i];
    return NULL;
}

static bool report(size_t done, void *user) {
    const Download *download = user;
    const suppleo_download_options *options = download->options;
    return !options->progress || options->progress(download->wanted.items[download->fetched].name,
                                                   download->done + done, download->total, options->user);
}

// A file system without symbolic links gets a hard one, or else the blob itself.
static bool link_blob(const Download *download, const Blob *blob, Error *error) {
    Path path, stored;
    char target[sizeof blob->checksum + 16];
    snprintf(target, sizeof target, "../../blobs/%s", blob->checksum);
    if (!path_join(&path, download->snapshot.text, blob->name, error) ||
        !path_join(&stored, download->blobs.text, blob->checksum, error))
        return false;
    if (paths_are_same_file(path.text, stored.text)) return true;
    unlink(path.text);
    return symlink(target, path.text) == 0 || link(stored.text, path.text) == 0 ||
           rename(stored.text, path.text) == 0 ||
           FAIL(error, "%s: cannot write: %s", path.text, strerror(errno));
}

static bool fetch_wanted(Download *download, Error *error) {
    for (; download->fetched < download->wanted.count; download->fetched++) {
        const Blob *blob = &download->wanted.items[download->fetched];
        Text address = address_of(download, blob->name);
        bool ok = address.failed ? FAIL_MEMORY(error)
                                 : blob_fetch(&download->hub, address.items, blob, download->blobs.text,
                                              report, download, error);
        free(address.items);
        if (!ok || !link_blob(download, blob, error)) return FAIL_AT(error, "%s", blob->name);
        download->done += blob->size;
    }
    return true;
}

static bool want_shards(Download *download, const char *index_name, Error *error) {
    Path path;
    if (!fetch_wanted(download, error) || !path_join(&path, download->snapshot.text, index_name, error))
        return false;
    json_t *index = json_read_object(path.text, error), *shard;
    const char *tensor;
    bool ok = index;
    json_object_foreach(json_object_get(index, "weight_map"), tensor, shard) ok =
        ok && want(download, json_is_string(shard) ? json_string_value(shard) : "", error);
    json_decref(index);
    return ok;
}

// Before the weights, so that nobody waits for a model that cannot be run.
static bool check_description(const Download *download, Error *error) {
    ModelLocation location;
    Model model = {0};
    bool ok = !is_listed(download, "config.json") ||
              (model_locate_description(download->snapshot.text, &location, error) &&
               model_describe(&model, &location, error));
    model_free(&model);
    return ok;
}

static bool fetch_files(Download *download, Error *error) {
    const char *weights = first_listed(download, WEIGHTS, COUNT_OF(WEIGHTS)),
               *adapter = first_listed(download, ADAPTERS, COUNT_OF(ADAPTERS));
    size_t others = is_listed(download, "tokenizer.json") ? 0 : COUNT_OF(WITHOUT_TOKENIZER_JSON);
    if (!weights && !adapter)
        return FAIL(error, "it has no weights in a form that is read: safetensors, PyTorch's or Flax's");
    if (!want_listed(download, SETTINGS, COUNT_OF(SETTINGS), error) ||
        !want_listed(download, WITHOUT_TOKENIZER_JSON, others, error) || !fetch_wanted(download, error) ||
        !check_description(download, error))
        return false;
    if (weights && !want(download, weights, error)) return false;
    if (weights && strstr(weights, ".index.") && !want_shards(download, weights, error)) return false;
    return (!adapter || want(download, adapter, error)) && fetch_wanted(download, error);
}

static bool make_folders(Download *download, Error *error) {
    Path cache, snapshots;
    char repository[sizeof download->name + 16];
    hub_repository_name(download->name, repository, sizeof repository);
    if (!hub_cache_folder(&cache)) return FAIL(error, "the path of the hub's cache is too long");
    return path_join(&download->repository, cache.text, repository, error) &&
           path_join(&download->blobs, download->repository.text, "blobs", error) &&
           path_join(&snapshots, download->repository.text, "snapshots", error) &&
           path_join(&download->snapshot, snapshots.text, download->commit, error) &&
           folder_create(download->blobs.text, error) && folder_create(download->snapshot.text, error);
}

// Last, so that the name leads only to a model that is whole.
static bool write_reference(const Download *download, Error *error) {
    Path references, path;
    AtomicFile file;
    if (strcmp(download->revision, download->commit) == 0) return true;
    if (!path_join(&references, download->repository.text, "refs", error) ||
        !path_join(&path, references.text, download->revision, error) ||
        !folder_create(path_parent(path.text).text, error) || !atomic_open(&file, path.text, error))
        return false;
    fputs(download->commit, file.stream);
    return atomic_commit(&file, error);
}

bool download_model(const suppleo_download_options *options, Path *snapshot, Error *error) {
    Download download = {options};
    FileLock lock = {0};
    bool ok = read_name(&download, error) && hub_open(&download.hub, error) &&
              read_listing(&download, error) && make_folders(&download, error) &&
              lock_name(&lock, download.repository.text, LOCK_OR_WAIT, error) &&
              fetch_files(&download, error) && write_reference(&download, error);
    *snapshot = download.snapshot;
    lock_release(&lock);
    hub_close(&download.hub);
    json_decref(download.listing);
    free(download.wanted.items);
    return ok || FAIL_AT(error, "%s", download.name);
}
