// A PAGE file, as Transkribus and eScriptorium export it, is one document: its lines in reading order.
#include "base/map.h"
#include "base/numbers.h"
#include "host/documents/formats.h"
#include "host/documents/page_tags.h"

typedef struct {
    xmlNode *element;
    long order;
} Ordered;

typedef ARRAY(Ordered) Sequence;

static int in_order(const void *first, const void *second) {
    const Ordered *a = first, *b = second;
    if (a->order != b->order) return a->order < b->order ? -1 : 1;
    return xml_extent(a->element).whole.begin < xml_extent(b->element).whole.begin ? -1 : 1;
}

static uint64_t key_of(const char *id) {
    return hash_bytes(HASH_START, id, strlen(id));
}

// What says nothing of its place comes after the rest.
static long own_order(const XmlFile *xml, const xmlNode *element) {
    TextCursor index = page_tag_value(page_tag(xml, element, "readingOrder"), "index");
    return index.at < index.end ? strtol(index.text + index.at, NULL, 10) : INT_MAX;
}

static void find_regions(Sequence *regions, const XmlFile *xml, xmlNode *page) {
    xmlNode *list = xml_child(page, "ReadingOrder");
    Map orders = {0};
    for (xmlNode *item = list; item; item = xml_next(item, list, true))
        if (xml_is(item, "RegionRefIndexed"))
            regions->failed |=
                map_intern(&orders, key_of(xml_attribute(item, "regionRef")),
                           (int32_t)(strtoul(xml_attribute(item, "index"), NULL, 10) & INT32_MAX)) ==
                MAP_ABSENT;
    for (xmlNode *element = page; element; element = xml_next(element, page, !xml_is(element, "TextLine"))) {
        if (!xml_is_any(element, WORDS("TextRegion", "TableCell"))) continue;
        int32_t order = map_get(&orders, key_of(xml_attribute(element, "id")));
        ARRAY_PUSH(regions, (Ordered){element, order != MAP_ABSENT ? order : own_order(xml, element)});
    }
    map_free(&orders);
}

static bool is_marginal(const XmlFile *xml, const xmlNode *region) {
    TextCursor type = page_tag_value(page_tag(xml, region, "structure"), "type");
    if (type.at == type.end) type = cursor_over(xml_attribute(region, "type"));
    return cursor_take_word(&type, WORDS("marginalia", "header", "footer", "page-number", "catch-word",
                                         "signature-mark", "footnote", "endnote", "MarginTextZone",
                                         "NumberingZone", "RunningTitleZone", "QuireMarksZone"));
}

static xmlNode *unicode_of(xmlNode *element) {
    return xml_child(xml_child(element, "TextEquiv"), "Unicode");
}

// Around a list of points such as "10,20 30,40".
static Box box_of(xmlNode *line) {
    long low[2] = {INT_MAX, INT_MAX}, high[2] = {0, 0};
    const char *points = xml_attribute(xml_child(line, "Coords"), "points");
    for (int axis = 0; *(points += strcspn(points, "0123456789")); axis ^= 1) {
        char *end;
        double read = strtod(points, &end);
        long value = read < 1e8 ? (long)read : 0;
        points = end;
        if (value < low[axis]) low[axis] = value;
        if (value > high[axis]) high[axis] = value;
    }
    return high[1] ? (Box){(int)low[0], (int)low[1], (int)(high[0] - low[0]), (int)(high[1] - low[1])}
                   : (Box){0};
}

static void put_sign(Draft *draft, char sign, const xmlNode *after) {
    size_t at = xml_extent(after).content.end;
    draft_put(draft, &sign, 1, (TextRange){at, at}, ORIGIN_SPELT);
}

static void put_line(Draft *draft, Piece *piece, XmlFile *xml, xmlNode *element) {
    size_t begin = draft->document->text.count;
    xmlNode *own = unicode_of(element);
    if (own) page_put_tagged(draft, piece, xml, element, own);
    bool by_words = draft->document->text.count == begin;
    for (xmlNode *word = xmlFirstElementChild(element); by_words && word;
         word = xmlNextElementSibling(word)) {
        if (!xml_is(word, "Word") || !unicode_of(word)) continue;
        if (draft->document->text.count > begin) put_sign(draft, ' ', unicode_of(word));
        xml_read_text(xml, xml_extent(unicode_of(word)).content, xml_put_in_draft, draft);
    }
    if (draft->document->text.count == begin) return;
    SourceLine *line = draft_line(draft, begin, NULL, 0);
    if (line) *line = (SourceLine){begin, .image = draft->document->images, .box = box_of(element)};
    put_sign(draft, '\n', element);
}

// A region repeats the text of its lines, and is read only if they have none.
static void put_region(Draft *draft, Piece *piece, XmlFile *xml, xmlNode *region) {
    size_t begin = draft->document->text.count;
    Sequence lines = {0};
    for (xmlNode *line = xmlFirstElementChild(region); line; line = xmlNextElementSibling(line))
        if (xml_is(line, "TextLine")) ARRAY_PUSH(&lines, (Ordered){line, own_order(xml, line)});
    if (lines.count) qsort(lines.items, lines.count, sizeof(Ordered), in_order);
    for (size_t i = 0; i < lines.count; i++) put_line(draft, piece, xml, lines.items[i].element);
    if (draft->document->text.count == begin && !xml_child(region, "TextRegion"))
        put_line(draft, piece, xml, region);
    draft->markup.failed |= lines.failed;
    free(lines.items);
}

static bool write_page(Draft *draft, Piece *piece, size_t size, Error *error) {
    XmlFile xml;
    Sequence regions = {0};
    bool ok = xml_parse(&xml, draft->source, size, error);
    xmlNode *page = ok ? xml_child(xml.root, "Page") : NULL;
    if (page) find_regions(&regions, &xml, page);
    if (regions.count) qsort(regions.items, regions.count, sizeof(Ordered), in_order);
    document_add_image(draft->document, xml_attribute(page, "imageFilename"));
    draft->may_go_back = true;
    for (size_t i = 0; i < regions.count; i++)
        if (is_marginal(&xml, regions.items[i].element))
            draft_note(draft, NOTE_GUESS, draft->document->text.count, "the text in the margins is left out");
        else
            put_region(draft, piece, &xml, regions.items[i].element);
    draft->markup.failed |= regions.failed || piece->numbers.failed;
    free(regions.items);
    xml_free(&xml);
    return ok && (page || FAIL(error, "1:1: this is not PAGE: it has no <Page>"));
}

ReadResult page_next(InputFile *file, Piece *piece, Error *error) {
    return input_read_whole(file, piece, write_page, error);
}
