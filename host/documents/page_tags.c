#include "host/documents/page_tags.h"

#include "base/numbers.h"

typedef enum { TAG_OTHER, TAG_UNCLEAR, TAG_SUPPLIED, TAG_GAP, TAG_ABBREVIATION } TagKind;

typedef struct {
    TagKind kind;
    TextCursor offset, length, expansion;
    size_t begin, end; // characters of the line
} Tag;

// One character of the line.
typedef struct {
    char bytes[4];
    size_t size;
    TextRange source;
    OriginKind kind;
    size_t text;
    const Tag *starts; // the gap, abbreviation or restoration
} Character;

typedef ARRAY(Character) Characters;
typedef ARRAY(Tag) Tags;

static bool take_tag(TextCursor *list, TextCursor *name, TextCursor *properties) {
    cursor_skip(list, " \t\r\n");
    const char *start = list->text + list->at, *open = memchr(start, '{', list->end - list->at);
    const char *close = open ? memchr(open, '}', (size_t)(list->text + list->end - open)) : NULL;
    if (!close) return false;
    *name = (TextCursor){list->text, list->at, (size_t)(open - list->text)};
    *properties = (TextCursor){list->text, name->end + 1, (size_t)(close - list->text)};
    list->at = properties->end + 1;
    return true;
}

static TextCursor tags_of(const XmlFile *xml, const xmlNode *element) {
    TextRange range = xml_attribute_range(xml, element, "custom");
    return (TextCursor){xml->source, range.begin, range.end};
}

static bool is_named(TextCursor name, const char *wanted) {
    return cursor_take(&name, wanted) && cursor_is_done(name);
}

TextCursor page_tag(const XmlFile *xml, const xmlNode *element, const char *wanted) {
    for (TextCursor list = tags_of(xml, element), name, properties; take_tag(&list, &name, &properties);)
        if (is_named(name, wanted)) return properties;
    return (TextCursor){""};
}

TextCursor page_tag_value(TextCursor tag, const char *name) {
    while (cursor_skip(&tag, " ;"), tag.at < tag.end) {
        bool found = cursor_take(&tag, name) && cursor_take(&tag, ":");
        TextCursor value = tag;
        while (tag.at < tag.end && tag.text[tag.at] != ';') tag.at++;
        if (found) return (TextCursor){value.text, value.at, tag.at};
    }
    return (TextCursor){""};
}

static size_t number_in(TextCursor value, size_t most) {
    return min_size(strtoul(value.text + value.at, NULL, 10), most);
}

static void read_tags(Tags *tags, const XmlFile *xml, const xmlNode *line, size_t characters) {
    static const char *const NAMES[] = {"", "unclear", "supplied", "gap", "abbrev"};
    for (TextCursor list = tags_of(xml, line), name, properties; take_tag(&list, &name, &properties);) {
        Tag tag = {TAG_ABBREVIATION, page_tag_value(properties, "offset"),
                   page_tag_value(properties, "length"), page_tag_value(properties, "expansion")};
        while (tag.kind && !is_named(name, NAMES[tag.kind])) tag.kind--;
        tag.begin = number_in(tag.offset, characters);
        tag.end = tag.begin + number_in(tag.length, characters - tag.begin);
        if (tag.offset.at < tag.offset.end) ARRAY_PUSH(tags, tag);
    }
}

static void add_characters(void *opaque, const char *text, size_t size, TextRange source, OriginKind kind) {
    Characters *characters = opaque;
    for (TextCursor cursor = text ? (TextCursor){text, 0, size} : cursor_over("\ufffd");
         cursor.at < cursor.end;) {
        size_t start = cursor.at;
        cursor_next(&cursor);
        Character character = {.size = cursor.at - start, .source = source, .kind = kind};
        if (kind != ORIGIN_SPELT)
            character.source = (TextRange){source.begin + start, source.begin + cursor.at};
        memcpy(character.bytes, cursor.text + start, character.size);
        ARRAY_PUSH(characters, character);
    }
}

// Transkribus writes a space or a sign of its own in a value as \u0020.
static void put_expansion(Draft *draft, TextCursor expansion, TextRange source) {
    Text text = {0};
    while (expansion.at < expansion.end) {
        uint8_t bytes[4];
        char figures[5] = "";
        if (expansion.end - expansion.at >= 6 && cursor_take(&expansion, "\\u")) {
            memcpy(figures, expansion.text + expansion.at, 4);
            for (int i = 0; i < 4; i++) cursor_next(&expansion);
        }
        int32_t code = *figures ? (int32_t)strtol(figures, NULL, 16) : cursor_next(&expansion);
        if (code > 0 && utf8proc_codepoint_valid(code))
            text_append(&text, (char *)bytes, (size_t)utf8proc_encode_char(code, bytes));
    }
    draft_put(draft, text.items, text.count, source, ORIGIN_SPELT);
    free(text.items);
}

// Writes what the tag that starts here stands for. Returns how many characters that replaces.
static size_t put_replacement(Draft *draft, const Character *first) {
    const Tag *tag = first->starts;
    size_t count = tag->end - tag->begin;
    TextRange source = {first->source.begin, count ? first[count - 1].source.end : first->source.begin};
    if (tag->kind == TAG_ABBREVIATION) {
        put_expansion(draft, tag->expansion, source);
        return count;
    }
    // A mark that is typed there says more than the tag does.
    if (count && first->bytes[0] == '[') return 0;
    Markup *markup = draft_put_markup(draft, MARKUP_LACUNA, "[---]", source, ORIGIN_SPELT);
    if (markup) markup->length = (Length){LENGTH_UNKNOWN};
    return count;
}

static void put_characters(Draft *draft, Character *characters, size_t count) {
    const Text *text = &draft->document->text;
    size_t restoration = 0, restored_until = 0;
    for (size_t i = 0, replaced = 0; i <= count; i++) {
        Character *character = &characters[i];
        TextRange here = {character->source.begin, character->source.begin};
        if (restoration && i >= restored_until && !replaced) {
            draft_put_markup(draft, MARKUP_SILENT, "]", here, ORIGIN_SPELT);
            draft->markup.items[restoration - 1].until = text->count;
            restoration = 0;
        }
        character->text = text->count;
        const Tag *tag = replaced ? NULL : character->starts;
        if (tag && tag->kind != TAG_SUPPLIED) {
            replaced = put_replacement(draft, character);
        } else if (tag && !restoration && character->bytes[0] != '[' &&
                   draft_put_markup(draft, MARKUP_RESTORATION, "[", here, ORIGIN_SPELT)) {
            restoration = draft->markup.count;
            restored_until = tag->end;
        }
        if (replaced)
            replaced--;
        else
            draft_put(draft, character->bytes, character->size, character->source, character->kind);
    }
}

static void keep_number(Piece *piece, TextCursor figures, TextRange counted) {
    if (figures.at < figures.end)
        ARRAY_PUSH(&piece->numbers, (CountingNumber){{figures.at, figures.end}, counted});
}

static void put_with_tags(Draft *draft, Piece *piece, Characters *characters, const Tags *tags) {
    Character *all = characters->items;
    for (const Tag *tag = tags->items; tag < tags->items + tags->count; tag++)
        if (tag->kind == TAG_GAP || (tag->begin < tag->end &&
                                     (tag->kind == TAG_SUPPLIED || (tag->kind == TAG_ABBREVIATION &&
                                                                    tag->expansion.at < tag->expansion.end))))
            all[tag->begin].starts = tag;
    put_characters(draft, all, characters->count - 1);
    for (const Tag *tag = tags->items; tag < tags->items + tags->count; tag++) {
        TextRange text = {all[tag->begin].text, all[tag->end].text};
        if (tag->kind == TAG_GAP && tag->begin == tag->end) text.end += strlen("[---]");
        if (tag->kind == TAG_UNCLEAR) draft_span(draft, SPAN_UNCLEAR, text);
        keep_number(piece, tag->offset, (TextRange){all->text, text.begin});
        keep_number(piece, tag->length, text);
    }
}

void page_put_tagged(Draft *draft, Piece *piece, XmlFile *xml, const xmlNode *line, const xmlNode *unicode) {
    TextRange content = xml_extent(unicode).content;
    TextCursor custom = tags_of(xml, line);
    if (!memmem(custom.text + custom.at, custom.end - custom.at, "offset:", 7) ||
        content.end == xml_extent(unicode).whole.end) {
        xml_read_text(xml, content, xml_put_in_draft, draft);
        return;
    }
    Characters characters = {0};
    Tags tags = {0};
    xml_read_text(xml, content, add_characters, &characters);
    read_tags(&tags, xml, line, characters.count);
    ARRAY_PUSH(&characters, (Character){.source = {content.end, content.end}});
    if (characters.failed || tags.failed)
        draft->markup.failed = true;
    else
        put_with_tags(draft, piece, &characters, &tags);
    free(characters.items);
    free(tags.items);
}
