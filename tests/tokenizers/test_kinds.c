// Each kind of tokenizer and of file. The fixtures and their ids are written by tests/parity/fixtures.py.
#include "base/utf8.h"
#include "tests/support/support.h"
#include "tokenizers/tokenizer.h"

#define FIXTURES SOURCE_FOLDER "/tests/fixtures/"

static Tokenizer *load(const char *folder) {
    Tokenizer *tokenizer = tokenizer_load(folder, &last_error);
    assert_ok(tokenizer);
    return tokenizer;
}

static bool starts_cluster(const char *text, size_t at) {
    if (!at || !text[at]) return true;
    size_t before = utf8_floor(text, at - 1), size = strlen(text);
    return !utf8_continues(text[at]) &&
           (utf8_is_space(utf8_next(text, size, &before)) || !utf8_is_mark(utf8_next(text, size, &at)));
}

static void check_against_reference(const char *folder) {
    Path path;
    Tokenizer *tokenizer = load(folder);
    json_t *expected = path_join(&path, folder, "expected-ids.json", &last_error)
                           ? json_read_object(path.text, &last_error)
                           : NULL,
           *wanted;
    assert_ok(json_object_size(expected));
    const char *text;
    json_object_foreach(expected, text, wanted) {
        Ints ids = {0};
        Spans spans = {0};
        tokenizer_encode_marked(tokenizer, text, strlen(text), &ids, &spans);
        if (ids.count != json_array_size(wanted)) test_failed(__FILE__, __LINE__, "%s: '%s'", folder, text);
        for (size_t i = 0; i < ids.count; i++) {
            Span span = spans.items[i];
            assert_int_equal(ids.items[i], json_integer_value(json_array_get(wanted, i)));
            require(span.begin <= span.end && (size_t)span.end <= strlen(text) &&
                    (!i || spans.items[i - 1].begin <= span.end));
            require(starts_cluster(text, span.begin) && starts_cluster(text, span.end));
        }
        free(ids.items);
        free(spans.items);
    }
    json_decref(expected);
    tokenizer_free(tokenizer);
}

static void ids_match_the_reference_libraries(void **state) {
    const char *const folders[] = {FIXTURES "llama",
                                   FIXTURES "tokenizers/spiece",
                                   FIXTURES "tokenizers/vocab-merges",
                                   FIXTURES "tokenizers/vocab-txt",
                                   FIXTURES "tokenizers/flax-t5",
                                   FIXTURES "tokenizers/precompiled",
                                   FIXTURES "tokenizers/unaccented",
                                   FIXTURES "tokenizers/digits-bpe"};
    for (size_t i = 0; i < COUNT_OF(folders); i++) check_against_reference(folders[i]);
}

// `wanted` is each token's id and the source that it covers.
static void expect_tokens(const char *folder, const char *text, const char *wanted) {
    Tokenizer *tokenizer = load(folder);
    Ints ids = {0};
    Spans spans = {0};
    Text shown = {0};
    tokenizer_encode_marked(tokenizer, text, strlen(text), &ids, &spans);
    for (size_t i = 0; i < ids.count; i++)
        text_format(&shown, "%d:%.*s|", ids.items[i], spans.items[i].end - spans.items[i].begin,
                    text + spans.items[i].begin);
    assert_string_equal(shown.items, wanted);
    free(ids.items);
    free(spans.items);
    free(shown.items);
    tokenizer_free(tokenizer);
}

static void offsets_reach_the_source_through_accents_and_marks(void **state) {
    assert_ok(folder_create("bert", &last_error));
    write_text("bert/vocab.txt", "[UNK]\r\necclesi \r\n##e\r\n,\r\n");
    expect_tokens("bert", " Écclesie\u0328\u0301,\u00ad  ECCLESIĘ x",
                  "1:Écclesi|2:e\u0328\u0301|3:,|1:ECCLESI|2:Ę|0:x|");
    write_text("bert/tokenizer_config.json", "{\"do_lower_case\": false}");
    expect_tokens("bert", "Ecclesie ecclesie", "0:Ecclesie|1:ecclesi|2:e|");
}

static void latin_berts_list_ends_and_escapes_words(void **state) {
    assert_ok(folder_create("latin", &last_error));
    write_text("latin/latin.subword.encoder",
               "'<pad>_'\n'et_'\n'dom'\n'ini_'\n'_'\n',_'\n'\\'\n'2'\n'81;'\n'u'\n");
    expect_tokens("latin", "Et domini, [MASK] domę _",
                  "6:Et|7:dom|8:ini|10:,|4:[MASK]|7:dom|11:ę|12:ę|13:ę|9:|11:_|14:_|9:|");
}

static void a_zero_character_in_a_vocabulary_does_no_harm(void **state) {
    assert_ok(folder_create("zero", &last_error));
    write_text("zero/tokenizer.json",
               "{\"model\": {\"vocab\": {\"a\\u0000\": 0, \"a\": 1, \"\\\\u0000\": 2}, "
               "\"unk_token\": \"a\", \"continuing_subword_prefix\": \"\"}}");
    expect_tokens("zero", "a\\u0000", "1:a|2:\\u0000|");
}

static void what_is_not_supported_is_named(void **state) {
    const char *const files[][2] = {
        {"{\"normalizer\": {\"type\": \"Sequence\", \"normalizers\": [{\"type\": \"Rot13\"}]}}",
         "normalizer: 'Rot13': it is not supported"},
        {"{\"normalizer\": {\"type\": \"Replace\", \"pattern\": {\"Regex\": \"(\"}}}",
         "the pattern '(' cannot be used"},
        {"{\"normalizer\": {\"type\": \"Precompiled\", \"precompiled_charsmap\": \"AAAA\"}}",
         "table of characters is damaged"},
        {"{\"pre_tokenizer\": {\"type\": \"UnicodeScripts\"}}", "pre_tokenizer: 'UnicodeScripts'"},
        {"{\"model\": {\"type\": \"WordLevel\", \"vocab\": {}}}", "model 'WordLevel' is not supported"},
        {"{\"model\": {\"vocab\": [[\"a\", -1]], \"unk_id\": 1}}", "unknown token"},
        {"{\"model\": {\"vocab\": [[\"<0x41>\", 0]], \"byte_fallback\": true}}", "model.byte_fallback"},
    };
    assert_refused(tokenizer_load(".", &last_error), "no tokenizer");
    write_text("spiece.model", "version https://git-lfs.github.com/spec/v1\n");
    assert_refused(tokenizer_load(".", &last_error), "spiece.model: cut off, or not a SentencePiece model");
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        write_text("tokenizer.json", files[i][0]);
        assert_refused(tokenizer_load(".", &last_error), files[i][1]);
    }
}

RUN_TESTS(cmocka_unit_test(ids_match_the_reference_libraries),
          cmocka_unit_test(offsets_reach_the_source_through_accents_and_marks),
          cmocka_unit_test(latin_berts_list_ends_and_escapes_words),
          cmocka_unit_test(a_zero_character_in_a_vocabulary_does_no_harm),
          cmocka_unit_test(what_is_not_supported_is_named))
