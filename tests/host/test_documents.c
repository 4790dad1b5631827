// The notation.
#include "host/documents/sections.h"
#include "tests/host/document_rules.h"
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

static bool parse_as(Document *document, const char *text, Conventions conventions) {
    *document = (Document){0};
    return draft_plain_text(document, text, strlen(text), &conventions, &last_error);
}

// The running text, with each lacuna's length in braces, and a loss that is not to be restored as {}.
static void expect_reading(const char *text, Conventions conventions, const char *wanted) {
    Document document;
    assert_ok(parse_as(&document, text, conventions));
    Text shown = {0};
    text_append(&shown, "", 0);
    for (size_t at = 1, next = 0; at < document.running.count; at++) {
        if (next == document.lacunae.count || document.lacunae.items[next].at != at) {
            text_format(&shown, document.running.items[at] == LOST ? "{}" : "%c", document.running.items[at]);
            continue;
        }
        const char *const formats[] = {"{%d}", "{%d-%d}", "{~%d}", "{?}"};
        Length length = document.lacunae.items[next++].length;
        text_format(&shown, formats[length.kind], length.least, length.most);
    }
    if (strcmp(shown.items, wanted) != 0)
        test_failed(__FILE__, __LINE__, "'%s' is read as '%s', not '%s'", text, shown.items, wanted);
    free(shown.items);
    document_free(&document);
}

static void marks_are_read_as_editors_type_them(void **state) {
    const char *const texts[][2] = {
        {"[. . . .] [...] [. . .] [….] [……] [ ̣ ̣] [.8] [..8..]", "{4} {3} {3} {4} {6} {2} {8} {8}"},
        {"[…] [- - -] [–––] [— — —] [−−−] [‐‐‐] [-] [-?-] [   ] [lacuna]",
         "{?} {?} {?} {?} {?} {?} {?} {?} {?} {?}"},
        {"[c. 8] [ca.8] [±8] [+/- 8] [--- ca. 8 ---] [– c.8 –] [Circa 8 litt.]",
         "{~8} {~8} {~8} {~8} {~8} {~8} {~8}"},
        {"[-8-] [- 8 -] [-8?-] [8 letters] [ca. 5–9] [-5-9-] [- ca. ? -]",
         "{8} {8} {~8} {8} {5-9} {5-9} {?}"},
        {"[abc...] [...abc] [a--- b ca. 4] [a.5.b] [a…] [a. - - - b]",
         "abc{3} {3}abc a{?} b {~4} a{5}b a{?} a. {?} b"},
        {"[ab\ncd] [..\r\n..] [--- / ---] [ca.\n8]", "ab cd {4} {?} {~8}"},
        {"[[era]] [[[---]]] [a [.2.] b]", "era {?} a {2} b"},
        {"a [sic], b[1] c [12] d[2, 3] e (!) f [fol. 3r] g² [?] [sicut]", "a, b c d e f g sicut"},
        {"[Drogonis.] [fili-] [C?] [ca?] [anno c. 1200] ... ***", "Drogonis. fili- C ca ... ***"},
        {"d(omi)ni (con)tra [d(e)]i f(ilius?) x(---) (ut dixi) (et) sum(XX)",
         "domini contra dei filius x (ut dixi) (et) sum(XX)"},
        {"ạb e\u0323\u0301 [ḍ]", "ab é d"},
        {"a | b || c|d |5 e / f/g 1082/3 /f.5v/ ////", "a b cd e fg 1082/3 /f.5v/ ////"},
        {"do-\nno ter- | ra vi¬\r\n nea ca-/sa [si-]\n[lva] m[.2.]-\nle",
         "dono terra vinea casa silva m{2}le"},
        {"a - \nb sub-rosa fec-\n", "a - b sub-rosa fec-"},
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        expect_reading(texts[i][0], (Conventions){.strict = true}, texts[i][1]);
}

static void options_choose_among_conventions(void **state) {
    const char *dots = "[...] […] [.....] [..] a....";
    expect_reading(dots, (Conventions){0}, "{3} {?} {5} {2} a....");
    expect_reading(dots, (Conventions){.dots = DOTS_ANY, .bare_dots = BARE_DOTS_LOST},
                   "{?} {?} {?} {2} a{?}");
    expect_reading(dots, (Conventions){.dots = DOTS_COUNT, .bare_dots = BARE_DOTS_LOST},
                   "{3} {3} {5} {2} a{4}");
    expect_reading("a[3] [2-4]", (Conventions){.numbers = NUMBERS_LETTERS}, "a{3} {2-4}");
    Conventions clauss_slaby = {NOTATION_CLAUSS_SLABY, .strict = true};
    expect_reading("]us [3] / [6] / f[1]c/it [3 a solo] <e=F>t{t} |(centuria) co[niugi 3", clauss_slaby,
                   "{?}us {?} {?} f{1}cit {?} a solo et centuria coniugi {?}");
    expect_reading("3]a b[", clauss_slaby, "{?}a b{?}");
    expect_reading("do???i # a--b _ [.2.]", (Conventions){NOTATION_AENEAS}, "do{3}i {?} a{}b {} {2}");
    expect_reading("d(omi)ni et/vel ạ a-\nb [.2.]", (Conventions){NOTATION_PLAIN},
                   "d(omi)ni et/vel ạ a- b {2}");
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
        {"[]", "not a known mark"},
        {"[.-3.]", "not a known mark"},
        {"[.5-.]", "not a known mark"},
        {"[.5.6.]", "not a known mark"},
        {"a\xe9z", "1:2: byte 0xe9"},
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        Document document;
        assert_refused(parse(&document, texts[i][0]), texts[i][1]);
        document_free(&document);
    }
}

static void a_malformed_mark_costs_only_its_own_lacuna(void **state) {
    expect_reading("a[.2.] d] b[.5. c[.3.] [.9-5.] [e f[---] [.8", (Conventions){0},
                   "a{2} d b{} c{3} {} e f{?} {}");
    // Far apart, a bracket that is left open and a stray one do not make a restoration of all between them.
    Text text = {0};
    text_format(&text, "[a [.2.] ... %0700d]", 0);
    Document document;
    assert_ok(parse_as(&document, text.items, (Conventions){0}));
    require(document.lacunae.count == 1 && !document.restorations.count && document.notes.count == 2);
    document_free(&document);
    free(text.items);
}

static void running_text_leads_back_to_the_users_lines(void **state) {
    Document document;
    assert_ok(
        parse(&document, "Protocol: In  d(e)i\r\n# Body\ne\u0328go [Pe-\ntrus] do[.2.]\n[Eschatocol] actum"));
    const char *running = document.running.items;
    assert_string_equal(running, " In dei ęgo Petrus do\x1a actum");
    const struct {
        const char *part;
        int line, column;
        SectionKind section;
    } wanted[] = {{"In", 1, 11, SECTION_PROTOCOL}, {"i ę", 1, 19, SECTION_PROTOCOL},
                  {"go", 3, 3, SECTION_BODY},      {"trus", 4, 1, SECTION_BODY},
                  {"\x1a", 4, 9, SECTION_BODY},    {"actum", 5, 14, SECTION_ESCHATOCOL}};
    for (size_t i = 0; i < COUNT_OF(wanted); i++) {
        size_t at = (size_t)(strstr(running, wanted[i].part) - running);
        Place place = document_locate(&document, at);
        assert_int_equal(place.line, wanted[i].line);
        assert_int_equal(place.column, wanted[i].column);
        assert_int_equal(document_section_at(&document, at), wanted[i].section);
    }
    assert_int_equal(document.restorations.count, 1);
    TextRange restored = document.restorations.items[0].running;
    require(restored.end - restored.begin == 6 && strncmp(running + restored.begin, "Petrus", 6) == 0);
    document_free(&document);
}

static void random_signs_break_no_rule(void **state) {
    const char *const parts[] = {"[",  "]", ".", "3",     "-",   "---", "ca. ", "ę", " ", "[et]",
                                 "\n", "…", "(", ")",     "|",   "/",   "?",    "#", "a", "\u0323",
                                 "<",  "=", ">", "body:", "sic", "\r",  "\"",   ","};
    Random random = random_stream(4, 0);
    size_t lacunae = 0;
    for (unsigned trial = 0; trial < 4000; trial++) {
        Text text = {0};
        for (int i = random_below(&random, 14); i >= 0; i--)
            text_format(&text, "%s", parts[random_below(&random, COUNT_OF(parts))]);
        const char *broken = broken_rule(text.items, text.count, trial, &lacunae);
        if (broken) test_failed(__FILE__, __LINE__, "variety %u, '%s': %s", trial, text.items, broken);
        // Whatever stands around it, a sound mark is found.
        size_t begin = text.count;
        text_format(&text, "[.4.]%.*s", (int)begin, text.items);
        Document document;
        assert_ok(parse_as(&document, text.items, (Conventions){0}));
        size_t i = 0;
        while (i < document.lacunae.count && document.lacunae.items[i].begin != begin) i++;
        require(i < document.lacunae.count && document.lacunae.items[i].length.most == 4);
        document_free(&document);
        free(text.items);
    }
    require(lacunae > 500);
}

static void damaged_files_break_no_rule(void **state) {
    const char *const names[] = {"marks.txt", "acts.csv", "acts.jsonl", "acts.json", "act.xml", "act.docx"};
    Random random = random_stream(5, 0);
    size_t lacunae = 0;
    for (unsigned trial = 0; trial < 1000; trial++) {
        Path path;
        assert_ok(path_join(&path, SOURCE_FOLDER "/tests/fixtures/editions", names[trial % COUNT_OF(names)],
                            &last_error));
        Text bytes = read_whole(path.text);
        for (int i = random_below(&random, 3); i > 0; i--) {
            char copied = bytes.items[random_below(&random, (int)bytes.count)];
            bytes.items[random_below(&random, (int)bytes.count)] =
                random_chance(&random, 0.8) ? copied : (char)random_bits(&random);
        }
        const char *broken = broken_rule(bytes.items, bytes.count, trial, &lacunae);
        if (broken) test_failed(__FILE__, __LINE__, "trial %u: %s", trial, broken);
        free(bytes.items);
    }
    require(lacunae > 1000);
}

RUN_TESTS(cmocka_unit_test(every_mark_of_the_contract_is_read),
          cmocka_unit_test(running_text_is_composed_and_has_single_spaces),
          cmocka_unit_test(marks_are_read_as_editors_type_them),
          cmocka_unit_test(options_choose_among_conventions),
          cmocka_unit_test(a_malformed_mark_is_placed_and_explained),
          cmocka_unit_test(a_malformed_mark_costs_only_its_own_lacuna),
          cmocka_unit_test(running_text_leads_back_to_the_users_lines),
          cmocka_unit_test(random_signs_break_no_rule), cmocka_unit_test(damaged_files_break_no_rule))
