// Documents are read one at a time, so an index takes little more memory to build than it keeps.
#include "base/numbers.h"
#include "host/corpus/folding.h"
#include "host/corpus/index.h"

#include <divsufsort.h>
#include <string.h>

typedef struct {
    Text texts[2], names, fields;
    Ints anchors, field_starts;
    FormCounter counter;
    ARRAY(IndexEntry) entries;
} Builder;

static IndexEntry open_entry(const Builder *builder) {
    return (IndexEntry){{(int32_t)builder->texts[EXACT].count, (int32_t)builder->texts[FOLDED].count}};
}

// After its exact text has been appended.
static void close_entry(Builder *builder, IndexEntry entry, const char *id, const char *date) {
    Text *exact = &builder->texts[EXACT], *folded = &builder->texts[FOLDED];
    size_t begin = (size_t)entry.starts[EXACT];
    if (!exact->items) return;
    entry.hash = hash_bytes(HASH_START, exact->items + begin, exact->count - begin);
    text_append(exact, " \n", 2);
    for (Folder folder = {exact->items, exact->count, begin}; folder_next(&folder);) {
        folder_put(&folder, folded);
        if (builder->anchors.count * ANCHOR_STEP < folded->count)
            ARRAY_PUSH(&builder->anchors, (int32_t)folder.source);
    }
    entry.id = (int32_t)builder->names.count;
    text_append(&builder->names, id, strlen(id) + 1);
    entry.date = (int32_t)builder->names.count;
    text_append(&builder->names, date, strlen(date) + 1);
    ARRAY_PUSH(&builder->entries, entry);
}

static bool sort_track(Track *track) {
    int32_t *suffixes = malloc(sizeof *suffixes * ((size_t)track->size + 1));
    track->suffixes = suffixes;
    if (suffixes) memory_prefer_large_pages(suffixes, sizeof *suffixes * (size_t)track->size);
    return suffixes && divsufsort((const uint8_t *)track->bytes, suffixes, track->size) == 0;
}

// The index takes over the builder's arrays.
static bool hand_over(Builder *builder, Index *index) {
    int32_t count = (int32_t)builder->entries.count;
    ARRAY_PUSH(&builder->entries, open_entry(builder));
    ARRAY_PUSH(&builder->field_starts, (int32_t)builder->fields.count);
    text_append(&builder->fields, "", 0);
    forms_finish(&builder->counter);
    *index = (Index){.anchors = builder->anchors.items,
                     builder->entries.items,
                     count,
                     builder->names.items,
                     (int32_t)builder->names.count,
                     builder->counter.forms.items,
                     builder->counter.forms.count,
                     builder->fields.items,
                     builder->field_starts.items};
    for (int kind = EXACT; kind <= FOLDED; kind++)
        index->tracks[kind] = (Track){builder->texts[kind].items, NULL, (int32_t)builder->texts[kind].count};
    return !(builder->texts[EXACT].failed || builder->texts[FOLDED].failed || builder->names.failed ||
             builder->anchors.failed || builder->entries.failed || builder->fields.failed ||
             builder->field_starts.failed || builder->counter.forms.failed);
}

// Longer values are no labels.
static void add_fields(Builder *builder, const Document *document) {
    enum { LONGEST_VALUE = 200 };
    ARRAY_PUSH(&builder->field_starts, (int32_t)builder->fields.count);
    for (Metadatum field = {0}; document_next_field(document, &field);)
        if (strlen(field.value) <= LONGEST_VALUE)
            text_append(&builder->fields, field.name, strlen(field.name) + strlen(field.value) + 2);
}

static bool read_documents(Builder *builder, Reader *reader, const char *path, Error *error) {
    Document document;
    for (ReadResult result; (result = reader_next(reader, &document, error)) != READ_END;) {
        if (result != READ_DOCUMENT) {
            if (!reader->settings.notify) return false;
            reader->settings.notify(error->message, true, reader->settings.user);
            continue;
        }
        IndexEntry entry = open_entry(builder);
        index_put_text(&document, 0, document.running.count, &builder->texts[EXACT]);
        close_entry(builder, entry, document.id, document.date ? document.date : "");
        add_fields(builder, &document);
        forms_count(&builder->counter, &document);
        document_free(&document);
        if (builder->texts[EXACT].count + builder->names.count + builder->fields.count > MAX_INDEX_SIZE ||
            builder->texts[FOLDED].count > MAX_INDEX_SIZE)
            return FAIL(error, "%s: the corpus has more than %d MB of text, which is the limit", path,
                        MAX_INDEX_SIZE >> 20);
    }
    const Text *folded = &builder->texts[FOLDED];
    return (folded->count && folded->items[strspn(folded->items, (char[]){' ', '\n', LOST, 0})]) ||
           folded->failed || FAIL(error, "%s: the corpus has no intact text", path);
}

bool index_build(Index *index, const char *path, const suppleo_input_options *input, Error *error) {
    Builder builder = {0};
    Reader reader;
    bool read =
        reader_open_with(&reader, path, input, error) && read_documents(&builder, &reader, path, error);
    reader_close(&reader);
    bool whole = hand_over(&builder, index);
    if (!read || !whole) return read && FAIL_MEMORY(error);
#pragma omp parallel for num_threads(2) reduction(&& : whole)
    for (int kind = EXACT; kind <= FOLDED; kind++) whole = sort_track(&index->tracks[kind]) && whole;
    return (whole && index_map_entries(index)) || FAIL_MEMORY(error);
}

bool index_build_text(Index *index, const char *text, size_t size) {
    Builder builder = {0};
    text_append(&builder.texts[EXACT], text, size);
    close_entry(&builder, (IndexEntry){0}, "", "");
    ARRAY_PUSH(&builder.field_starts, 0);
    return hand_over(&builder, index) && sort_track(&index->tracks[FOLDED]);
}
