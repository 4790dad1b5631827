#include "host/documents/xml.h"

#include "base/numbers.h"
#include "base/utf8.h"
#include "host/documents/draft.h"

#include <libxml/SAX2.h>
#include <libxml/entities.h>
#include <libxml/parser.h>
#include <string.h>

enum { MAX_ENTITY_DEPTH = 16 };

static bool starts(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

static const char *past(const char *text, const char *ending) {
    const char *found = strstr(text, ending);
    return found ? found + strlen(ending) : text + strlen(text);
}

// Past the comment, CDATA section or instruction that starts here, or NULL.
static const char *past_aside(const char *text) {
    if (starts(text, "<!--")) return past(text + 4, "-->");
    if (starts(text, "<![CDATA[")) return past(text, "]]>");
    return starts(text, "<?") ? past(text, "?>") : NULL;
}

// Past a tag, a declaration, or the opening of a document type's list of declarations.
static const char *past_tag(const char *text) {
    for (text += strcspn(text, "\"'>["); *text == '"' || *text == '\''; text += strcspn(text, "\"'>["))
        text = past(text + 1, *text == '"' ? "\"" : "'");
    return *text ? text + 1 : text;
}

static bool fail_at(const XmlFile *file, size_t offset, Error *error) {
    size_t mark = byte_order_mark_size(file->source, offset);
    Place place = place_advance((Place){1, 1}, file->source, mark, offset);
    return FAIL_AT(error, "%d:%d", place.line, place.column);
}

// libxml2 keeps no offsets. This finds the tags, and trusts it to refuse whatever is not well-formed.
static bool find_elements(XmlFile *file, Error *error) {
    size_t open[MAX_XML_DEPTH], depth = 0;
    for (const char *tag = strchr(file->source, '<'), *after; tag; tag = strchr(after, '<')) {
        if ((after = past_aside(tag))) continue;
        after = past_tag(tag);
        size_t begin = (size_t)(tag - file->source), end = (size_t)(after - file->source);
        if (tag[1] == '/' && depth) {
            XmlExtent *extent = &file->extents.items[open[--depth]];
            extent->content.end = begin;
            extent->whole.end = end;
        } else if (tag[1] != '/' && tag[1] != '!') {
            if (depth == MAX_XML_DEPTH) {
                error_set(error, "elements are nested deeper than the limit of %d", MAX_XML_DEPTH);
                return fail_at(file, begin, error);
            }
            open[depth] = file->extents.count;
            ARRAY_PUSH(&file->extents, (XmlExtent){{begin, end}, {end, end}});
            if (file->extents.failed) return FAIL(error, "1:1: out of memory");
            depth += after - tag < 2 || after[-2] != '/';
        }
    }
    return true;
}

typedef struct {
    Error *error;
    Place start;
    bool failed;
} Complaints;

// The type of the second argument gained a const in libxml2 2.12.
static void keep_first_error(void *context, const xmlError *problem) {
    Complaints *complaints = ((xmlParserCtxt *)context)->_private;
    if (!complaints || complaints->failed || problem->level != XML_ERR_FATAL) return;
    complaints->failed = true;
    const char *message = problem->message ? problem->message : "";
    error_set(complaints->error, "%d:%d: not well-formed XML: %.*s",
              complaints->start.line - 1 + problem->line, problem->int2, (int)strcspn(message, "\n"),
              message);
}

// Entities that are not declared may be in a file that the document type includes, as Menota's are. XML
// allows that, but some versions of libxml2 forget the inclusion if they do not load it.
static xmlEntity *find_parameter_entity(void *context, const xmlChar *name) {
    ((xmlParserCtxt *)context)->hasPErefs = 1;
    return xmlSAX2GetParameterEntity(context, name);
}

// Without the options to substitute entities or to load or apply a DTD, libxml2 opens nothing.
static bool build_tree(XmlFile *file, size_t size, Error *error) {
    size_t start = byte_order_mark_size(file->source, size);
    start += strspn(file->source + start, " \t\r\n"); // as when pasted
    xmlParserCtxt *context = xmlNewParserCtxt();
    if (!context) return FAIL(error, "1:1: out of memory");
    Complaints complaints = {error, place_advance((Place){1, 1}, file->source, 0, start)};
    context->_private = &complaints;
    context->sax->serror = (xmlStructuredErrorFunc)keep_first_error;
    context->sax->getParameterEntity = find_parameter_entity;
    file->tree = xmlCtxtReadMemory(context, file->source + start, (int)(size - start), NULL, "UTF-8",
                                   XML_PARSE_NONET | XML_PARSE_IGNORE_ENC | XML_PARSE_NOERROR |
                                       XML_PARSE_NOWARNING | XML_PARSE_COMPACT);
    xmlFreeParserCtxt(context);
    if (complaints.failed) return false;
    file->root = xmlDocGetRootElement(file->tree);
    return file->root || FAIL(error, "1:1: not well-formed XML");
}

bool xml_parse(XmlFile *file, const char *source, size_t size, Error *error) {
    *file = (XmlFile){.source = source};
    if (!find_elements(file, error) || !build_tree(file, size, error)) return false;
    xmlNode *root = file->root, *element = root;
    size_t count = 0;
    for (; element && count < file->extents.count; element = xml_next(element, root, true))
        element->_private = &file->extents.items[count++];
    return (!element && count == file->extents.count) ||
           FAIL(error, "1:1: the XML could not be read to its end: a text in it may be longer than 10 MB");
}

void xml_free(XmlFile *file) {
    xmlFreeDoc(file->tree);
    free(file->extents.items);
    *file = (XmlFile){0};
}

// libxml2 leaves a prefix that is not declared in the name.
static const char *local_name(const xmlChar *name) {
    const char *colon = strchr((const char *)name, ':');
    return colon ? colon + 1 : (const char *)name;
}

bool xml_is(const xmlNode *element, const char *name) {
    return element && element->type == XML_ELEMENT_NODE && strcmp(local_name(element->name), name) == 0;
}

bool xml_is_any(const xmlNode *element, const char *const *names) {
    return element && element->type == XML_ELEMENT_NODE && word_is_any(local_name(element->name), names);
}

const char *xml_attribute(const xmlNode *element, const char *name) {
    for (const xmlAttr *attribute = element ? element->properties : NULL; attribute;
         attribute = attribute->next) {
        const xmlNode *value = attribute->children;
        if (strcmp(local_name(attribute->name), name) == 0 && value && value->type == XML_TEXT_NODE)
            return (const char *)value->content;
    }
    return "";
}

xmlNode *xml_child(xmlNode *element, const char *name) {
    xmlNode *child = xmlFirstElementChild(element);
    while (child && !xml_is(child, name)) child = xmlNextElementSibling(child);
    return child;
}

const char *xml_name(const xmlNode *element) {
    return local_name(element->name);
}

bool xml_next_attribute(TextCursor *tag, TextRange *name, TextRange *value) {
    const char *source = tag->text;
    if (source[tag->at] == '<') tag->at += strcspn(source + tag->at, " \t\r\n/>");
    if (!cursor_skip(tag, " \t\r\n") || strchr("/>", source[tag->at])) return false;
    *name = (TextRange){tag->at, tag->at + strcspn(source + tag->at, "= \t\r\n")};
    value->begin = name->end + strcspn(source + name->end, "\"'") + 1;
    value->end = (size_t)(strchr(source + value->begin, source[value->begin - 1]) - source);
    tag->at = value->end + 1;
    return true;
}

TextRange xml_attribute_range(const XmlFile *file, const xmlNode *element, const char *name) {
    TextCursor tag = {file->source, xml_extent(element).whole.begin, xml_extent(element).content.begin};
    for (TextRange found, value; xml_next_attribute(&tag, &found, &value);)
        if (found.end - found.begin == strlen(name) && starts(file->source + found.begin, name)) return value;
    return (TextRange){0};
}

bool xml_is_empty(const xmlNode *element) {
    for (const xmlNode *child = element->children; child; child = child->next)
        if (child->type != XML_COMMENT_NODE && !xmlIsBlankNode(child)) return false;
    return true;
}

// Entities are left out, so that none can swell it.
void xml_add_field(Document *document, const char *name, const xmlNode *element) {
    Text text = {0};
    for (const xmlNode *node = element ? element->children : NULL; node;) {
        if (node->type == XML_TEXT_NODE || node->type == XML_CDATA_SECTION_NODE)
            text_format(&text, "%s", (const char *)node->content);
        if (node->type == XML_ELEMENT_NODE && node->prev && node->prev->type == XML_ELEMENT_NODE)
            text_append(&text, " ", 1);
        const xmlNode *next = node->type == XML_ELEMENT_NODE ? node->children : NULL;
        for (; !next && node != element; node = node->parent) next = node->next;
        node = next;
    }
    if (text.count) document_add_field(document, name, text.items, text.count);
    free(text.items);
}

xmlNode *xml_next(xmlNode *element, const xmlNode *root, bool descend) {
    xmlNode *next = descend ? xmlFirstElementChild(element) : NULL;
    for (; !next && element != root; element = element->parent) next = xmlNextElementSibling(element);
    return next;
}

xmlNode *xml_find(xmlNode *root, const char *name) {
    xmlNode *element = root ? xml_next(root, root, true) : NULL;
    while (element && !xml_is(element, name)) element = xml_next(element, root, true);
    return element;
}

void xml_prefix(const xmlNode *element, char *prefix, size_t capacity) {
    const char *name = element->ns && element->ns->prefix ? (const char *)element->ns->prefix : "";
    snprintf(prefix, capacity, "%s%s", name, *name ? ":" : "");
}

// Appends the character that "&#...;" names, or returns the replacement text of "&name;" if it is to be had.
static const char *resolve(const XmlFile *file, const char *reference, size_t size, Text *text) {
    char name[128];
    snprintf(name, sizeof name, "%.*s", (int)size - 2, reference + 1);
    if (name[0] == '#') {
        uint8_t bytes[4];
        long code = name[1] == 'x' ? strtol(name + 2, NULL, 16) : strtol(name + 1, NULL, 10);
        if (code <= 0 || code > 0x10ffff || !utf8proc_codepoint_valid((int32_t)code)) return NULL;
        text_append(text, (const char *)bytes, (size_t)utf8proc_encode_char((int32_t)code, bytes));
        return "";
    }
    const xmlEntity *entity = xmlGetDocEntity(file->tree, (const xmlChar *)name);
    const char *content = entity ? (const char *)entity->content : NULL;
    if (content && entity->etype == XML_INTERNAL_PREDEFINED_ENTITY) {
        text_append(text, content, strlen(content));
        return "";
    }
    return content && entity->etype == XML_INTERNAL_GENERAL_ENTITY ? content : NULL;
}

// Expands the reference that starts here, and those within it.
static bool expand(XmlFile *file, const char *reference, Text *text) {
    const char *rests[MAX_ENTITY_DEPTH] = {reference};
    int depth = 0;
    do {
        const char *rest = rests[depth];
        size_t size = *rest == '&' ? strcspn(rest, ";") + 1 : strcspn(rest, "&<");
        if (*rest == '<' || (file->expansions += size + 1) > 4 * (size_t)MAX_DOCUMENT_SIZE) return false;
        if (*rest == '&' && (!rest[size - 1] || depth + 1 == MAX_ENTITY_DEPTH)) return false;
        rests[depth] += size;
        if (!*rest)
            depth--;
        else if (*rest != '&')
            text_append(text, rest, size);
        else if (!(rests[++depth] = resolve(file, rest, size, text)))
            return false;
    } while (depth > 0);
    return !text->failed;
}

void xml_read_text(XmlFile *file, TextRange source, XmlTextSink sink, void *user) {
    Text expanded = {0};
    for (size_t at = source.begin, size; at < source.end; at += size) {
        const char *text = file->source + at, *after = past_aside(text);
        if (after) {
            size = (size_t)(after - text);
            if (starts(text, "<![CDATA["))
                sink(user, text + 9, size - 12, (TextRange){at + 9, at + size - 3}, ORIGIN_CDATA);
        } else if (*text == '&') {
            size = (size_t)(past(text, ";") - text);
            expanded.count = 0;
            text_append(&expanded, "", 0);
            bool known = expand(file, text, &expanded);
            sink(user, known ? expanded.items : NULL, expanded.count, (TextRange){at, at + size},
                 ORIGIN_SPELT);
        } else {
            size = min_size(1 + strcspn(text + 1, "<&"), source.end - at);
            sink(user, text, size, (TextRange){at, at + size}, ORIGIN_COPY);
        }
    }
    free(expanded.items);
}

void xml_put_in_draft(void *opaque, const char *text, size_t size, TextRange source, OriginKind kind) {
    Draft *draft = opaque;
    if (!text) {
        draft_note(draft, NOTE_FAULT, draft->document->text.count,
                   "%.*s is left out: an entity must be declared in the file itself, and hold only text",
                   (int)min_size(source.end - source.begin, 60), draft->source + source.begin);
        draft_put_markup(draft, MARKUP_UNREAD, "[?]", source, ORIGIN_SPELT);
    } else if (kind == ORIGIN_SPELT) {
        draft_put(draft, text, size, source, kind);
    } else {
        draft_copy(draft, source, kind);
    }
}

void xml_visit(XmlFile *file, xmlNode *root, XmlVisitor visitor) {
    if (!visitor.enter(visitor.user, root)) return;
    size_t at = xml_extent(root).content.begin;
    for (xmlNode *open = root, *next = xmlFirstElementChild(root); open;) {
        size_t until = next ? xml_extent(next).whole.begin : xml_extent(open).content.end;
        xml_read_text(file, (TextRange){at, until}, visitor.text, visitor.user);
        if (next && visitor.enter(visitor.user, next)) {
            open = next;
            at = xml_extent(open).content.begin;
            next = xmlFirstElementChild(open);
            continue;
        }
        xmlNode *passed = next ? next : open;
        if (!next) {
            visitor.leave(visitor.user, open);
            open = open == root ? NULL : open->parent;
        }
        at = xml_extent(passed).whole.end;
        next = xmlNextElementSibling(passed);
    }
}

int32_t xml_next_character(const char *source, size_t at) {
    enum { MOST_TAGS = 24 };
    for (int tags = 0; source[at] == '<' && tags < MOST_TAGS; tags++) {
        TextCursor name = {source, at + 1 + (source[at + 1] == '/'),
                           (size_t)(past_tag(source + at) - source)};
        TextCursor local = name;
        if (cursor_skip_letters(&local) && cursor_take(&local, ":")) name = local;
        if (cursor_take_word(&name, WORDS("p", "ab", "l", "lb", "br", "tab", "s", "h", "div", "li", "td")))
            return ' ';
        at = name.end;
    }
    return cursor_peek((TextCursor){source, at, at + strnlen(source + at, 4)});
}
