#include "host/documents/reader.h"
#include "tests/support/support.h"

static bool parse(Document *document, const char *text) {
    return document_parse(document, "id", text, strlen(text), &last_error);
}

static void every_mark_of_the_contract_is_read(void **state) {
    Document document;
    assert_ok(parse(&document, "[.8.] ę[........]b\r\n [.5-9.][ca. 8] [abc]d [.] [---]\n"));
    const Length wanted[] = {{LENGTH_EXACT, 8, 8}, {LENGTH_EXACT, 8, 8}, {LENGTH_RANGE, 5, 9},
                             {LENGTH_ABOUT, 8, 8}, {LENGTH_EXACT, 1, 1}, {LENGTH_UNKNOWN, 0, 0}};
    assert_int_equal(document.lacunae.count, COUNT_OF(wanted));
    for (size_t i = 0; i < COUNT_OF(wanted); i++)
        assert_memory_equal(&document.lacunae.items[i].length, &wanted[i], sizeof(Length));
    assert_string_equal(document.running.items, " \x1a ę\x1a"
                                                "b \x1a\x1a abcd \x1a \x1a");
    Lacuna second = document.lacunae.items[1], third = document.lacunae.items[2];
    require(second.line == 1 && second.column == 8 && second.begin == 8 && second.end == 18 &&
            third.line == 2 && third.column == 2);
    const bool *supplied =
        document.supplied.items + (strstr(document.running.items, "abcd") - document.running.items);
    require(!supplied[-1] && supplied[0] && supplied[2] && !supplied[3]);
    document_free(&document);
}

static void running_text_is_composed_and_has_single_spaces(void **state) {
    Document document;
    assert_ok(parse(&document, "\n ecclesie\u0328\t\u00a0san\u00adcte \x1a [ca] [c.] "));
    assert_string_equal(document.running.items, " ecclesię sancte ca c.");
    assert_int_equal(document.lacunae.count, 0);
    document_free(&document);
}

static void a_malformed_mark_is_placed_and_explained(void **state) {
    const char *const texts[][2] = {
        {"ab\ncę [.8", "2:4: this '[' is not closed"},
        {"a [b [.3.]", "1:3: this '['"},
        {"a] b", "1:2: this ']'"},
        {"[.0.]", "length of 0"},
        {"[.9-5.]", "backwards"},
        {"[.501.]", "at most 500"},
        {"[.99999999999999999999.]", "at most 500"},
        {"[ca. 1000]", "at most 500"},
        {"[.8]", "not a known mark"},
        {"[]", "not a known mark"},
        {"[.-3.]", "not a known mark"},
        {"[.5-.]", "not a known mark"},
        {"[ab...]", "not a known mark"},
        {"a\xe9z", "1:2: byte 0xe9"},
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        Document document;
        assert_refused(parse(&document, texts[i][0]), texts[i][1]);
        document_free(&document);
    }
}

static void random_brackets_never_lose_a_lacuna(void **state) {
    const char *const parts[] = {"[", "]", ".",     "3",     "-",    "---", "ca. ",
                                 "ę", " ", "[.4.]", "[---]", "[et]", "\n"};
    Random random = random_stream(4, 0);
    int accepted = 0;
    for (int trial = 0; trial < 5000; trial++) {
        Text text = {0};
        for (int i = 0; i <= trial % 7; i++)
            text_format(&text, "%s", parts[random_below(&random, COUNT_OF(parts))]);
        Document document;
        if (parse(&document, text.items)) {
            size_t lost = 0;
            for (size_t at = 0; at < document.running.count; at++)
                if (document.running.items[at] == LOST)
                    require(lost < document.lacunae.count && document.lacunae.items[lost++].at == at);
            require(lost == document.lacunae.count && document.supplied.count == document.running.count);
            require(lost || !strstr(text.items, "[.4.]"));
            accepted++;
        }
        document_free(&document);
        free(text.items);
    }
    require(accepted > 1000);
}

static void expect_document(Reader *reader, const char *id, size_t lacunae) {
    Document document;
    assert_ok(reader_next(reader, &document, &last_error) == READ_DOCUMENT);
    assert_string_equal(document.id, id);
    assert_int_equal(document.lacunae.count, lacunae);
    document_free(&document);
}

static void expect_refusal(Reader *reader, const char *part) {
    Document document;
    require(reader_next(reader, &document, &last_error) == READ_REFUSED);
    assert_contains(last_error.message, part);
}

static void a_folder_is_read_in_order_past_what_is_broken(void **state) {
    assert_ok(folder_create("in/sub", &last_error) && folder_create("in/.git", &last_error));
    write_text("in/.git/config", "[");
    write_text("in/a.jsonl", "\xef\xbb\xbf{\"id\": \"one\", \"text\": \"a[.2.]\", \"date\": 1}\r\n\r\n{oops\n"
                             "{\"id\": 7, \"text\": \"[.0.]\"}\n{\"id\": \"x\"}\n{\"text\": \"b\"}");
    write_bytes("in/b.png", "\x89PNG\r\n\0\0", 8);
    write_text("in/sub/c.txt", "\n\nfirst [.3.]\n\nsecond [---]");
    write_text("in/sub/d.txt", "");
    write_text("in/sub/e", "# exported\n{\"text\": \"[.1.]\"}");
    write_text("in/sub/f.json", "[\n {\"text\": \"a\"}]");
    write_text("in/sub/g.xml", "<?xml version='1.0'?><p>[.1.]</p>");
    Reader reader;
    assert_ok(reader_open(&reader, "in", &last_error));
    expect_document(&reader, "one", 1);
    expect_refusal(&reader, "in/a.jsonl:3:");
    expect_refusal(&reader, "in/a.jsonl:4: document \"7\", text 1:1:");
    expect_refusal(&reader, "in/a.jsonl:5: expected an object with a string under \"text\"");
    expect_document(&reader, "in/a.jsonl:6", 0);
    expect_refusal(&reader, "in/b.png:1:1: a zero byte");
    expect_document(&reader, "in/sub/c.txt", 2);
    expect_document(&reader, "in/sub/d.txt", 0);
    expect_refusal(&reader, "in/sub/e:2: this line is JSON");
    expect_refusal(&reader, "in/sub/f.json:1: a JSON array");
    expect_refusal(&reader, "in/sub/g.xml:1: XML");
    Document document;
    require(reader_next(&reader, &document, &last_error) == READ_END);
    reader_close(&reader);
}

static void the_whole_research_corpus_is_read(void **state) {
    const char *path = SOURCE_FOLDER "/../shared/corpus/inscriptions.jsonl";
    if (!path_exists(path)) skip();
    Documents documents = {0};
    assert_ok(documents_read(&documents, path, &last_error));
    assert_int_equal(documents.count, 54598);
    documents_free(&documents);
}

RUN_TESTS(cmocka_unit_test(every_mark_of_the_contract_is_read),
          cmocka_unit_test(running_text_is_composed_and_has_single_spaces),
          cmocka_unit_test(a_malformed_mark_is_placed_and_explained),
          cmocka_unit_test(random_brackets_never_lose_a_lacuna),
          cmocka_unit_test(a_folder_is_read_in_order_past_what_is_broken),
          cmocka_unit_test(the_whole_research_corpus_is_read))
