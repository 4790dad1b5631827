#include "host/documents/package.h"

#include <string.h>
#include <zip.h>

static bool fail_in_zip(zip_error_t *problem, Error *error) {
    return FAIL(error, "not an office file that can be read: %s", zip_error_strerror(problem));
}

// The archive owns `*source`.
static zip_t *open_package(const Text *package, zip_source_t **source, Error *error) {
    zip_error_t problem;
    zip_error_init(&problem);
    *source = zip_source_buffer_create(package->items, package->count, 0, &problem);
    zip_t *archive = *source ? zip_open_from_source(*source, 0, &problem) : NULL;
    if (!archive) {
        fail_in_zip(&problem, error);
        zip_source_free(*source);
    }
    zip_error_fini(&problem);
    return archive;
}

// The declared size refuses at once, but is not trusted.
static bool unpack(zip_t *archive, zip_int64_t index, Text *part, Error *error) {
    zip_stat_t status;
    zip_file_t *file = zip_stat_index(archive, (zip_uint64_t)index, 0, &status) == 0
                           ? zip_fopen_index(archive, (zip_uint64_t)index, 0)
                           : NULL;
    if (!file) return fail_in_zip(zip_get_error(archive), error);
    char block[16 << 10];
    zip_int64_t size = 0;
    text_append(part, "", 0);
    while (status.size <= MAX_DOCUMENT_SIZE && part->count <= MAX_DOCUMENT_SIZE && !part->failed &&
           (size = zip_fread(file, block, sizeof block)) > 0)
        text_append(part, block, (size_t)size);
    bool ok =
        (size >= 0 || fail_in_zip(zip_file_get_error(file), error)) && (!part->failed || FAIL_MEMORY(error));
    zip_fclose(file);
    return ok && ((status.size <= MAX_DOCUMENT_SIZE && part->count <= MAX_DOCUMENT_SIZE) ||
                  FAIL(error, "%.100s unpacks to more than the limit of %d MiB: divide the document",
                       status.name, MAX_DOCUMENT_SIZE >> 20));
}

bool package_has(const Text *package, const char *name) {
    zip_source_t *source;
    Error ignored;
    zip_t *archive = open_package(package, &source, &ignored);
    bool found = archive && zip_name_locate(archive, name, ZIP_FL_NOCASE) >= 0;
    if (archive) zip_discard(archive);
    return found;
}

static zip_int64_t locate(zip_t *archive, const char *name, Error *error) {
    zip_int64_t index = zip_name_locate(archive, name, ZIP_FL_NOCASE);
    if (index < 0)
        error_set(
            error,
            "this zip archive is not a Word document, a workbook or an OpenDocument text: it has no %.100s",
            name);
    return index;
}

bool package_read(const Text *package, const char *name, PackagePart *part, Error *error) {
    *part = (PackagePart){0};
    zip_source_t *source;
    zip_t *archive = open_package(package, &source, error);
    if (!archive) return false;
    zip_int64_t index = locate(archive, name, error);
    bool ok = index >= 0 && unpack(archive, index, &part->source, error);
    zip_discard(archive);
    const Text *text = &part->source;
    return ok && ((text_check(text->items, text->count, error) &&
                   xml_parse(&part->xml, text->items, text->count, error)) ||
                  FAIL_AT(error, "the file is damaged, in its XML %.100s", name));
}

void package_part_free(PackagePart *part) {
    xml_free(&part->xml);
    free(part->source.items);
    *part = (PackagePart){0};
}

bool package_follow(const PackagePart *relationships, const char *folder, const char *attribute,
                    const char *ending, char *name, size_t capacity) {
    for (xmlNode *link = xmlFirstElementChild(relationships->xml.root); link;
         link = xmlNextElementSibling(link)) {
        const char *value = xml_attribute(link, attribute), *target = xml_attribute(link, "Target");
        if (strcmp(strrchr(value, '/') ? strrchr(value, '/') + 1 : value, ending) != 0) continue;
        return (size_t)snprintf(name, capacity, "%s%s", *target == '/' ? "" : folder,
                                target + (*target == '/')) < capacity;
    }
    return false;
}

// The part keeps its time, so that the same input gives the same bytes.
static bool replace(zip_t *archive, zip_uint64_t index, const Text *body) {
    zip_stat_t status;
    zip_source_t *part = zip_stat_index(archive, index, 0, &status) == 0
                             ? zip_source_buffer(archive, body->items, body->count, 0)
                             : NULL;
    if (part && zip_file_replace(archive, index, part, 0) == 0)
        return zip_file_set_mtime(archive, index, status.mtime, 0) == 0;
    zip_source_free(part);
    return false;
}

// Closes an archive that is `ok`, and appends its bytes. Releases it and its source either way.
static bool finish_package(zip_t *archive, zip_source_t *source, bool ok, Text *out, Error *error) {
    zip_int64_t size = 0;
    zip_source_keep(source);
    ok = ok && (zip_close(archive) == 0 || fail_in_zip(zip_get_error(archive), error));
    if (!ok) zip_discard(archive);
    if (ok && (size = zip_source_open(source)) == 0) {
        char block[16 << 10];
        while ((size = zip_source_read(source, block, sizeof block)) > 0)
            text_append(out, block, (size_t)size);
        zip_source_close(source);
    }
    ok = ok && (size == 0 || fail_in_zip(zip_source_error(source), error)) &&
         (!out->failed || FAIL_MEMORY(error));
    zip_source_free(source);
    return ok;
}

bool package_replace(const Text *package, const char *name, const Text *content, Text *out, Error *error) {
    zip_source_t *source;
    zip_t *archive = open_package(package, &source, error);
    if (!archive) return false;
    zip_int64_t index = locate(archive, name, error);
    bool ok = index >= 0 &&
              (replace(archive, (zip_uint64_t)index, content) || fail_in_zip(zip_get_error(archive), error));
    return finish_package(archive, source, ok, out, error);
}

bool package_make(const ZipMember *members, size_t count, Text *out, Error *error) {
    zip_source_t *source = zip_source_buffer_create(NULL, 0, 0, NULL);
    zip_t *archive = source ? zip_open_from_source(source, ZIP_TRUNCATE, NULL) : NULL;
    if (!archive) zip_source_free(source);
    if (!archive) return FAIL_MEMORY(error);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        Text name = {0};
        if (zip_name_locate(archive, members[i].name, 0) >= 0) text_format(&name, "%zu/", i + 1);
        text_format(&name, "%s", members[i].name);
        zip_source_t *content =
            name.failed ? NULL : zip_source_buffer(archive, members[i].bytes, members[i].size, 0);
        ok = (content && zip_file_add(archive, name.items, content, ZIP_FL_ENC_GUESS) >= 0) ||
             FAIL(error, "%.500s cannot be put into the zip archive: %s", members[i].name,
                  zip_strerror(archive));
        if (!ok) zip_source_free(content);
        free(name.items);
    }
    return finish_package(archive, source, ok, out, error);
}

bool package_load(InputFile *file, Error *error) {
    file->finished = true;
    stream_read_raw(&file->stream, MAX_PACKAGE_SIZE);
    return file->stream.raw.count <= MAX_PACKAGE_SIZE ||
           FAIL(error, "the file is larger than the limit of %d MiB", MAX_PACKAGE_SIZE >> 20);
}

// Damage to another part shows only in writing, which would end the whole job.
bool package_hand_over(InputFile *file, Piece *piece, Error *error) {
    if (!file->keeps_source) return true;
    Text copy = {0};
    bool ok = package_replace(&file->stream.raw, piece->part, &piece->source, &copy, error);
    free(copy.items);
    piece->package = file->stream.raw;
    file->stream.raw = (Text){0};
    return ok;
}

static void place_by_text(Document *document) {
    Place place = {1, 1};
    for (size_t i = 0, at = 0; i < document->origins.count; i++) {
        Origin *origin = &document->origins.items[i];
        origin->place = place = place_advance(place, document->text.items, at, origin->text);
        at = origin->text;
    }
}

ReadResult package_read_document(InputFile *file, Piece *piece, PartWriter *write, Error *error) {
    PackagePart part;
    bool ok = package_read(&file->stream.raw, piece->part, &part, error) &&
              piece_name(piece, file, file->name, 1, error);
    if (ok) {
        Draft draft = draft_start(&piece->document, part.source.items, (Place){1, 1});
        ok = write(&draft, piece, &part.xml, error);
        place_by_text(&piece->document);
        if (ok)
            ok = draft_finish(&draft, &file->conventions, error);
        else
            free(draft.markup.items);
    }
    if (ok && file->keeps_source) text_append(&piece->source, part.source.items, part.source.count);
    package_part_free(&part);
    return ok && package_hand_over(file, piece, error) ? READ_DOCUMENT : READ_REFUSED;
}
