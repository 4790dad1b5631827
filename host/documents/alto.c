// An ALTO file, as eScriptorium and Transkribus export it, is one document.
#include "host/documents/formats.h"
#include "host/documents/xml.h"

static int measure(const xmlNode *element, const char *name) {
    double value = strtod(xml_attribute(element, name), NULL);
    return value > 0 && value < 1e8 ? (int)value : 0;
}

// By the names of SegmOnto's zones.
static bool is_marginal(xmlNode *element, xmlNode *tags) {
    enum { MOST_TAGS = 200 };
    if (xml_is_any(element, WORDS("TopMargin", "BottomMargin", "LeftMargin", "RightMargin")))
        return xml_find(element, "String");
    const char *reference = xml_is(element, "TextBlock") ? xml_attribute(element, "TAGREFS") : "";
    xmlNode *tag = xmlFirstElementChild(tags);
    for (int i = 0; *reference && tag && i < MOST_TAGS; i++, tag = xmlNextElementSibling(tag)) {
        TextCursor label = cursor_over(xml_attribute(tag, "LABEL"));
        if (strcmp(xml_attribute(tag, "ID"), reference) == 0)
            return cursor_take_word(&label, WORDS("MarginTextZone", "NumberingZone", "RunningTitleZone",
                                                  "QuireMarksZone", "StampZone", "DigitizationArtefactZone"));
    }
    return false;
}

static void put_sign(Draft *draft, char sign, size_t at) {
    draft_put(draft, &sign, 1, (TextRange){at, at}, ORIGIN_SPELT);
}

static void put_line(Draft *draft, XmlFile *xml, xmlNode *element, int image) {
    const Text *text = &draft->document->text;
    size_t begin = text->count;
    SourceLine *line = draft_line(draft, begin, NULL, 0);
    if (line)
        *line = (SourceLine){begin, .image = image,
                             .box = {measure(element, "HPOS"), measure(element, "VPOS"),
                                     measure(element, "WIDTH"), measure(element, "HEIGHT")}};
    bool runs_on = false;
    for (xmlNode *word = xmlFirstElementChild(element); word; word = xmlNextElementSibling(word)) {
        runs_on |= xml_is(word, "HYP");
        if (!xml_is(word, "String")) continue;
        if (text->count > begin) put_sign(draft, ' ', xml_extent(word).whole.begin);
        xml_read_text(xml, xml_attribute_range(xml, word, "CONTENT"), xml_put_in_draft, draft);
        runs_on = strcmp(xml_attribute(word, "SUBS_TYPE"), "HypPart1") == 0;
    }
    size_t end = xml_extent(element).content.end;
    if (runs_on && text->count && text->items[text->count - 1] != '-') put_sign(draft, '-', end);
    put_sign(draft, '\n', end);
}

static bool write_pages(Draft *draft, Piece *piece, size_t size, Error *error) {
    XmlFile xml;
    bool ok = xml_parse(&xml, draft->source, size, error);
    xmlNode *layout = ok ? xml_child(xml.root, "Layout") : NULL,
            *tags = ok ? xml_child(xml.root, "Tags") : NULL;
    const xmlNode *name = ok ? xml_find(xml_child(xml.root, "Description"), "fileName") : NULL;
    int image = name && name->children && name->children->type == XML_TEXT_NODE
                    ? document_add_image(draft->document, (const char *)name->children->content)
                    : 0;
    bool descend = true;
    for (xmlNode *element = layout; element; element = xml_next(element, layout, descend)) {
        descend = !xml_is(element, "TextLine") && !is_marginal(element, tags);
        if (xml_is(element, "TextLine"))
            put_line(draft, &xml, element, image);
        else if (!descend)
            draft_note(draft, NOTE_GUESS, draft->document->text.count, "the text in the margins is left out");
    }
    xml_free(&xml);
    return ok && (layout || FAIL(error, "1:1: this is not ALTO: it has no <Layout>"));
}

ReadResult alto_next(InputFile *file, Piece *piece, Error *error) {
    return input_read_whole(file, piece, write_pages, error);
}
