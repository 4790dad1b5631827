#include "host/documents/tei_header.h"

#include "host/documents/lexicon.h"

enum { DATE = 1, DATE_IF_OWN, PLACE, PLACE_IF_OWN, TITLE, SHELFMARK, ABSTRACT, IMAGE, CITATION };

static Lexicon elements = {(const WordGroup[]){
    {DATE, "origDate docDate"},
    {DATE_IF_OWN, "date dateRange"},
    {PLACE, "origPlace"},
    {PLACE_IF_OWN, "placeName"},
    {TITLE, "title head"},
    {SHELFMARK, "msIdentifier archIdentifier objectIdentifier"},
    {ABSTRACT, "abstract argument"},
    {IMAGE, "graphic"},
    {CITATION, "listBibl bibl revisionDesc encodingDesc publicationStmt"},
    {0},
}};

static const char *first_attribute(const xmlNode *element, const char *const *names) {
    while (names[1] && !*xml_attribute(element, *names)) names++;
    return xml_attribute(element, *names);
}

static void put_words(Text *text, const xmlNode *element) {
    const xmlNode *words = element ? element->children : NULL;
    if (!words || words->type != XML_TEXT_NODE) return;
    const char *start = (const char *)words->content + strspn((const char *)words->content, " \t\r\n");
    size_t size = strlen(start);
    while (size && strchr(" \t\r\n", start[size - 1])) size--;
    if (size) text_append(text, start, size);
}

// "when", or "notBefore/notAfter", or else the words. NULL if it has none of them.
static char *date_in(xmlNode *element) {
    const char *when = first_attribute(element, WORDS("when", "when-custom", "when-iso", "value"));
    const char *from = first_attribute(element, WORDS("notBefore", "notBefore-custom", "from"));
    const char *to = first_attribute(element, WORDS("notAfter", "notAfter-custom", "to"));
    Text date = {0};
    if (strncmp(*when ? when : from, "9999", 4) == 0) return NULL; // Monasterium's unknown
    if (strcmp(when, "00010101") == 0) when = "";                  // and its date that was not filled in
    if (*when)
        text_format(&date, "%s", when);
    else if (*from || *to)
        text_format(&date, "%s/%s", from, to);
    else if (!xml_find(element, "date"))
        put_words(&date, element);
    return date.items;
}

// The date and place of the act, not those of its editions or of what it mentions.
static bool is_own(const xmlNode *element) {
    return xml_is_any(element->parent, WORDS("creation", "origin", "dateline", "docDate", "issued", "head"));
}

static void add_once(Document *document, const char *name, const xmlNode *element) {
    if (!document_field(document, name)) xml_add_field(document, name, element);
}

void tei_describe(Document *document, xmlNode *root) {
    unsigned meaning = 0;
    xmlNode *group = xml_child(xml_child(root, "text"), "group"); // of one act: the header is the cartulary's
    xmlNode *own_date = group ? xml_find(group, "docDate") : NULL;
    if (own_date)
        document->date = date_in(xml_find(own_date, "date") ? xml_find(own_date, "date") : own_date);
    for (xmlNode *element = root; element; element = xml_next(element, root, meaning != CITATION)) {
        meaning = lexicon_find(&elements, xml_name(element), strlen(xml_name(element)));
        if (!document->date && (meaning == DATE || (meaning == DATE_IF_OWN && is_own(element))))
            document->date = date_in(element);
        if (meaning == PLACE || (meaning == PLACE_IF_OWN && is_own(element)))
            add_once(document, "place", element);
        if (meaning == TITLE && (xml_is(element, "head") || xml_is(element->parent, "titleStmt")))
            add_once(document, "title", element);
        if (meaning == SHELFMARK) add_once(document, "shelfmark", element);
        if (meaning == ABSTRACT) add_once(document, "abstract", element);
        if (meaning == IMAGE) document_add_image(document, xml_attribute(element, "url"));
    }
}

Text tei_identifier(xmlNode *root) {
    Text id = {0};
    const char *own = first_attribute(root, WORDS("id", "n"));
    xmlNode *number = xml_find(root, "tenor") ? xml_find(root, "idno") : NULL;
    if (*own || *(own = xml_attribute(number, "id")))
        text_format(&id, "%s", own);
    else
        put_words(&id, number);
    return id;
}
