// The normalisers and pre-tokenizers of tokenizer.json, as steps. "SentencePiece" and "Tensor2Tensor" are our
// own names, for what older files do.
#include "base/files.h"
#include "base/utf8.h"
#include "tokenizers/internals.h"

#include <string.h>

#define PUNCTUATION "[\\p{P}!-/:-@\\[-`{-~]"
#define IDEOGRAPHS                                                                                           \
    "[\\x{3400}-\\x{4dbf}\\x{4e00}-\\x{9fff}\\x{f900}-\\x{faff}\\x{20000}-\\x{2a6df}\\x{2a700}-\\x{2b81f}"   \
    "\\x{2b920}-\\x{2ceaf}\\x{2f800}-\\x{2fa1f}]"

static bool replace(Steps *steps, const char *pattern, const char *content, Error *error) {
    return steps_add(steps, (Step){.apply = step_replace}, pattern, content, error);
}

static bool split(Steps *steps, const char *pattern, int options, Error *error) {
    return steps_add(steps, (Step){.apply = step_split, .options = options}, pattern, NULL, error);
}

static bool add_plain(Steps *steps, void (*apply)(const Step *, Piece, Pieces *), int options,
                      const char *content, Error *error) {
    return steps_add(steps, (Step){.apply = apply, .options = options}, NULL, content, error);
}

static void quote_pattern(const char *literal, Text *pattern) {
    text_append(pattern, "", 0);
    for (size_t at = 0, size = strlen(literal); at < size;)
        text_format(pattern, "\\x{%x}", utf8_next(literal, size, &at));
}

// A step whose "pattern" is {"String": ...} or {"Regex": ...}.
static bool add_with_pattern(Steps *steps, Step step, const json_t *description, Error *error) {
    const json_t *given = json_object_get(description, "pattern");
    const char *literal = json_text_or(given, "String", NULL), *regex = json_text_or(given, "Regex", NULL);
    if (!literal && !regex) return FAIL(error, "its pattern needs a String or a Regex");
    Text quoted = {0};
    if (literal) quote_pattern(literal, &quoted);
    bool ok =
        (!quoted.failed || FAIL_MEMORY(error)) && steps_add(steps, step, literal ? quoted.items : regex,
                                                            json_text_or(description, "content", ""), error);
    free(quoted.items);
    return ok;
}

static bool add_precompiled(Steps *steps, const char *base64, Error *error) {
    static const char DIGITS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    Step step = {.apply = step_precompiled};
    uint32_t bits = 0;
    for (int held = 0; *base64 && strchr(DIGITS, *base64); base64++) {
        bits = bits << 6 | (uint32_t)(strchr(DIGITS, *base64) - DIGITS);
        if ((held += 6) >= 8) ARRAY_PUSH(&step.content, (char)(bits >> (held -= 8)));
    }
    return steps_add(steps, step, NULL, NULL, error) &&
           (!base64[strspn(base64, "=")] || FAIL(error, "its table is not Base64")) &&
           character_table_check(&steps->items[steps->count - 1].content, error);
}

static bool add_bert_normaliser(Steps *steps, const json_t *settings, Error *error) {
    bool lowercase = json_flag_or(settings, "lowercase", true);
    return (!json_flag_or(settings, "clean_text", true) ||
            (replace(steps, "(?![\\t\\n\\r])[\\p{Cc}\\p{Cf}\\p{Co}\\x{fffd}]", "", error) &&
             replace(steps, "(?! )\\s", " ", error))) &&
           (!json_flag_or(settings, "handle_chinese_chars", true) ||
            steps_add(steps, (Step){.apply = step_replace, .options = REPLACE_AROUND}, IDEOGRAPHS, " ",
                      error)) &&
           (!json_flag_or(settings, "strip_accents", lowercase) ||
            (add_plain(steps, step_normal_form, UTF8PROC_DECOMPOSE, NULL, error) &&
             replace(steps, "\\p{Mn}", "", error))) &&
           (!lowercase || add_plain(steps, step_lowercase, 0, NULL, error));
}

static bool add_sentencepiece(Tokenizer *tokenizer, const json_t *settings, Error *error) {
    Steps *steps = &tokenizer->normaliser;
    const json_t *table = json_object_get(settings, "table");
    Step step = {.apply = step_sentencepiece,
                 .options =
                     (json_flag_or(settings, "add_dummy_prefix", true) ? SPIECE_DUMMY_PREFIX : 0) |
                     (json_flag_or(settings, "remove_extra_whitespaces", true) ? SPIECE_COLLAPSE_SPACES : 0)};
    text_append(&step.content, json_string_value(table), json_string_length(table));
    tokenizer->marks_spaces = tokenizer->adds_before_normalising = true;
    return steps_add(steps, step, NULL, NULL, error) &&
           character_table_check(&steps->items[steps->count - 1].content, error);
}

// As Llama's files do in place of Metaspace.
static bool replaces_spaces_by_marks(const char *type, const json_t *settings) {
    return strcmp(type, "Replace") == 0 && strcmp(json_text_or(settings, "content", ""), METASPACE) == 0 &&
           strcmp(json_text_or(json_object_get(settings, "pattern"), "String", ""), " ") == 0;
}

// How Transformers 5 writes SentencePiece's leading space. Its Metaspace then marks a text that has none.
static bool doubles_first_mark(const char *type, const json_t *settings) {
    return strcmp(type, "Replace") == 0 &&
           strcmp(json_text_or(settings, "content", ""), METASPACE METASPACE) == 0 &&
           strcmp(json_text_or(json_object_get(settings, "pattern"), "Regex", ""), "\\A" METASPACE) == 0;
}

static bool add_normaliser(Tokenizer *tokenizer, const char *type, const json_t *settings, Error *error) {
    Steps *steps = &tokenizer->normaliser;
    if (doubles_first_mark(type, settings))
        return add_plain(steps, step_prepend, PREPEND_IF_PRESENT, METASPACE, error);
    bool marks = replaces_spaces_by_marks(type, settings);
    tokenizer->marks_spaces |= marks;
    tokenizer->loses_text |= !marks && strcmp(type, "NFC") != 0 && strcmp(type, "Prepend") != 0;
    if (strcmp(type, "SentencePiece") == 0) return add_sentencepiece(tokenizer, settings, error);
    static const char *const forms[] = {"NFC", "NFD", "NFKC", "NFKD"};
    for (int i = 0; i < 4; i++)
        if (strcmp(type, forms[i]) == 0)
            return add_plain(steps, step_normal_form,
                             (i % 2 ? UTF8PROC_DECOMPOSE : UTF8PROC_COMPOSE) | (i / 2 ? UTF8PROC_COMPAT : 0),
                             NULL, error);
    if (strcmp(type, "Lowercase") == 0) return add_plain(steps, step_lowercase, 0, NULL, error);
    if (strcmp(type, "StripAccents") == 0) return replace(steps, "\\p{M}", "", error);
    if (strcmp(type, "Prepend") == 0)
        return add_plain(steps, step_prepend, 0, json_text_or(settings, "prepend", ""), error);
    if (strcmp(type, "Replace") == 0)
        return add_with_pattern(steps, (Step){.apply = step_replace}, settings, error);
    if (strcmp(type, "Precompiled") == 0)
        return add_precompiled(steps, json_text_or(settings, "precompiled_charsmap", ""), error);
    if (strcmp(type, "BertNormalizer") == 0) return add_bert_normaliser(steps, settings, error);
    if (strcmp(type, "Strip") == 0)
        return (!json_flag_or(settings, "strip_left", true) || replace(steps, "\\A\\s+", "", error)) &&
               (!json_flag_or(settings, "strip_right", true) ||
                replace(steps, "(?<!\\s)\\s++\\z", "", error));
    if (strcmp(type, "Nmt") == 0)
        return replace(steps, "[\\x01-\\x08\\x0b\\x0e-\\x1f\\x7f\\x8f\\x9f]", "", error) &&
               replace(
                   steps,
                   "[\\t\\n\\f\\r\\x{1680}\\x{200b}-\\x{200f}\\x{2028}\\x{2029}\\x{2581}\\x{feff}\\x{fffd}]",
                   " ", error);
    return FAIL(error, "it is not supported");
}

static bool read_behaviour(const json_t *settings, int *behaviour, Error *error) {
    static const char *const names[] = {"Removed", "Isolated", "MergedWithPrevious", "MergedWithNext",
                                        "Contiguous"};
    const char *name = json_text_or(settings, "behavior", "Isolated");
    for (*behaviour = 0; *behaviour < (int)COUNT_OF(names); ++*behaviour)
        if (strcmp(name, names[*behaviour]) == 0) return true;
    return FAIL(error, "the behavior '%s' is not supported", name);
}

static bool add_metaspace(Steps *steps, const json_t *settings, Error *error) {
    const char *mark = json_text_or(settings, "replacement", METASPACE);
    const char *scheme = json_text_or(settings, "prepend_scheme",
                                      json_flag_or(settings, "add_prefix_space", true) ? "always" : "never");
    if (strcmp(mark, METASPACE) != 0)
        return FAIL(error, "its replacement is '%s', and only '" METASPACE "' is supported", mark);
    Text quoted = {0};
    quote_pattern(mark, &quoted);
    bool ok =
        (!quoted.failed || FAIL_MEMORY(error)) && replace(steps, " ", mark, error) &&
        (strcmp(scheme, "never") == 0 ||
         add_plain(steps, step_prepend,
                   PREPEND_IF_MISSING | (strcmp(scheme, "first") == 0 ? PREPEND_AT_START : 0), mark,
                   error)) &&
        (!json_flag_or(settings, "split", true) || split(steps, quoted.items, SPLIT_MERGED_WITH_NEXT, error));
    free(quoted.items);
    return ok;
}

static bool add_escaping(Steps *steps, const char *alphabet, Error *error) {
    Step step = {.apply = step_escape};
    for (size_t at = 0, size = strlen(alphabet); at < size;)
        step.content.failed |=
            map_intern(&step.alphabet, (uint64_t)utf8_next(alphabet, size, &at), 0) == MAP_ABSENT;
    return steps_add(steps, step, NULL, NULL, error);
}

static bool add_splitter(Tokenizer *tokenizer, const char *type, const json_t *settings, Error *error) {
    Steps *steps = &tokenizer->splitter;
    int behaviour;
    if (tokenizer->byte_level) return FAIL(error, "nothing may follow ByteLevel");
    if (!read_behaviour(settings, &behaviour, error)) return false;
    if (strcmp(type, "ByteLevel") == 0) {
        tokenizer->byte_level = true;
        return (!json_flag_or(settings, "add_prefix_space", false) ||
                add_plain(steps, step_prepend, PREPEND_IF_MISSING, " ", error)) &&
               (!json_flag_or(settings, "use_regex", true) || steps_add_byte_level_words(steps, error));
    }
    tokenizer->loses_text |= behaviour == SPLIT_REMOVED;
    if (strcmp(type, "Punctuation") == 0) return split(steps, PUNCTUATION, behaviour, error);
    if (strcmp(type, "Digits") == 0)
        return split(steps, "\\p{N}",
                     json_flag_or(settings, "individual_digits", false) ? SPLIT_ISOLATED : SPLIT_CONTIGUOUS,
                     error);
    if (strcmp(type, "Split") == 0) {
        Step step = {.apply = step_split,
                     .options = behaviour | (json_flag_or(settings, "invert", false) ? SPLIT_INVERTED : 0)};
        return add_with_pattern(steps, step, settings, error);
    }
    if (strcmp(type, "Metaspace") == 0) {
        tokenizer->marks_spaces = true;
        return add_metaspace(steps, settings, error);
    }
    tokenizer->loses_text = true;
    if (strcmp(type, "Tensor2Tensor") == 0)
        return add_escaping(steps, json_text_or(settings, "alphabet", ""), error);
    if (strcmp(type, "WhitespaceSplit") == 0) return split(steps, "\\s", SPLIT_REMOVED, error);
    if (strcmp(type, "BertPreTokenizer") == 0)
        return split(steps, "\\s", SPLIT_REMOVED, error) && split(steps, PUNCTUATION, SPLIT_ISOLATED, error);
#define LETTER ALPHABETIC "\\p{M}\\p{Nd}\\p{Pc}\\x{200c}\\x{200d}"
    if (strcmp(type, "Whitespace") == 0)
        return split(steps, "[" LETTER "]+|[^\\s" LETTER "]+", SPLIT_REMOVED | SPLIT_INVERTED, error);
    return FAIL(error, "it is not supported");
}

typedef bool (*StepReader)(Tokenizer *, const char *type, const json_t *settings, Error *);

// NOLINTNEXTLINE(misc-no-recursion): as deep as the JSON, which its parser limits
static bool read_steps(Tokenizer *tokenizer, const json_t *description, const char *list, StepReader add,
                       Error *error) {
    if (!description || json_is_null(description)) return true;
    const char *type = json_text_or(description, "type", "");
    if (strcmp(type, "Sequence") != 0)
        return add(tokenizer, type, description, error) || FAIL_AT(error, "'%s'", type);
    const json_t *members = json_object_get(description, list);
    for (size_t i = 0; i < json_array_size(members); i++)
        if (!read_steps(tokenizer, json_array_get(members, i), list, add, error)) return false;
    return true;
}

bool normaliser_from_json(Tokenizer *tokenizer, const json_t *description, Error *error) {
    return read_steps(tokenizer, description, "normalizers", add_normaliser, error) ||
           FAIL_AT(error, "normalizer");
}

bool splitter_from_json(Tokenizer *tokenizer, const json_t *description, Error *error) {
    return read_steps(tokenizer, description, "pretokenizers", add_splitter, error) ||
           FAIL_AT(error, "pre_tokenizer");
}
