#include "host/scoring/score.h"

#include "base/utf8.h"
#include "host/api/handles.h"

enum { DEFAULT_DOUBTFUL = 5 };

typedef struct {
    const suppleo_score_options *options;
    const suppleo_document *document;
    bool stopped;
} Reporting;

static bool pass_on(suppleo_finding *finding, void *user) {
    Reporting *reporting = user;
    finding->document = reporting->document;
    reporting->stopped = !reporting->options->report(finding, reporting->options->user);
    return !reporting->stopped;
}

static bool read_readings(const suppleo_score_options *options, Readings *readings, Error *error) {
    for (size_t i = 0; i < options->reading_count; i++) {
        char *composed = (char *)utf8proc_NFC((const uint8_t *)options->readings[i]);
        bool ok = composed && *composed && utf8_count(composed, strlen(composed)) <= MAX_LACUNA_LENGTH &&
                  readings_add(readings, composed, strlen(composed));
        free(composed);
        if (!ok)
            return FAIL(error, "reading %zu must be from 1 to %d printable characters of UTF-8", i + 1,
                        MAX_LACUNA_LENGTH);
    }
    return true;
}

suppleo_status suppleo_score(suppleo_model *model, const suppleo_document *document,
                             const suppleo_score_options *options, suppleo_error *error) {
    Error cause;
    suppleo_score_options given;
    Readings readings = {0};
    Reporting reporting = {&given, document};
    ScoreSettings settings = {.report = pass_on, .user = &reporting};
    bool valid = read_sized(&given, sizeof given, options, &cause) &&
                 read_restore_options(given.restore, &settings.restore, &cause) &&
                 (given.report || FAIL(&cause, "scoring needs a function to report to")) &&
                 (!options_published(&settings.restore) ||
                  FAIL(&cause, "the published decoders score no given text")) &&
                 (!model->restorer.chat || FAIL(&cause, "a prompted model scores no given text")) &&
                 read_readings(&given, &readings, &cause);
    settings.doubtful = given.doubtful < 0 ? 0 : given.doubtful ? (size_t)given.doubtful : DEFAULT_DOUBTFUL;
    settings.lacuna = given.lacuna ? given.lacuna : 1;
    settings.readings = readings.count ? &readings : NULL;
    const Document *inner = &document->document;
    bool ok = valid &&
              (!readings.count || settings.lacuna <= inner->lacunae.count ||
               FAIL(&cause, "%.200s: the readings are for lacuna %zu, and the document has %zu", inner->id,
                    settings.lacuna, inner->lacunae.count)) &&
              score_document(&model->restorer, inner, &settings, &cause);
    readings_free(&readings);
    return report_status(!valid              ? SUPPLEO_INVALID
                         : !ok               ? SUPPLEO_FAILED
                         : reporting.stopped ? SUPPLEO_STOPPED
                                             : SUPPLEO_OK,
                         &cause, error);
}
