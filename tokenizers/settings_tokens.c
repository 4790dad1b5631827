// The tokens that a tokenizer's settings add to its description, in the order that gives Transformers' ids.
#include "tokenizers/python_json.h"
#include "tokenizers/settings.h"

#include <string.h>

typedef struct {
    json_t *vocabulary; // the model's: names to ids, or Unigram's list
    json_t *list;       // the description's added_tokens
    json_t *listed;     // from the name of each of those to its entry
    json_int_t next_id;
    bool failed; // for lack of memory
} Additions;

static json_int_t id_in_model(const json_t *vocabulary, const char *name) {
    const json_t *id = json_object_get(vocabulary, name);
    for (size_t i = 0; i < json_array_size(vocabulary); i++) {
        const char *piece = json_string_value(json_array_get(json_array_get(vocabulary, i), 0));
        if (piece && strcmp(piece, name) == 0) return (json_int_t)i;
    }
    return json_is_integer(id) ? json_integer_value(id) : NO_TOKEN;
}

static void note_id(Additions *additions, json_int_t id) {
    if (id >= additions->next_id && id < MAX_TOKENS) additions->next_id = id + 1;
}

static Additions additions_of(json_t *description) {
    if (!json_is_array(json_object_get(description, "added_tokens")))
        json_object_set_new(description, "added_tokens", json_array());
    Additions additions = {.vocabulary = json_object_get(json_object_get(description, "model"), "vocab"),
                           .list = json_object_get(description, "added_tokens"),
                           .listed = json_object()};
    additions.next_id = (json_int_t)json_array_size(additions.vocabulary);
    const char *name;
    json_t *value;
    size_t index;
    json_object_foreach(additions.vocabulary, name, value) note_id(&additions, json_integer_value(value));
    json_array_foreach(additions.list, index, value) {
        note_id(&additions, json_integer_value(json_object_get(value, "id")));
        json_object_set(additions.listed, json_text_or(value, "content", ""), value);
    }
    return additions;
}

static bool is_known(const Additions *additions, const char *name) {
    return json_object_get(additions->listed, name) || id_in_model(additions->vocabulary, name) >= 0;
}

// The token's entry. A new one is special, and takes the next id unless the model has one for it.
static json_t *entry_for(Additions *additions, const char *name) {
    json_t *entry = json_object_get(additions->listed, name);
    if (entry) return entry;
    json_int_t id = id_in_model(additions->vocabulary, name);
    entry = added_token_description(name, id < 0 ? additions->next_id++ : id);
    additions->failed |= json_array_append_new(additions->list, entry) != 0 ||
                         json_object_set(additions->listed, name, entry) != 0;
    return json_object_get(additions->listed, name);
}

static void copy_flags(json_t *entry, const json_t *from) {
    static const char *const flags[] = {"single_word", "lstrip", "rstrip", "normalized", "special"};
    for (size_t i = 0; i < COUNT_OF(flags); i++)
        json_object_set(entry, flags[i], json_object_get(from, flags[i]));
}

// What the class adds by itself where no tokenizer.json has recorded it.
static bool add_sentinels(Additions *additions, const TokenizerSettings *settings, Error *error) {
    bool bytes = settings->class == CLASS_BYT5;
    const json_t *given = json_object_get(settings->values, "extra_ids");
    json_int_t count = given ? json_integer_value(given) : bytes ? 125 : 100;
    if (count < 0 || count > 10000) return FAIL(error, "extra_ids is %lld, and must be at most 10000", count);
    for (json_int_t i = 0; (bytes || settings->class == CLASS_T5) && i < count; i++) {
        char name[40];
        snprintf(name, sizeof name, "<extra_id_%lld>", bytes ? i : count - 1 - i);
        entry_for(additions, name);
    }
    return true;
}

typedef struct {
    json_int_t id;
    const char *name;
    const json_t *flags; // NULL in added_tokens.json
} Numbered;

static int compare_ids(const void *first, const void *second) {
    json_int_t ours = ((const Numbered *)first)->id, theirs = ((const Numbered *)second)->id;
    return (ours > theirs) - (ours < theirs);
}

static bool add_numbered(Additions *additions, Numbered token, bool whole, Error *error) {
    if (!token.name || !*token.name) return FAIL(error, "added token %lld has no content", token.id);
    bool listed = json_object_get(additions->listed, token.name);
    if (!is_known(additions, token.name)) {
        if (token.id < additions->next_id || token.id >= MAX_TOKENS ||
            (whole && token.id > additions->next_id))
            return FAIL(error, "added token '%s' has the id %lld, and the next free one is %lld", token.name,
                        token.id, additions->next_id);
        additions->next_id = token.id;
    }
    json_t *entry = entry_for(additions, token.name);
    if (token.flags) {
        copy_flags(entry, token.flags);
    } else if (!listed) {
        json_object_set_new(entry, "special", json_false());
        json_object_set_new(entry, "normalized", json_true());
    }
    return true;
}

static bool add_all_numbered(Additions *additions, const TokenizerSettings *settings, bool whole,
                             Error *error) {
    ARRAY(Numbered) tokens = {0};
    const char *key;
    json_t *value, *decoder = json_object_get(settings->values, "added_tokens_decoder");
    json_object_foreach(decoder, key, value)
        ARRAY_PUSH(&tokens, (Numbered){strtoll(key, NULL, 10), json_text_or(value, "content", NULL), value});
    json_object_foreach(settings->added, key, value)
        ARRAY_PUSH(&tokens, (Numbered){json_integer_value(value), key, NULL});
    if (tokens.count) qsort(tokens.items, tokens.count, sizeof *tokens.items, compare_ids);
    additions->failed |= tokens.failed;
    bool ok = true;
    for (size_t i = 0; ok && i < tokens.count; i++)
        ok = add_numbered(additions, tokens.items[i], whole, error);
    free(tokens.items);
    return ok || FAIL_AT(error, decoder ? "added_tokens_decoder" : "added_tokens.json beside it");
}

// `token` is a name, or an object with one. A token of running text, such as a "!" that also pads, stays so.
static void add_special(Additions *additions, const json_t *token) {
    const char *name = json_is_string(token) ? json_string_value(token) : json_text_or(token, "content", "");
    if (!*name) return;
    bool listed = json_object_get(additions->listed, name),
         ordinary = !strchr("<[", name[0]) && id_in_model(additions->vocabulary, name) >= 0;
    json_t *entry = entry_for(additions, name);
    if (!listed) copy_flags(entry, token);
    if (!listed || !ordinary) json_object_set_new(entry, "special", json_boolean(!ordinary));
}

static void add_named(Additions *additions, const TokenizerSettings *settings) {
    static const char *const keys[] = {
        "bos_token",           "eos_token", "unk_token",  "sep_token",
        "pad_token",           "cls_token", "mask_token", "additional_special_tokens",
        "extra_special_tokens"};
    for (size_t k = 0; k < COUNT_OF(keys); k++) {
        json_t *value = json_object_get(settings->map, keys[k]), *member;
        if (!value) value = json_object_get(settings->values, keys[k]);
        const char *role;
        size_t index;
        add_special(additions, value);
        json_array_foreach(value, index, member) add_special(additions, member);
        json_object_foreach(strstr(keys[k], "_tokens") ? value : NULL, role, member)
            add_special(additions, member);
    }
}

// A class's usual special tokens, where the vocabulary has them.
static void add_usual(Additions *additions, const TokenizerSettings *settings, const json_t *model) {
    static const char *const berts[] = {"[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", NULL};
    static const char *const others[] = {"<s>", "<pad>", "</s>", "<unk>", "<mask>", "<|endoftext|>", NULL};
    bool unigram = json_is_array(additions->vocabulary),
         wordpiece = !unigram && !json_object_get(model, "merges");
    // SentencePiece by itself reads no token's name.
    if (unigram && settings->class == CLASS_UNNAMED) return;
    for (const char *const *name = wordpiece ? berts : others; *name; name++)
        if (!json_object_get(additions->listed, *name) && is_known(additions, *name))
            json_object_set_new(entry_for(additions, *name), "lstrip",
                                json_boolean(strcmp(*name, "<mask>") == 0));
}

bool tokenizer_settings_add_tokens(const TokenizerSettings *settings, json_t *description, bool whole,
                                   Error *error) {
    Additions additions = additions_of(description);
    if (!whole) add_usual(&additions, settings, json_object_get(description, "model"));
    bool ok = (whole || add_sentinels(&additions, settings, error)) &&
              add_all_numbered(&additions, settings, whole, error);
    if (ok) add_named(&additions, settings);
    json_decref(additions.listed);
    return ok && (!additions.failed || FAIL_MEMORY(error));
}
