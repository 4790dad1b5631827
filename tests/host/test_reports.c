// The output formats, with readings that no model needs to find.
#include "host/documents/reader.h"
#include "host/reports/escape.h"
#include "host/reports/progress.h"
#include "host/reports/report.h"
#include "tests/support/support.h"

#define EDITIONS SOURCE_FOLDER "/tests/fixtures/editions/"
#define SUPPLIED "supplied reason=\"lost\" cert=\"low\" resp=\"#suppleo\""

static char *output;
static size_t output_size;
static unsigned left_open;

static FILE *start_output(void) {
    free(output);
    FILE *stream = open_memstream(&output, &output_size);
    require(stream);
    return stream;
}

// Gives every lacuna this reading at 75%.
static const char *report_on(const char *path, ReportStyle style, const char *reading) {
    Reader reader;
    assert_ok(reader_open(&reader, path, &last_error));
    reader.keeps_source = true;
    suppleo_candidate candidate = {reading, 0.75};
    Ranking rankings[16];
    for (size_t i = 0; i < COUNT_OF(rankings); i++) rankings[i] = (Ranking){&candidate, reading != NULL};
    Piece piece;
    Report report = {&style, start_output(), &piece, rankings};
    report_head(report.stream, &style, false);
    for (; reader_next_piece(&reader, &piece, &last_error) != READ_END; piece_free(&piece))
        assert_ok(piece.document.lacunae.count <= COUNT_OF(rankings) && report_piece(&report, &last_error));
    report_tail(report.stream, &style);
    fclose(report.stream);
    reader_close(&reader);
    left_open = report.outcome.left_open;
    return output;
}

static void an_edition_differs_only_at_its_marks(void **state) {
    const char *const files[][4] = {
        {"a.txt", "\ufeffa [.2.]\r\n[b...] [c] d(e)", "x y", "\ufeffa [x y]\r\n[bx y] [c] d(e)"},
        {"a.txt", "Gen\xe8ve [\x85]", "é", "Gen\xe8ve [\xe9]"},
        {"a.jsonl", "{ \"text\":\"\\u0119[\\u2026]\" }\n\n{oops\n", "\"ę",
         "{ \"text\":\"\\u0119[\\\"ę]\" }\n\n{oops\n"},
        {"a.jsonl", "{\"text\": \"Gen\xe8ve [.1.]\"}", "ę", "{\"text\": \"Gen\xe8ve [\\u0119]\"}"},
        {"a.csv", "Title\nid,text\n1,a[.2.]\n2,\"\"\"[.2.]\"\n", "x,\"",
         "Title\nid,text\n1,\"a[x,\"\"]\"\n2,\"\"\"[x,\"\"]\"\n"},
        {"a.xml", "<t:p xmlns:t='t'>a<t:gap\n n = '1' unit='cm'><t:desc/></t:gap>&#32;</t:p>", "<&",
         "<t:p xmlns:t='t'>a<t:" SUPPLIED
         " n = '1'>&lt;&amp;<t:note type=\"gap\"><t:gap unit='cm'><t:desc/></t:gap></t:note>"
         "</t:supplied>&#32;</t:p>"},
        {"a.xml", "<p>\xe8 <w>a[.</w><w part='F'>.]b</w></p>", "ę",
         "<p>\xe8 <w>a<" SUPPLIED ">&#x119;</supplied></w><w part='F'>b</w></p>"},
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        write_text(files[i][0], files[i][1]);
        assert_string_equal(
            report_on(files[i][0], (ReportStyle){REPORT_EDITION, .threshold = 0.75}, files[i][2]),
            files[i][3]);
        assert_string_equal(
            report_on(files[i][0], (ReportStyle){REPORT_EDITION, .threshold = 0.76}, files[i][2]),
            files[i][1]);
    }
    write_bytes("wide.txt", "\xff\xfe[\0.\0]\0", 8);
    report_on("wide.txt", (ReportStyle){REPORT_EDITION}, "ę");
    require(output_size == 8 && memcmp(output, "\xff\xfe[\0\x19\x01]\0", 8) == 0);
}

static void what_cannot_be_written_stays_open(void **state) {
    const struct {
        const char *name, *text;
        unsigned reason;
    } files[] = {{"a.txt", "Gen\xe8ve [.1.]", OPEN_FOR_ENCODING},
                 {"a.xml", "<p><gap unit='line' quantity='2'/></p>", OPEN_FOR_LINES},
                 {"a.xml", "<!DOCTYPE p [<!ENTITY e 'a [.1.]'>]><p>&e;</p>", OPEN_FOR_ENTITY}};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        write_text(files[i].name, files[i].text);
        assert_string_equal(report_on(files[i].name, (ReportStyle){REPORT_EDITION}, "ę"), files[i].text);
        assert_int_equal(left_open, files[i].reason);
    }
}

static void restored_files_can_be_read_again(void **state) {
    const struct {
        const char *path;
        ReportFormat format;
        const char *running;
    } files[] = {{EDITIONS "act.docx", REPORT_EDITION, " Anno m<x et dono <x a & b"},
                 {EDITIONS "act.docx", REPORT_TEI, " Anno m<x et dono <x a & b"},
                 {EDITIONS "acts.csv", REPORT_TEI, " Ego \"Petrus\"; m<ximo anno <x dono <x terram"}};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        report_on(files[i].path, (ReportStyle){files[i].format}, "<x");
        write_bytes("again", output, output_size);
        Documents documents = {0};
        assert_ok(documents_read(&documents, "again", &last_error));
        assert_string_equal(documents.items->running.items, files[i].running);
        require(documents.items->restorations.count >= 2);
        documents_free(&documents);
    }
}

static void listings_give_file_line_and_column(void **state) {
    write_text("a.jsonl", "\n{\"id\": \"=1+1\", \"text\": \"-a\\n b[.2.]c;@d\"}");
    assert_string_equal(
        report_on("a.jsonl", (ReportStyle){REPORT_TEXT, .threshold = 0.8}, "+x"),
        "=1+1:2:3: lacuna 1, [.2.], at a.jsonl:2:31, left open\n   1  75.0%  -a b[+x]c;@d\n\n");
    assert_string_equal(report_on("a.jsonl", (ReportStyle){REPORT_JSON_LINES, .threshold = 0.8}, NULL),
                        "{\"document\": \"=1+1\", \"lacuna\": 1, \"candidates\": [], \"secure\": {\"start\": "
                        "\"\", \"end\": \"\"}, \"file\": \"a.jsonl\", \"line\": 2, "
                        "\"column\": 31, \"mark\": \"[.2.]\", \"open\": true}\n");
    assert_string_equal(
        report_on("a.jsonl", (ReportStyle){REPORT_CSV}, " +\"x"),
        "\ufefffile,line,column,document,lacuna,section,mark,rank,probability,open,before,reading,after,"
        "support,parallels,secure_start,secure_end\r\n"
        "\"a.jsonl\",2,31,\"'=1+1\",1,,\"[.2.]\",1,0.750000,no,\"'-a b\",\"' +\"\"x\",\"c;'@d\",,,,\r\n");
    assert_contains(report_on("a.jsonl", (ReportStyle){REPORT_CSV}, NULL), "\"[.2.]\",,,yes,\"'-a b\",,");
}

static void users_text_is_never_markup(void **state) {
    write_text(
        "a.jsonl",
        "{\"id\": \"\\\"><script>\", \"date\": \"<script>\", \"text\": \"<script>\\u001b&[.2.]\\uffff\"}");
    for (ReportFormat format = REPORT_HTML; format <= REPORT_TEI; format += REPORT_TEI - REPORT_HTML) {
        report_on("a.jsonl", (ReportStyle){format}, "<script>");
        assert_contains(output, "&lt;script&gt; &amp;");
        require(!strstr(output, "<script") && !strchr(output, 0x1b) && !strstr(output, "src="));
    }
    write_text("a.xml", output);
    assert_int_equal(shell("xmllint --noout a.xml"), 0);
}

static void the_bar_gives_time_left_at_this_runs_pace(void **state) {
    ProgressBar bar = {start_output()};
    progress_bar_show(&bar, 100, 0.5, "resumed");
    progress_bar_show(&bar, 105, 0.51, "too soon");
    progress_bar_show(&bar, 130, 0.625, "%d lacunae", 5);
    progress_bar_show(&bar, 131, 0.63, "too soon");
    progress_bar_show(&bar, 200, -1, "of a pipe");
    progress_bar_clear(&bar);
    fclose(bar.stream);
    assert_string_equal(output, " 62% 5 lacunae, 1 min 30 s left\nof a pipe\n");

    bar = (ProgressBar){start_output()};
    progress_bar_show(&bar, 0, 0, "start");
    progress_bar_show(&bar, 20, 0.001, "the first of a batch");
    fclose(bar.stream);
    assert_string_equal(output, "  0% the first of a batch\n");

    bar = (ProgressBar){start_output(), .redraws = true};
    progress_bar_show(&bar, 0, 0, "start");
    progress_bar_show(&bar, 2, 0.25, "a\033");
    progress_bar_clear(&bar);
    fclose(bar.stream);
    assert_string_equal(output, "\r[#####---------------]  25% a , 6 s left\033[K\r\033[K");
}

RUN_TESTS(cmocka_unit_test(an_edition_differs_only_at_its_marks),
          cmocka_unit_test(what_cannot_be_written_stays_open),
          cmocka_unit_test(restored_files_can_be_read_again),
          cmocka_unit_test(listings_give_file_line_and_column), cmocka_unit_test(users_text_is_never_markup),
          cmocka_unit_test(the_bar_gives_time_left_at_this_runs_pace))
