#include "host/corpus/index_file.h"

#include "base/numbers.h"

#include <string.h>
#include <sys/stat.h>

static const char MAGIC[8] = "\x89suppleo";

typedef struct {
    char magic[sizeof MAGIC];
    uint32_t version, entry_count;
    uint32_t track_sizes[2], names_size, source_size;
    uint64_t source_hash; // of its files' bytes
    uint64_t checksum;    // of the header up to here, and the parts
} Header;

// It follows the header from format 2 on.
typedef struct {
    uint32_t form_count, fields_size;
} Extension;

enum {
    EXTENSION,
    SOURCE,
    NAMES,
    ENTRIES,
    ANCHORS,
    TEXTS,
    SUFFIXES = TEXTS + 2,
    FORMS = SUFFIXES + 2,
    FIELDS,
    FIELD_STARTS,
    PARTS
};

static bool has_part(const Header *header, int part) {
    return header->version > 1 || (part > EXTENSION && part < FORMS);
}

static void part_sizes(const Header *header, Extension extension, size_t sizes[PARTS]) {
    sizes[EXTENSION] = sizeof extension;
    sizes[FORMS] = sizeof(WordForm) * extension.form_count;
    sizes[FIELDS] = extension.fields_size;
    sizes[FIELD_STARTS] = sizeof(int32_t) * ((size_t)header->entry_count + 1);
    sizes[SOURCE] = header->source_size;
    sizes[NAMES] = header->names_size;
    sizes[ENTRIES] = sizeof(IndexEntry) * ((size_t)header->entry_count + 1);
    sizes[ANCHORS] =
        sizeof(int32_t) * (((size_t)header->track_sizes[FOLDED] + ANCHOR_STEP - 1) / ANCHOR_STEP);
    for (int kind = EXACT; kind <= FOLDED; kind++) {
        sizes[TEXTS + kind] = (size_t)header->track_sizes[kind] + 1;
        sizes[SUFFIXES + kind] = sizeof(int32_t) * header->track_sizes[kind];
    }
}

// Eight bytes at a time, since the whole file is checked whenever it is opened.
static uint64_t add_to_checksum(uint64_t sum, const void *bytes, size_t size) {
    size_t at = 0;
    for (uint64_t word; at + sizeof word <= size; at += sizeof word) {
        memcpy(&word, (const char *)bytes + at, sizeof word);
        sum = ((sum << 29 | sum >> 35) ^ word) * 0x9e3779b97f4a7c15ULL;
    }
    return hash_mix(hash_bytes(sum, (const char *)bytes + at, size - at) + size);
}

static uint64_t checksum_of(const Header *header, const void *const parts[PARTS], const size_t sizes[PARTS]) {
    uint64_t sum = add_to_checksum(HASH_START, header, offsetof(Header, checksum));
    for (int part = 0; part < PARTS; part++)
        if (has_part(header, part)) sum = add_to_checksum(sum, parts[part], sizes[part]);
    return sum;
}

static bool is_regular_file(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

// Returns false if the documents are gone, or came through a pipe.
static bool hash_source(const char *source, uint64_t *hash) {
    Reader reader = {0};
    Error ignored;
    bool there =
        (is_regular_file(source) || path_is_folder(source)) && reader_open(&reader, source, &ignored);
    *hash = HASH_START;
    for (size_t i = 0; there && i < reader.files.count; i++) {
        MappedFile file;
        if (!is_regular_file(reader.files.items[i]) || !file_map(&file, reader.files.items[i], &ignored))
            continue;
        *hash = add_to_checksum(*hash, file.bytes, file.size);
        file_unmap(&file);
    }
    reader_close(&reader);
    return there;
}

static bool check_place(const char *source, const char *output, Error *error) {
    Path from, to, parent = path_parent(output);
    if (paths_are_same_file(source, output))
        return FAIL(error, "%s is the corpus itself, and input is never overwritten", output);
    size_t size = realpath(source, from.text) && realpath(parent.text, to.text) ? strlen(from.text) : 0;
    return !size || strncmp(from.text, to.text, size) != 0 || (to.text[size] && to.text[size] != '/') ||
           FAIL(error, "%s is within the corpus, and would be read as a document: put it elsewhere", output);
}

// `source` is empty if the index is not to be checked against its documents.
static bool save(const Index *index, const char *source, uint64_t source_hash, const char *output,
                 Error *error) {
    Header header = {.version = INDEX_FORMAT_VERSION, .source_hash = source_hash};
    AtomicFile file;
    if (!atomic_open(&file, output, error)) return false;
    memcpy(header.magic, MAGIC, sizeof MAGIC);
    header.entry_count = (uint32_t)index->entry_count;
    header.names_size = (uint32_t)index->names_size;
    header.source_size = (uint32_t)strlen(source) + 1;
    Extension extension = {(uint32_t)index->form_count, (uint32_t)index->field_starts[index->entry_count]};
    const void *parts[PARTS] = {&extension,     source,
                                index->names,   index->entries,
                                index->anchors, [FORMS] = index->forms ? (const void *)index->forms : "",
                                index->fields,  index->field_starts};
    for (int kind = EXACT; kind <= FOLDED; kind++) {
        header.track_sizes[kind] = (uint32_t)index->tracks[kind].size;
        parts[TEXTS + kind] = index->tracks[kind].bytes;
        parts[SUFFIXES + kind] = index->tracks[kind].suffixes;
    }
    size_t sizes[PARTS];
    part_sizes(&header, extension, sizes);
    header.checksum = checksum_of(&header, parts, sizes);
    fwrite(&header, sizeof header, 1, file.stream);
    for (int part = 0; part < PARTS; part++) {
        fwrite(parts[part], 1, sizes[part], file.stream);
        fwrite(&(uint64_t){0}, 1, -sizes[part] % 8, file.stream);
    }
    return atomic_commit(&file, error);
}

bool index_save(const Index *index, const char *output, Error *error) {
    return save(index, "", 0, output, error);
}

bool index_create(Index *index, const char *source, const suppleo_input_options *input, const char *output,
                  Error *error) {
    *index = (Index){0};
    Path whole;
    uint64_t hash = 0;
    if (strcmp(source, "-") == 0 || !realpath(source, whole.text) || !hash_source(whole.text, &hash))
        whole.text[0] = '\0';
    return check_place(source, output, error) && index_build(index, source, input, error) &&
           save(index, whole.text, hash, output, error);
}

static bool all_below(const int32_t *values, size_t count, int32_t limit) {
    bool beyond = false;
    for (size_t i = 0; i < count; i++) beyond |= (uint32_t)values[i] >= (uint32_t)limit;
    return !beyond;
}

// A checksum finds accidents. This keeps a file that was made to pass it within bounds.
static bool is_sound(const Index *index, size_t anchors, size_t fields) {
    bool sound = index->entry_count > 0 && index->names_size > 0 && !index->names[index->names_size - 1] &&
                 all_below(index->anchors, anchors, index->tracks[EXACT].size);
    if (index->field_starts)
        sound = sound && fields < MAX_INDEX_SIZE && (!fields || !index->fields[fields - 1]) &&
                all_below(index->field_starts, (size_t)index->entry_count + 1, (int32_t)fields + 1);
    for (int kind = EXACT; sound && kind <= FOLDED; kind++) {
        const Track *track = &index->tracks[kind];
        sound = track->size > 0 && track->size <= MAX_INDEX_SIZE &&
                strnlen(track->bytes, (size_t)track->size + 1) == (size_t)track->size &&
                all_below(track->suffixes, (size_t)track->size, track->size) &&
                !index->entries[0].starts[kind] &&
                index->entries[index->entry_count].starts[kind] == track->size;
        for (const IndexEntry *entry = index->entries; sound && entry < index->entries + index->entry_count;
             entry++)
            sound = entry->starts[kind] < entry[1].starts[kind] &&
                    all_below((int32_t[]){entry->id, entry->date}, 2, index->names_size);
    }
    return sound;
}

static bool read_saved(Index *index, const char *path, Error *error) {
    const Header *header = (const Header *)index->file.bytes;
    size_t sizes[PARTS], end = sizeof *header;
    const void *parts[PARTS];
    if (index->file.size < end) return FAIL(error, "the index is cut off: build it again");
    if (header->version > INDEX_FORMAT_VERSION)
        return FAIL(error,
                    "the index has format version %u, and this release reads up to %d: upgrade suppleo, or "
                    "build it again",
                    header->version, INDEX_FORMAT_VERSION);
    Extension extension = {0};
    if (has_part(header, EXTENSION) && index->file.size >= end + sizeof extension)
        memcpy(&extension, header + 1, sizeof extension);
    part_sizes(header, extension, sizes);
    for (int part = 0; part < PARTS; part++) {
        parts[part] = has_part(header, part) ? index->file.bytes + min_size(end, index->file.size) : NULL;
        if (parts[part]) end += sizes[part] + -sizes[part] % 8;
    }
    if (end != index->file.size)
        return FAIL(error,
                    "the index is damaged or cut off: it has %zu bytes, and should have %zu; build it again",
                    index->file.size, end);
    *index = (Index){.anchors = parts[ANCHORS],
                     parts[ENTRIES],
                     (int32_t)header->entry_count,
                     parts[NAMES],
                     (int32_t)header->names_size,
                     parts[FORMS],
                     extension.form_count,
                     parts[FIELDS],
                     parts[FIELD_STARTS],
                     .file = index->file};
    for (int kind = EXACT; kind <= FOLDED; kind++)
        index->tracks[kind] =
            (Track){parts[TEXTS + kind], parts[SUFFIXES + kind], (int32_t)header->track_sizes[kind]};
    const char *source = parts[SOURCE];
    if (checksum_of(header, parts, sizes) != header->checksum || !memchr(source, 0, sizes[SOURCE]) ||
        !is_sound(index, sizes[ANCHORS] / sizeof(int32_t), sizes[FIELDS]))
        return FAIL(error, "the index is damaged: build it again");
    uint64_t hash;
    if (*source && hash_source(source, &hash) && hash != header->source_hash)
        return FAIL(error,
                    "the index is stale, since its documents have changed; run: suppleo corpus index "
                    "--corpus %.400s --output %.400s",
                    source, path);
    return index_map_entries(index) || FAIL_MEMORY(error);
}

static bool is_saved_index(const char *path) {
    char start[sizeof MAGIC];
    FILE *file = is_regular_file(path) ? fopen(path, "rbe") : NULL;
    if (!file) return false;
    bool is_index = fread(start, sizeof start, 1, file) == 1 && memcmp(start, MAGIC, sizeof MAGIC) == 0;
    fclose(file);
    return is_index;
}

// A copy and not a mapping, so that the file may be rewritten while it is served.
bool index_read(Index *index, const char *path, const suppleo_input_options *input, Error *error) {
    *index = (Index){0};
    if (!is_saved_index(path)) return index_build(index, path, input, error);
    return file_load(&index->file, path, error) &&
           (read_saved(index, path, error) || FAIL_AT(error, "%s", path));
}

bool index_open(Index *index, const char *path, const suppleo_input_options *input, Error *error) {
    return index_read(index, path, input, error) && (index_prepare(index) || FAIL_MEMORY(error));
}

uint64_t index_identity(const Index *index) {
    return add_to_checksum(add_to_checksum(HASH_START, index->names, (size_t)index->names_size),
                           index->entries, sizeof(IndexEntry) * (size_t)index->entry_count);
}
