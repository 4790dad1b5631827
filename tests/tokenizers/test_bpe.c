#include "tests/support/support.h"
#include "tokenizers/tokenizer.h"

static Tokenizer *learn(const char *text, int size) {
    WordCounts *counts = word_counts_new(&last_error);
    word_counts_add(counts, text, strlen(text), 1);
    Tokenizer *tokenizer = tokenizer_learn(counts, size, (const char *[]){"<s>"}, 1, &last_error);
    word_counts_free(counts);
    assert_ok(tokenizer);
    return tokenizer;
}

static void assert_pieces(const Tokenizer *tokenizer, const char *text, bool marked, const char *wanted) {
    Ints ids = {0};
    Text pieces = {0};
    if (marked)
        tokenizer_encode_marked(tokenizer, text, strlen(text), &ids, NULL);
    else
        tokenizer_encode(tokenizer, text, strlen(text), &ids);
    for (size_t i = 0; i < ids.count; i++) {
        Spelling spelling = tokenizer_spelling(tokenizer, ids.items[i]);
        text_format(&pieces, "%.*s|", spelling.size, spelling.bytes);
    }
    assert_string_equal(pieces.items, wanted);
    free(ids.items);
    free(pieces.items);
}

static void the_commonest_pairs_merge_first(void **state) {
    Tokenizer *tokenizer = learn("dona dono domus, aaa", 257 + 3);
    assert_pieces(tokenizer, " domus dona, don", false,
                  " |do|m|u|s| |don|a|,| |don|"); // do, then the ties aa and don
    assert_pieces(tokenizer, "dono", false, "don|o|");
    tokenizer_free(tokenizer);
    tokenizer = learn("ab", 1000); // the pairs run out
    assert_int_equal(tokenizer_size(tokenizer), 258);
    tokenizer_free(tokenizer);
}

static void special_names_count_only_in_marked_text(void **state) {
    Tokenizer *tokenizer = learn("x", 257);

    assert_pieces(tokenizer, "a<s>", false, "a|<|s|>|");
    assert_pieces(tokenizer, "a<s>b", true, " |a|| |b|");
    tokenizer_free(tokenizer);
}

static void any_text_survives_saving_loading_and_encoding(void **state) {
    Tokenizer *learnt = learn("ecclesię ecclesię λόγος λόγος  \n\n it's 1234 1234", 300);
    assert_ok(tokenizer_save(learnt, ".", &last_error));
    Tokenizer *loaded = tokenizer_load(".", &last_error);
    assert_ok(loaded);
    const char *const parts[] = {"ecclesię", " ", "  ",      "λόγος",  "\n", "'s",
                                 "12",       "𐌰", "e\u0328", "\u00a0", ".",  "<s>"};
    Random random = random_stream(3, 0);
    for (int trial = 0; trial < 200; trial++) {
        Text text = {0}, back = {0};
        Ints ids = {0}, again = {0};
        for (int i = 0; i <= trial % 12; i++)
            text_format(&text, "%s", parts[random_below(&random, COUNT_OF(parts))]);
        tokenizer_encode(learnt, text.items, text.count, &ids);
        tokenizer_encode(loaded, text.items, text.count, &again);
        assert_int_equal(ids.count, again.count);
        assert_memory_equal(ids.items, again.items, ids.count * sizeof *ids.items);
        for (size_t i = 0; i < ids.count; i++) {
            Spelling spelling = tokenizer_spelling(loaded, ids.items[i]);
            text_append(&back, spelling.bytes, spelling.size);
        }
        assert_string_equal(back.items, text.items);
        free(text.items), free(back.items), free(ids.items), free(again.items);
    }
    tokenizer_free(learnt);
    tokenizer_free(loaded);
}

static void a_damaged_file_is_named_with_its_cause(void **state) {
    const char *const files[][2] = {
        {"{\"model\": ", "tokenizer.json:1:10: not valid JSON"},
        {"{\"model\": {\"vocab\": []}}", "unknown token"},
        {"{\"model\": {\"vocab\": {}, \"merges\": []}}", "pre_tokenizer"},
#define WITH(model) "{\"pre_tokenizer\": {\"type\": \"ByteLevel\"}, \"model\": {" model "}}"
        {WITH("\"vocab\": {\"a\": 0, \"b\": 0}, \"merges\": []"), "share the id 0"},
        {WITH("\"vocab\": {\"a\": -1}, \"merges\": []"), "needs an id"},
        {WITH("\"vocab\": {\"λ\": 0}, \"merges\": []"), "stands for no byte"},
        {WITH("\"vocab\": {\"a\": 0}, \"merges\": [\"a a\"]"), "merge 1"},
        {WITH("\"vocab\": {}, \"merges\": [], \"dropout\": 0.1"), "model.dropout"},
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        write_text("tokenizer.json", files[i][0]);
        assert_refused(tokenizer_load(".", &last_error), files[i][1]);
    }
}

RUN_TESTS(cmocka_unit_test(the_commonest_pairs_merge_first),
          cmocka_unit_test(special_names_count_only_in_marked_text),
          cmocka_unit_test(any_text_survives_saving_loading_and_encoding),
          cmocka_unit_test(a_damaged_file_is_named_with_its_cause))
