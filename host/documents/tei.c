// TEI, EpiDoc, CEI and Menota: one document for each <TEI>, each <text> of a group, or each division that
// is an act.
#include "host/documents/formats.h"
#include "host/documents/tei_elements.h"
#include "host/documents/tei_header.h"
#include "host/documents/tei_text.h"

static const char *const DOCUMENT_ROOTS[] = {"TEI", "TEI.2", "cei", NULL};
static const char *const FRAGMENT_ROOTS[] = {"text", "body", "div", "ab", "p", "tenor", NULL};

typedef ARRAY(xmlNode *) Members;

typedef struct {
    InputFile *file;
    XmlFile xml;
    size_t at; // where the next piece starts
    Place place;
} Corpus;

static bool is_edition(const xmlNode *element) {
    return tei_division_kind(element) == DIVISION_EDITION;
}

// An edition may be followed by other forms of the same text, such as one with lemmata. Higher is better.
static int standing(const xmlNode *edition) {
    const char *form = xml_attribute(edition, "subtype");
    if (strcmp(form, "primary") == 0) return 3;
    for (const char *const *copy = WORDS("lemma", "translit", "diplomatic", "segment", "token", "normal");
         *copy; copy++)
        if (strstr(form, *copy)) return 1;
    return 2;
}

// EpiDoc's gaps count letters. Marks that are typed in it keep their own meaning, if there are only those.
static void draft_editions(Draft *draft, Corpus *corpus, xmlNode *root, int best) {
    for (xmlNode *element = root; element; element = xml_next(element, root, !is_edition(element))) {
        if (!is_edition(element)) continue;
        if (standing(element) == best)
            tei_draft_text(draft, &corpus->xml, corpus->at, element);
        else
            draft_note(draft, NOTE_LEFT_OUT, 0, "<div subtype=\"%.60s\"> is another form of the edition",
                       xml_attribute(element, "subtype"));
    }
    const Text *text = &draft->document->text;
    size_t typed = 0;
    for (size_t at = 0; at < text->count; at++) typed += text->items[at] == '[';
    for (size_t i = 0; i < draft->markup.count; i++) {
        draft->names_counting |= draft->markup.items[i].kind == MARKUP_LACUNA;
        typed -= text->items[draft->markup.items[i].begin] == '[';
    }
    draft->names_counting |= !typed;
    if (draft->names_counting) draft->document->counting = COUNT_LETTERS;
}

static void draft_member(Draft *draft, Corpus *corpus, xmlNode *root) {
    int best = 0;
    xmlNode *tenor = NULL;
    bool is_cei = false;
    for (xmlNode *element = root; element; element = xml_next(element, root, !is_edition(element))) {
        if (is_edition(element) && standing(element) > best) best = standing(element);
        if (!tenor && xml_is(element, "tenor")) tenor = element;
        is_cei |= xml_is(element, "chDesc");
    }
    if (best) {
        draft_editions(draft, corpus, root, best);
        return;
    }
    xmlNode *text = tenor || is_cei ? tenor : tei_meaning(root) & TEI_BLOCK ? root : xml_find(root, "text");
    if (text) tei_draft_text(draft, &corpus->xml, corpus->at, text);
    if (!draft->document->text.count && (text = xml_child(root, "sourceDoc")))
        tei_draft_text(draft, &corpus->xml, corpus->at, text);
}

static bool holds(const xmlNode *outer, const xmlNode *inner) {
    return inner && xml_extent(outer).whole.begin <= xml_extent(inner).whole.begin &&
           xml_extent(inner).whole.end <= xml_extent(outer).whole.end;
}

static bool may_be_document(xmlNode *element) {
    if (xml_is(element, "text"))
        return xml_is(element->parent, "group") || xml_child(xml_child(element, "body"), "chDesc") ||
               xml_child(xml_child(element, "body"), "tenor");
    return xml_is_any(element, DOCUMENT_ROOTS) || tei_division_kind(element) == DIVISION_ACT;
}

// The innermost that may be documents, each widened to the outermost that holds no other.
static void find_members(Members *members, xmlNode *root) {
    bool descend = true;
    for (xmlNode *element = root; element; element = xml_next(element, root, descend)) {
        descend = tei_division_kind(element) == DIVISION_TEXT &&
                  !xml_is_any(element, WORDS("teiHeader", "front", "back"));
        if (!may_be_document(element)) continue;
        members->count -= members->count && holds(members->items[members->count - 1], element);
        ARRAY_PUSH(members, element);
    }
    for (size_t i = 0; i < members->count; i++) {
        const xmlNode *before = i ? members->items[i - 1] : NULL,
                      *after = i + 1 < members->count ? members->items[i + 1] : NULL;
        for (xmlNode *outer = members->items[i]; outer != root;) {
            outer = outer->parent;
            if (holds(outer, before) || holds(outer, after)) break;
            if (may_be_document(outer)) members->items[i] = outer;
        }
    }
}

static void note_text_between(Draft *draft, xmlNode *act) {
    for (int side = 0; side < 2; side++) {
        xmlNode *sibling = side ? xmlNextElementSibling(act) : xmlPreviousElementSibling(act);
        if (sibling && tei_meaning(sibling) & TEI_BLOCK && !xml_is(sibling, "head") &&
            tei_division_kind(sibling) == DIVISION_TEXT && !xml_is_empty(sibling))
            draft_note(draft, NOTE_UNKNOWN, 0,
                       "a <%s> stands beside the acts, and is not read unless it holds one",
                       xml_name(sibling));
    }
}

// The piece runs to `end`.
static bool add_document(Corpus *corpus, xmlNode *root, size_t end, bool alone, Error *error) {
    InputFile *file = corpus->file;
    const char *source = corpus->xml.source + corpus->at;
    Piece *piece = input_add_waiting(file);
    if (!piece) return FAIL_MEMORY(error);
    size_t mark = byte_order_mark_size(source, end - corpus->at);
    int line = place_advance(corpus->place, source, mark, xml_extent(root).whole.begin - corpus->at).line;
    Text id = alone ? (Text){0} : tei_identifier(root);
    bool named = piece_name(piece, file, alone ? file->name : id.items, line, error);
    free(id.items);
    if (!named) return false;
    tei_describe(&piece->document, root);
    xml_prefix(root, piece->prefix, sizeof piece->prefix);
    Draft draft = draft_start(&piece->document, source, corpus->place);
    draft.source_at = mark;
    draft.is_tei = true;
    draft_member(&draft, corpus, root);
    if (!alone && tei_division_kind(root) == DIVISION_ACT) note_text_between(&draft, root);
    if (!alone) corpus->place = place_advance(corpus->place, source, mark, end - corpus->at);
    piece_take(piece, file, end - corpus->at);
    corpus->at = end;
    return draft_finish(&draft, &file->conventions, error);
}

static bool add_documents(Corpus *corpus, size_t size, Error *error) {
    xmlNode *root = corpus->xml.root;
    Members members = {0};
    find_members(&members, root);
    bool is_whole = xml_is_any(root, DOCUMENT_ROOTS) || xml_is_any(root, FRAGMENT_ROOTS);
    bool ok =
        (!members.failed || FAIL_MEMORY(error)) &&
        (members.count || is_whole ||
         FAIL(error,
              "%ld: this XML is not TEI, CEI, PAGE or ALTO: its root is <%.100s>, and it holds no <TEI>",
              xmlGetLineNo(root), (const char *)root->name));
    if (ok && members.count < 2 && is_whole) {
        ok = add_document(corpus, root, size, true, error);
        members.count = 0;
    }
    for (size_t i = 0; ok && i < members.count; i++)
        ok =
            add_document(corpus, members.items[i],
                         i + 1 < members.count ? xml_extent(members.items[i]).whole.end : size, false, error);
    free(members.items);
    return ok;
}

ReadResult tei_next(InputFile *file, Piece *piece, Error *error) {
    if (!file->waiting.count) {
        size_t size;
        Corpus corpus = {file, .place = {1, 1}};
        bool ok = input_peek_all(file, &size, error) &&
                  xml_parse(&corpus.xml, stream_bytes(&file->stream), size, error) &&
                  add_documents(&corpus, size, error);
        xml_free(&corpus.xml);
        if (!ok) return READ_REFUSED;
    }
    return input_next_waiting(file, piece);
}
