// From tokens back to running text, and tokens by name.
#include "base/files.h"
#include "kernels/constraint.h"
#include "tokenizers/internals.h"

#include <string.h>

static bool starts_with(Spelling name, const char *start, size_t size) {
    return (size_t)name.size >= size && memcmp(name.bytes, start, size) == 0;
}

int32_t tokenizer_id(const Tokenizer *tokenizer, const char *name) {
    for (int32_t id = 0, size = (int32_t)strlen(name); id < tokenizer_size(tokenizer); id++)
        if (tokenizer_name(tokenizer, id).size == size &&
            starts_with(tokenizer_name(tokenizer, id), name, size))
            return id;
    return NO_TOKEN;
}

int32_t tokenizer_unknown(const Tokenizer *tokenizer) {
    return tokenizer->unknown;
}

int32_t tokenizer_byte(const Tokenizer *tokenizer, uint8_t byte) {
    return tokenizer->byte_ids[byte];
}

const TokenRole TOKEN_ROLES[ROLE_COUNT] = {
    {"mask_token", {"<mask>", "[MASK]"}}, {"cls_token", {"[CLS]", "<s>"}}, {"sep_token", {"[SEP]", "</s>"}}};

int32_t tokenizer_role(const Tokenizer *tokenizer, const char *role) {
    const char *name = json_text_or(tokenizer->roles, role, NULL);
    int32_t id = name ? tokenizer_id(tokenizer, name) : NO_TOKEN;
    for (size_t i = 0; i < ROLE_COUNT; i++)
        for (size_t usual = 0; usual < 2 && id == NO_TOKEN && strcmp(role, TOKEN_ROLES[i].key) == 0; usual++)
            id = tokenizer_id(tokenizer, TOKEN_ROLES[i].usual[usual]);
    return id;
}

static int32_t id_in(const Tokenizer *tokenizer, const json_t *list, size_t index) {
    json_int_t id = json_integer_value(json_array_get(list, index));
    return json_is_integer(json_array_get(list, index)) && id >= 0 && id < tokenizer_size(tokenizer)
               ? (int32_t)id
               : NO_TOKEN;
}

static bool read_template(const Tokenizer *tokenizer, const json_t *processor, int32_t *start, int32_t *end) {
    const json_t *parts = json_object_get(processor, "single");
    int32_t *side = start;
    for (size_t i = 0; i < json_array_size(parts); i++) {
        const json_t *text = json_object_get(json_array_get(parts, i), "Sequence"),
                     *part = text ? text : json_object_get(json_array_get(parts, i), "SpecialToken"),
                     *token = json_object_get(json_object_get(processor, "special_tokens"),
                                              json_text_or(part, "id", "")),
                     *ids = json_object_get(token, "ids");
        if (json_integer_value(json_object_get(part, "type_id"))) return false;
        if (text)
            side = end;
        else if (*side != NO_TOKEN || json_array_size(ids) != 1 ||
                 (*side = id_in(tokenizer, ids, 0)) == NO_TOKEN)
            return false;
    }
    return true;
}

// Older files say nothing, and the classes that read them all put both.
bool tokenizer_frame(const Tokenizer *tokenizer, int32_t *start, int32_t *end, Error *error) {
    *start = tokenizer->from_older_files ? tokenizer_role(tokenizer, "cls_token") : NO_TOKEN;
    *end = tokenizer->from_older_files ? tokenizer_role(tokenizer, "sep_token") : NO_TOKEN;
    const json_t *whole = json_object_get(tokenizer->description, "post_processor"),
                 *members = json_object_get(whole, "processors");
    for (size_t i = 0; i < (members ? json_array_size(members) : 1); i++) {
        const json_t *processor = members ? json_array_get(members, i) : whole;
        if (json_object_get(processor, "cls")) {
            *start = id_in(tokenizer, json_object_get(processor, "cls"), 1);
            *end = id_in(tokenizer, json_object_get(processor, "sep"), 1);
        } else if (!read_template(tokenizer, processor, start, end)) {
            return FAIL(
                error, "post_processor: only one token on each side of a text, and type_id 0, are supported");
        }
    }
    return true;
}

bool tokenizer_marks_word_ends(const Tokenizer *tokenizer) {
    return tokenizer->encode_word == wordpiece_encode_word && !tokenizer->continuation.count;
}

// Such as <pad> or [unused7], which a tokenizer need not declare.
static bool is_placeholder(Spelling name) {
    const int mark = (int)strlen(METASPACE);
    if (starts_with(name, METASPACE "<", (size_t)mark + 1)) // as mT5's sentinels
        name = (Spelling){name.bytes + mark, name.size - mark};
    int size = name.size - (name.size > 0 && name.bytes[name.size - 1] == '_');
    return size > 2 && ((name.bytes[0] == '<' && name.bytes[size - 1] == '>') ||
                        (name.bytes[0] == '[' && name.bytes[size - 1] == ']'));
}

// Running text has no control codes, and UTF-8 has no use for some bytes: ByT5 takes those for its sentinels.
static bool can_be_in_text(Spelling name) {
    for (int at = 0; at < name.size; at++) {
        uint8_t byte = (uint8_t)name.bytes[at];
        if (byte < ' ' || byte == 0xc0 || byte == 0xc1 || byte >= 0xf5) return false;
    }
    return name.size > 0;
}

static void spell_spaces(const Tokenizer *tokenizer, Spelling name, Text *text) {
    for (int at = 0; at < name.size; at++) {
        bool space = !tokenizer->byte_level &&
                     starts_with((Spelling){name.bytes + at, name.size - at}, METASPACE, strlen(METASPACE));
        text_append(text, space ? " " : name.bytes + at, 1);
        at += space ? (int)strlen(METASPACE) - 1 : 0;
    }
}

// As the normaliser leaves it, like the tokens around it.
static void spell_added(const Tokenizer *tokenizer, const AddedToken *token, Text *text) {
    Spelling content = {token->content.items, (int)token->content.count};
    if (!can_be_in_text(content)) return;
    bool ends = tokenizer_marks_word_ends(tokenizer);
    if (ends && content.size > 1 && content.bytes[content.size - 1] == '_') content.size--;
    bool spaced = content.bytes[0] == ' ' || starts_with(content, METASPACE, strlen(METASPACE));
    text_append(text, " ", token->starts_word && !ends && !spaced && !closes_up((uint8_t)content.bytes[0]));
    spell_spaces(tokenizer, content, text);
    text_append(text, &(char){WORD_ENDS}, ends);
}

// Only where no other token is that byte.
static void spell_byte(const Tokenizer *tokenizer, int32_t id, Text *text) {
    uint8_t byte = (uint8_t)strtol(tokenizer_name(tokenizer, id).bytes + 3, NULL, 16);
    Spelling spelling = {(const char *)&byte, 1};
    if (tokenizer->byte_ids[byte] == id && byte != ' ' && can_be_in_text(spelling))
        text_append(text, spelling.bytes, 1);
}

void tokenizer_spell(const Tokenizer *tokenizer, int32_t id, Text *text) {
    Spelling name = tokenizer_spelling(tokenizer, id);
    if (!can_be_in_text(name) || id == tokenizer->unknown) return;
    Token traits = tokenizer->tokens.items[id];
    if (traits.is_byte) spell_byte(tokenizer, id, text);
    if (is_placeholder(name)) return;
    if (traits.added) {
        spell_added(tokenizer, &tokenizer->added.items[traits.added - 1], text);
    } else if (tokenizer_marks_word_ends(tokenizer)) {
        bool ends = name.bytes[name.size - 1] == '_';
        if (memchr(name.bytes, '\\', name.size)) return; // an escape
        text_append(text, name.bytes, (size_t)name.size - ends);
        text_append(text, &(char){WORD_ENDS}, ends);
    } else if (tokenizer->encode_word == wordpiece_encode_word) {
        size_t mark = starts_with(name, tokenizer->continuation.items, tokenizer->continuation.count)
                          ? tokenizer->continuation.count
                          : 0;
        text_append(text, " ", !mark && !closes_up((uint8_t)name.bytes[0]));
        text_append(text, name.bytes + mark, name.size - mark);
    } else {
        spell_spaces(tokenizer, name, text);
    }
}
