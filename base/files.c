#include "base/files.h"

#include "base/numbers.h"
#include "base/utf8.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

static bool path_from_parts(Path *path, const char *first, const char *joint, const char *last,
                            Error *error) {
    int size = snprintf(path->text, sizeof path->text, "%s%s%s", first, joint, last);
    return size < (int)sizeof path->text || FAIL(error, "%.200s...: the path is too long", first);
}

bool path_join(Path *path, const char *folder, const char *name, Error *error) {
    size_t size = strlen(folder);
    return path_from_parts(path, folder, size && folder[size - 1] == '/' ? "" : "/", name, error);
}

Path path_parent(const char *path) {
    Path parent = {"."};
    const char *slash = strrchr(path, '/');
    if (slash) snprintf(parent.text, sizeof parent.text, "%.*s", (int)(slash - path) + 1, path);
    return parent;
}

bool path_has_extension(const char *path, const char *extension) {
    const char *dot = strrchr(path, '.');
    return dot && strcasecmp(dot, extension) == 0;
}

bool path_exists(const char *path) {
    return access(path, F_OK) == 0;
}

bool path_is_folder(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

bool path_of_program_folder(Path *path) {
    char *slash = realpath("/proc/self/exe", path->text) ? strrchr(path->text, '/') : NULL;
    if (slash) slash[1] = '\0';
    return slash;
}

static bool path_of_user_folder(Path *path, const char *variable, const char *in_home) {
    Error ignored;
    const char *chosen = getenv(variable), *home = getenv("HOME");
    if (chosen && *chosen) return path_join(path, chosen, "suppleo", &ignored);
    return home && *home && path_join(path, home, in_home, &ignored);
}

bool path_of_cache_folder(Path *path) {
    return path_of_user_folder(path, "XDG_CACHE_HOME", ".cache/suppleo");
}

bool path_of_data_folder(Path *path) {
    return path_of_user_folder(path, "XDG_DATA_HOME", ".local/share/suppleo");
}

bool paths_are_same_file(const char *first, const char *second) {
    struct stat a, b;
    return stat(first, &a) == 0 && stat(second, &b) == 0 && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

bool folder_create(const char *path, Error *error) {
    Path partial;
    if (!*path) return FAIL(error, "a folder's name cannot be empty");
    if (!path_join(&partial, path, "", error)) return false;
    for (char *slash = strchr(partial.text + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        int cause = mkdir(partial.text, 0777) == 0 ? 0 : errno;
        if (cause && !path_is_folder(partial.text))
            return FAIL(error, "%s: cannot make the folder: %s", partial.text, strerror(cause));
        *slash = '/';
    }
    return true;
}

static bool map_pages(MappedFile *file, int descriptor, size_t size) {
    void *bytes = mmap(NULL, size, PROT_READ, MAP_PRIVATE, descriptor, 0);
    if (bytes != MAP_FAILED) *file = (MappedFile){bytes, size};
    return bytes != MAP_FAILED;
}

static bool copy_pages(MappedFile *file, int descriptor, size_t size) {
    char *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (bytes == MAP_FAILED) return false;
    madvise(bytes, size, MADV_HUGEPAGE);
    for (size_t at = 0; at < size;) {
        ssize_t count = read(descriptor, bytes + at, size - at);
        if (count > 0) at += (size_t)count;
        if (count > 0 || (count < 0 && errno == EINTR)) continue;
        int cause = count ? errno : ENODATA;
        munmap(bytes, size);
        errno = cause;
        return false;
    }
    *file = (MappedFile){bytes, size};
    return true;
}

static bool bring_in(MappedFile *file, const char *path, __typeof__(map_pages) *bring, Error *error) {
    *file = (MappedFile){"", 0};
    int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (descriptor < 0) return FAIL(error, "%s: cannot open: %s", path, strerror(errno));
    struct stat status;
    bool ok = (fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode)) ||
              FAIL(error, "%s: not an ordinary file", path);
    if (ok && status.st_size > 0 && !bring(file, descriptor, (size_t)status.st_size))
        ok = FAIL(error, "%s: cannot read: %s", path,
                  errno == ENODATA ? "it was cut short meanwhile" : strerror(errno));
    close(descriptor);
    return ok;
}

bool file_map(MappedFile *file, const char *path, Error *error) {
    return bring_in(file, path, map_pages, error);
}

bool file_load(MappedFile *file, const char *path, Error *error) {
    return bring_in(file, path, copy_pages, error);
}

void file_unmap(MappedFile *file) {
    if (file->size) munmap((void *)file->bytes, file->size);
    *file = (MappedFile){0};
}

uint64_t file_fingerprint(const char *path) {
    enum { PIECES = 256, PIECE = 4096 };
    MappedFile file;
    Error ignored;
    if (!file_map(&file, path, &ignored)) return 0;
    uint64_t hash = hash_mix(file.size);
    for (size_t at = 0; at < file.size; at += PIECE + file.size / PIECES)
        hash = hash_bytes(hash, file.bytes + at, min_size(PIECE, file.size - at));
    file_unmap(&file);
    return hash;
}

static bool fail_to_write(const char *path, Error *error) {
    return FAIL(error, "%s: cannot write: %s", path, strerror(errno));
}

bool cache_folder_open(Path *folder, const char *name, Error *error) {
    Path ours;
    *folder = (Path){0};
    if (!path_of_cache_folder(&ours)) return FAIL(error, "neither XDG_CACHE_HOME nor HOME names a cache");
    if (!path_join(folder, ours.text, name, error)) return false;
    if (folder_create(folder->text, error) &&
        (faccessat(AT_FDCWD, folder->text, W_OK | X_OK, AT_EACCESS) == 0 ||
         fail_to_write(folder->text, error)))
        return true;
    return FAIL_AT(error, "the cache cannot be written (XDG_CACHE_HOME moves it)");
}

bool path_hidden_beside(Path *hidden, const char *path, const char *ending, Error *error) {
    enum { LONGEST_KEPT = 200 };
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    char last[NAME_MAX + 1];
    if (strlen(name) <= LONGEST_KEPT)
        snprintf(last, sizeof last, ".%.200s.%s", name, ending);
    else
        snprintf(last, sizeof last, ".%016llx.%s",
                 (unsigned long long)hash_bytes(HASH_START, name, strlen(name)), ending);
    return path_join(hidden, path_parent(path).text, last, error);
}

typedef enum { TAKEN, TAKEN_BY_ANOTHER, NO_LOCKS_HERE } Taking;

// A record lock on a file open for writing is the one kind that NFS, Lustre and GPFS all share between nodes.
static Taking take(int descriptor, LockManner manner) {
    struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    bool waits = manner == LOCK_OR_WAIT;
    int result;
    do {
        result = fcntl(descriptor, waits ? F_OFD_SETLKW : F_OFD_SETLK, &whole);
        if (result != 0 && errno == EINVAL) result = flock(descriptor, LOCK_EX | (waits ? 0 : LOCK_NB));
    } while (result != 0 && errno == EINTR);
    if (result == 0) return TAKEN;
    return errno == EAGAIN || errno == EACCES ? TAKEN_BY_ANOTHER : NO_LOCKS_HERE;
}

static bool has_name(int descriptor, const char *path) {
    struct stat opened, named;
    return fstat(descriptor, &opened) == 0 && opened.st_nlink > 0 && lstat(path, &named) == 0 &&
           opened.st_dev == named.st_dev && opened.st_ino == named.st_ino;
}

static bool lock_take(FileLock *lock, const char *subject, LockManner manner, Error *error) {
    for (;;) {
        lock->descriptor = open(lock->path.text, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
        if (lock->descriptor < 0) return fail_to_write(subject, error);
        lock->busy = take(lock->descriptor, manner) == TAKEN_BY_ANOTHER;
        lock->held = !lock->busy && has_name(lock->descriptor, lock->path.text);
        if (lock->held) return true;
        close(lock->descriptor);
        if (lock->busy) return FAIL(error, "%s: another run is writing to it", subject);
        // Its last holder removed the file while we waited for it.
    }
}

bool lock_folder(FileLock *lock, const char *folder, LockManner manner, Error *error) {
    *lock = (FileLock){0};
    return folder_create(folder, error) && path_join(&lock->path, folder, ".suppleo-lock", error) &&
           lock_take(lock, folder, manner, error);
}

bool lock_name(FileLock *lock, const char *path, LockManner manner, Error *error) {
    *lock = (FileLock){0};
    return path_hidden_beside(&lock->path, path, "suppleo-lock", error) &&
           lock_take(lock, path, manner, error);
}

void lock_release(FileLock *lock) {
    if (!lock->held) return;
    if (has_name(lock->descriptor, lock->path.text)) unlink(lock->path.text);
    close(lock->descriptor);
    lock->held = false;
}

// The number in /proc/self/fd/N, however that folder is reached, or else -1.
static int own_descriptor(const char *link) {
    Path parent = path_parent(link), real, own;
    if (!realpath(parent.text, real.text) || !realpath("/proc/self/fd", own.text)) return -1;
    const char *slash = strrchr(link, '/');
    return strcmp(real.text, own.text) == 0 ? (int)strtol(slash ? slash + 1 : link, NULL, 10) : -1;
}

bool destination_find(Destination *destination, const char *path, Error *error) {
    enum { MOST_LINKS = 40 };
    *destination = (Destination){.inherited = -1};
    if (!*path) return FAIL(error, "the output's name cannot be empty");
    struct stat status;
    bool exists = stat(path, &status) == 0;
    if (!exists && errno != ENOENT) return fail_to_write(path, error);
    Path *end = &destination->path, link;
    if (!path_from_parts(end, path, "", "", error)) return false;
    ssize_t size;
    for (int i = 0; i < MOST_LINKS && (size = readlink(end->text, link.text, sizeof link.text - 1)) > 0;
         i++) {
        if ((destination->inherited = own_descriptor(end->text)) >= 0) break;
        link.text[size] = '\0';
        if (link.text[0] == '/')
            *end = link;
        else if (!path_join(end, path_parent(end->text).text, link.text, error))
            return false;
    }
    destination->is_stream = destination->inherited >= 0 || (exists && !S_ISREG(status.st_mode));
    if (destination->is_stream) return path_from_parts(end, path, "", "", error);
    return !exists || faccessat(AT_FDCWD, path, W_OK, AT_EACCESS) == 0 || fail_to_write(path, error);
}

int destination_open_stream(const Destination *destination) {
    // A copy shares the descriptor's place in its file, so what the shell wrote before and after stays.
    if (destination->inherited >= 0) return fcntl(destination->inherited, F_DUPFD_CLOEXEC, 0);
    return open(destination->path.text, O_WRONLY | O_NOCTTY | O_CLOEXEC);
}

int destination_create_draft(const Destination *destination, const char *draft) {
    return open(draft, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC,
                path_exists(destination->path.text) ? 0600 : 0666);
}

// Access lists are among the extended attributes.
static void copy_attributes(const char *from, int to) {
    enum { LARGEST = 64 << 10 };
    fremovexattr(to, "system.posix_acl_access"); // what the folder hands down
    char *names = malloc(2 * LARGEST);
    ssize_t size = names ? listxattr(from, names, LARGEST) : 0;
    for (ssize_t at = 0; at < size; at += (ssize_t)strlen(names + at) + 1) {
        ssize_t count = getxattr(from, names + at, names + LARGEST, LARGEST);
        if (count >= 0) fsetxattr(to, names + at, names + LARGEST, (size_t)count, 0);
    }
    free(names);
}

// Returns whether the owner and the group are now the old file's too.
static bool inherit(int descriptor, const char *path, const struct stat *old) {
    bool has_group = fchown(descriptor, (uid_t)-1, old->st_gid) == 0;
    copy_attributes(path, descriptor);
    fchmod(descriptor, old->st_mode & (has_group ? 0777 : 0707));
    return has_group && fchown(descriptor, old->st_uid, (gid_t)-1) == 0;
}

static bool copy_contents(int from, int to) {
    struct stat status;
    if (fstat(from, &status) != 0) return false;
    // A full disk shows before the old bytes are touched.
    if (fallocate(to, FALLOC_FL_KEEP_SIZE, 0, status.st_size) != 0 && (errno == ENOSPC || errno == EDQUOT))
        return false;
    char block[16 << 10];
    for (off_t at = 0; at < status.st_size;) {
        ssize_t count = pread(from, block, sizeof block, at);
        if (count <= 0 || (count = pwrite(to, block, (size_t)count, at)) <= 0) return false;
        at += count;
    }
    return ftruncate(to, status.st_size) == 0 && fsync(to) == 0;
}

static bool overwrite(const char *path, int from, Error *error) {
    int to = open(path, O_WRONLY | O_CLOEXEC);
    if (to < 0) return fail_to_write(path, error);
    take(to, LOCK_OR_WAIT);
    bool ok = copy_contents(from, to) || fail_to_write(path, error);
    close(to);
    return ok;
}

bool destination_replace(const Destination *destination, const char *draft, int descriptor, bool in_one_step,
                         Error *error) {
    const char *path = destination->path.text;
    if (!has_name(descriptor, draft))
        return FAIL(error, "%s: cannot write: its draft %s was removed meanwhile", path, draft);
    struct stat old;
    bool loses_nothing = stat(path, &old) != 0 || (inherit(descriptor, path, &old) && old.st_nlink == 1);
    if (loses_nothing || in_one_step) {
        if (fsync(descriptor) == 0 && rename(draft, path) == 0) return true;
        // A file that is mounted by itself, as into a container, cannot be renamed over.
        if (errno != EBUSY) return fail_to_write(path, error);
    }
    if (!overwrite(path, descriptor, error)) return false;
    unlink(draft);
    return true;
}

// A draft is locked while it is written, so one that can be locked was left by a killed process.
static void remove_if_abandoned(const char *draft) {
    int descriptor = open(draft, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (descriptor < 0) return;
    if (take(descriptor, LOCK_OR_FAIL) == TAKEN && has_name(descriptor, draft)) unlink(draft);
    close(descriptor);
}

static int open_free_draft(AtomicFile *file) {
    for (unsigned number = 0;; number++) {
        char ending[32];
        Error ignored;
        snprintf(ending, sizeof ending, "suppleo-draft-%u", number);
        errno = ENAMETOOLONG;
        if (!path_hidden_beside(&file->draft, file->destination.path.text, ending, &ignored)) return -1;
        remove_if_abandoned(file->draft.text);
        int descriptor = destination_create_draft(&file->destination, file->draft.text);
        if (descriptor < 0 && errno != EEXIST) return -1;
        if (descriptor < 0) continue;
        if (take(descriptor, LOCK_OR_FAIL) != TAKEN_BY_ANOTHER && has_name(descriptor, file->draft.text))
            return descriptor;
        close(descriptor);
    }
}

bool atomic_open(AtomicFile *file, const char *path, Error *error) {
    *file = (AtomicFile){0};
    if (!destination_find(&file->destination, path, error)) return false;
    int descriptor =
        file->destination.is_stream ? destination_open_stream(&file->destination) : open_free_draft(file);
    if (descriptor < 0) return fail_to_write(path, error);
    if ((file->stream = fdopen(descriptor, "wb"))) return true;
    fail_to_write(path, error);
    if (file->draft.text[0]) unlink(file->draft.text);
    close(descriptor);
    return false;
}

bool atomic_open_in(AtomicFile *file, const char *folder, const char *name, Error *error) {
    Path path;
    *file = (AtomicFile){0};
    return path_join(&path, folder, name, error) && atomic_open(file, path.text, error);
}

bool atomic_commit(AtomicFile *file, Error *error) {
    const Destination *destination = &file->destination;
    bool ok =
        (fflush(file->stream) == 0 && !ferror(file->stream)) || fail_to_write(destination->path.text, error);
    if (ok && !destination->is_stream)
        ok = destination_replace(destination, file->draft.text, fileno(file->stream), file->in_one_step,
                                 error);
    atomic_discard(file);
    return ok;
}

void atomic_discard(AtomicFile *file) {
    if (!file->stream) return;
    if (has_name(fileno(file->stream), file->draft.text)) unlink(file->draft.text);
    fclose(file->stream);
    file->stream = NULL;
}

// jansson refuses U+0000 in a key, and some vocabularies have it. No text does, so the non-character U+FDD0
// can stand in for it.
static json_t *load_without_zeros(const char *bytes, size_t size, json_error_t *problem) {
    char *copy = malloc(size + 1);
    if (!copy) return NULL;
    memcpy(copy, bytes, size);
    for (size_t at = 0; at + 6 <= size; at += copy[at] == '\\' ? 2 : 1)
        if (memcmp(copy + at, "\\u0000", 6) == 0) memcpy(copy + at + 2, (char[]){'f', 'd', 'd', '0'}, 4);
    json_t *value = json_loadb(copy, size, 0, problem);
    free(copy);
    return value;
}

json_t *json_read_object(const char *path, Error *error) {
    MappedFile file;
    if (!file_map(&file, path, error)) return NULL;
    size_t mark = byte_order_mark_size(file.bytes, file.size);
    json_error_t problem;
    json_t *value = json_loadb(file.bytes + mark, file.size - mark, JSON_ALLOW_NUL, &problem);
    if (!value && json_error_code(&problem) == json_error_null_byte_in_key)
        value = load_without_zeros(file.bytes + mark, file.size - mark, &problem);
    file_unmap(&file);
    if (json_is_object(value)) return value;
    if (value)
        error_set(error, "%s: expected a JSON object", path);
    else
        error_set(error, "%s:%d:%d: not valid JSON: %s", path, problem.line, problem.column, problem.text);
    json_decref(value);
    return NULL;
}

const char *json_text_or(const json_t *object, const char *key, const char *fallback) {
    const json_t *value = json_object_get(object, key);
    return json_is_string(value) ? json_string_value(value) : fallback;
}

bool json_flag_or(const json_t *object, const char *key, bool fallback) {
    const json_t *value = json_object_get(object, key);
    return json_is_boolean(value) ? json_is_true(value) : fallback;
}

bool json_write_new(const char *folder, const char *name, json_t *value, Error *error) {
    char *text = json_dumps(value, JSON_INDENT(1) | JSON_REAL_PRECISION(7));
    json_decref(value);
    if (!text) return FAIL_MEMORY(error);
    AtomicFile file;
    bool ok = atomic_open_in(&file, folder, name, error);
    if (ok) fprintf(file.stream, "%s\n", text);
    free(text);
    return ok && atomic_commit(&file, error);
}
