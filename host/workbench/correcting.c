#include "host/workbench/correcting.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/documents/formats.h"
#include "host/reports/filling.h"
#include "host/workbench/decision.h"

// Walks through two texts that differ only in white space.
typedef struct {
    const char *from, *to;
    size_t at, other;
} Walk;

static bool is_blank(char byte) {
    return byte && (uint8_t)byte <= ' ';
}

// The offset in the other text, or SIZE_MAX if they differ before it. Offsets must not fall.
static size_t walk_to(Walk *walk, size_t offset) {
    while (walk->at < offset) {
        char own = walk->from[walk->at], other = walk->to[walk->other];
        if (own != other && !is_blank(own) && !is_blank(other)) return SIZE_MAX;
        walk->at += own == other || is_blank(own);
        walk->other += own == other || !is_blank(own);
    }
    while (is_blank(walk->to[walk->other]) && !is_blank(walk->from[walk->at])) walk->other++;
    return walk->other;
}

static TextRange walk_over(const char *from, const char *to, TextRange range) {
    Walk walk = {from, to};
    size_t begin = walk_to(&walk, range.begin);
    return (TextRange){begin, walk_to(&walk, range.end)};
}

TextRange correction_range(const Entry *entry, const Correction *correction) {
    return walk_over(entry->intended.items, text_of(&entry->piece->document), correction->intended);
}

static int by_place(const void *first, const void *second) {
    const Correction *a = first, *b = second;
    return (a->original.begin > b->original.begin) - (a->original.begin < b->original.begin);
}

static unsigned write_correction(Rewrite *rewrite, TextRange range, const json_t *state) {
    const Piece *piece = rewrite->piece;
    Length length;
    if (piece->format != INPUT_TEI || !piece->document.text.count ||
        length_from_json(json_object_get(state, "length"), &length) ||
        piece->document.origins.items[document_origin(&piece->document, range.begin)].bars & BARS_SUPPLIED)
        return rewrite_type(rewrite, range, json_text_or(state, "text", ""));
    Text gap = {0};
    gap_mark_up(piece, length, &gap);
    unsigned obstacle = gap.failed ? OPEN_FOR_MARKUP : rewrite_replace(rewrite, range, gap.items, 0);
    free(gap.items);
    return obstacle;
}

// Lists the entry's corrections, and appends its piece's source with them. Returns why that cannot be, or 0.
static unsigned draft_source(Entry *entry, const json_t *states, Text *source) {
    const Document *document = entry_original(entry);
    for (const Spot *spot = entry->spots.items + document->lacunae.count;
         spot < entry->spots.items + entry->spots.count; spot++)
        if (json_object_get(states_at(states, spot->id), "text"))
            ARRAY_PUSH(&entry->corrections, (Correction){spot->id, spot->text});
    if (!entry->corrections.count) return 0;
    qsort(entry->corrections.items, entry->corrections.count, sizeof(Correction), by_place);
    Rewrite rewrite = {entry->piece};
    unsigned obstacles = 0;
    size_t at = 0;
    for (Correction *correction = entry->corrections.items;
         correction < entry->corrections.items + entry->corrections.count; correction++) {
        const json_t *state = states_at(states, correction->id);
        obstacles |= correction->original.begin < at
                         ? OPEN_FOR_MARKUP
                         : write_correction(&rewrite, correction->original, state);
        if (obstacles) break;
        text_append(&entry->intended, text_of(document) + at, correction->original.begin - at);
        correction->intended.begin = entry->intended.count;
        text_format(&entry->intended, "%s", json_text_or(state, "text", ""));
        correction->intended.end = entry->intended.count;
        at = correction->original.end;
    }
    text_format(&entry->intended, "%s", text_of(document) + at);
    rewrite_finish(&rewrite, source);
    return obstacles;
}

static void drop_corrections(Entry *entry, Text *source, const char *cause, Error *refusal) {
    entry->corrections.count = 0;
    free(source->items);
    *source = (Text){0};
    if (refusal) error_set(refusal, "%s", cause);
}

static void ignore_notice(const char *message, bool refused, void *user) {}

// `sources` has one for each piece, which is zeroed if that is as it was.
static OpenFile *read_again(const OpenFile *file, const Text *sources, const suppleo_input_options *given,
                            Error *error) {
    Text bytes = {0};
    FileWriter writer = {0};
    FILE *stream = open_memstream(&bytes.items, &bytes.count);
    bool ok = stream || FAIL_MEMORY(error);
    for (size_t i = 0; ok && i < file->pieces.count; i++)
        ok = file_writer_put(&writer, &file->pieces.items[i],
                             sources[i].items ? &sources[i] : &file->pieces.items[i].source, stream, error);
    if (stream && fclose(stream) != 0) ok = FAIL_MEMORY(error);
    suppleo_input_options input = *given;
    input.format = INPUT_FORMATS[file->pieces.items->format].name;
    input.notify = ignore_notice;
    OpenFile *again = ok ? open_file_from(file->name, bytes.items, bytes.count, &input, error) : NULL;
    file_writer_free(&writer);
    free(bytes.items);
    return again;
}

// The first of a document's faults, if it has more of them than it had.
static const char *new_fault(const Document *before, const Document *after) {
    const char *first = NULL;
    int excess = 0;
    for (size_t i = 0; i < before->notes.count; i++) excess -= before->notes.items[i].kind == NOTE_FAULT;
    for (size_t i = after->notes.count; i--;) {
        if (after->notes.items[i].kind != NOTE_FAULT) continue;
        first = after->notes.items[i].message;
        excess++;
    }
    return excess > 0 ? first : NULL;
}

// Returns why the piece is not what was meant, or NULL once it is the entry's.
static const char *take_piece(Entry *entry, OpenFile *again) {
    static const char UNFIT[] =
        "the file would not hold just this text: the correction meets markup, or is read as notation";
    if (again->pieces.count != entry->file->pieces.count) return UNFIT;
    Piece *piece = &again->pieces.items[entry->index];
    const char *text = text_of(&piece->document), *fault = new_fault(entry_original(entry), &piece->document);
    if (fault) return fault;
    if (piece->result != READ_DOCUMENT ||
        walk_to(&(Walk){entry->intended.items, text}, entry->intended.count) != piece->document.text.count)
        return UNFIT;
    char *id = strdup(entry_original(entry)->id); // which may be a line's number
    if (!id) return "out of memory";
    free(piece->document.id);
    piece->document.id = id;
    piece->file = entry->piece->file;
    entry->corrected = *piece;
    entry->piece = &entry->corrected;
    *piece = (Piece){0};
    return NULL;
}

// A lacuna that the file has keeps its id, and one that a correction made has an id after that correction's.
static void set_places(Entry *entry) {
    const Document *document = &entry->piece->document;
    const Correction *correction = entry->corrections.items, *last = correction + entry->corrections.count;
    const Spot *spot = entry->spots.items, *end = spot + entry_original(entry)->lacunae.count;
    Walk walk = {text_of(document), entry->intended.items};
    size_t shift = 0; // from the intended text to the file's, modulo the type's range
    int64_t made = 0;
    for (size_t i = 0; i < document->lacunae.count; i++) {
        size_t at = entry->corrections.count ? walk_to(&walk, document->lacunae.items[i].begin)
                                             : document->lacunae.items[i].begin;
        for (; correction < last && correction->intended.end <= at; correction++, made = 0)
            shift = correction->original.end - correction->intended.end;
        while (spot < end && spot->text.begin < at + shift &&
               !(correction < last && correction->intended.begin <= at))
            spot++;
        if (correction < last && correction->intended.begin <= at)
            ARRAY_PUSH(&entry->places, correction->id + ++made);
        else // where a correction has made a mark of what was none, the place must still last
            ARRAY_PUSH(&entry->places, spot < end && spot->text.begin == at + shift
                                           ? spot->id
                                           : CORRECTION_BIT * 2 + (int64_t)(at + shift));
    }
}

static bool draft_all(Entry **entries, size_t count, Store *store, Text *sources, bool *any, Error *refusal,
                      Error *error) {
    for (size_t i = 0; i < count; i++) {
        Entry *entry = entries[i];
        if (entry->spots.count == entry_original(entry)->lacunae.count) continue;
        json_t *states = store_states(store, entry->identity, error);
        if (!states) return false;
        unsigned obstacle = draft_source(entry, states, &sources[entry->index]);
        json_decref(states);
        if (entry->corrections.failed || entry->intended.failed || sources[entry->index].failed)
            return FAIL_MEMORY(error);
        if (obstacle)
            drop_corrections(
                entry, &sources[entry->index],
                obstacle & OPEN_FOR_ENCODING
                    ? "the file's encoding lacks one of these letters: save it as UTF-8"
                    : "the file's markup allows no correction of just this stretch: take in the whole word",
                refusal);
        *any |= entry->corrections.count > 0;
    }
    return true;
}

bool entries_correct(Entry **entries, size_t count, Store *store, const suppleo_input_options *input,
                     Error *refusal, Error *error) {
    const OpenFile *file = entries[0]->file;
    Text *sources = calloc(file->pieces.count, sizeof *sources);
    if (!sources) return FAIL_MEMORY(error);
    bool any = false, ok = draft_all(entries, count, store, sources, &any, refusal, error);
    OpenFile *again = ok && any ? read_again(file, sources, input, error) : NULL;
    ok = ok && (again || !any);
    for (size_t i = 0; ok && i < count; i++) {
        const char *cause = again && entries[i]->corrections.count ? take_piece(entries[i], again) : NULL;
        if (cause) drop_corrections(entries[i], &sources[entries[i]->index], cause, refusal);
        set_places(entries[i]);
        ok = !entries[i]->places.failed || FAIL_MEMORY(error);
    }
    open_file_release(again);
    for (size_t i = 0; i < file->pieces.count; i++) free(sources[i].items);
    free(sources);
    return ok;
}

static TextRange with_whole_marks(const Document *document, TextRange range) {
    for (const Lacuna *lacuna = document->lacunae.items;
         lacuna < document->lacunae.items + document->lacunae.count; lacuna++) {
        if (lacuna->begin < range.begin && range.begin < lacuna->end) range.begin = lacuna->begin;
        if (lacuna->begin < range.end && range.end < lacuna->end) range.end = lacuna->end;
    }
    return range;
}

typedef ARRAY(Change) Changes;

// Gives the stretch of the file's text, and appends what is to stand there. `range` is in the intended text.
static TextRange absorb_others(const Entry *entry, TextRange range, const char *text, const json_t *nothing,
                               Changes *changes, Text *merged) {
    TextRange whole = range;
    size_t shifts[2] = {0};
    for (const Correction *other = entry->corrections.items;
         other < entry->corrections.items + entry->corrections.count && other->intended.begin <= range.end;
         other++) {
        shifts[1] = other->original.end - other->intended.end;
        if (other->intended.end < range.begin) {
            shifts[0] = shifts[1];
            continue;
        }
        whole = (TextRange){min_size(whole.begin, other->intended.begin),
                            max_size(whole.end, other->intended.end)};
        ARRAY_PUSH(changes, (Change){entry->identity, other->id, nothing, .revision = ANY_REVISION});
    }
    const char *intended = entry->corrections.count ? entry->intended.items : "";
    text_append(merged, whole.begin < range.begin ? intended + whole.begin : "", range.begin - whole.begin);
    text_format(merged, "%s", text);
    text_append(merged, range.end < whole.end ? intended + range.end : "", whole.end - range.end);
    return (TextRange){whole.begin + shifts[0], whole.end + shifts[1]};
}

ChangeResult correction_store(const Entry *entry, Entry *renewed, Store *store, TextRange range,
                              const char *text, const Length *length, Error *error) {
    const Document *document = &entry->piece->document;
    Text mark = {0}, merged = {0};
    Changes changes = {0};
    if (length) gap_type(document, *length, &mark);
    range = with_whole_marks(document, range);
    if (entry->corrections.count) range = walk_over(text_of(document), entry->intended.items, range);
    json_t *nothing = json_object();
    Spot spot = {fresh_id(true), absorb_others(entry, range,
                                               mark.items ? mark.items
                                               : length   ? ""
                                                          : text,
                                               nothing, &changes, &merged)};
    const char *original = text_of(entry_original(entry));
    char *context = context_copy(original, spot.text);
    json_t *state = merged.failed
                        ? NULL
                        : json_pack("{ss ss% so*}", "text", merged.items, "replaces",
                                    original + spot.text.begin, spot.text.end - spot.text.begin, "length",
                                    length && merged.count == mark.count ? length_json(*length) : NULL);
    ARRAY_PUSH(&changes, (Change){entry->identity, spot.id, state, context, ANY_REVISION});
    ARRAY_PUSH(&renewed->spots, spot);
    ChangeResult result = CHANGE_FAILED;
    if (!nothing || !state || !context || mark.failed || changes.failed || renewed->spots.failed) {
        error_set(error, "out of memory");
    } else if (utf8_count(merged.items, merged.count) > LONGEST_CORRECTION) {
        error_set(error, "one correction, with those that it touches, may have %d characters",
                  LONGEST_CORRECTION);
        result = CHANGE_REFUSED;
    } else {
        result = store_change(store, changes.items, changes.count, error);
    }
    json_decref(state);
    json_decref(nothing);
    free(context);
    free(mark.items);
    free(merged.items);
    free(changes.items);
    return result;
}
