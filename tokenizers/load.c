// Finds a folder's tokenizer. The older formats are turned into the tokenizer.json that they stand for.
#include "base/utf8.h"
#include "tokenizers/settings.h"

#include <string.h>

// An array of the file's lines, without the white space at their ends.
static json_t *read_lines(const char *path, Error *error) {
    MappedFile file;
    if (!file_map(&file, path, error)) return NULL;
    json_t *lines = json_array();
    const char *end = file.bytes + file.size;
    bool ok = true;
    for (const char *line = file.bytes + byte_order_mark_size(file.bytes, file.size), *stop; ok && line < end;
         line = stop + (stop < end)) {
        stop = memchr(line, '\n', (size_t)(end - line));
        if (!stop) stop = end;
        size_t size = (size_t)(stop - line);
        while (size && (line[size - 1] == '\r' || line[size - 1] == ' ' || line[size - 1] == '\t')) size--;
        ok = json_array_append_new(lines, json_stringn(line, size)) == 0 ||
             FAIL(error, "%s:%zu: not valid UTF-8", path, json_array_size(lines) + 1);
    }
    file_unmap(&file);
    if (ok) return lines;
    json_decref(lines);
    return NULL;
}

// Each of these returns the description that a file stands for, or NULL.
typedef struct {
    const char *folder, *path;
    const TokenizerSettings *settings;
} Source;

static json_t *or_out_of_memory(json_t *description, Error *error) {
    if (!description) error_set(error, "out of memory");
    return description;
}

static json_t *describe_json(Source source, Error *error) {
    return json_read_object(source.path, error);
}

// Qwen2's class cuts words by its own rule, with each digit apart.
static json_t *qwen2_steps(json_t *description) {
    json_t *byte_level = json_object_get(description, "pre_tokenizer");
    json_object_set_new(byte_level, "use_regex", json_false());
    return json_pack("{s{ss} s{ss s[{ss s{ss} ss} O]}}", "normalizer", "type", "NFC", "pre_tokenizer", "type",
                     "Sequence", "pretokenizers", "type", "Split", "pattern", "Regex",
                     "(?i:'s|'t|'re|'ve|'m|'ll|'d)|[^\\r\\n\\p{L}\\p{N}]?\\p{L}+|\\p{N}|"
                     " ?[^\\s\\p{L}\\p{N}]+[\\r\\n]*|\\s*[\\r\\n]+|\\s+(?!\\S)|\\s+",
                     "behavior", "Isolated", byte_level);
}

static json_t *describe_bpe_files(Source source, Error *error) {
    Path merges_path;
    json_t *vocabulary = json_read_object(source.path, error);
    json_t *merges = vocabulary && path_join(&merges_path, source.folder, "merges.txt", error)
                         ? read_lines(merges_path.text, error)
                         : NULL;
    if (!merges) {
        json_decref(vocabulary);
        return NULL;
    }
    for (size_t i = json_array_size(merges); i-- > 0;) {
        const char *line = json_string_value(json_array_get(merges, i));
        if (!*line || (i == 0 && strncmp(line, "#version", 8) == 0)) json_array_remove(merges, i);
    }
    json_t *description = byte_level_description(vocabulary, merges, json_array(), false);
    if (source.settings->class == CLASS_QWEN2 &&
        json_object_update_new(description, qwen2_steps(description)) != 0) {
        json_decref(description);
        description = NULL;
    }
    return or_out_of_memory(description, error);
}

// ByT5's ids are three special tokens, and then the bytes.
static json_t *describe_bytes(Source source, Error *error) {
    json_t *vocabulary = json_pack("{si si si}", "<pad>", 0, "</s>", 1, "<unk>", 2);
    Text name = {0};
    for (int byte = 0; byte < 256; byte++) {
        name.count = 0;
        byte_level_name(&(char){(char)byte}, 1, &name);
        if (!name.failed) json_object_set_new(vocabulary, name.items, json_integer(3 + byte));
    }
    free(name.items);
    json_t *description = byte_level_description(vocabulary, json_array(), json_array(), false);
    json_object_set_new(json_object_get(description, "pre_tokenizer"), "use_regex", json_false());
    return or_out_of_memory(description, error);
}

static json_t *describe_sentencepiece(Source source, Error *error) {
    MappedFile file;
    if (!file_map(&file, source.path, error)) return NULL;
    json_t *description = sentencepiece_description(file.bytes, file.size, source.settings->class, error);
    file_unmap(&file);
    if (!description) error_prefix(error, "%s", source.path);
    return description;
}

// The same file gives other ids in XLM-RoBERTa than in CamemBERT.
static json_t *describe_fairseq(Source source, Error *error) {
    if (source.settings->class == CLASS_XLM_ROBERTA || source.settings->class == CLASS_CAMEMBERT)
        return describe_sentencepiece(source, error);
    error_set(
        error,
        "%s: tokenizer_class in tokenizer_config.json must be XLMRobertaTokenizer or CamembertTokenizer",
        source.path);
    return NULL;
}

// As in Transformers, the text is lower-cased unless tokenizer_config.json says otherwise.
static json_t *describe_wordpiece_list(Source source, Error *error) {
    json_t *lines = read_lines(source.path, error);
    if (!lines) return NULL;
    json_t *vocabulary = json_object();
    for (size_t i = 0; i < json_array_size(lines); i++)
        json_object_set_new(vocabulary, json_string_value(json_array_get(lines, i)),
                            json_integer((json_int_t)i));
    json_decref(lines);
    return or_out_of_memory(json_pack("{s{ss} s{ss} s{so ss ss}}", "normalizer", "type", "BertNormalizer",
                                      "pre_tokenizer", "type", "BertPreTokenizer", "model", "vocab",
                                      vocabulary, "unk_token",
                                      tokenizer_settings_token(source.settings, "unk_token", "[UNK]"),
                                      "continuing_subword_prefix", "##"),
                            error);
}

// Tensor2Tensor's subwords, each in quotes, after BERT's five special tokens. LatinBERT was given words in
// lower case, one at a time; here a word is a run of letters and digits, or one other visible character.
static json_t *describe_latin_bert(Source source, Error *error) {
    json_t *lines = read_lines(source.path, error);
    if (!lines) return NULL;
    json_t *vocabulary =
        json_pack("{si si si si si}", "[PAD]", 0, "[UNK]", 1, "[CLS]", 2, "[SEP]", 3, "[MASK]", 4);
    Text alphabet = {0};
    text_append(&alphabet, "", 0);
    for (size_t i = 0; i < json_array_size(lines); i++) {
        const char *line = json_string_value(json_array_get(lines, i));
        size_t size = json_string_length(json_array_get(lines, i)),
               quoted = size >= 2 && (line[0] == '\'' || line[0] == '"') && line[size - 1] == line[0];
        json_object_setn_new(vocabulary, line + quoted, size - 2 * quoted, json_integer(5 + (json_int_t)i));
        text_append(&alphabet, line + quoted, size - 2 * quoted);
    }
    json_decref(lines);
    json_t *steps =
        json_pack("[{ss s{ss} ss sb} {ss ss?}]", "type", "Split", "pattern", "Regex", "[\\p{L}\\p{N}]+|\\S",
                  "behavior", "Removed", "invert", 1, "type", "Tensor2Tensor", "alphabet", alphabet.items);
    free(alphabet.items);
    return or_out_of_memory(json_pack("{s{ss} s{ss so} s{so ss ss si}}", "normalizer", "type", "Lowercase",
                                      "pre_tokenizer", "type", "Sequence", "pretokenizers", steps, "model",
                                      "vocab", vocabulary, "unk_token", "[UNK]", "continuing_subword_prefix",
                                      "", "max_input_chars_per_word", INT32_MAX),
                            error);
}

typedef json_t *(*Describer)(Source, Error *);

static const struct {
    const char *name;
    Describer describe; // NULL for a file that only assists
} FILES[] = {{"tokenizer.json", describe_json},
             {"vocab.json", describe_bpe_files},
             {"spiece.model", describe_sentencepiece},
             {"sentencepiece.bpe.model", describe_fairseq},
             {"tokenizer.model", describe_sentencepiece},
             {"vocab.txt", describe_wordpiece_list},
             {"latin.subword.encoder", describe_latin_bert},
             {"merges.txt"},
             {"tokenizer_config.json"},
             {"special_tokens_map.json"},
             {"added_tokens.json"},
             {"chat_template.jinja"}};

const char *tokenizer_file_name(size_t index) {
    return index < COUNT_OF(FILES) ? FILES[index].name : NULL;
}

// For the first file that the folder has, or NULL.
static Describer find_file(const char *folder, const TokenizerSettings *settings, Path *path) {
    Error ignored;
    if (settings->class == CLASS_BYT5)
        return path_join(path, folder, "tokenizer_config.json", &ignored) ? describe_bytes : NULL;
    for (int i = 0; FILES[i].describe; i++)
        if (path_join(path, folder, FILES[i].name, &ignored) && path_exists(path->text))
            return FILES[i].describe;
    return NULL;
}

bool tokenizer_exists(const char *folder, TokenizerHints hints) {
    TokenizerSettings settings;
    Path path;
    // Settings that cannot be read are an error of the tokenizer's.
    bool exists = !tokenizer_settings_read(&settings, folder, hints, &(Error){0}) ||
                  find_file(folder, &settings, &path);
    tokenizer_settings_free(&settings);
    return exists;
}

// Llama's class would replace a byte-level tokenizer's rules by its own, and the generic one keeps them.
static void name_generic_class(json_t *settings) {
    json_object_update_new(settings, json_pack("{ss s[ss]}", "tokenizer_class", "PreTrainedTokenizerFast",
                                               "model_input_names", "input_ids", "attention_mask"));
}

static void record_source(Tokenizer *tokenizer, Source source, bool whole) {
    snprintf(tokenizer->source.text, sizeof tokenizer->source.text, "%s", source.folder);
    tokenizer->from_older_files = !whole;
    json_object_del(tokenizer->description, "model"); // its files have it
    tokenizer->roles = json_object();
    for (size_t i = 0; i < ROLE_COUNT; i++)
        json_object_set_new(tokenizer->roles, TOKEN_ROLES[i].key,
                            json_string(tokenizer_settings_token(source.settings, TOKEN_ROLES[i].key, NULL)));
    if (whole && tokenizer->byte_level && source.settings->class == CLASS_LLAMA &&
        !json_object_get(tokenizer->settings, "tokenizer_class"))
        name_generic_class(tokenizer->settings);
}

static Tokenizer *load(const char *folder, TokenizerSettings *settings, Error *error) {
    Path path;
    Describer describe = find_file(folder, settings, &path);
    if (!describe) {
        error_set(
            error,
            "%s: no tokenizer: the folder needs tokenizer.json, vocab.json with merges.txt, spiece.model, "
            "sentencepiece.bpe.model, tokenizer.model, vocab.txt or latin.subword.encoder",
            folder);
        return NULL;
    }
    Source source = {folder, path.text, settings};
    json_t *description = describe(source, error);
    if (!description) return NULL;
    if (describe == describe_latin_bert) { // whose own class is Python code that does what is described here
        settings->unknown_class = NULL;
        json_object_del(settings->values, "auto_map");
    }
    if (!tokenizer_settings_apply(settings, description, describe == describe_json, error)) {
        error_prefix(error, "%s/tokenizer_config.json", folder);
        json_decref(description);
        return NULL;
    }
    Tokenizer *tokenizer = tokenizer_from_json(description, settings->values, error);
    if (tokenizer)
        record_source(tokenizer, source, describe == describe_json);
    else
        error_prefix(error, "%s", path.text);
    return tokenizer;
}

Tokenizer *tokenizer_load_with(const char *folder, TokenizerHints hints, Error *error) {
    TokenizerSettings settings;
    Tokenizer *tokenizer =
        tokenizer_settings_read(&settings, folder, hints, error) ? load(folder, &settings, error) : NULL;
    tokenizer_settings_free(&settings);
    return tokenizer;
}

Tokenizer *tokenizer_load(const char *folder, Error *error) {
    return tokenizer_load_with(folder, (TokenizerHints){0}, error);
}

static bool copy_file(const char *from_folder, const char *to_folder, const char *name, Error *error) {
    Path from;
    MappedFile source;
    AtomicFile copy;
    if (!path_join(&from, from_folder, name, error)) return false;
    if (!path_exists(from.text)) return true;
    if (!file_map(&source, from.text, error)) return false;
    bool ok = atomic_open_in(&copy, to_folder, name, error);
    if (ok) fwrite(source.bytes, 1, source.size, copy.stream);
    file_unmap(&source);
    return ok && atomic_commit(&copy, error);
}

static bool save_made_here(const Tokenizer *tokenizer, const char *folder, Error *error) {
    json_t *settings = json_pack(
        "{sb}", "add_prefix_space",
        json_flag_or(json_object_get(tokenizer->description, "pre_tokenizer"), "add_prefix_space", false));
    name_generic_class(settings);
    if (tokenizer_id(tokenizer, "<mask>") != NO_TOKEN)
        json_object_set_new(settings, "mask_token", json_string("<mask>"));
    return json_write_new(folder, "tokenizer_config.json", settings, error) &&
           json_write_new(folder, "tokenizer.json", json_incref(tokenizer->description), error);
}

bool tokenizer_save(const Tokenizer *tokenizer, const char *folder, Error *error) {
    if (!tokenizer->source.text[0]) return save_made_here(tokenizer, folder, error);
    for (size_t i = 0; i < COUNT_OF(FILES); i++)
        if (strcmp(FILES[i].name, "tokenizer_config.json") != 0 &&
            !copy_file(tokenizer->source.text, folder, FILES[i].name, error))
            return false;
    return json_write_new(folder, "tokenizer_config.json", json_incref(tokenizer->settings), error);
}
