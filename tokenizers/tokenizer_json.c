// Hugging Face's `tokenizer.json`, in which each byte is written as one printable character.
#include "base/files.h"
#include "base/utf8.h"
#include "tokenizers/bpe.h"

#include <string.h>

enum { BYTE_CHARACTERS = 256 + 68, MAX_TOKENS = 1 << 20 };

typedef struct {
    int32_t character[256];
    int byte[BYTE_CHARACTERS]; // -1 for a character that stands for no byte
} ByteAlphabet;

// Printable Latin-1 bytes stand for themselves, and the other 68 take the code points from 256 in order.
static ByteAlphabet byte_alphabet(void) {
    ByteAlphabet alphabet;
    memset(alphabet.byte, 0xff, sizeof alphabet.byte);
    int next = 256;
    for (int byte = 0; byte < 256; byte++) {
        bool printable = (byte > ' ' && byte < 0x7f) || (byte > 0xa0 && byte != 0xad);
        alphabet.character[byte] = printable ? byte : next++;
        alphabet.byte[alphabet.character[byte]] = byte;
    }
    return alphabet;
}

static bool has_type(const json_t *object, const char *type) {
    const char *found = json_string_value(json_object_get(object, "type"));
    return found && strcmp(found, type) == 0;
}

static bool is_unset(const json_t *value) {
    return !value || json_is_null(value) || json_is_false(value) ||
           (json_is_string(value) && !json_string_length(value));
}

static bool check_settings(const json_t *root, Error *error) {
    const json_t *model = json_object_get(root, "model"), *splitter = json_object_get(root, "pre_tokenizer");
    if (!json_is_object(json_object_get(model, "vocab")) || !json_is_array(json_object_get(model, "merges")))
        return FAIL(error, "model needs a vocab and merges: only byte-level BPE is supported");
    if (!has_type(splitter, "ByteLevel") || json_is_false(json_object_get(splitter, "use_regex")))
        return FAIL(error, "pre_tokenizer is not supported: it must be ByteLevel with use_regex");
    if (!is_unset(json_object_get(root, "normalizer")))
        return FAIL(error, "normalizer is not supported: it must be null");
    static const char *const settings[] = {"dropout", "continuing_subword_prefix", "end_of_word_suffix",
                                           "ignore_merges"};
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        if (!is_unset(json_object_get(model, settings[i])))
            return FAIL(error, "model.%s is not supported: it must be unset", settings[i]);
    return true;
}

typedef struct {
    const char *name;
    bool added, special;
} Entry;

typedef ARRAY(Entry) Entries;

static bool place_entry(Entries *entries, const json_t *id, Entry entry, Error *error) {
    json_int_t index = json_is_integer(id) ? json_integer_value(id) : -1;
    if (!entry.name) return FAIL(error, "an added token has no content");
    if (index < 0 || index >= MAX_TOKENS)
        return FAIL(error, "token '%s' needs an id from 0 to %d", entry.name, MAX_TOKENS - 1);
    while (entries->count <= (size_t)index && !entries->failed) ARRAY_PUSH(entries, (Entry){0});
    if (entries->failed) return FAIL_MEMORY(error);
    const char *other = entries->items[index].name;
    if (other && strcmp(other, entry.name) != 0)
        return FAIL(error, "tokens '%s' and '%s' share the id %d", other, entry.name, (int)index);
    entries->items[index] = entry;
    return true;
}

static bool list_entries(const json_t *root, Entries *entries, Error *error) {
    const char *name;
    json_t *value;
    json_object_foreach(json_object_get(json_object_get(root, "model"), "vocab"), name, value) {
        if (!place_entry(entries, value, (Entry){name, false, false}, error)) return false;
    }
    size_t index;
    json_array_foreach(json_object_get(root, "added_tokens"), index, value) {
        Entry entry = {json_string_value(json_object_get(value, "content")), true,
                       json_is_true(json_object_get(value, "special"))};
        if (!place_entry(entries, json_object_get(value, "id"), entry, error)) return false;
    }
    return true;
}

static bool decode_name(const ByteAlphabet *alphabet, const char *name, Text *bytes, Error *error) {
    bytes->count = 0;
    for (size_t at = 0, size = strlen(name); at < size;) {
        int32_t character = utf8_next(name, size, &at);
        if (character < 0 || character >= BYTE_CHARACTERS || alphabet->byte[character] < 0)
            return FAIL(error, "token '%s' holds a character that stands for no byte", name);
        ARRAY_PUSH(bytes, (char)alphabet->byte[character]);
    }
    return !bytes->failed || FAIL_MEMORY(error);
}

static bool read_tokens(Tokenizer *tokenizer, const json_t *root, Error *error) {
    ByteAlphabet alphabet = byte_alphabet();
    Entries entries = {0};
    Text bytes = {0};
    bool ok = list_entries(root, &entries, error);
    for (size_t id = 0; ok && id < entries.count; id++) {
        Entry entry = entries.items[id];
        if (!entry.name)
            bpe_add_token(tokenizer, "", 0, false, true);
        else if (entry.added)
            bpe_add_token(tokenizer, entry.name, strlen(entry.name), true, entry.special);
        else if ((ok = decode_name(&alphabet, entry.name, &bytes, error)))
            bpe_add_token(tokenizer, bytes.items, bytes.count, false, false);
    }
    free(entries.items);
    free(bytes.items);
    return ok;
}

static int32_t id_of(const json_t *vocabulary, const char *name, size_t size) {
    const json_t *id = json_object_getn(vocabulary, name, size);
    return id ? (int32_t)json_integer_value(id) : -1;
}

// A merge is "left right" in older files and ["left", "right"] in newer ones.
static bool read_merge(Tokenizer *tokenizer, const json_t *vocabulary, const json_t *entry, Text *joined) {
    const char *left = json_string_value(json_is_array(entry) ? json_array_get(entry, 0) : entry);
    const char *right = json_string_value(json_array_get(entry, 1));
    size_t left_size = left ? strcspn(left, " ") : 0;
    if (left && left[left_size]) right = left + left_size + 1;
    if (!left || !right) return false;
    joined->count = 0;
    text_append(joined, left, left_size);
    text_append(joined, right, strlen(right));
    Merge merge = {id_of(vocabulary, left, left_size), id_of(vocabulary, right, strlen(right)),
                   id_of(vocabulary, joined->items, joined->count)};
    if (merge.left < 0 || merge.right < 0 || merge.merged < 0 || joined->failed) return false;
    bpe_add_merge(tokenizer, merge);
    return true;
}

static bool read_merges(Tokenizer *tokenizer, const json_t *model, Error *error) {
    const json_t *merges = json_object_get(model, "merges");
    Text joined = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < json_array_size(merges); i++)
        ok = read_merge(tokenizer, json_object_get(model, "vocab"), json_array_get(merges, i), &joined) ||
             FAIL(error, "merge %zu does not join two tokens of the vocabulary into a third", i + 1);
    free(joined.items);
    return ok;
}

Tokenizer *tokenizer_load(const char *folder, Error *error) {
    Path path;
    json_t *root =
        path_join(&path, folder, "tokenizer.json", error) ? json_read_object(path.text, error) : NULL;
    if (!root) return NULL;
    Tokenizer *tokenizer = bpe_new(error);
    if (tokenizer && check_settings(root, error) && read_tokens(tokenizer, root, error) &&
        read_merges(tokenizer, json_object_get(root, "model"), error) &&
        (bpe_is_whole(tokenizer) || FAIL_MEMORY(error))) {
        tokenizer->adds_leading_space =
            json_is_true(json_object_get(json_object_get(root, "pre_tokenizer"), "add_prefix_space"));
    } else {
        error_prefix(error, "%s", path.text);
        tokenizer_free(tokenizer);
        tokenizer = NULL;
    }
    json_decref(root);
    return tokenizer;
}

static json_t *token_name(const Tokenizer *tokenizer, const ByteAlphabet *alphabet, int32_t id) {
    Token token = tokenizer->tokens.items[id];
    const char *bytes = tokenizer->bytes.items + token.start;
    if (token.added) return json_stringn(bytes, (size_t)token.size);
    Text name = {0};
    for (int i = 0; i < token.size; i++) {
        uint8_t encoded[4];
        text_append(&name, (char *)encoded,
                    (size_t)utf8proc_encode_char(alphabet->character[(uint8_t)bytes[i]], encoded));
    }
    json_t *value = name.failed ? NULL : json_stringn(name.items, name.count);
    free(name.items);
    return value;
}

bool tokenizer_save(const Tokenizer *tokenizer, const char *folder, Error *error) {
    ByteAlphabet alphabet = byte_alphabet();
    json_t *vocabulary = json_object(), *added = json_array(), *merges = json_array();
    int failures = 0;
    for (int32_t id = 0; id < tokenizer_size(tokenizer); id++) {
        Token token = tokenizer->tokens.items[id];
        if (!token.size) continue;
        json_t *name = token_name(tokenizer, &alphabet, id);
        failures |= json_object_set_new(vocabulary, json_string_value(name), json_integer(id));
        if (token.added)
            failures |= json_array_append_new(added, json_pack("{si sO sb sb sb sb sb}", "id", id, "content",
                                                               name, "single_word", 0, "lstrip", 0, "rstrip",
                                                               0, "normalized", 0, "special", token.special));
        json_decref(name);
    }
    for (size_t i = 0; i < tokenizer->merges.count; i++) {
        Merge merge = tokenizer->merges.items[i];
        failures |=
            json_array_append_new(merges, json_pack("[oo]", token_name(tokenizer, &alphabet, merge.left),
                                                    token_name(tokenizer, &alphabet, merge.right)));
    }
    json_t *byte_level = json_pack("{ss sb sb sb}", "type", "ByteLevel", "add_prefix_space",
                                   tokenizer->adds_leading_space, "trim_offsets", 1, "use_regex", 1);
    json_t *root = json_pack("{ss so sn sO sn so s{ss so so}}", "version", "1.0", "added_tokens", added,
                             "normalizer", "pre_tokenizer", byte_level, "post_processor", "decoder",
                             byte_level, "model", "type", "BPE", "vocab", vocabulary, "merges", merges);
    if (!failures) return json_write_new(folder, "tokenizer.json", root, error);
    json_decref(root);
    return FAIL_MEMORY(error);
}
