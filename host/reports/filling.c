#include "host/reports/filling.h"

#include "base/numbers.h"
#include "host/documents/counting.h"
#include "host/documents/grammars.h"
#include "host/documents/xml.h"
#include "host/reports/parallels.h"

bool filling_choose(Filling *filling, const Report *report, size_t index) {
    const Ranking *ranking = &report->rankings[index];
    if (!ranking->count) return false;
    const char *reading = ranking->items->text,
               *open = ranking->authorship ? strstr(reading, OPEN_PART) : NULL;
    *filling =
        (Filling){cursor_over(reading), cursor_over(""), .ranking = ranking,
                  .has_expansions = ranking->authorship || report->piece->document.counting == COUNT_LETTERS};
    if (open) {
        filling->start.end = (size_t)(open - reading);
        filling->end = cursor_over(open + strspn(open, "-"));
    } else if (report->style->only_secure && !ranking->authorship &&
               strcmp(ranking_secure(ranking).start, reading) != 0) {
        filling->start = cursor_over(ranking_secure(ranking).start);
        filling->end = cursor_over(ranking_secure(ranking).end);
    } else {
        return ranking->authorship || !ranking_is_doubtful(ranking, report->style);
    }
    filling->is_partial = true;
    return !cursor_is_done(filling->start) || !cursor_is_done(filling->end);
}

// Of what stays open.
static Length rest_of(const Filling *filling, const Document *document, const Lacuna *lacuna) {
    int filled = counted_length(document->counting, filling->start.text, filling->start.end) +
                 counted_length(document->counting, filling->end.text, filling->end.end);
    Length rest = {lacuna->length.kind, max_int(lacuna->length.least - filled, 1),
                   lacuna->length.most - filled};
    return rest.most > 0 ? rest : (Length){LENGTH_UNKNOWN};
}

// Without its brackets.
static Mark open_sign(Notation notation, Length rest) {
    Mark mark = {"---"};
    if (notation == NOTATION_CLAUSS_SLABY) return (Mark){"3"};
    if (notation == NOTATION_LEIDEN_PLUS && rest.kind != LENGTH_EXACT) return (Mark){".?"};
    if (notation == NOTATION_LEIDEN_PLUS)
        snprintf(mark.text, sizeof mark.text, ".%d", rest.least);
    else
        snprintf(mark.text, sizeof mark.text, "%.*s", (int)strlen(mark_of(rest).text) - 2,
                 mark_of(rest).text + 1);
    return mark;
}

void gap_type(const Document *document, Length length, Text *out) {
    text_format(out, "[%s]", open_sign(document->notation, length).text);
}

// Whether a gap that follows these letters within one bracket would be read as just that.
static bool may_share_bracket(TextCursor part, int32_t adjoining) {
    TextCursor word = part;
    return !part.end || ((is_letter_code(adjoining) || adjoining == ' ') &&
                         !cursor_take_word(&word, WORDS("c", "ca", "circa")));
}

void filling_type(const Filling *filling, const Document *document, const Lacuna *lacuna, Text *out) {
    const char *open = lacuna->in_bracket ? "" : "[", *close = lacuna->in_bracket ? "" : "]",
               *doubt = filling->ranking->doubted ? "?" : "";
    TextCursor start = filling->start, end = filling->end;
    text_format(out, "%s%.*s%s", open, (int)start.end, start.text, start.end ? doubt : "");
    if (filling->is_partial) {
        Length rest = rest_of(filling, document, lacuna);
        bool is_bare = rest.kind == LENGTH_UNKNOWN && document->notation != NOTATION_LITERAL && !*doubt;
        bool joins_start =
                 is_bare && may_share_bracket(start, cursor_previous((TextCursor){start.text, start.end})),
             joins_end = is_bare && may_share_bracket(end, cursor_peek(end));
        text_format(out, "%s%s%s%s%s", joins_start || (!start.end && *open) ? "" : "][",
                    open_sign(document->notation, rest).text, joins_end || (!end.end && *close) ? "" : "][",
                    end.text, end.end ? doubt : "");
    }
    text_format(out, "%s%s", filling->ranking->items->runs_on && !filling->is_partial ? "-" : "", close);
}

void filling_type_or_mark(const Report *report, size_t index, Text *out) {
    const Document *document = &report->piece->document;
    const Lacuna *lacuna = &document->lacunae.items[index];
    Filling filling;
    if (filling_choose(&filling, report, index) && (!lacuna->whole_lines || filling.ranking->authorship))
        filling_type(&filling, document, lacuna, out);
    else
        text_append(out, document->text.items + lacuna->begin, lacuna->end - lacuna->begin);
}

// The attributes of a <supplied> that say who answers for it. Older schemas of EpiDoc have no "medium".
static const char *attribution_of(const Filling *filling) {
    const Ranking *ranking = filling->ranking;
    if (ranking->authorship == WRITTEN_BY_EDITOR)
        return ranking->doubted ? "cert=\"low\" resp=\"#editor\"" : "resp=\"#editor\"";
    if (ranking->authorship == ACCEPTED_BY_EDITOR)
        return ranking->doubted ? "cert=\"low\" resp=\"#editor\" source=\"#suppleo\""
                                : "resp=\"#editor\" source=\"#suppleo\"";
    return filling->is_partial || ranking->items->probability >= SECURE_PROBABILITY
               ? "cert=\"high\" resp=\"#suppleo\""
               : "cert=\"low\" resp=\"#suppleo\"";
}

static void put_element(const Piece *piece, const char *name, const char *text, size_t size, Text *out) {
    if (!size) return;
    text_format(out, "<%s%s>", piece->prefix, name);
    rewrite_spell(piece, text, size, out);
    text_format(out, "</%s%s>", piece->prefix, name);
}

// A word such as "co(n)s(ul)". Returns false, having done nothing, for any other.
static bool put_expansion(const Piece *piece, const char *word, size_t size, Text *out) {
    bool expanding = false, any = false;
    for (size_t i = 0; i < size; i++) {
        if (word[i] == (expanding ? '(' : ')')) return false;
        any |= word[i] == '(';
        expanding ^= word[i] == '(' || word[i] == ')';
    }
    if (!any || expanding) return false;
    text_format(out, "<%sexpan>", piece->prefix);
    for (size_t at = 0, part; at < size; at += part + 1, expanding = !expanding) {
        part = min_size(strcspn(word + at, "()"), size - at);
        put_element(piece, expanding ? "ex" : "abbr", word + at, part, out);
    }
    text_format(out, "</%sexpan>", piece->prefix);
    return true;
}

static void put_words(const Filling *filling, const Piece *piece, TextCursor part, Text *out) {
    for (size_t size; part.at < part.end; part.at += size) {
        const char *word = part.text + part.at;
        size = min_size(max_size(strcspn(word, " ,.;:"), 1), part.end - part.at);
        if (!filling->has_expansions || !put_expansion(piece, word, size, out))
            rewrite_spell(piece, word, size, out);
    }
}

// The element that a mark stands for.
typedef struct {
    TextCursor tag; // at its "<"; empty if the mark was typed
    bool is_damage; // it stays around the reading
    bool says_more; // than that so much is lost
    bool is_illegible;
} GapElement;

static bool is_named(TextCursor tag, TextRange range, const char *const *names) {
    TextCursor name = {tag.text, range.begin, range.end};
    return cursor_take_word(&name, names) && name.at == name.end;
}

static GapElement describe_element(const Piece *piece, const Origin *origin) {
    if (!origin || origin->kind != ORIGIN_ELEMENT) return (GapElement){{""}};
    const char *source = piece->source.items;
    GapElement element = {{source, origin->source, origin->source + origin->size}};
    TextCursor tag = element.tag, name = {source, tag.at + 1, tag.end};
    cursor_take(&name, piece->prefix);
    element.is_damage = cursor_take_word(&name, WORDS("damage"));
    element.is_illegible = cursor_take_word(&name, WORDS("unclear"));
    for (TextRange attribute, value; xml_next_attribute(&tag, &attribute, &value);)
        if (is_named(tag, attribute, WORDS("reason")))
            element.is_illegible |= !is_named(tag, value, WORDS("lost"));
        else
            element.says_more |= !is_named(tag, attribute,
                                           WORDS("xml:id", "n", "quantity", "unit", "extent", "atLeast",
                                                 "atMost", "min", "max", "precision"));
    const char *child = memchr(source + tag.at, '<', tag.end - tag.at);
    element.says_more |= element.is_illegible || (child && child[1] != '/');
    return element;
}

// With `identifiers`, those by which other files point at it. With a list, all the others that are not in it.
static void copy_attributes(TextCursor tag, bool identifiers, const char *const *omitted, Text *out) {
    for (TextRange name, value; tag.end && xml_next_attribute(&tag, &name, &value);)
        if (is_named(tag, name, WORDS("xml:id", "n")) ? identifiers
                                                      : omitted && !is_named(tag, name, omitted))
            text_format(out, " %.*s", (int)(value.end + 1 - name.begin), tag.text + name.begin);
}

static size_t name_size(TextCursor tag) {
    return strcspn(tag.text + tag.at, " \t\r\n/>");
}

// From the end of its attributes on.
static void copy_rest(TextCursor tag, Text *out) {
    size_t at = tag.at + name_size(tag);
    for (TextRange name, value; xml_next_attribute(&tag, &name, &value);) at = tag.at;
    text_append(out, tag.text + at, tag.end - at);
}

static void put_record(const Piece *piece, const GapElement *element, Text *out) {
    text_format(out, "<%snote type=\"gap\">%.*s", piece->prefix, (int)name_size(element->tag),
                element->tag.text + element->tag.at);
    copy_attributes(element->tag, false, WORDS(""), out);
    copy_rest(element->tag, out);
    text_format(out, "</%snote>", piece->prefix);
}

// With `stands_for_gap`, it takes over the element's identifiers and record. EpiDoc has no reason "illegible"
// here.
static void put_supplied(const Filling *filling, const Piece *piece, const GapElement *element,
                         TextCursor part, bool stands_for_gap, Text *out) {
    if (!part.end) return;
    text_format(out, "<%ssupplied reason=\"%s\" %s", piece->prefix,
                element->is_illegible ? "undefined" : "lost", attribution_of(filling));
    if (stands_for_gap) copy_attributes(element->tag, true, NULL, out);
    text_format(out, ">");
    put_words(filling, piece, part, out);
    if (stands_for_gap && element->says_more) put_record(piece, element, out);
    text_format(out, "</%ssupplied>", piece->prefix);
}

static void put_extent(Length length, Text *out) {
    if (length.kind == LENGTH_UNKNOWN) text_format(out, " extent=\"unknown\"");
    if (length.kind == LENGTH_RANGE)
        text_format(out, " atLeast=\"%d\" atMost=\"%d\"", length.least, length.most);
    if (length.kind == LENGTH_EXACT || length.kind == LENGTH_ABOUT)
        text_format(out, " quantity=\"%d\"", length.least);
    text_format(out, " unit=\"character\"%s", length.kind == LENGTH_ABOUT ? " precision=\"low\"" : "");
}

void gap_mark_up(const Piece *piece, Length length, Text *out) {
    text_format(out, "<%sgap reason=\"lost\"", piece->prefix);
    put_extent(length, out);
    text_format(out, "/>");
}

static void put_open_part(const Piece *piece, const GapElement *element, Length rest, Text *out) {
    if (!element->tag.end) {
        text_format(out, "%s", mark_of(rest).text);
        return;
    }
    text_format(out, "%.*s", (int)name_size(element->tag), element->tag.text + element->tag.at);
    copy_attributes(element->tag, true,
                    WORDS("quantity", "unit", "extent", "atLeast", "atMost", "min", "max", "precision"), out);
    put_extent(rest, out);
    copy_rest(element->tag, out);
}

static void put_parallels(const Piece *piece, const suppleo_candidate *reading, Text *out) {
    Text parallels = {0};
    parallels_describe(reading, &parallels);
    text_format(out, "<%snote type=\"parallels\" resp=\"#suppleo\" n=\"%zu\">", piece->prefix,
                reading->support);
    rewrite_spell(piece, parallels.items, parallels.count, out);
    text_format(out, "</%snote>", piece->prefix);
    out->failed |= parallels.failed;
    free(parallels.items);
}

// Where the schema allows no <supplied>, the reading stands in brackets.
static void put_typed(const Filling *filling, const Piece *piece, const Lacuna *lacuna,
                      const GapElement *element, unsigned bars, Text *out) {
    Text typed = {0};
    filling_type(filling, &piece->document, lacuna, &typed);
    rewrite_spell(piece, typed.items, typed.count, out);
    out->failed |= typed.failed;
    free(typed.items);
    if (bars & BARS_NOTE) return;
    if (element->says_more) put_record(piece, element, out);
    text_format(out, "<%snote type=\"restoration\" %s", piece->prefix, attribution_of(filling));
    copy_attributes(element->tag, true, NULL, out);
    text_format(out, "/>");
}

void filling_mark_up(const Filling *filling, const Piece *piece, const Lacuna *lacuna, const Origin *origin,
                     Text *out) {
    unsigned bars = origin ? origin->bars : 0;
    const char *block = bars >> BLOCK_SHIFT ? TEI_BLOCKS[(bars >> BLOCK_SHIFT) - 1] : NULL;
    GapElement element = describe_element(piece, origin);
    if (block) text_format(out, "<%s%s>", piece->prefix, block);
    if (bars & BARS_SUPPLIED) {
        put_typed(filling, piece, lacuna, &element, bars, out);
    } else if (filling->is_partial) {
        put_supplied(filling, piece, &element, filling->start, false, out);
        put_open_part(piece, &element, rest_of(filling, &piece->document, lacuna), out);
        put_supplied(filling, piece, &element, filling->end, false, out);
    } else if (element.is_damage) {
        text_format(out, "<%sdamage", piece->prefix);
        copy_attributes(element.tag, true, WORDS(""), out);
        text_format(out, ">");
        put_supplied(filling, piece, &element, filling->start, false, out);
        text_format(out, "</%sdamage>", piece->prefix);
    } else {
        put_supplied(filling, piece, &element, filling->start, true, out);
    }
    if (filling->ranking->items->support && !filling->is_partial && !(bars & BARS_NOTE))
        put_parallels(piece, filling->ranking->items, out);
    if (block) text_format(out, "</%s%s>", piece->prefix, block);
}

void note_mark_up(const Piece *piece, const char *note, Text *out) {
    text_format(out, "<%snote resp=\"#editor\">", piece->prefix);
    rewrite_spell(piece, note, strlen(note), out);
    text_format(out, "</%snote>", piece->prefix);
}
