// A Word file is one document: its body as it reads with all tracked changes accepted. Footnotes, comments
// and headers are other parts of the package, and are never opened.
#include "host/documents/flow.h"
#include "host/documents/formats.h"
#include "host/documents/package.h"

// Deleted and moved text, properties, the second form of a drawing, and glosses above the line.
static const char *const UNREAD[] = {"del", "moveFrom", "pPr", "rPr", "sdtPr", "Fallback", "rt", NULL};

static bool is_set(const xmlNode *property) {
    return property && !word_is_any(xml_attribute(property, "val"), WORDS("0", "false", "off"));
}

// Hidden text, a note's own sign, or a note's call typed as a superscript.
static bool is_unread_run(Draft *draft, xmlNode *run) {
    xmlNode *properties = xml_child(run, "rPr"), *text = xml_child(run, "t");
    const char *style = xml_attribute(xml_child(properties, "rStyle"), "val");
    if (is_set(xml_child(properties, "vanish")) || strcasestr(style, "noteReference") ||
        *xml_attribute(xml_child(run, "footnoteReference"), "customMarkFollows"))
        return true;
    return text && strcmp(xml_attribute(xml_child(properties, "vertAlign"), "val"), "superscript") == 0 &&
           flow_is_note_call(&(Flow){draft}, xml_extent(text).content, xml_extent(run).whole.end);
}

static void put_sign(Draft *draft, const char *sign, const xmlNode *element) {
    size_t at = xml_extent(element).whole.begin;
    draft_put(draft, sign, strlen(sign), (TextRange){at, at}, ORIGIN_SPELT);
}

static void draft_body(Draft *draft, XmlFile *xml, xmlNode *body) {
    bool ends_line = false; // the paragraph before, unless its end is a tracked deletion
    bool descend = true;
    for (xmlNode *element = body; element; element = xml_next(element, body, descend)) {
        descend = !xml_is_any(element, UNREAD) && !(xml_is(element, "r") && is_unread_run(draft, element)) &&
                  !(xml_is(element, "tr") && xml_child(xml_child(element, "trPr"), "del"));
        if (xml_is(element, "p")) {
            if (ends_line) put_sign(draft, "\n", element);
            ends_line = !xml_child(xml_child(xml_child(element, "pPr"), "rPr"), "del");
        } else if (xml_is(element, "t")) {
            xml_read_text(xml, xml_extent(element).content, xml_put_in_draft, draft);
        } else if (xml_is(element, "br") || xml_is(element, "cr")) {
            put_sign(draft, "\n", element);
        } else if (xml_is(element, "tab")) {
            put_sign(draft, "\t", element);
        } else if (xml_is(element, "noBreakHyphen")) {
            draft_put(draft, "-", 1, xml_extent(element).whole, ORIGIN_ELEMENT);
        } else if (xml_is(element, "sym")) {
            draft_note(draft, NOTE_UNKNOWN, draft->document->text.count,
                       "a sign from a symbol font is left out");
        }
    }
    put_sign(draft, "\n", body);
}

static bool write_body(Draft *draft, Piece *piece, XmlFile *xml, Error *error) {
    xmlNode *body = xml_child(xml->root, "body");
    if (!body)
        return FAIL(error, "this zip archive is not a Word document, or it is damaged: it has no body");
    xml_prefix(body, piece->prefix, sizeof piece->prefix);
    draft_body(draft, xml, body);
    return true;
}

// The body is word/document.xml unless the package's relationships say otherwise, as Word Online's do.
ReadResult word_next(InputFile *file, Piece *piece, Error *error) {
    if (!package_load(file, error)) return READ_REFUSED;
    PackagePart links;
    if (!package_read(&file->stream.raw, "_rels/.rels", &links, error) ||
        !package_follow(&links, "", "Type", "officeDocument", piece->part, sizeof piece->part))
        snprintf(piece->part, sizeof piece->part, "word/document.xml");
    package_part_free(&links);
    return package_read_document(file, piece, write_body, error);
}
