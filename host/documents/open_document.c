// An OpenDocument text is one document: its body, without notes, comments or deleted text.
#include "base/map.h"
#include "base/numbers.h"
#include "host/documents/flow.h"
#include "host/documents/formats.h"
#include "host/documents/lexicon.h"
#include "host/documents/package.h"

enum { PHRASE = 1, PARAGRAPH, LINE_END, SPACE, ASIDE, EMPTY };

static Lexicon elements = {(const WordGroup[]){
    {PHRASE,
     "text span a section list list-item list-header table table-row table-rows table-header-rows table-cell "
     "covered-table-cell ruby ruby-base meta sequence bookmark-ref reference-ref date"},
    {PARAGRAPH, "p h"},
    {LINE_END, "line-break"},
    {SPACE, "s tab"},
    {ASIDE,
     "note annotation note-ref frame custom-shape ruby-text table-of-content alphabetical-index bibliography "
     "bibliography-mark page-number"},
    {EMPTY,
     "tracked-changes change change-start change-end annotation-end bookmark bookmark-start bookmark-end "
     "reference-mark reference-mark-start reference-mark-end soft-page-break sequence-decls variable-decls "
     "user-field-decls forms table-column table-columns number alphabetical-index-mark toc-mark"},
    {0},
}};

typedef struct {
    Flow flow;
    Map raised; // styles, by the hash of their names
} Walk;

static uint64_t key_of(const char *style) {
    return hash_bytes(HASH_START, style, strlen(style));
}

static void find_raised_styles(Walk *walk, xmlNode *styles) {
    for (xmlNode *style = xmlFirstElementChild(styles); style; style = xmlNextElementSibling(style)) {
        const char *position = xml_attribute(xml_child(style, "text-properties"), "text-position");
        if (strncmp(position, "super", 5) == 0 || strtol(position, NULL, 10) > 0)
            walk->flow.draft->markup.failed |=
                map_intern(&walk->raised, key_of(xml_attribute(style, "name")), 0) == MAP_ABSENT;
    }
}

static unsigned meaning_of(const xmlNode *element) {
    return lexicon_find(&elements, xml_name(element), strlen(xml_name(element)));
}

static bool enter(void *opaque, xmlNode *element) {
    Walk *walk = opaque;
    XmlExtent extent = xml_extent(element);
    switch (meaning_of(element)) {
    case LINE_END: flow_break(&walk->flow, '\n', extent.whole.begin); return false;
    case SPACE: flow_break(&walk->flow, ' ', extent.whole.begin); return false;
    case ASIDE:
        draft_note(walk->flow.draft, NOTE_LEFT_OUT, flow_text(&walk->flow)->count, "<%s> is not the text",
                   xml_name(element));
        return false;
    case EMPTY: return false;
    case PARAGRAPH: return true;
    case PHRASE:
        return map_get(&walk->raised, key_of(xml_attribute(element, "style-name"))) == MAP_ABSENT ||
               !flow_is_note_call(&walk->flow, extent.content, extent.whole.end);
    default: flow_note_unknown(&walk->flow, xml_name(element), strlen(xml_name(element))); return true;
    }
}

static void leave(void *opaque, xmlNode *element) {
    if (meaning_of(element) == PARAGRAPH) flow_break(opaque, '\n', xml_extent(element).content.end);
}

static bool write_body(Draft *draft, Piece *piece, XmlFile *xml, Error *error) {
    xmlNode *body = xml_child(xml_child(xml->root, "body"), "text");
    if (!body) return FAIL(error, "this OpenDocument file is not a text: save a spreadsheet as .xlsx or CSV");
    Walk walk = {{draft}};
    find_raised_styles(&walk, xml_child(xml->root, "automatic-styles"));
    xml_visit(xml, body, (XmlVisitor){enter, leave, flow_put, &walk});
    map_free(&walk.raised);
    return true;
}

ReadResult open_document_next(InputFile *file, Piece *piece, Error *error) {
    snprintf(piece->part, sizeof piece->part, "content.xml");
    return package_load(file, error) ? package_read_document(file, piece, write_body, error) : READ_REFUSED;
}
