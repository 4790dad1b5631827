// A study's stages, and the example study from end to end.
#include "base/statistics.h"
#include "base/utf8.h"
#include "host/study/description.h"
#include "host/study/injection.h"
#include "host/study/marking.h"
#include "host/study/splitting.h"
#include "tests/support/support.h"

#define SUPPLEO "'" COMMAND_PATH "' "
#define STUDY SUPPLEO "study --threads 1 --output out "

static Document random_document(Random *random) {
    static const char *const parts[] = {"ab ",   "ę",     "dono ",  "λόγος ",  "terram, ", "et ",
                                        "[.3.]", "[---]", "[rę t]", "[ca. 4]", "[.2-5.]"};
    Text text = {0};
    text_format(&text, "x");
    for (int i = random_below(random, 60); i > 0; i--)
        text_format(&text, "%s", parts[random_below(random, i % 4 ? 6 : COUNT_OF(parts))]);
    Document document;
    assert_ok(document_parse(&document, "id", text.items, text.count, &last_error));
    free(text.items);
    return document;
}

static void assert_clear_of_other_damage(const Document *document, const Made *made, int index) {
    TextRange span = made[index].running;
    require(!index || made[index - 1].running.end < span.begin);
    require(span.begin > 1 && span.end < document->running.count &&
            !utf8_continues(document->running.items[span.begin]));
    for (size_t i = 0; i < document->lacunae.count; i++)
        require(document->lacunae.items[i].at + 1 < span.begin || document->lacunae.items[i].at > span.end);
    for (size_t i = 0; i < document->restorations.count; i++)
        require(document->restorations.items[i].running.end < span.begin ||
                document->restorations.items[i].running.begin > span.end);
}

static void made_damage_touches_nothing_and_follows_the_pools(void **state) {
    const Pools pools = {{{(int32_t[]){2, 2, 2, 3}, 4}, {(int32_t[]){5, 7}, 2}}};
    Random random = random_stream(1, 0);
    int counts[8] = {0}, crowded = 0;
    for (int trial = 0; trial < 1500; trial++) {
        Document document = random_document(&random);
        Made made[5];
        int wanted = 1 + trial % 5, long_ones = 0;
        bool room = inject(&document, (TextRange){0, document.running.count}, &pools, wanted, &random, made);
        for (int i = 0; room && i < wanted; i++) {
            assert_clear_of_other_damage(&document, made, i);
            size_t length = utf8_count(document.running.items + made[i].running.begin,
                                       made[i].running.end - made[i].running.begin);
            require(made[i].is_long ? length == 5 || length == 7 : length == 2 || length == 3);
            counts[length]++;
            long_ones += made[i].is_long;
        }
        require(!room || long_ones == wanted / 2);
        crowded += !room;
        document_free(&document);
    }
    assert_in_range(crowded, 20, 500);
    assert_near((double)counts[2] / (counts[2] + counts[3]), 0.75, 0.04);
    assert_near((double)counts[5] / (counts[5] + counts[7]), 0.5, 0.05);
}

static void marked_text_reads_back_the_same(void **state) {
    Random random = random_stream(2, 0);
    Marked marked = {0};
    for (int trial = 0; trial < 200; trial++) {
        Document document = random_document(&random), again;
        require(mark_text(&document, (TextRange){0, document.running.count}, NULL, 0, &marked));
        assert_ok(document_parse(&again, "", marked.text.items, marked.text.count, &last_error));
        assert_string_equal(again.running.items, document.running.items);
        assert_memory_equal(again.supplied.items, document.supplied.items, document.running.count);
        for (size_t i = 0; i < document.lacunae.count; i++)
            assert_memory_equal(&again.lacunae.items[i].length, &document.lacunae.items[i].length,
                                sizeof(Length));
        document_free(&document);
        document_free(&again);
    }
    marked_free(&marked);
}

static void pools_and_tables_come_from_the_real_lacunae(void **state) {
    write_text("real.txt",
               "Body: [.1.] Et [ab] et [.3.] dono, [ca. 4] [.4-6.] [---] [abcdef] x[.7.] [.8.] [.9.] [.30.]");
    Documents documents = {0};
    Pools pools;
    assert_ok(documents_read(&documents, "real.txt", &last_error) &&
              pools_make(&pools, &documents, NULL, &last_error));
    assert_int_equal(pools.lengths[0].count * 10 + pools.lengths[1].count, 33);
    assert_memory_equal(pools.lengths[0].items, ((int32_t[]){3, 4, 5}), 3 * sizeof(int32_t));
    assert_memory_equal(pools.lengths[1].items, ((int32_t[]){6, 7, 8}), 3 * sizeof(int32_t));
    pools_free(&pools);
    assert_refused(pools_make(&pools, &(Documents){0}, NULL, &last_error), "give lengths");
    documents_free(&documents);
    assert_int_equal(shell(SUPPLEO "corpus tables --corpus real.txt --output tables && grep -q "
                                   "'editor\",2,18.2,4.0,4.0,2.8' tables/lacunae.csv && "
                                   "grep -q '^body & 3 & 2 & 0.667 & 0.333' tables/vocabulary.tex"),
                     0);
}

static void a_split_is_by_document_and_warns_of_near_copies(void **state) {
    Text text = {0};
    Random random = random_stream(3, 0);
    for (int i = 0; i < 100; i++) {
        text_format(&text, "{\"text\": \"%d", i);
        for (int word = 0; word < 120; word++) text_format(&text, " %d", random_below(&random, 99));
        text_format(&text, "\"}\n");
    }
    write_text("all.jsonl", text.items);
    free(text.items);
    assert_int_equal(
        shell(SUPPLEO "corpus split --corpus all.jsonl --output parts 2>log && ! test -s log && cd parts && "
                      "test \"$(for f in train dev test; do wc -l <$f.jsonl; done | xargs) $(cat *.jsonl | "
                      "sort -u | wc -l)\" = '80 10 10 100'"),
        0);
    assert_int_equal(shell("sed 's/: \"/: \"copy /' all.jsonl | cat - all.jsonl | " SUPPLEO
                           "corpus split --corpus - --output parts 2>log && grep -q near-copies log"),
                     0);
    assert_int_equal(shell(SUPPLEO "corpus split --corpus parts/train.jsonl --output parts 2>log"), 1);
}

// The quantiles are SciPy's; tests/parity/metrics.py compares more.
static void intervals_are_students(void **state) {
    const double values[] = {1, 2, 4, 8, 16, 32},
                 quantiles[] = {12.7062047, 4.30265273, 3.18244631, 2.77644511, 2.57058184};
    for (size_t count = 2; count <= COUNT_OF(values); count++) {
        Interval interval = interval_of(values, count);
        assert_near(interval.half_width, quantiles[count - 2] * interval.deviation / sqrt((double)count),
                    1e-6);
    }
    assert_near(interval_of(values, 3).deviation, 1.52752523, 1e-7);
    require(isnan(interval_of(values, 1).half_width));
}

static double metric(const char *group, const char *key, const char *inner) {
    json_t *root = json_read_object("scored/metrics.json", &last_error),
           *value = json_object_get(json_object_get(root, group), key);
    value = inner ? json_object_get(value, inner) : value;
    double number = json_is_number(value) ? json_number_value(value) : NAN;
    json_decref(root);
    return number;
}

static void another_tools_predictions_are_scored_and_compared(void **state) {
    write_text(
        "cases.jsonl",
        "{\"id\": \"a\", \"text\": \"x[.2.]\", \"truth\": \"ęb\", \"section\": \"body\"}\n"
        "{\"id\": \"b\", \"text\": \"[---] x[.3.]\", \"lacuna\": 2, \"truth\": \"abc\", \"pool\": \"long\"}\n"
        "{\"id\": \"c\", \"text\": \"x[.1.]\", \"truth\": \"c\"}\n");
    write_text("theirs.jsonl", "{\"id\": \"b\", \"candidates\": [\"abd\", \"abd\", \"x\", "
                               "\"abc\"]}\n\n{\"id\": \"a\", \"candidates\": [{\"text\": \"e\u0328b\"}]}");
    write_text("none.jsonl", "");
    assert_int_equal(shell(SUPPLEO "evaluate --cases cases.jsonl --predictions theirs.jsonl --against "
                                   "none.jsonl --output scored >log"),
                     0);
    assert_near(metric("overall", "hr3", NULL), 200.0 / 3, 1e-4);
    assert_near(metric("long", "cer", NULL), 100.0 / 3, 1e-4);
    assert_near(metric("sections", "body", "hr1"), 100, 0);
    assert_near(metric("lengths", "1", "cer"), 100, 0);
    assert_near(metric("against", "hr1", "difference"), 100.0 / 3, 1e-4);
    assert_near(metric("against", "hr1", "p"), 2 * 8.0 / 27, 0.05);
    require(isnan(metric("overall", "ece", NULL)));
    write_text("theirs.jsonl", "{\"id\": \"a\", \"candidates\": []}\n{\"id\": \"a\", \"candidates\": []}");
    assert_int_equal(shell("! " SUPPLEO
                           "evaluate --cases cases.jsonl --predictions theirs.jsonl --output scored 2>log && "
                           "grep -q 'theirs.jsonl:2: .a. is no case, or has an earlier line' log"),
                     0);
}

static void wrong_settings_are_refused_by_key_and_line(void **state) {
    static const char *const mistakes[][2] = {
        {"s/steps:/stepz:/", ":15: stepz: there is no such key"},
        {"s/limit: 12/limit: 1.5/", ":6: limit: it is .1.5."},
        {"s/published]/publishd]/", ":17: decoders: it is .publishd."},
        {"s/name: roberta/name: bundled/", ":12: systems: this is in the list twice"},
        {"/^corpus/d", ":2: corpus: the key is missing"},
        {"s/acts.jsonl/nothing/", ":2: corpus: .*no such file"},
        {"s/roberta.json/missing.json/", ":12: system roberta: model: "},
        {"/train:/,/batch/d", ":12: system roberta: model: .*needs the key train"},
        {"s/steps: 40/dropout: 1/", ":12: system roberta: train: dropout"},
        {"s/review: 5/review: [/", ": this is not YAML"},
        {"3s/$/ # \\xe9/", ":3:17: byte 0xe9 is not valid UTF-8"},
        {"3s/$/\\x01/", ":3: this is not YAML"},
        {"s/window: 150/window: 4/", ":5: cases: none of the .* windows has room"}};
    assert_int_equal(shell("cp -r '" SOURCE_FOLDER "/examples/study' wrong"), 0);
    for (size_t i = 0; i < COUNT_OF(mistakes); i++)
        if (shell("sed '%s' wrong/study.yaml >wrong/s.yaml && ! " STUDY
                  "wrong/s.yaml 2>log && grep -q 's.yaml.*%s' log && ! test -e out/models || ! cat log",
                  mistakes[i][0], mistakes[i][1]))
            test_failed(__FILE__, __LINE__, "%s", mistakes[i][0]);
}

static void the_example_study_reports_resumes_and_takes_verdicts(void **state) {
    assert_int_equal(shell("cp -r '" SOURCE_FOLDER "/examples/study' example && " STUDY
                           "--devices cpu,cpu example/study.yaml 2>log || ! cat log"),
                     0);
    assert_int_equal(shell("test $(grep -c ' ± ' out/tables/overall.csv) = 6 && xmllint --noout "
                           "out/figures/*.svg && test $(grep -c '<svg' out/report.html) = 6"),
                     0);
    assert_int_equal(shell("grep -q '\"roberta published\",\"roberta\",\"HR@1\"' out/tables/comparisons.csv "
                           "&& ! grep -q 'not finished' out/report.html"),
                     0);
    assert_int_equal(shell("cp out/report.html before && " STUDY
                           "example/study.yaml 2>log && ! grep -q 'seed' log && cmp before out/report.html"),
                     0);
    assert_int_equal(shell("sed -i '0,/beam: 4/s//beam: 2/' example/study.yaml && " STUDY
                           "example/study.yaml 2>log && grep -q '^bundled' log && ! grep -q roberta log"),
                     0);
    assert_int_equal(shell("sed '2,$s/,,.$/,yes,No/' out/tables/review.csv >out/verdicts.csv && " STUDY
                           "--report-only example/study.yaml 2>log && "
                           "grep -q '\"roberta published\",5,100.0,0.0,0.0' out/tables/verdicts.csv"),
                     0);
    assert_int_equal(shell("cp out/verdicts.csv plain && cp out/tables/verdicts.csv table && "
                           "tail -c +4 plain | iconv -f UTF-8 -t UTF-16 >out/verdicts.csv && " STUDY
                           "--report-only example/study.yaml 2>log && cmp table out/tables/verdicts.csv && "
                           "cp plain out/verdicts.csv"),
                     0);
    assert_int_equal(shell("sed -i '3s/yes,/perhaps,/' out/verdicts.csv && ! " STUDY
                           "example/study.yaml 2>log && grep -q 'verdicts.csv: row 3: grammar' log"),
                     0);
}

RUN_TESTS(cmocka_unit_test(made_damage_touches_nothing_and_follows_the_pools),
          cmocka_unit_test(marked_text_reads_back_the_same),
          cmocka_unit_test(pools_and_tables_come_from_the_real_lacunae),
          cmocka_unit_test(a_split_is_by_document_and_warns_of_near_copies),
          cmocka_unit_test(intervals_are_students),
          cmocka_unit_test(another_tools_predictions_are_scored_and_compared),
          cmocka_unit_test(wrong_settings_are_refused_by_key_and_line),
          cmocka_unit_test(the_example_study_reports_resumes_and_takes_verdicts))
