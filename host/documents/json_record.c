#include "host/documents/json_record.h"

#include "base/files.h"
#include "base/numbers.h"
#include "host/documents/columns.h"
#include "host/documents/grammars.h"
#include "host/documents/sections.h"

const char *const SPAN_NAMES[SPAN_KINDS] = {"expansion", "unclear", "addition", "erasure"};

// The offset of the quotation mark that ends the string whose content starts at `at`.
static size_t string_end(const char *line, size_t at) {
    while (line[at] != '"') at += line[at] == '\\' ? 2 : 1;
    return at;
}

static bool is_key(const char *line, TextRange content, const char *key) {
    size_t size = content.end - content.begin;
    if (!memchr(line + content.begin, '\\', size))
        return strlen(key) == size && memcmp(line + content.begin, key, size) == 0;
    json_t *name = json_loadb(line + content.begin - 1, size + 2, JSON_DECODE_ANY, NULL);
    bool same = json_is_string(name) && strcmp(json_string_value(name), key) == 0;
    json_decref(name);
    return same;
}

// jansson keeps no positions. This finds the content of the key's string in a valid object; the last, as
// jansson does, if the key is repeated.
static TextRange find_string(const char *line, size_t size, const char *key) {
    TextRange found = {0}, name = {0};
    int depth = 0;
    bool is_value = false;
    for (size_t at = 0; at < size; at++) {
        char byte = line[at];
        depth += (byte == '{' || byte == '[') - (byte == '}' || byte == ']');
        if (depth == 1 && (byte == ':' || byte == ',')) is_value = byte == ':';
        if (byte != '"') continue;
        TextRange content = {at + 1, string_end(line, at + 1)};
        if (depth == 1 && !is_value) name = content;
        if (depth == 1 && is_value && is_key(line, name, key)) found = content;
        at = content.end;
    }
    return found;
}

static void draft_string(Draft *draft, TextRange content, const json_t *string) {
    TextCursor value = {json_string_value(string), 0, json_string_length(string)};
    for (size_t at = content.begin; at < content.end;) {
        const char *escape = memchr(draft->source + at, '\\', content.end - at);
        size_t plain_end = escape ? (size_t)(escape - draft->source) : content.end;
        draft_copy(draft, (TextRange){at, plain_end}, ORIGIN_COPY);
        if (!escape) break;
        size_t start = value.at += plain_end - at;
        int32_t code = cursor_next(&value);
        at = plain_end + (escape[1] != 'u' ? 2 : code > 0xffff ? 12 : 6);
        draft_put(draft, value.text + start, value.at - start, (TextRange){plain_end, at}, ORIGIN_SPELT);
    }
}

// Finds characters of the text by their number. It is quickest in ascending order.
typedef struct {
    TextCursor cursor;
    json_int_t passed;
} Seeker;

static size_t seek_character(Seeker *seeker, json_int_t wanted) {
    TextCursor *cursor = &seeker->cursor;
    for (; seeker->passed > wanted; seeker->passed--) cursor->at = utf8_floor(cursor->text, cursor->at - 1);
    while (seeker->passed < wanted && cursor_next(cursor)) seeker->passed++;
    return cursor->at;
}

static Seeker seeker_over(const Document *document) {
    return (Seeker){{document->text.items, 0, document->text.count}};
}

static bool read_range(Seeker *seeker, json_t *object, const char **name, TextRange *range) {
    json_int_t start, end;
    if (json_unpack(object, "{ss sI sI}", "name", name, "start", &start, "end", &end) != 0 || start < 0 ||
        end < start)
        return false;
    range->begin = seek_character(seeker, start);
    range->end = seek_character(seeker, end);
    return true;
}

static void read_ranges(Draft *draft, const json_t *record) {
    Seeker seeker = seeker_over(draft->document);
    json_t *item;
    const char *name;
    TextRange range;
    size_t i;
    json_array_foreach(json_object_get(record, "sections"), i, item) {
        if (!read_range(&seeker, item, &name, &range))
            draft_note(
                draft, NOTE_UNKNOWN, 0,
                "a section is passed over: it needs a \"name\", and \"start\" and \"end\" in characters");
        else if (section_of_label(name))
            ARRAY_PUSH(&draft->document->sections, (Section){section_of_label(name), range.begin, range.end});
    }
    json_array_foreach(json_object_get(record, "spans"), i, item) {
        if (!read_range(&seeker, item, &name, &range)) continue;
        for (SpanKind kind = 0; kind < SPAN_KINDS; kind++)
            if (strcmp(name, SPAN_NAMES[kind]) == 0) draft_span(draft, kind, range);
    }
    json_array_foreach(json_object_get(record, "lines"), i, item) {
        json_int_t start;
        const char *label = "";
        if (json_unpack(item, "{sI s?s}", "start", &start, "label", &label) != 0 || start < 0) continue;
        SourceLine *line = draft_line(draft, seek_character(&seeker, start), label, strlen(label));
        Box *box = line ? &line->box : NULL;
        if (box)
            json_unpack(item, "{s?i s?[iiii]}", "image", &line->image, "box", &box->x, &box->y, &box->width,
                        &box->height);
    }
}

// Those of sections, spans and lines, which are three levels down.
static void find_counting_numbers(Piece *piece, const char *line, size_t size) {
    Seeker seeker = seeker_over(&piece->document);
    bool counts = false;
    for (size_t at = 0, depth = 0; at < size; at++) {
        depth += (line[at] == '{' || line[at] == '[') - (line[at] == '}' || line[at] == ']');
        if (line[at] != '"') continue;
        TextRange key = {at + 1, string_end(line, at + 1)};
        TextCursor value = {line, (at = key.end) + 1, size};
        cursor_skip(&value, " \t\r\n");
        if (!cursor_take(&value, ":")) continue;
        if (depth == 1)
            counts =
                is_key(line, key, "sections") || is_key(line, key, "spans") || is_key(line, key, "lines");
        cursor_skip(&value, " \t\r\n");
        size_t begin = value.at;
        if (counts && depth == 3 && (is_key(line, key, "start") || is_key(line, key, "end")) &&
            cursor_skip(&value, "0123456789"))
            ARRAY_PUSH(&piece->numbers,
                       (CountingNumber){{begin, value.at},
                                        {0, seek_character(&seeker, strtoll(line + begin, NULL, 10))}});
    }
}

// A string as it is, a whole number in figures, and nothing for the rest.
static Text scalar_text(const json_t *value) {
    Text text = {0};
    if (json_is_string(value)) text_format(&text, "%s", json_string_value(value));
    if (json_is_integer(value)) text_format(&text, "%lld", json_integer_value(value));
    if (json_is_real(value)) text_format(&text, "%.15g", json_real_value(value));
    return text;
}

static void add_field(Document *document, const char *key, const json_t *value) {
    Text text = scalar_text(value);
    if (text.count) document_add_column(document, key, text.items, text.count);
    free(text.items);
}

static void read_fields(Document *document, json_t *record, const char *text_key) {
    const char *key;
    json_t *value, *item;
    size_t i;
    json_object_foreach(record, key, value) {
        if (strcmp(key, text_key) == 0 ||
            word_is_any(key, WORDS("id", "date", "notation", "counting", "whole_lines")))
            continue;
        add_field(document, key, value);
        json_array_foreach(value, i, item) add_field(document, key, item);
    }
    document->date = scalar_text(json_object_get(record, "date")).items;
    document_date_from_columns(document);
}

bool json_is_text_key(const InputFile *file, const char *key, size_t size) {
    const char *chosen = file->settings->text_column;
    for (const char *const *name = chosen ? WORDS(chosen) : TEXT_NAMES; *name; name++)
        if (strlen(*name) == size && strncasecmp(*name, key, size) == 0) return true;
    return false;
}

// The first of the names, in any case, under which the record has a string or a whole number.
static const char *find_key(json_t *record, const char *const *names) {
    for (const char *key; *names; names++) {
        json_t *value = json_object_get(record, *names);
        if (json_is_string(value) || json_is_integer(value)) return *names;
        json_object_foreach(record, key,
                            value) if (strcasecmp(key, *names) == 0 &&
                                       (json_is_string(value) || json_is_integer(value))) return key;
    }
    return NULL;
}

// `corpus import` writes these keys, and they hold whatever the options say of other files.
static bool finish(Draft *draft, const InputFile *file, Error *error) {
    InputFile own = *file;
    const char *notation = json_text_or(file->record, "notation", NULL),
               *counting = json_text_or(file->record, "counting", "");
    for (Notation i = 0; notation && i < NOTATIONS; i++)
        if (strcmp(notation, GRAMMARS[i].name) == 0)
            own.conventions =
                (Conventions){i, .count = own.conventions.count, .strict = own.conventions.strict};
    draft->names_counting = word_is_any(counting, WORDS("letters", "characters"));
    draft->document->counting = strcmp(counting, "letters") == 0 ? COUNT_LETTERS : COUNT_CHARACTERS;
    if (!record_finish(draft, &own, error)) return false;
    json_t *number;
    size_t i;
    json_array_foreach(json_object_get(file->record, "whole_lines"), i, number) {
        size_t index = (size_t)json_integer_value(number) - 1;
        if (index < draft->document->lacunae.count) draft->document->lacunae.items[index].whole_lines = true;
    }
    return true;
}

static bool parse(InputFile *file, const char *line, size_t size, Error *error) {
    size_t mark = byte_order_mark_size(line, size); // files that were joined have one at each joint
    json_error_t problem;
    file->record = json_loadb(line + mark, size - mark, JSON_ALLOW_NUL, &problem);
    Place start = {file->line, file->column};
    if (!file->record) {
        // Its position is just past the fault, which may be the line's ending.
        size_t past = min_size((size_t)max_int(problem.position, 1), size - mark),
               fault = mark + past - (past > 0);
        Place place = place_advance(start, line, mark, utf8_floor(line, fault));
        return FAIL(error, "%d:%d: %s: %s", place.line, place.column,
                    file->json.by_objects ? "not valid JSON" : "each line must be one JSON object",
                    problem.text);
    }
    return true;
}

bool json_read_record(InputFile *file, Piece *piece, size_t size, const char *given_name, Error *error) {
    const char *line = stream_bytes(&file->stream), *chosen = file->settings->text_column;
    if (!parse(file, line, size, error)) return false;
    const char *key = find_key(file->record, chosen ? WORDS(chosen) : TEXT_NAMES);
    if (!key || (!chosen && json_object_get(file->record, "text"))) key = chosen ? chosen : "text";
    const json_t *id = json_object_get(file->record, "id"), *text = json_object_get(file->record, key);
    if (!id && strcmp(key, "text") != 0 && find_key(file->record, ID_NAMES))
        id = json_object_get(file->record, find_key(file->record, ID_NAMES));
    if (!json_is_string(text))
        return FAIL(error,
                    "%d: expected an object with a string under \"%.100s\"; --text-column names another key",
                    file->line, key);
    if (id && !json_is_string(id) && !json_is_integer(id) && !json_is_null(id))
        return FAIL(error, "%d: \"id\" must be a string or a whole number", file->line);
    if (strlen(json_string_value(text)) < json_string_length(text))
        return FAIL(error, "%d: the text holds \\u0000, which is not a character", file->line);
    Text name = scalar_text(id);
    bool named = (!name.failed || FAIL_MEMORY(error)) &&
                 piece_name(piece, file, name.items ? name.items : given_name, file->line, error);
    free(name.items);
    if (!named) return false;
    read_fields(&piece->document, file->record, key);
    Draft draft = draft_start(&piece->document, line, (Place){file->line, file->column});
    draft.source_at = byte_order_mark_size(line, size);
    draft_string(&draft, find_string(line, size, key), text);
    if (!chosen && strcmp(key, "text") != 0)
        draft_note(&draft, NOTE_GUESS, 0,
                   "there is no key \"text\", so \"%.100s\" is read; --text-column names another", key);
    read_ranges(&draft, file->record);
    if (file->keeps_source) find_counting_numbers(piece, line, size);
    return finish(&draft, file, error);
}
