// XML as libxml2's tree, with the place of every element and character in the source.
#pragma once

#include "host/documents/cursor.h"
#include "host/documents/document.h"

#include <libxml/tree.h>

enum { MAX_XML_DEPTH = 200 };

typedef struct {
    TextRange whole, content;
} XmlExtent;

typedef struct {
    const char *source;
    xmlDoc *tree;
    xmlNode *root;
    ARRAY(XmlExtent) extents; // of the elements, in order
    size_t expansions;        // of entities so far, in bytes and references
} XmlFile;

// `source` is valid UTF-8 with a NUL after it. Nothing outside it is ever loaded. On failure the message
// starts "line:column: ". Free the file either way.
bool xml_parse(XmlFile *file, const char *source, size_t size, Error *error);
void xml_free(XmlFile *file);

static inline XmlExtent xml_extent(const xmlNode *element) {
    return *(const XmlExtent *)element->_private;
}

// These go by local names. A list ends with NULL.
bool xml_is(const xmlNode *element, const char *name);
bool xml_is_any(const xmlNode *element, const char *const *names);
// Empty if there is none.
const char *xml_attribute(const xmlNode *element, const char *name);
xmlNode *xml_child(xmlNode *element, const char *name);

// Without its prefix.
const char *xml_name(const xmlNode *element);
// Where the value of an attribute stands in the source; empty if there is none.
TextRange xml_attribute_range(const XmlFile *file, const xmlNode *element, const char *name);
// The next attribute of the start tag that the cursor is in, which starts at its "<".
bool xml_next_attribute(TextCursor *tag, TextRange *name, TextRange *value);
// Whether it holds nothing but white space.
bool xml_is_empty(const xmlNode *element);
// Keeps all its text as a field of the document. The element may be NULL.
void xml_add_field(Document *document, const char *name, const xmlNode *element);

// The element after `element` in the order of the source, within `root`; with `descend`, its children first.
xmlNode *xml_next(xmlNode *element, const xmlNode *root, bool descend);
// The first such descendant.
xmlNode *xml_find(xmlNode *root, const char *name);

// The prefix of an element's name with its colon, or nothing.
void xml_prefix(const xmlNode *element, char *prefix, size_t capacity);

// `text` is NULL for an entity whose text is not to be had: it is external, undeclared or holds markup.
typedef void (*XmlTextSink)(void *user, const char *text, size_t size, TextRange source, OriginKind kind);

// Gives out the characters of a stretch of the source that has no tags.
void xml_read_text(XmlFile *file, TextRange source, XmlTextSink sink, void *user);

typedef struct {
    bool (*enter)(void *user, xmlNode *element); // returns whether to read its content, and then to leave it
    void (*leave)(void *user, xmlNode *element);
    XmlTextSink text;
    void *user;
} XmlVisitor;

// Goes through an element's mixed content in the order of the source.
void xml_visit(XmlFile *file, xmlNode *root, XmlVisitor visitor);

// The first character from this offset on that is not within a tag; a space if a line ends first.
int32_t xml_next_character(const char *source, size_t at);

// A sink that adds to the Draft that is its `user`.
void xml_put_in_draft(void *opaque, const char *text, size_t size, TextRange source, OriginKind kind);
