// A web page is one document: the text of its body. libxml2's parser for HTML keeps no places, which writing
// back needs, so this goes from tag to tag.
#include "host/documents/flow.h"
#include "host/documents/formats.h"
#include "host/documents/lexicon.h"
#include "host/documents/xml.h"

#include <libxml/HTMLparser.h>

enum { PHRASE = 1, BLOCK, PREFORMATTED, RAISED, IMAGE, TITLE, ASIDE, CODE };

static Lexicon elements = {(const WordGroup[]){
    {PHRASE, "a abbr acronym b base bdi bdo big cite code col colgroup data del dfn em font head i ins kbd "
             "label link "
             "mark meta nobr o:p q rb ruby s samp small source span strike strong sub time tt u var wbr"},
    {BLOCK, "address article blockquote body br caption center dd details div dl dt figure h1 h2 h3 h4 h5 h6 "
            "hr html "
            "li main ol p section summary table tbody td tfoot th thead tr ul"},
    {PREFORMATTED, "pre"},
    {RAISED, "sup"},
    {IMAGE, "img"},
    {TITLE, "title"},
    {ASIDE, "aside button figcaption footer form header nav noscript rp rt select"},
    {CODE, "iframe math object script style svg template xml"},
    {0},
}};

typedef struct {
    Flow flow;
    TextCursor cursor;
    bool keeps_lines;
} Page;

typedef struct {
    TextRange name, whole;
    bool closes;
} Tag;

static size_t past(TextCursor cursor, const char *ending) {
    const char *found = memmem(cursor.text + cursor.at, cursor.end - cursor.at, ending, strlen(ending));
    return found ? (size_t)(found - cursor.text) + strlen(ending) : cursor.end;
}

static bool take_tag(TextCursor *cursor, Tag *tag) {
    TextCursor next = *cursor;
    if (!cursor_take(&next, "<")) return false;
    tag->closes = cursor_take(&next, "/");
    if (!is_ascii_letter(next.text[next.at])) return false;
    tag->name = (TextRange){next.at, next.at + strcspn(next.text + next.at, " \t\r\n/>")};
    for (next.at = tag->name.end; next.at < next.end && !cursor_take(&next, ">");)
        if (next.text[next.at++] == '=' && (cursor_skip(&next, " "), is_among(cursor_peek(next), "\"'")))
            next.at = past((TextCursor){next.text, next.at + 1, next.end}, (char[]){next.text[next.at], 0});
    tag->whole = (TextRange){cursor->at, next.at};
    *cursor = next;
    return true;
}

// Passes an element's content and its end tag, and returns the former. One that is never closed has the rest.
static TextRange take_content(TextCursor *cursor, Tag opened) {
    size_t size = opened.name.end - opened.name.begin;
    TextRange content = {cursor->at, cursor->at};
    for (int depth = cursor->text[opened.whole.end - 2] != '/'; depth && cursor->at < cursor->end;) {
        TextCursor name = {cursor->text, cursor->at + 1, cursor->end};
        bool closes = cursor_take(&name, "/");
        Tag tag;
        if (cursor->text[cursor->at] == '<' &&
            strncasecmp(name.text + name.at, name.text + opened.name.begin, size) == 0 &&
            take_tag(cursor, &tag)) {
            if (tag.name.end - tag.name.begin == size) depth += closes ? -1 : 1;
        } else {
            content.end = ++cursor->at;
        }
    }
    return content;
}

static void add_image(Document *document, const char *source, Tag tag) {
    TextCursor next = {source, tag.name.end, tag.whole.end};
    while (next.at < next.end && !(cursor_skip(&next, " \t\r\n") && cursor_take(&next, "src=")))
        cursor_next(&next);
    cursor_skip(&next, "\"'");
    char *link = strndup(source + next.at, strcspn(source + next.at, "\"'> "));
    if (link && next.at < next.end && strncmp(link, "data:", 5) != 0) document_add_image(document, link);
    free(link);
}

// Passes a <sup> that calls a note, perhaps from within further tags.
static void pass_note_call(Page *page) {
    TextCursor next = cursor_within(page->cursor, 400);
    Tag tag;
    while (take_tag(&next, &tag) && !tag.closes) continue;
    TextRange raised = {next.at, next.at + strcspn(next.text + next.at, "<")};
    if (raised.end > next.end) return;
    for (next.at = raised.end; take_tag(&next, &tag) && tag.closes;) {
        if (strncasecmp(next.text + tag.name.begin, "sup>", 4) != 0) continue;
        if (flow_is_note_call(&page->flow, raised, next.at)) page->cursor.at = next.at;
        return;
    }
}

static void read_tag(Page *page, Tag tag) {
    const char *source = page->cursor.text, *name = source + tag.name.begin;
    size_t size = tag.name.end - tag.name.begin;
    Draft *draft = page->flow.draft;
    unsigned meaning = lexicon_find(&elements, name, size);
    if (meaning == BLOCK || meaning == PREFORMATTED) flow_break(&page->flow, '\n', tag.whole.begin);
    if (meaning == PREFORMATTED) page->keeps_lines = !tag.closes;
    if (tag.closes) return;
    if (!meaning) flow_note_unknown(&page->flow, name, size);
    if (meaning == RAISED) pass_note_call(page);
    if (meaning == IMAGE) add_image(draft->document, source, tag);
    if (meaning == ASIDE)
        draft_note(draft, NOTE_LEFT_OUT, draft->document->text.count, "<%.*s> is not the text", (int)size,
                   name);
    if (meaning < TITLE) return;
    TextRange content = take_content(&page->cursor, tag);
    if (meaning == TITLE)
        document_add_field(draft->document, "title", source + content.begin, content.end - content.begin);
    if (content.end == page->cursor.end && content.begin < content.end)
        draft_note(draft, NOTE_UNKNOWN, draft->document->text.count,
                   "<%.*s> is not closed, so all that follows it is left out", (int)size, name);
}

static bool take_entity(Page *page) {
    TextCursor *cursor = &page->cursor;
    const char *start = cursor->text + cursor->at;
    char name[12];
    size_t size = strspn(start + 1, "#0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ");
    if (*start != '&' || !size || size >= sizeof name || start[size + 1] != ';') return false;
    snprintf(name, sizeof name, "%.*s", (int)size, start + 1);
    const htmlEntityDesc *entity = htmlEntityLookup((const xmlChar *)name);
    bool hexadecimal = (name[1] | 0x20) == 'x';
    long code = *name == '#' ? strtol(name + 1 + hexadecimal, NULL, hexadecimal ? 16 : 10)
                : entity     ? entity->value
                             : 0;
    for (size_t i = 0; !code && i < 2; i++)
        if (word_is_any(name, i ? WORDS("rsqb", "rbrack") : WORDS("lsqb", "lbrack"))) code = i ? ']' : '[';
    if (code <= 0 || code > 0x10ffff || !utf8proc_codepoint_valid((int32_t)code)) {
        draft_note(page->flow.draft, NOTE_UNKNOWN, flow_text(&page->flow)->count,
                   "&%s; is not a known entity, and is kept as text", name);
        return false;
    }
    uint8_t bytes[4];
    flow_put(&page->flow, (const char *)bytes, (size_t)utf8proc_encode_char((int32_t)code, bytes),
             (TextRange){cursor->at, cursor->at + size + 2}, ORIGIN_SPELT);
    cursor->at += size + 2;
    return true;
}

static void read_text(Page *page) {
    TextCursor *cursor = &page->cursor;
    const char *text = cursor->text + cursor->at;
    TextRange range = {cursor->at, cursor->at + 1 + strcspn(text + 1, "<&")};
    if (page->keeps_lines)
        draft_copy(page->flow.draft, range, ORIGIN_COPY);
    else
        flow_put(&page->flow, text, range.end - range.begin, range, ORIGIN_COPY);
    cursor->at = range.end;
}

static bool write_page(Draft *draft, Piece *piece, size_t size, Error *error) {
    Page page = {{draft}, {draft->source, draft->source_at, size}};
    TextCursor *cursor = &page.cursor;
    for (Tag tag; cursor->at < cursor->end;)
        if (cursor_take(cursor, "<!--"))
            cursor->at = past(*cursor, "-->");
        else if (cursor_take(cursor, "<!") || cursor_take(cursor, "<?"))
            cursor->at = past(*cursor, ">");
        else if (take_tag(cursor, &tag))
            read_tag(&page, tag);
        else if (cursor->text[cursor->at] != '&' || !take_entity(&page))
            read_text(&page);
    return true;
}

ReadResult html_next(InputFile *file, Piece *piece, Error *error) {
    return input_read_whole(file, piece, write_page, error);
}
