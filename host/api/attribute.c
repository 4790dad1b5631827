#include "host/api/handles.h"
#include "host/attribution/attribution.h"
#include "host/corpus/index_file.h"
#include "host/pipeline/adaptation.h"
#include "host/reports/attributions.h"

struct suppleo_attributor {
    Index index;
    Attributor attributor;
    size_t relatives;
};

static bool find_archive(const suppleo_attributor_options *options, Path *path, Error *error) {
    Path folder;
    if (options->corpus)
        return snprintf(path->text, sizeof path->text, "%s", options->corpus) < (int)sizeof path->text ||
               FAIL(error, "the corpus' path is too long");
    if (options->model && adaptation_find(options->model, &folder))
        return path_join(path, folder.text, ADAPTATION_INDEX, error);
    return FAIL(error, "attribution needs an archive: give --corpus, or a --model that adapt has made");
}

suppleo_status suppleo_attributor_open(const suppleo_attributor_options *options,
                                       suppleo_attributor **attributor, suppleo_error *error) {
    Error cause;
    suppleo_attributor_options given;
    suppleo_input_options input;
    Path path;
    *attributor = NULL;
    if (!read_sized(&given, sizeof given, options, &cause) ||
        !read_input_options(given.input, &input, &cause) || !find_archive(&given, &path, &cause) ||
        !((given.similar >= 0 && given.similar <= MOST_KIN && given.threads >= 0) ||
          FAIL(&cause, "similar is %d, and must be from 1 to %d", given.similar, MOST_KIN)))
        return report_status(SUPPLEO_INVALID, &cause, error);
    suppleo_attributor *opened = calloc(1, sizeof *opened);
    if (!opened) return report_outcome(FAIL_MEMORY(&cause), &cause, error);
    opened->relatives = given.similar ? (size_t)given.similar : USUAL_RELATIVES;
    if (index_read(&opened->index, path.text, &input, &cause) &&
        (attributor_open(&opened->attributor, &opened->index, given.by, given.threads, &input, &cause) ||
         FAIL_AT(&cause, "%s", path.text)))
        *attributor = opened;
    else
        suppleo_attributor_close(opened);
    return report_outcome(*attributor, &cause, error);
}

const char *suppleo_attributor_trust(const suppleo_attributor *attributor) {
    return attributor->attributor.trust.items;
}

void suppleo_attributor_close(suppleo_attributor *attributor) {
    if (!attributor) return;
    attributor_close(&attributor->attributor);
    index_free(&attributor->index);
    free(attributor);
}

suppleo_status suppleo_attribute(const suppleo_attributor *attributor, const suppleo_document *document,
                                 suppleo_attribution **attribution, suppleo_error *error) {
    Error cause;
    *attribution = (suppleo_attribution *)attribution_make(&attributor->attributor, &document->document,
                                                           attributor->relatives);
    return report_outcome(*attribution || FAIL_MEMORY(&cause), &cause, error);
}

char *suppleo_attribution_json(const suppleo_attribution *attribution) {
    json_t *line = attribution_json(attribution);
    char *text = json_dumps(line, JSON_REAL_PRECISION(6));
    json_decref(line);
    return text;
}

void suppleo_attribution_free(suppleo_attribution *attribution) {
    attribution_free((Attribution *)attribution);
}
