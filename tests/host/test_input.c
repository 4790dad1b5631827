// The formats and encodings of input, and its limits.
#include "host/documents/package.h"
#include "host/documents/reader.h"
#include "host/documents/sections.h"
#include "tests/support/support.h"

#include <unistd.h>

#define EDITIONS SOURCE_FOLDER "/tests/fixtures/editions/"

static Text notices;
static Documents documents;

static void keep_notice(const char *message, bool refused, void *user) {
    text_format(&notices, "%s%s\n", refused ? "refused " : "", message);
}

// Fills `documents` and `notices`.
static bool read_with(const char *path, suppleo_input_options options) {
    documents_free(&documents);
    notices.count = 0;
    text_append(&notices, "", 0);
    options.notify = keep_notice;
    return documents_read_with(&documents, path, &options, NULL, NULL, &last_error);
}

static const Document *read_all(const char *path, size_t count) {
    assert_ok(read_with(path, (suppleo_input_options){0}));
    assert_int_equal(documents.count, count);
    return documents.items;
}

static void expect_refused_file(const char *path, const char *cause) {
    require(!read_with(path, (suppleo_input_options){0}));
    assert_contains(notices.items, cause);
}

static void expect_place(const Document *document, size_t lacuna, int line, int column) {
    Place place = document_place(document, document->lacunae.items[lacuna].begin);
    assert_int_equal(place.line, line);
    assert_int_equal(place.column, column);
}

static void write_encoded(const char *path, const char *text, const char *name) {
    Encoding encoding;
    Text bytes = {0};
    require(encoding_named(&encoding, name) && encoding_encode(&encoding, text, strlen(text), &bytes));
    write_bytes(path, bytes.items, bytes.count);
    free(bytes.items);
}

static void every_encoding_and_line_ending_reads_the_same(void **state) {
    const char *const texts[] = {"“terræ” […] à Genève", "a [–––] b", "a […] b", "così [.2.] città",
                                 "Nüziders [±8]"};
    const char *const encodings[] = {"utf-8", "UTF-16LE", "UTF-16BE", "windows-1252", "mac-roman"};
    const char *const wrappers[][2] = {{"act.txt", "%s%s%s%s"},
                                       {"act.jsonl", "%s%s{\"text\": \"%s\"}%s"},
                                       {"act.csv", "%sid;text%s1;%s%s"},
                                       {"act.xml", "%s<TEI>%s<text>%s</text></TEI>%s"}};
    const char *const endings[] = {"\n", "\r\n", "\r"};
    for (size_t trial = 0; trial < COUNT_OF(texts) * COUNT_OF(encodings) * COUNT_OF(wrappers) * 2; trial++) {
        const char *text = texts[trial % 5], *const *wrapper = wrappers[trial / 25 % 4],
                   *ending = endings[trial % 3];
        size_t encoding = trial / 5 % 5;
        Text file = {0};
        text_format(&file, wrapper[1], trial >= 100 && encoding < 3 ? "\ufeff" : "", ending, text, ending);
        write_encoded(wrapper[0], file.items, encodings[encoding]);
        Document clean;
        assert_ok(document_parse(&clean, "", text, strlen(text), &last_error));
        const Document *document = read_all(wrapper[0], 1);
        assert_string_equal(document->running.items, clean.running.items);
        assert_memory_equal(&document->lacunae.items->length, &clean.lacunae.items->length, sizeof(Length));
        assert_int_equal(document_locate(document, 1).line, 2);
        require(!strstr(notices.items, "--encoding") == (encoding < 3));
        document_free(&clean);
        free(file.items);
    }
}

static void an_encoding_can_be_named_declared_or_met_late(void **state) {
    write_encoded("act.txt", "ecclesię [.2.]", "windows-1250");
    assert_ok(read_with("act.txt", (suppleo_input_options){.encoding = "windows-1250"}));
    assert_string_equal(documents.items->running.items, " ecclesię \x1a");
    write_encoded("act.xml", "<?xml version='1.0' encoding='ISO-8859-2'?><TEI><text>ę</text></TEI>",
                  "ISO-8859-2");
    assert_string_equal(read_all("act.xml", 1)->running.items, " ę");
    const char *greek = " ἐν ὀνόματι τοῦ πατρὸς";
    write_encoded("act.txt", greek, "UTF-16LE");
    assert_string_equal(read_all("act.txt", 1)->running.items, greek);

    Text late = {0};
    for (int i = 0; i < 9000; i++) text_format(&late, "{\"text\": \"in nomine domini\"}\r\n");
    text_format(&late, "{\"text\": \"Genève\"}\r\n");
    write_encoded("late.jsonl", late.items, "mac-roman");
    const Document *last = &read_all("late.jsonl", 9001)[9000];
    require(strcmp(last->running.items, " Genève") == 0 && strcmp(last->id, "late.jsonl:9001") == 0);
    free(late.items);

    write_text("mixed.jsonl", "{\"text\": \"ę ę\"}\n{\"text\": \"\xe9\"}\n{\"text\": \"b\"}\n");
    read_all("mixed.jsonl", 2);
    assert_contains(notices.items, "refused mixed.jsonl:2:11: byte 0xe9 is not valid UTF-8");
}

static void json_lines_keep_dates_sections_and_places(void **state) {
    const Document *act = read_all(EDITIONS "acts.jsonl", 2);
    assert_string_equal(act->text.items, "Ecclęsie \"m[.5.]imo\"\n[---]");
    assert_string_equal(act->date, "1110");
    expect_place(act, 0, 1, 78);
    expect_place(act, 1, 1, 90);
    require(act->sections.count == 2 && act->sections.items[0].begin == 1 &&
            act->sections.items[0].end == 10);
    assert_int_equal(document_section_at(act, act->lacunae.items[0].at), SECTION_BODY);
    write_text("array.json",
               "[{\"text\": \"}\\\"\"}, {\"text\": \"a [.2.]\"},\r\n {\r\n  \"text\": \"open\r\n },"
               "\r\n {\r\n  \"text\": \"[.1.]\"\r\n }\r\n]\r\n");
    act = read_all("array.json", 3);
    expect_place(&act[1], 0, 1, 31);
    expect_place(&act[2], 0, 6, 12);
    assert_contains(notices.items, "refused array.json:3:15: not valid JSON");
    write_text("array.json", "// exported\n[\n {\n  \"text\": \"a\"\n }\n]");
    assert_string_equal(read_all("array.json", 1)->text.items, "a");
    assert_contains(notices.items, "refused array.json:1:1: not valid JSON");
    write_text("other.jsonl", "{\"text\": \"a\", \"latin\": \"b\"}");
    assert_ok(read_with("other.jsonl", (suppleo_input_options){.text_column = "latin"}));
    assert_string_equal(documents.items->text.items, "b");
}

static void tables_are_read_whatever_their_layout(void **state) {
    const Document *act = read_all(EDITIONS "acts.csv", 2);
    assert_string_equal(act->text.items, "Ego \"Petrus\"; m[.5.]imo\r\nanno [---]");
    require(strcmp(act->id, "a1") == 0 && strcmp(act->date, "1110") == 0 && !act[1].date);
    expect_place(act, 0, 4, 27);
    expect_place(act, 1, 5, 6);
    const char *const tables[][3] = {
        {"t.csv", "id,text\nx,\"a, b [.2.]\"\n"},
        {"t.csv", "sep=|\n Text |id\na, b [.2.]|x"},
        {"t.csv", "Transcription\n\nid;Testo\nx; a, b [.2.] \n;\nTotal: 1\n"},
        {"t.csv", "text\na, b [.2.]\n"},
        {"t.tsv", "note\ttext\tid\n\"5\" wide\ta, b [.2.]\tx\n"},
        {"t.txt", "id\ttext\nx\ta, b [.2.]\n"},
        {"t.csv", "text;Latin\nx;a, b [.2.]\n", "latin"},
        {"t.csv", "x;a, b [.2.];a longer remark\n", "2"},
        {"t.csv", "no;wording;remark\n1;a, b [.2.];a longer remark\n"},
    };
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        write_text(tables[i][0], tables[i][1]);
        assert_ok(read_with(tables[i][0], (suppleo_input_options){.text_column = tables[i][2]}));
        assert_int_equal(documents.count, 1);
        assert_string_equal(documents.items->text.items, "a, b [.2.]");
        require(!notices.count || i == COUNT_OF(tables) - 1);
    }
    assert_contains(notices.items, "column 2 is read; --text-column");
    require(!read_with("t.csv", (suppleo_input_options){.text_column = "latin"}));
    assert_contains(notices.items, "no column 'latin'; it has 3: no, wording, remark");

    write_text("t.csv", "id,date\n1,1110\n");
    expect_refused_file("t.csv", "no column 'text'");
    write_text("t.csv", "id,text\n1,\"open [.2.]\n2,\"b\"\n3,c, d [.2.]\n4,e\n");
    read_all("t.csv", 2);
    assert_contains(notices.items, "refused t.csv:2: a quotation mark");
    assert_contains(notices.items, "refused t.csv:4: this row has 3 cells");
}

static void word_is_read_with_its_changes_accepted_and_without_notes(void **state) {
    const Document *act = read_all(EDITIONS "act.docx", 1);
    assert_string_equal(act->text.items, "Anno m[.5.] et\ndono\t[--]\na & b\n");
    expect_place(act, 1, 2, 6);
    assert_int_equal(shell("head -c 700 '%s' >cut.docx", EDITIONS "act.docx"), 0);
    expect_refused_file("cut.docx", "cut.docx: not an office file");
}

static void tei_gives_the_editions_own_text(void **state) {
    const Document *act = read_all(EDITIONS "act.xml", 1);
    assert_string_equal(act->text.items,
                        "In nomine domi[.2.]\nEgo Petrus et dono [ter[.2-4.]]\ncum vinea\n[ca. 8][---]\n"
                        "lo[....] Calan.... a<b [.2.] c (...)\n[------]\n");
    assert_int_equal(act->lacunae.count, 8);
    assert_string_equal(act->date, "1110/1112");
    expect_place(act, 0, 11, 33);
    expect_place(act, 4, 18, 28);
    require(act->lacunae.items[7].whole_lines && act->restorations.count == 1);
    assert_int_equal(document_section_at(act, act->lacunae.items[0].at), SECTION_PROTOCOL);
    assert_int_equal(document_section_at(act, act->lacunae.items[1].at), SECTION_BODY);
    assert_int_equal(document_section_at(act, act->lacunae.items[2].at), SECTION_NONE);

    write_text(
        "all.xml",
        "<teiCorpus><TEI xml:id='a'><text>a</text></TEI>\n<TEI><text>b\n <gap/></text></TEI></teiCorpus>");
    act = read_all("all.xml", 2);
    require(strcmp(act[0].id, "a") == 0 && strcmp(act[1].id, "all.xml:2") == 0);
    expect_place(&act[1], 0, 3, 2);
    write_text("bad.xml", "<TEI>\n<text></TEI>");
    expect_refused_file("bad.xml", "bad.xml:2:13: not well-formed XML");
    write_text("bad.xml", "<svg><p>[.2.]</p></svg>");
    expect_refused_file("bad.xml", "not TEI");
}

static void xml_loads_nothing_from_outside(void **state) {
    write_text("outside.txt", "OUTSIDE");
    write_text("outside.dtd", "<!ENTITY b 'OUTSIDE'>");
    write_text("act.xml",
               "<!DOCTYPE TEI SYSTEM 'outside.dtd' [<!ENTITY a SYSTEM 'outside.txt'>\n"
               "<!ENTITY % more SYSTEM 'outside.dtd'> %more;]><TEI><text>x &a; &b; <gap/></text></TEI>");
    const Document *act = read_all("act.xml", 1);
    require(strcmp(act->running.items, " x \x1a \x1a \x1a") == 0 && act->lacunae.count == 1);
    assert_contains(notices.items, "refused act.xml:2:60: &a; is left out");

    Text laughs = {0};
    text_format(&laughs, "<!DOCTYPE TEI [<!ENTITY e0 'ha'>");
    for (int i = 1; i <= 12; i++) {
        text_format(&laughs, "<!ENTITY e%d '", i);
        for (int j = 0; j < 10; j++) text_format(&laughs, "&e%d;", i - 1);
        text_format(&laughs, "'>");
    }
    text_format(&laughs, "]><TEI><text>&e12;</text></TEI>");
    write_text("act.xml", laughs.items);
    expect_refused_file("act.xml", "entity");
    free(laughs.items);
}

static void input_past_a_limit_is_refused(void **state) {
    Text text = {0};
    for (int i = 0; i < 300; i++) text_format(&text, "<div>");
    write_text("deep.xml", text.items);
    expect_refused_file("deep.xml", "deep.xml:1:1001: elements are nested deeper than the limit of 200");
    write_text("large.txt", "a");
    require(truncate("large.txt", 8L * MAX_DOCUMENT_SIZE) == 0);
    expect_refused_file("large.txt", "larger than the limit of 64 MiB");

    require(ARRAY_RESERVE(&text, MAX_DOCUMENT_SIZE + 1));
    memset(text.items, ' ', text.count = MAX_DOCUMENT_SIZE + 1);
    Text small = read_whole(EDITIONS "act.docx"), large = {0};
    assert_ok(package_replace(&small, "word/document2.xml", &text, &large, &last_error));
    write_bytes("large.docx", large.items, large.count);
    expect_refused_file("large.docx", "unpacks to more than the limit");
    free(small.items);
    free(large.items);
    free(text.items);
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
    write_text("in/~$act.docx", "[");
    write_text("in/a.jsonl", "\xef\xbb\xbf{\"id\": \"one\", \"text\": \"a[.2.]\", \"date\": 1}\r\n\r\n{oops\n"
                             "{\"id\": 7, \"text\": \"[.0.]\"}\n{\"id\": \"x\"}\n{\"text\": \"b\"}");
    write_bytes("in/b.png", "\x89PNG\r\n\0\0", 8);
    write_text("in/sub/c.txt", "\n\nfirst [.3.]\n\nsecond [---]");
    write_text("in/sub/d.txt", "");
    write_text("in/sub/e", "# exported\n{\"text\": \"[.1.]\"}");
    write_text("in/sub/f.json", "[\n {\"text\": \"a\"}]");
    write_text("in/sub/g", "<?xml version='1.0'?><p>[.1.]</p>");
    write_text("in/sub/h.pdf", "%PDF-1.4 [.1.]");
    Reader reader;
    assert_ok(reader_open(&reader, "in", &last_error));
    expect_document(&reader, "one", 1);
    require(reader.line_number == 1 && json_object_get(reader.record, "date"));
    expect_refusal(&reader, "in/a.jsonl:3:");
    expect_refusal(&reader, "in/a.jsonl:4:20: document \"7\": [.0.]"); // since nobody is notified
    expect_refusal(&reader, "in/a.jsonl:5: expected an object with a string under \"text\"");
    expect_document(&reader, "in/a.jsonl:6", 0);
    expect_refusal(&reader, "in/b.png:2:1: a zero byte");
    expect_document(&reader, "in/sub/c.txt", 2);
    expect_document(&reader, "in/sub/d.txt", 0);
    expect_refusal(&reader, "in/sub/e:2:1: this line is JSON");
    expect_document(&reader, "in/sub/f.json:2:2", 0);
    expect_document(&reader, "in/sub/g", 1);
    expect_refusal(&reader, "in/sub/h.pdf: PDF is not read");
    Document document;
    require(reader_next(&reader, &document, &last_error) == READ_END);
    reader_close(&reader);
}

static void all_the_inscriptions_are_read(void **state) {
    const char *path = SOURCE_FOLDER "/../shared/corpus/inscriptions.jsonl";
    if (!path_exists(path)) {
        print_message("../shared/corpus is missing\n");
        skip();
    }
    const Document *inscriptions = read_all(path, 54598);
    size_t lacunae = 0;
    for (size_t i = 0; i < documents.count; i++) lacunae += inscriptions[i].lacunae.count;
    assert_int_equal(lacunae, 68572); // as many as there are of [.N.] and [---]
    require(!strstr(notices.items, "refused"));
}

RUN_TESTS(cmocka_unit_test(every_encoding_and_line_ending_reads_the_same),
          cmocka_unit_test(an_encoding_can_be_named_declared_or_met_late),
          cmocka_unit_test(json_lines_keep_dates_sections_and_places),
          cmocka_unit_test(tables_are_read_whatever_their_layout),
          cmocka_unit_test(word_is_read_with_its_changes_accepted_and_without_notes),
          cmocka_unit_test(tei_gives_the_editions_own_text), cmocka_unit_test(xml_loads_nothing_from_outside),
          cmocka_unit_test(input_past_a_limit_is_refused),
          cmocka_unit_test(a_folder_is_read_in_order_past_what_is_broken),
          cmocka_unit_test(all_the_inscriptions_are_read))
