#include "host/documents/tei_text.h"

#include "base/numbers.h"
#include "host/documents/flow.h"
#include "host/documents/phrases.h"
#include "host/documents/sections.h"
#include "host/documents/symbols.h"
#include "host/documents/tei_elements.h"

// An element that is being read.
typedef struct {
    unsigned meaning;
    xmlNode *chosen;      // the only child to read, if there is a choice
    bool skips_deletions; // they have been replaced
    bool skips_text;      // between its children
    bool in_expansion;    // its symbols are spelt out by the editor
    bool is_indented;     // it is one word, whose parts stand on lines of their own
    int has_old_text;     // some child is in no modern language: 1 or -1, once known
    uint8_t bars;
    size_t markup, section, span; // the indices, from 1, of those that it opened
} Level;

typedef struct {
    Flow flow;
    XmlFile *file;
    int image; // of the page, as in a SourceLine
    int depth;
    Level levels[MAX_XML_DEPTH + 1]; // the first stands for what is around the root
} Walk;

static void note(const Walk *walk, NoteKind kind, const xmlNode *element, const char *attribute,
                 const char *remark) {
    const char *value = xml_attribute(element, attribute);
    size_t at = flow_text(&walk->flow)->count;
    if (*value)
        draft_note(walk->flow.draft, kind, at, "<%s %s=\"%.*s\"> %s", xml_name(element), attribute,
                   (int)utf8_floor(value, strnlen(value, 60)), value, remark);
    else
        draft_note(walk->flow.draft, kind, at, "<%s> %s", xml_name(element), remark);
}

static bool is_indentation(TextCursor text) {
    return cursor_skip(&text, " \t\r\n") == text.end && memchr(text.text, '\n', text.end);
}

static void put_text(void *opaque, const char *text, size_t size, TextRange source, OriginKind kind) {
    Walk *walk = opaque;
    const Level *level = &walk->levels[walk->depth];
    if (!level->skips_text && !(level->is_indented && is_indentation((TextCursor){text, 0, size})))
        flow_put(&walk->flow, text, size, source, kind);
}

// Where no text may stand, a reading can go into a block like its neighbour.
static uint8_t block_beside(xmlNode *gap) {
    enum { REACH = 8 };
    if (xml_is(gap->parent, "list") && xml_is(xmlFirstElementChild(gap->parent), "label")) return 0;
    for (int side = 0; side < 2; side++) {
        xmlNode *sibling = gap;
        for (int step = 0;
             sibling && step < REACH && tei_meaning(sibling) & (TEI_GAP | TEI_BREAK | TEI_EMPTY); step++)
            sibling = side ? xmlNextElementSibling(sibling) : xmlPreviousElementSibling(sibling);
        for (int block = 0; TEI_BLOCKS[block]; block++)
            if (xml_is(sibling, TEI_BLOCKS[block])) return (uint8_t)((block + 1) << BLOCK_SHIFT);
    }
    return 0;
}

static void put_loss(Walk *walk, xmlNode *element, GapMark gap) {
    Draft *draft = walk->flow.draft;
    Mark mark = mark_of(gap.length.most > MAX_LACUNA_LENGTH ? (Length){LENGTH_UNKNOWN} : gap.length);
    if (draft->bars & BARS_TEXT) draft->bars |= block_beside(element);
    Markup *markup = flow_put_markup(&walk->flow, MARKUP_LACUNA, gap.whole_lines ? "[------]" : mark.text,
                                     xml_extent(element).whole, ORIGIN_ELEMENT);
    draft->bars = walk->levels[walk->depth].bars;
    if (!markup) return;
    markup->length = gap.length;
    markup->whole_lines = gap.whole_lines;
}

static GapMark measure(const Walk *walk, xmlNode *gap) {
    const char *unit = xml_attribute(gap, "unit");
    if (*unit && unit_named(unit) == UNIT_OTHER)
        note(walk, NOTE_GUESS, gap, "unit", "is read as a lacuna of unknown length");
    return (GapMark){tei_length(gap), unit_named(unit) == UNIT_LINES};
}

static void put_gap(Walk *walk, xmlNode *gap) {
    if (!word_is_any(xml_attribute(gap, "reason"),
                     WORDS("ellipsis", "omitted", "editorial", "sampling", "irrelevant"))) {
        put_loss(walk, gap, measure(walk, gap));
        return;
    }
    note(walk, NOTE_LEFT_OUT, gap, "reason", "is missing text that is not restored");
    flow_put_markup(&walk->flow, MARKUP_UNREAD, "(...)", xml_extent(gap).whole, ORIGIN_SPELT);
}

// Whether a <damage> or its kin is empty, or holds only dots or dashes.
static bool put_bare_damage(Walk *walk, xmlNode *element) {
    if (xmlFirstElementChild(element)) return false;
    TextRange content = xml_extent(element).content;
    bool empty = xml_is_empty(element);
    GapMark typed = {.length = {LENGTH_UNKNOWN}};
    if (empty ? xml_is(element, "supplied") && tei_length(element).kind == LENGTH_UNKNOWN // at most a space
              : !notation_is_loss((TextCursor){walk->file->source, content.begin, content.end},
                                  &(Conventions){0}, &typed)) {
        const char *source = walk->file->source + content.begin;
        size_t size = content.end - content.begin;
        if (xml_is(element, "damage") && memmem(source, size, "..", 2) && !memmem(source, size, "....", 4) &&
            !memchr(source, '[', size))
            note(walk, NOTE_UNKNOWN, element, "",
                 "has dots among its letters, which are kept as text; a <gap> would be restored");
        return false;
    }
    GapMark gap = measure(walk, element);
    // Three dots are an ellipsis.
    if (gap.length.kind == LENGTH_UNKNOWN && !gap.whole_lines && !typed.doubt) gap = typed;
    put_loss(walk, element, gap);
    return true;
}

static void start_line(Walk *walk, const xmlNode *element) {
    const char *label = xml_attribute(element, "n");
    SourceLine *line = draft_line(walk->flow.draft, flow_text(&walk->flow)->count, label, strlen(label));
    if (line) line->image = walk->image;
}

static void put_break(Walk *walk, const xmlNode *element) {
    const char *image = xml_attribute(element, "facs");
    bool is_line = xml_is(element, "lb");
    if (!is_line && *image && *image != '#')
        walk->image = document_add_image(walk->flow.draft->document, image);
    if (strcmp(xml_attribute(element, "break"), "no") == 0 ||
        word_is_any(xml_attribute(element, "type"), WORDS("inWord", "worddiv")))
        flow_join(&walk->flow);
    else if (is_line)
        flow_break(&walk->flow, '\n', xml_extent(element).whole.begin);
    if (is_line) start_line(walk, element);
}

// Returns whether that is all there is to read of it.
static bool put_symbol(Walk *walk, const xmlNode *element) {
    const char *attribute = *xml_attribute(element, "type") ? "type" : "ref",
               *name = xml_attribute(element, attribute);
    if (strchr(name, '#')) name = strchr(name, '#') + 1;
    SymbolKind kind = symbol_kind(cursor_over(name));
    TextRange source = xml_extent(element).whole;
    if (kind != SYMBOL_DIVIDER && !xml_is_empty(element)) return false;
    if (kind == SYMBOL_DIVIDER)
        flow_break(&walk->flow, ' ', source.begin);
    else if (kind == SYMBOL_UNKNOWN && !walk->levels[walk->depth].in_expansion)
        note(walk, NOTE_UNKNOWN, element, attribute, "is not a known symbol, and is left out");
    else if (kind != SYMBOL_WORD || walk->levels[walk->depth].in_expansion)
        note(walk, NOTE_LEFT_OUT, element, attribute, "is a symbol");
    else {
        flow_break(&walk->flow, ' ', source.begin);
        size_t begin = flow_text(&walk->flow)->count;
        flow_put(&walk->flow, name, strlen(name), source, ORIGIN_SPELT);
        draft_span(walk->flow.draft, SPAN_EXPANSION, (TextRange){begin, flow_text(&walk->flow)->count});
        if (!is_among(xml_next_character(walk->file->source, source.end), " \t\r\n,.;:"))
            flow_break(&walk->flow, ' ', source.end);
    }
    return true;
}

static bool calls_note(const Walk *walk, xmlNode *element) {
    const char *target = xml_attribute(element, "target"), *rend = xml_attribute(element, "rend");
    XmlExtent extent = xml_extent(element);
    if (xml_is(element, "ref") && strcasestr(xml_attribute(element, "type"), "note")) return true;
    if (xml_is(element, "hi") && (!strstr(rend, "sup") || strstr(rend, "supra"))) return false;
    for (xmlNode *inner; (inner = xmlFirstElementChild(element)); element = inner)
        if (inner->prev || inner->next || !(tei_meaning(inner) & TEI_CALL)) return false;
    TextRange raised = xml_extent(element).content;
    const Text *text = flow_text(&walk->flow);
    if (!*target && is_ascii_letter(walk->file->source[raised.begin]) && raised.end - raised.begin == 1 &&
        is_blank_code(cursor_previous((TextCursor){text->items, text->count})))
        return false; // a letter of the stone
    if (*target == '#' && raised.end - raised.begin == 1) return true;
    return flow_is_note_call(&walk->flow, raised, extent.whole.end);
}

// Beside text in an old language, that in a modern one is a translation or a summary.
static bool is_translation(Level *parent, const xmlNode *element) {
    if (!tei_is_modern(element)) return false;
    for (xmlNode *sibling = xmlFirstElementChild(element->parent); sibling && !parent->has_old_text;
         sibling = xmlNextElementSibling(sibling))
        parent->has_old_text = tei_meaning(sibling) & TEI_BLOCK && !xml_is(sibling, "head") &&
                               !tei_is_modern(sibling) && tei_division_kind(sibling) != DIVISION_ASIDE &&
                               !xml_is_empty(sibling);
    if (!parent->has_old_text) parent->has_old_text = -1;
    return parent->has_old_text > 0;
}

// A letter-for-letter copy, where the same text follows in an edited form.
static bool is_facsimile(xmlNode *division) {
    if (strcmp(xml_attribute(division, "type"), "facsimile") != 0) return false;
    return strcmp(xml_attribute(xmlNextElementSibling(division), "type"), "transcription") == 0 ||
           strcmp(xml_attribute(xmlPreviousElementSibling(division), "type"), "transcription") == 0;
}

static bool is_left_out(Walk *walk, xmlNode *element, unsigned meaning) {
    if (meaning & TEI_CALL) return calls_note(walk, element);
    // CEI's marks words of the act, where TEI's holds a term.
    if (xml_is(element, "index") && !xml_child(element, "term") && !xml_is_empty(element)) return false;
    if (meaning & TEI_DIVISION && (tei_division_kind(element) == DIVISION_ASIDE || is_facsimile(element)))
        note(walk, NOTE_LEFT_OUT, element, "type", "is not the text");
    else if (meaning & TEI_ASIDE ||
             (meaning & TEI_HEADING && !xml_find(element, "gap") && !xml_find(element, "supplied")))
        note(walk, NOTE_LEFT_OUT, element, "", "is not the text");
    else if (meaning & TEI_BLOCK && is_translation(&walk->levels[walk->depth], element))
        note(walk, NOTE_GUESS, element, "lang", "is taken for a translation or a summary, and is left out");
    else
        return false;
    return true;
}

// Reads an element whose content is not text. Returns whether it was one.
static bool put_whole(Walk *walk, xmlNode *element, unsigned meaning) {
    if (meaning & TEI_SYMBOL) return put_symbol(walk, element);
    if (meaning & TEI_DAMAGE) return put_bare_damage(walk, element);
    if (meaning & TEI_GAP) put_gap(walk, element);
    if (meaning & TEI_BREAK) put_break(walk, element);
    if (meaning & TEI_SPACE) flow_break(&walk->flow, ' ', xml_extent(element).whole.begin);
    return meaning & (TEI_GAP | TEI_BREAK | TEI_SPACE | TEI_EMPTY) || is_left_out(walk, element, meaning);
}

static SectionKind section_of(const xmlNode *element) {
    if (xml_is_any(element, WORDS("body", "text", "tenor"))) return SECTION_NONE; // all of the document
    SectionKind kind = section_of_label((const char *)element->name);
    for (const char *const *name = WORDS("type", "subtype", "function", "ana", "n");
         !kind && element->properties && *name; name++)
        kind = section_of_label(xml_attribute(element, *name));
    return kind;
}

static bool restores(const xmlNode *supplied) {
    const char *reason = xml_attribute(supplied, "reason");
    for (const char *const *cause = WORDS("lost", "illegible", "damage", "faded", "undefined", "lacuna");
         *cause; cause++)
        if (strstr(reason, *cause)) return true;
    return !*reason;
}

static size_t open_span(Walk *walk, SpanKind kind, size_t begin) {
    Document *document = walk->flow.draft->document;
    ARRAY_PUSH(&document->spans, (MarkedSpan){kind, {begin, begin}});
    return document->spans.failed ? 0 : document->spans.count;
}

static void open_ranges(Walk *walk, const xmlNode *element, Level *level) {
    Draft *draft = walk->flow.draft;
    size_t begin = flow_text(&walk->flow)->count, at = xml_extent(element).content.begin;
    SectionKind section = section_of(element);
    if (section) {
        ARRAY_PUSH(&draft->document->sections, (Section){section, begin, 0});
        level->section = draft->document->sections.failed ? 0 : draft->document->sections.count;
    }
    if (level->meaning & TEI_SUPPLIED && restores(element)) {
        if (flow_put_markup(&walk->flow, MARKUP_RESTORATION, "[", (TextRange){at, at}, ORIGIN_SPELT))
            level->markup = draft->markup.count;
    } else if (level->meaning & (TEI_SUPPLIED | TEI_EXPANSION | TEI_UNCLEAR | TEI_DELETION)) {
        level->span = open_span(walk,
                                level->meaning & TEI_SUPPLIED    ? SPAN_ADDITION
                                : level->meaning & TEI_EXPANSION ? SPAN_EXPANSION
                                : level->meaning & TEI_UNCLEAR   ? SPAN_UNCLEAR
                                                                 : SPAN_ERASURE,
                                begin);
    }
}

static uint8_t bars_of(unsigned meaning) {
    if (!meaning) return BARS_SUPPLIED | BARS_NOTE;
    return (meaning & TEI_BARS_SUPPLIED ? BARS_SUPPLIED : 0) | (meaning & TEI_BARS_NOTE ? BARS_NOTE : 0) |
           (meaning & TEI_BARS_TEXT ? BARS_TEXT : 0);
}

// A word that touches another word, or a formula that touches another formula.
static bool starts_word_unspaced(const Walk *walk, const xmlNode *element, unsigned meaning) {
    if (!element->prev || element->prev->type != XML_ELEMENT_NODE) return false;
    if (meaning & TEI_WORD) return xml_is(element->prev, "w") && !*xml_attribute(element, "part");
    return is_ascii_letter(walk->file->source[xml_extent(element).content.begin]) &&
           section_of_label(xml_name(element)) && section_of_label(xml_name(element->prev));
}

static bool enter(void *opaque, xmlNode *element) {
    Walk *walk = opaque;
    const Level *parent = &walk->levels[walk->depth];
    unsigned meaning = tei_meaning(element);
    if ((parent->chosen && element != parent->chosen) ||
        (parent->skips_deletions && meaning & TEI_DELETION) ||
        (walk->depth && put_whole(walk, element, meaning)))
        return false;
    size_t at = xml_extent(element).whole.begin;
    if (!meaning) flow_note_unknown(&walk->flow, xml_name(element), strlen(xml_name(element)));
    if (meaning & TEI_BLOCK) flow_break(&walk->flow, '\n', at);
    if (meaning & TEI_LINE) start_line(walk, element);
    if (starts_word_unspaced(walk, element, meaning)) flow_break(&walk->flow, ' ', at);
    xmlNode *first = xmlFirstElementChild(element);
    Level level = {meaning, .in_expansion = parent->in_expansion || xml_is(element, "expan"),
                   .bars = bars_of(meaning)};
    if (meaning & TEI_CHOICE || (first && tei_meaning(first) & TEI_LEVEL)) level.chosen = tei_choose(element);
    const xmlNode *start = element->children;
    level.is_indented = (level.in_expansion || meaning & TEI_WORD) && start && start->type == XML_TEXT_NODE &&
                        is_indentation(cursor_over((const char *)start->content));
    level.skips_deletions = xml_is(element, "subst") && xml_child(element, "add");
    level.skips_text = level.chosen || level.skips_deletions;
    open_ranges(walk, element, &level);
    walk->levels[++walk->depth] = level;
    walk->flow.draft->bars = level.bars;
    return true;
}

static void leave(void *opaque, xmlNode *element) {
    Walk *walk = opaque;
    Draft *draft = walk->flow.draft;
    const Level *level = &walk->levels[walk->depth--];
    const Text *text = flow_text(&walk->flow);
    size_t at = xml_extent(element).content.end;
    if (level->markup) {
        flow_put_markup(&walk->flow, MARKUP_SILENT, "]", (TextRange){at, at}, ORIGIN_SPELT);
        draft->markup.items[level->markup - 1].until = text->count;
    }
    if (level->span) draft->document->spans.items[level->span - 1].text.end = text->count;
    if (level->section) draft->document->sections.items[level->section - 1].end = text->count;
    draft->bars = walk->levels[walk->depth].bars;
    if (level->meaning & TEI_BLOCK) flow_break(&walk->flow, '\n', at);
}

void tei_draft_text(Draft *draft, XmlFile *file, size_t base, xmlNode *root) {
    Walk walk = {{draft, base}, file};
    xml_visit(file, root, (XmlVisitor){enter, leave, put_text, &walk});
}
