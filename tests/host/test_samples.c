// Real editions from ../shared/samples, against counts made by XPath and a regular expression.
#include "host/documents/reader.h"
#include "tests/support/support.h"

#include <glob.h>
#include <libxml/parser.h>
#include <libxml/xpathInternals.h>
#include <regex.h>

#define SAMPLES SOURCE_FOLDER "/../shared/samples"
#define IN_EDITION                                                                                           \
    "[ancestor::t:div[@type='edition'][not(@subtype='simple-lemmatized')]]"                                  \
    "[not(ancestor::t:note or ancestor::t:sic or ancestor::t:surplus or ancestor::t:desc)]"                  \
    "[not(ancestor::t:del[parent::t:subst] or ancestor::t:reg[../t:orig])]"

// How the charters type their losses: dots or an ellipsis at the start of a bracket, or four dots anywhere.
static const char TYPED_LOSS[] = "\\[ ?(\\.\\.+|(…)+)|\\.{4,}";

static void list_samples(glob_t *files) {
    if (!path_exists(SAMPLES)) {
        print_message("../shared/samples is missing\n");
        skip();
    }
    require(glob(SAMPLES "/*/*.xml", 0, NULL, files) == 0 && files->gl_pathc >= 80);
}

static xmlXPathObject *query(const char *path, const char *expression) {
    xmlDoc *tree = xmlReadFile(path, NULL, XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING);
    if (!tree) test_failed(__FILE__, __LINE__, "%s is not well-formed", path);
    xmlXPathContext *context = xmlXPathNewContext(tree);
    xmlXPathRegisterNs(context, (const xmlChar *)"t", (const xmlChar *)"http://www.tei-c.org/ns/1.0");
    xmlXPathObject *answer = xmlXPathEvalExpression((const xmlChar *)expression, context);
    require(answer);
    xmlXPathFreeContext(context);
    xmlFreeDoc(tree);
    return answer;
}

static size_t count_of(const char *path, const char *expression) {
    xmlXPathObject *answer = query(path, expression);
    size_t count = (size_t)answer->floatval;
    xmlXPathFreeObject(answer);
    return count;
}

static size_t typed_losses(const char *path) {
    xmlXPathObject *answer = query(path, "string(//t:div[@type='edition'])");
    regex_t pattern;
    require(regcomp(&pattern, TYPED_LOSS, REG_EXTENDED) == 0);
    size_t count = 0;
    regmatch_t match;
    for (const char *at = (const char *)answer->stringval; regexec(&pattern, at, 1, &match, 0) == 0;
         at += match.rm_eo)
        count++;
    regfree(&pattern);
    xmlXPathFreeObject(answer);
    return count;
}

static void forbid_refusal(const char *message, bool refused, void *user) {
    if (refused) test_failed(__FILE__, __LINE__, "%s", message);
}

static Documents read_sample(const char *path) {
    Documents documents = {0};
    assert_ok(documents_read_with(&documents, path, &(suppleo_input_options){.notify = forbid_refusal}, NULL,
                                  NULL, &last_error));
    assert_int_equal(documents.count, 1);
    return documents;
}

static void expect_count(const char *path, const char *what, size_t found, size_t wanted) {
    if (found != wanted) test_failed(__FILE__, __LINE__, "%s: %zu %s, not %zu", path, found, what, wanted);
}

static void every_loss_is_found(void **state) {
    glob_t files;
    list_samples(&files);
    size_t all_lacunae = 0, all_supplied = 0;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        const char *path = files.gl_pathv[i];
        Documents documents = read_sample(path);
        const Document *document = documents.items;
        // The bracket of a <supplied> is nowhere in the file.
        size_t supplied = 0;
        for (size_t j = 0; j < document->restorations.count; j++)
            supplied += !document->origins
                             .items[document_origin(document, document->restorations.items[j].text.begin)]
                             .size;
        size_t typed = strstr(path, "tei-charters/") ? typed_losses(path) : 0;
        expect_count(path, "lacunae", document->lacunae.count,
                     count_of(path, "count(//t:gap" IN_EDITION ")") + typed);
        expect_count(
            path, "restorations", supplied,
            count_of(
                path,
                "count(//t:supplied[@reason='lost' or @reason='illegible' or @reason='undefined']" IN_EDITION
                ")"));
        all_lacunae += document->lacunae.count;
        all_supplied += supplied;
        documents_free(&documents);
    }
    print_message("%zu files, %zu lacunae, %zu editors' restorations\n", files.gl_pathc, all_lacunae,
                  all_supplied);
    globfree(&files);
}

// Passes the <gap> or the typed mark that starts `before`. Tags within a mark must also be `after`.
static void pass_loss(const char **before, const char **after) {
    const char *text = *before;
    if (strncmp(text, "<gap", 4) == 0) {
        const char *end = strchr(text, '>');
        *before = end[-1] == '/' ? end + 1 : strstr(end, "</gap>") + strlen("</gap>");
        return;
    }
    require(*text == '[' || *text == '.');
    if (*text == '.') text += strspn(text, ".");
    while (**before == '[' && *text++ != ']') {
        text += strspn(text, ". …");
        size_t tag = *text == '<' ? strcspn(text, ">") : 0;
        require(tag ? strncmp(text, *after, tag + 1) == 0 : *text == ']');
        text += tag;
        *after += tag ? tag + 1 : 0;
    }
    *before = text;
}

// Walks both files together. They must be the same but where a reading stands for a loss.
static size_t count_readings(const char *path, const char *before, const char *after) {
    size_t count = 0;
    for (const char *reading; (reading = strstr(after, " resp=\"#suppleo\"")); count++) {
        const char *start = memrchr(after, '<', (size_t)(reading - after));
        if (strncmp(before, after, (size_t)(start - after)) != 0 ||
            strncmp(start, "<supplied reason=", 17) != 0)
            test_failed(__FILE__, __LINE__, "%s differs before reading %zu", path, count + 1);
        before += start - after;
        after = strstr(reading, "</supplied>") + strlen("</supplied>");
        pass_loss(&before, &after);
    }
    if (strcmp(before, after) != 0)
        test_failed(__FILE__, __LINE__, "%s differs after its last reading", path);
    return count;
}

static void restored_tei_is_well_formed_and_differs_only_at_the_gaps(void **state) {
    glob_t files;
    list_samples(&files);
    assert_int_equal(
        shell("'%s' restore --model '%s/tests/fixtures/llama' --beam 2 --max-length 4 --threads 1 "
              "--format edition --output restored '%s'/*/ 2>log",
              COMMAND_PATH, SOURCE_FOLDER, SAMPLES),
        0);
    size_t all_readings = 0, all_gaps = 0;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        const char *path = files.gl_pathv[i];
        Path restored;
        assert_ok(path_join(&restored, "restored", strrchr(path, '/') + 1, &last_error));
        Text before = read_whole(path), after = read_whole(restored.text);
        size_t readings = count_readings(path, before.items, after.items);
        expect_count(path, "readings", readings,
                     count_of(restored.text, "count(//t:supplied[@resp='#suppleo'][@cert])"));
        all_readings += readings;
        all_gaps += count_of(path, "count(//t:gap[not(@unit='line')]" IN_EDITION ")");
        free(before.items);
        free(after.items);
    }
    // With so narrow a beam, the tiny model finds no reading for a few.
    require(10 * all_readings > 9 * all_gaps);
    globfree(&files);
}

RUN_TESTS(cmocka_unit_test(every_loss_is_found),
          cmocka_unit_test(restored_tei_is_well_formed_and_differs_only_at_the_gaps))
