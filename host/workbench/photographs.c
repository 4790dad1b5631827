#include "host/workbench/photographs.h"

const char *photograph_type(const char *path) {
    static const char *const TYPES[][2] = {{".jpg", "image/jpeg"},  {".jpeg", "image/jpeg"},
                                           {".png", "image/png"},   {".gif", "image/gif"},
                                           {".webp", "image/webp"}, {".avif", "image/avif"}};
    for (size_t i = 0; i < COUNT_OF(TYPES); i++)
        if (path_has_extension(path, TYPES[i][0])) return TYPES[i][1];
    return NULL;
}

static size_t stem_size(const char *name) {
    return strrchr(name, '.') ? (size_t)(strrchr(name, '.') - name) : strlen(name);
}

// Also as in "act-7_recto.jpg". A link may name a TIFF, of which the user has made a JPEG.
static bool is_named_after(const char *picture, const char *name, size_t size, bool may_go_on) {
    return size && strncasecmp(picture, name, size) == 0 &&
           (size == stem_size(picture) || (may_go_on && picture[size] == '_'));
}

static bool is_linked(const char *picture, const char *link) {
    return !strstr(link, "://") &&
           is_named_after(base_name(picture), base_name(link), stem_size(base_name(link)), false);
}

// Archives have a "recto.jpg" in each folder.
static bool is_far(const char *picture, const Names *opened, const char *file) {
    if (strcmp(path_parent(picture).text, path_parent(file).text) == 0) return false;
    for (size_t i = 0; i < opened->count; i++)
        if (opened->items[i] != picture && strcmp(base_name(opened->items[i]), base_name(picture)) == 0)
            return true;
    return false;
}

Photographs photographs_of(const Entry *entry, const Names *opened) {
    const Document *document = &entry->piece->document;
    const char *file = base_name(entry->file->name), *id = own_name(document);
    Photographs found = {0};
    for (size_t i = 0; i < opened->count; i++) {
        const char *picture = opened->items[i];
        bool belongs = id && *id ? is_named_after(base_name(picture), id, strlen(id), true) : false;
        belongs |= is_named_after(base_name(picture), file, stem_size(file), true);
        for (Metadatum field = {0}; !belongs && document_next_field(document, &field);)
            belongs = strcasecmp(field.name, "image") == 0 && is_linked(picture, field.value);
        if (belongs && !is_far(picture, opened, entry->file->name))
            ARRAY_PUSH(&found, (Photograph){picture, true});
    }
    size_t pictures = found.count;
    for (Metadatum field = {0}; document_next_field(document, &field);) {
        bool is_listed = strcasecmp(field.name, "image") != 0;
        for (size_t i = 0; i < pictures; i++) is_listed |= is_linked(found.items[i].name, field.value);
        if (!is_listed) ARRAY_PUSH(&found, (Photograph){field.value});
    }
    return found;
}
