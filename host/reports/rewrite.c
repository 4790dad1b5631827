#include "host/reports/rewrite.h"

#include "base/numbers.h"
#include "host/documents/formats.h"
#include "host/documents/package.h"

static const char KEEP_SPACES[] = " xml:space=\"preserve\"";

static bool is_encodable(const Encoding *encoding, const char *text, size_t size) {
    Text bytes = {0};
    bool ok = encoding_encode(encoding, text, size, &bytes);
    free(bytes.items);
    return ok;
}

bool rewrite_spell(const Piece *piece, const char *text, size_t size, Text *out) {
    Escaping escaping = INPUT_FORMATS[piece->format].escaping;
    bool xml = escaping == ESCAPE_XML, json = escaping == ESCAPE_JSON;
    text_append(out, "", 0);
    for (TextCursor cursor = {text, 0, size}; cursor.at < cursor.end;) {
        size_t start = cursor.at;
        int32_t code = cursor_next(&cursor);
        bool lacking = code >= 0x80 && !is_encodable(&piece->encoding, text + start, cursor.at - start);
        if (xml && (code == '&' || code == '<' || code == '>'))
            text_format(out, code == '&' ? "&amp;" : code == '<' ? "&lt;" : "&gt;");
        else if (xml && (code < ' ' || code == 0xfffe || code == 0xffff) && code != '\n')
            text_format(out, " ");
        else if (xml && (lacking || (piece->format == INPUT_ALTO && (code == '"' || code == '\''))))
            text_format(out, "&#x%X;", code);
        else if (json && lacking && code > 0xffff)
            text_format(out, "\\u%04x\\u%04x", 0xd7c0 + (code >> 10), 0xdc00 + (code & 0x3ff));
        else if (json && (lacking || code < ' '))
            text_format(out, "\\u%04x", code);
        else if (lacking)
            return false;
        else if ((json && (code == '"' || code == '\\')) || (piece->quoted && code == '"'))
            text_format(out, "%c%c", json ? '\\' : '"', code);
        else
            text_append(out, text + start, cursor.at - start);
    }
    return true;
}

static void add_edit(Rewrite *rewrite, TextRange source, const char *const *insertions, bool is_setting) {
    size_t begin = rewrite->insertions.count;
    for (text_append(&rewrite->insertions, "", 0); *insertions; insertions++)
        text_format(&rewrite->insertions, "%s", *insertions);
    ARRAY_PUSH(&rewrite->edits, (Edit){source, {begin, rewrite->insertions.count}, is_setting});
}

// Office programs trim a text element unless told not to, and a change may leave a space at the edge of one.
static void keep_spaces_around(Rewrite *rewrite, size_t offset) {
    const char *source = rewrite->piece->source.items;
    size_t from = rewrite->spaces_kept <= offset ? rewrite->spaces_kept : 0;
    const char *tag = memrchr(source + from, '<', offset - from), *end = tag ? strchr(tag, '>') : NULL;
    rewrite->spaces_kept = offset;
    if (end && end > tag && end[-1] == 't' && tag[1] != '/')
        add_edit(rewrite, (TextRange){(size_t)(end - source), (size_t)(end - source)}, WORDS(KEEP_SPACES),
                 true);
}

static bool is_copy(const Origin *origin) {
    return origin->kind == ORIGIN_COPY || origin->kind == ORIGIN_CDATA;
}

static size_t text_end_of(const Document *document, size_t origin) {
    return origin + 1 < document->origins.count ? document->origins.items[origin + 1].text
                                                : document->text.count;
}

// Those of the source that it replaces, which a mark that stands for a tag does not have.
static size_t characters_in(const Piece *piece, const Origin *origin, TextRange text, TextRange source) {
    if (is_copy(origin) || piece->format == INPUT_JSON_LINES)
        return utf8_count(piece->document.text.items + text.begin, text.end - text.begin);
    bool is_entity = source.begin < source.end && piece->source.items[source.begin] == '&';
    return is_entity ? 1 : utf8_count(piece->source.items + source.begin, source.end - source.begin);
}

// A range may lie in several stretches of the source, with markup between them that must stay. The first is
// replaced, and the others are removed.
unsigned rewrite_replace(Rewrite *rewrite, TextRange range, const char *markup, size_t characters) {
    const Piece *piece = rewrite->piece;
    const Document *document = &piece->document;
    const Origin *origins = document->origins.items;
    if (!document->origins.count) return OPEN_FOR_MARKUP;
    size_t first = document_origin(document, range.begin),
           last = range.begin < range.end ? document_origin(document, range.end - 1) : first;
    if (range.begin == range.end && first && origins[first].text == range.begin && !is_copy(&origins[first]))
        last = --first;
    bool follows = range.begin == text_end_of(document, first);
    if (!follows &&
        ((!is_copy(&origins[first]) && origins[first].text < range.begin) ||
         (!is_copy(&origins[last]) && range.begin < range.end && text_end_of(document, last) > range.end)))
        return OPEN_FOR_ENTITY;
    bool is_office = piece->format == INPUT_WORD || piece->format == INPUT_SHEET,
         in_cdata = origins[first].kind == ORIGIN_CDATA;
    if (is_office && !origins[first].size) return OPEN_FOR_MARKUP;
    char open[64] = "", close[40] = "";
    if (is_office && origins[first].kind == ORIGIN_ELEMENT) {
        snprintf(open, sizeof open, "<%st%s>", piece->prefix, KEEP_SPACES);
        snprintf(close, sizeof close, "</%st>", piece->prefix);
    }
    long grown = (long)characters +
                 (rewrite->growths.count ? rewrite->growths.items[rewrite->growths.count - 1].total : 0);
    for (size_t i = first; i <= last; i++) {
        const Origin *origin = &origins[i];
        TextRange text = {max_size(origin->text, range.begin), min_size(text_end_of(document, i), range.end)};
        TextRange cut = {origin->source, origin->source + origin->size};
        if (is_copy(origin))
            cut = (TextRange){origin->source + text.begin - origin->text,
                              origin->source + text.end - origin->text};
        else if (range.begin == range.end)
            cut.begin = cut.end = follows ? cut.end : cut.begin;
        grown -= (long)characters_in(piece, origin, text, cut);
        if (is_office && origin->kind != ORIGIN_ELEMENT && origin->size)
            keep_spaces_around(rewrite, cut.begin);
        add_edit(rewrite, cut,
                 i > first  ? WORDS("")
                 : in_cdata ? WORDS("]]>", markup, "<![CDATA[")
                            : WORDS(open, markup, close),
                 false);
    }
    ARRAY_PUSH(&rewrite->growths, (Growth){range.end, grown});
    return 0;
}

unsigned rewrite_type(Rewrite *rewrite, TextRange range, const char *text) {
    Text spelt = {0};
    unsigned obstacle = !rewrite_spell(rewrite->piece, text, strlen(text), &spelt) ? OPEN_FOR_ENCODING
                        : spelt.failed
                            ? 0
                            : rewrite_replace(rewrite, range, spelt.items, utf8_count(text, strlen(text)));
    rewrite->insertions.failed |= spelt.failed;
    free(spelt.items);
    return obstacle;
}

void rewrite_add(Rewrite *rewrite, size_t end, const char *markup) {
    const Document *document = &rewrite->piece->document;
    const Origin *last = &document->origins.items[document_origin(document, end - 1)];
    size_t at = last->source + (is_copy(last) ? end - last->text : last->size);
    add_edit(rewrite, (TextRange){at, at},
             last->kind == ORIGIN_CDATA ? WORDS("]]>", markup, "<![CDATA[") : WORDS(markup), false);
}

static long growth_until(const Rewrite *rewrite, size_t text_offset) {
    size_t low = 0;
    for (size_t high = rewrite->growths.count; low < high;) {
        size_t middle = (low + high) / 2;
        if (rewrite->growths.items[middle].text_end <= text_offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low ? rewrite->growths.items[low - 1].total : 0;
}

static void update_numbers(Rewrite *rewrite) {
    const Piece *piece = rewrite->piece;
    for (size_t i = 0; i < piece->numbers.count; i++) {
        CountingNumber number = piece->numbers.items[i];
        long grown = growth_until(rewrite, number.counted.end) - growth_until(rewrite, number.counted.begin),
             old = strtol(piece->source.items + number.figures.begin, NULL, 10);
        char figures[24];
        if (!grown || old < 0 || old > INT_MAX) continue;
        snprintf(figures, sizeof figures, "%ld", old + grown > 0 ? old + grown : 0);
        add_edit(rewrite, number.figures, WORDS(figures), false);
    }
}

static int by_place(const void *first, const void *second) {
    const Edit *a = first, *b = second;
    if (a->source.begin != b->source.begin) return a->source.begin < b->source.begin ? -1 : 1;
    if (a->insertion.begin != b->insertion.begin) return a->insertion.begin < b->insertion.begin ? -1 : 1;
    return (a->source.end > b->source.end) - (a->source.end < b->source.end);
}

static void quote_cell(Text *out, TextRange cell) {
    Text rest = {0};
    text_append(&rest, out->items + cell.begin, out->count - cell.begin);
    out->count = cell.begin;
    text_format(out, "\"");
    for (size_t i = 0; !rest.failed && i < cell.end - cell.begin; i++)
        text_format(out, rest.items[i] == '"' ? "\"%c" : "%c", rest.items[i]);
    if (!rest.failed) text_format(out, "\"%s", rest.items + cell.end - cell.begin);
    out->failed |= rest.failed;
    free(rest.items);
}

void rewrite_finish(Rewrite *rewrite, Text *out) {
    const Piece *piece = rewrite->piece;
    const char *source = piece->source.count ? piece->source.items : "";
    update_numbers(rewrite);
    size_t at = 0, start = out->count, count = rewrite->insertions.failed ? 0 : rewrite->edits.count;
    if (count) qsort(rewrite->edits.items, count, sizeof(Edit), by_place);
    for (const Edit *edit = rewrite->edits.items; count && edit < rewrite->edits.items + count; edit++) {
        if (edit->is_setting && edit->source.begin <= at) continue;
        if (edit->source.begin > at) text_append(out, source + at, edit->source.begin - at);
        text_append(out, rewrite->insertions.items + edit->insertion.begin,
                    edit->insertion.end - edit->insertion.begin);
        at = max_size(at, edit->source.end);
    }
    text_append(out, source + at, piece->source.count - at);
    if (count && !out->failed && piece->format == INPUT_TABLE && !piece->quoted &&
        strpbrk(rewrite->insertions.items, (char[]){piece->separator, '"', '\n', '\0'}))
        quote_cell(out, (TextRange){start + piece->cell.begin,
                                    out->count - (piece->source.count - piece->cell.end)});
    out->failed |= rewrite->edits.failed || rewrite->growths.failed || rewrite->insertions.failed;
    free(rewrite->edits.items);
    free(rewrite->growths.items);
    free(rewrite->insertions.items);
}

static bool pack(const Text *parts, const Text *package, Text *bytes, Error *error) {
    for (const char *name = parts->items; name < parts->items + parts->count;) {
        const char *content = name + strlen(name) + 1;
        Text before = *bytes;
        *bytes = (Text){0};
        bool ok = package_replace(before.items ? &before : package, name,
                                  &(Text){(char *)content, strlen(content)}, bytes, error);
        free(before.items);
        if (!ok) return false;
        name = content + strlen(content) + 1;
    }
    return true;
}

static bool add_to_package(FileWriter *writer, const Piece *piece, const Text *text, Text *bytes,
                           Error *error) {
    Text *parts = &writer->parts;
    if (!parts->count || strcmp(parts->items + writer->last_name, piece->part) != 0) {
        if (parts->count) text_append(parts, "", 1);
        writer->last_name = parts->count;
        text_append(parts, piece->part, strlen(piece->part) + 1);
    }
    text_append(parts, text->items, text->count);
    bool ok = (!parts->failed || FAIL_MEMORY(error)) &&
              (!piece->closes_file || pack(parts, &piece->package, bytes, error));
    if (piece->closes_file) file_writer_free(writer);
    return ok;
}

bool file_writer_put(FileWriter *writer, const Piece *piece, const Text *text, FILE *stream, Error *error) {
    Text bytes = {0};
    bool ok =
        (!text->failed || FAIL_MEMORY(error)) &&
        (piece->part[0] ? add_to_package(writer, piece, text, &bytes, error)
                        : encoding_encode(&piece->encoding, text->items, text->count, &bytes) ||
                              FAIL(error, "the text cannot be written again as %s", piece->encoding.name)) &&
        (!bytes.failed || FAIL_MEMORY(error));
    if (ok && bytes.count) fwrite(bytes.items, 1, bytes.count, stream);
    free(bytes.items);
    return ok;
}

void file_writer_free(FileWriter *writer) {
    free(writer->parts.items);
    *writer = (FileWriter){0};
}
