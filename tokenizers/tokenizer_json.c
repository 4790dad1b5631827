// The vocabulary, model and added tokens of Hugging Face's tokenizer.json.
#include "base/files.h"
#include "base/numbers.h"
#include "tokenizers/internals.h"

#include <string.h>

typedef struct {
    const char *name;
    size_t size;
    double score;
    bool in_model;
    bool reserved; // a SentencePiece model's own, which cutting up a word never gives
    const json_t *added;
} Entry;

typedef ARRAY(Entry) Entries;

static bool place_entry(Entries *entries, json_int_t id, Entry entry, Error *error) {
    if (!entry.name || entry.size > LONGEST_NAME)
        return FAIL(error, "token %lld needs a name of at most %d bytes", id, LONGEST_NAME);
    if (id < 0 || id >= MAX_TOKENS)
        return FAIL(error, "token '%s' needs an id from 0 to %d", entry.name, MAX_TOKENS - 1);
    while (entries->count <= (size_t)id && !entries->failed) ARRAY_PUSH(entries, (Entry){0});
    if (entries->failed) return FAIL_MEMORY(error);
    Entry *place = &entries->items[id];
    if (place->name && strcmp(place->name, entry.name) != 0)
        return FAIL(error, "tokens '%s' and '%s' share the id %lld", place->name, entry.name, id);
    if (!place->name) *place = entry;
    place->added = entry.added;
    return true;
}

static json_int_t id_from(const json_t *value) {
    return json_is_integer(value) ? json_integer_value(value) : NO_TOKEN;
}

static bool list_entries(const json_t *root, Entries *entries, Error *error) {
    json_t *vocabulary = json_object_get(json_object_get(root, "model"), "vocab"), *value;
    const char *name;
    size_t index, size;
    json_object_keylen_foreach(vocabulary, name, size, value) {
        if (!place_entry(entries, id_from(value), (Entry){name, size, 0, true}, error)) return false;
    }
    json_array_foreach(vocabulary, index, value) { // Unigram's pairs of name and score
        const json_t *text = json_array_get(value, 0);
        Entry entry = {json_string_value(text), json_string_length(text),
                       json_number_value(json_array_get(value, 1)), true,
                       .reserved = json_is_false(json_array_get(value, 2))};
        if (!place_entry(entries, (json_int_t)index, entry, error)) return false;
    }
    json_array_foreach(json_object_get(root, "added_tokens"), index, value) {
        const json_t *text = json_object_get(value, "content");
        Entry entry = {json_string_value(text), json_string_length(text), .added = value};
        if (!place_entry(entries, id_from(json_object_get(value, "id")), entry, error)) return false;
    }
    return true;
}

static void add_added_token(Tokenizer *tokenizer, Entry entry, int32_t id) {
    if (!ARRAY_RESERVE(&tokenizer->added, tokenizer->added.count + 1)) return;
    AddedToken token = {.id = id,
                        .normalised = json_flag_or(entry.added, "normalized", false) &&
                                      !tokenizer->adds_before_normalising,
                        .whole_word = json_flag_or(entry.added, "single_word", false),
                        .takes_space_before = json_flag_or(entry.added, "lstrip", false),
                        .takes_space_after = json_flag_or(entry.added, "rstrip", false)};
    Pieces content;
    pieces_begin(&content, entry.name, entry.size);
    if (token.normalised) steps_apply(&tokenizer->normaliser, &content, false);
    text_append(&token.content, content.text.items, content.text.count);
    tokenizer->added.failed |= pieces_failed(&content) || token.content.failed;
    tokenizer->added.items[tokenizer->added.count++] = token;
    pieces_free(&content);
}

// The byte that a name such as <0xE2> stands for, or -1.
static int byte_named(Entry entry) {
    bool named = entry.in_model && entry.name && entry.size == 6 && memcmp(entry.name, "<0x", 3) == 0 &&
                 strspn(entry.name + 3, "0123456789ABCDEF") == 2 && entry.name[5] == '>';
    return named ? (int)strtol(entry.name + 3, NULL, 16) : -1;
}

static bool read_token(Tokenizer *tokenizer, Entry entry, bool bytes_named, Text *bytes, Error *error) {
    int32_t id = tokenizer_size(tokenizer);
    bytes->count = 0;
    // An added token is written as it is, even among byte-level names.
    bool decoded = tokenizer->byte_level && entry.in_model && byte_level_bytes(entry.name, entry.size, bytes);
    if (!decoded && tokenizer->byte_level && entry.name && !entry.added)
        return FAIL(error, "token '%s' holds a character that stands for no byte", entry.name);
    int byte = bytes_named ? byte_named(entry) : -1;
    if (byte >= 0 && tokenizer->byte_ids[byte] == NO_TOKEN) tokenizer->byte_ids[byte] = id;
    Token traits = {.special = byte < 0 &&
                               (!entry.name || entry.reserved || json_flag_or(entry.added, "special", false)),
                    .is_byte = byte >= 0,
                    .added = entry.added && !entry.in_model ? (int32_t)tokenizer->added.count + 1 : 0,
                    .score = entry.score};
    tokenizer_add_token(tokenizer, decoded ? bytes->items : entry.name, decoded ? bytes->count : entry.size,
                        traits, entry.in_model && !entry.reserved && decoded == tokenizer->byte_level);
    if (!entry.reserved) tokenizer->unknown_score = fmin(tokenizer->unknown_score, entry.score - 10);
    if (entry.added) add_added_token(tokenizer, entry, id);
    return true;
}

static bool read_tokens(Tokenizer *tokenizer, const json_t *root, Error *error) {
    Entries entries = {0};
    Text bytes = {0};
    bool ok = list_entries(root, &entries, error),
         bytes_named =
             !tokenizer->byte_level && json_flag_or(json_object_get(root, "model"), "byte_fallback", false);
    int named = 0;
    for (size_t id = 0; ok && id < entries.count; id++) {
        named += bytes_named && byte_named(entries.items[id]) >= 0;
        ok = read_token(tokenizer, entries.items[id], bytes_named, &bytes, error);
    }
    // Without tokens for bytes to fall back on, the setting does nothing.
    tokenizer->falls_back_on_bytes = named > 0;
    for (int byte = 0; ok && named && byte < 256; byte++)
        ok = tokenizer->byte_ids[byte] != NO_TOKEN ||
             FAIL(error, "model.byte_fallback is set, and there is no token <0x%02X>", byte);
    tokenizer->bytes.failed |= bytes.failed;
    free(entries.items);
    free(bytes.items);
    return ok;
}

static int32_t id_of(const json_t *model, const char *name, size_t size) {
    return name ? (int32_t)id_from(json_object_getn(json_object_get(model, "vocab"), name, size)) : NO_TOKEN;
}

// A merge is "left right" in older files and ["left", "right"] in newer ones.
static bool read_merge(Tokenizer *tokenizer, const json_t *model, const json_t *entry, Text *joined) {
    const char *left = json_string_value(json_is_array(entry) ? json_array_get(entry, 0) : entry);
    const char *right = json_string_value(json_array_get(entry, 1));
    size_t left_size = left ? strcspn(left, " ") : 0;
    if (left && left[left_size]) right = left + left_size + 1;
    if (!left || !right) return false;
    joined->count = 0;
    text_append(joined, left, left_size);
    text_append(joined, right, strlen(right));
    Merge merge = {id_of(model, left, left_size), id_of(model, right, strlen(right)),
                   id_of(model, joined->items, joined->count)};
    if (merge.left < 0 || merge.right < 0 || merge.merged < 0 || joined->failed) return false;
    bpe_add_merge(tokenizer, merge);
    return true;
}

static bool check_unset(const json_t *model, const char *key, Error *error) {
    const json_t *value = json_object_get(model, key);
    return !value || json_is_null(value) || json_is_false(value) ||
           (json_is_string(value) && !json_string_length(value)) ||
           FAIL(error, "model.%s is not supported: it must be unset", key);
}

static bool reaches_into_next_word(Spelling name) {
    const int mark = (int)strlen(METASPACE);
    int at = 0;
    while (at + mark <= name.size && memcmp(name.bytes + at, METASPACE, (size_t)mark) == 0) at += mark;
    return memmem(name.bytes + at, (size_t)(name.size - at), METASPACE, (size_t)mark);
}

static bool read_bpe(Tokenizer *tokenizer, const json_t *model, Error *error) {
    const json_t *merges = json_object_get(model, "merges");
    tokenizer->encode_word = bpe_encode_word;
    tokenizer->prefers_whole_words = json_flag_or(model, "ignore_merges", false);
    tokenizer->fuses_unknown = json_flag_or(model, "fuse_unk", false);
    Text joined = {0};
    bool ok = (tokenizer->byte_level || tokenizer->marks_spaces ||
               FAIL(error, "pre_tokenizer: BPE is supported only with ByteLevel or Metaspace")) &&
              check_unset(model, "dropout", error) &&
              check_unset(model, "continuing_subword_prefix", error) &&
              check_unset(model, "end_of_word_suffix", error);
    for (size_t i = 0; ok && i < json_array_size(merges); i++)
        ok = read_merge(tokenizer, model, json_array_get(merges, i), &joined) ||
             FAIL(error, "merge %zu does not join two tokens of the vocabulary into a third", i + 1);
    free(joined.items);
    // Unknown characters may fuse, and a whole word be preferred, wherever the library's own pieces end.
    tokenizer->merges_within_words =
        !tokenizer->byte_level && tokenizer->falls_back_on_bytes && !tokenizer->prefers_whole_words;
    for (size_t i = 0; tokenizer->merges_within_words && i < tokenizer->merges.count; i++)
        tokenizer->merges_within_words =
            !reaches_into_next_word(tokenizer_name(tokenizer, tokenizer->merges.items[i].merged));
    return ok;
}

// Older files lack model.type, so the kind is told from what the model holds.
static bool read_model(Tokenizer *tokenizer, const json_t *model, Error *error) {
    const json_t *vocabulary = json_object_get(model, "vocab");
    const char *unknown = json_text_or(model, "unk_token", ""),
               *continuation = json_text_or(model, "continuing_subword_prefix", NULL);
    json_int_t unknown_id = json_is_array(vocabulary) ? id_from(json_object_get(model, "unk_id"))
                                                      : id_of(model, unknown, strlen(unknown));
    tokenizer->unknown =
        unknown_id >= 0 && unknown_id < tokenizer_size(tokenizer) ? (int32_t)unknown_id : NO_TOKEN;
    if (json_is_object(vocabulary) && json_is_array(json_object_get(model, "merges")))
        return read_bpe(tokenizer, model, error);
    if (json_is_array(vocabulary)) {
        tokenizer->encode_word = unigram_encode_word;
        tokenizer->single_precision = json_flag_or(model, "single_precision", false);
    } else if (json_is_object(vocabulary) && continuation) {
        tokenizer->encode_word = wordpiece_encode_word;
        text_append(&tokenizer->continuation, continuation, strlen(continuation));
        json_int_t limit = id_from(json_object_get(model, "max_input_chars_per_word"));
        tokenizer->longest_word = limit < 0 ? 100 : (size_t)limit;
    } else {
        return FAIL(error, "model '%s' is not supported: it must be BPE, Unigram or WordPiece",
                    json_text_or(model, "type", ""));
    }
    return (!tokenizer->byte_level || FAIL(error, "pre_tokenizer: ByteLevel is supported only with BPE")) &&
           (tokenizer->unknown != NO_TOKEN ||
            FAIL(error, "the model's unknown token is not in its vocabulary"));
}

static bool read_description(Tokenizer *tokenizer, const json_t *description, Error *error) {
    if (!description) return FAIL_MEMORY(error);
    if (!normaliser_from_json(tokenizer, json_object_get(description, "normalizer"), error) ||
        !splitter_from_json(tokenizer, json_object_get(description, "pre_tokenizer"), error) ||
        !read_tokens(tokenizer, description, error))
        return false;
    if (tokenizer->tokens.failed || tokenizer->bytes.failed || tokenizer->added.failed)
        return FAIL_MEMORY(error);
    return read_model(tokenizer, json_object_get(description, "model"), error) &&
           (tokenizer_index_added(tokenizer) || FAIL_MEMORY(error));
}

Tokenizer *tokenizer_from_json(json_t *description, json_t *settings, Error *error) {
    Tokenizer *tokenizer = tokenizer_new(error);
    if (!tokenizer) {
        json_decref(description);
        return NULL;
    }
    tokenizer->description = description;
    tokenizer->settings = json_incref(settings);
    return tokenizer_complete(tokenizer, read_description(tokenizer, description, error), error);
}

json_t *added_token_description(const char *content, json_int_t id) {
    return json_pack("{sI ss sb sb sb sb sb}", "id", id, "content", content, "single_word", 0, "lstrip", 0,
                     "rstrip", 0, "normalized", 0, "special", 1);
}
