#include "host/archive/folder.h"

#include "base/map.h"
#include "base/numbers.h"

#include <string.h>
#include <sys/stat.h>

// Fails if there is no such file.
static bool identify(const char *path, uint64_t *identity) {
    struct stat status;
    if (stat(strcmp(path, "-") == 0 ? "/dev/stdin" : path, &status) != 0) return false;
    *identity = hash_mix(status.st_dev) ^ status.st_ino;
    return true;
}

static bool check_not_input(const Map *inputs, const char *folder, const char *name, Error *error) {
    Path path;
    if (!path_join(&path, folder, name, error)) return false;
    uint64_t identity;
    return !identify(path.text, &identity) || map_get(inputs, identity) == MAP_ABSENT ||
           FAIL(error,
                "%.500s is one of the inputs, and input is never overwritten: give --output another folder",
                path.text);
}

bool folder_name_outputs(Names *names, const Reader *reader, const char *folder, bool as_tei, Error *error) {
    const Names *files = &reader->files;
    Map inputs = {0}, taken = {0};
    bool ok = ARRAY_RESERVE(names, files->count) || FAIL_MEMORY(error);
    for (size_t i = 0; ok && !reader->text && i < files->count; i++) {
        uint64_t identity;
        ok = !identify(files->items[i], &identity) || map_intern(&inputs, identity, 0) != MAP_ABSENT ||
             FAIL_MEMORY(error);
    }
    for (size_t i = 0; ok && i < files->count; i++) {
        const char *own =
            strcmp(files->items[i], "-") == 0 ? "stdin" : files->items[i] + reader->folder_sizes.items[i];
        Text name = {0};
        text_format(&name, "%s%s", own, as_tei && !path_has_extension(own, ".xml") ? ".xml" : "");
        names->items[names->count++] = name.items;
        int32_t first = name.failed
                            ? MAP_ABSENT
                            : map_intern(&taken, hash_bytes(HASH_START, name.items, name.count), (int32_t)i);
        ok =
            (first != MAP_ABSENT || FAIL_MEMORY(error)) &&
            (first == (int32_t)i || FAIL(error,
                                         "%.300s and %.300s would have the same name in the output: give the "
                                         "folder above them, or restore them in turn",
                                         files->items[first], files->items[i])) &&
            check_not_input(&inputs, folder, name.items, error);
    }
    map_free(&inputs);
    map_free(&taken);
    return ok;
}

// The name, a NUL, the size in figures, a NUL, and the bytes.
void folder_put_frame(FILE *stream, const char *name, const char *bytes, size_t size) {
    fprintf(stream, "%s%c%zu%c", name, '\0', size, '\0');
    fwrite(bytes, 1, size, stream);
}

static bool start_file(AtomicFile *file, const char *folder, const char *name, Error *error) {
    Path path;
    return (!file->stream || atomic_commit(file, error)) && path_join(&path, folder, name, error) &&
           folder_create(path_parent(path.text).text, error) && atomic_open(file, path.text, error);
}

static bool copy_bytes(FILE *from, FILE *to, size_t size) {
    char block[16 << 10];
    for (size_t count; size; size -= count) {
        count = min_size(size, sizeof block);
        if (fread(block, 1, count, from) != count) return false;
        fwrite(block, 1, count, to);
    }
    return true;
}

bool folder_unpack(const char *frames_path, const char *folder, Error *error) {
    FILE *frames = fopen(frames_path, "rbe");
    if (!frames) return FAIL(error, "%s: cannot be read again", frames_path);
    AtomicFile file = {0};
    char *field = NULL;
    size_t capacity = 0;
    bool ok = true;
    while (ok && getdelim(&field, &capacity, '\0', frames) > 0)
        ok = (!*field || start_file(&file, folder, field, error)) &&
             ((file.stream && getdelim(&field, &capacity, '\0', frames) > 0 &&
               copy_bytes(frames, file.stream, strtoull(field, NULL, 10))) ||
              FAIL(error, "%s: is damaged: remove it, and run the job again", frames_path));
    ok = ok && (!file.stream || atomic_commit(&file, error));
    atomic_discard(&file);
    free(field);
    fclose(frames);
    return ok;
}
