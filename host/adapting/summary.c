#include "host/adapting/summary.h"

#include "base/statistics.h"
#include "host/adapting/judging.h"
#include "host/evaluation/metrics.h"
#include "host/pipeline/adaptation.h"
#include "host/reports/chart.h"
#include "host/reports/table.h"

static const char *const APPROACHES[] = {"kept", "fine-tuned", "extended", "new"};
static const char *const DOINGS[] = {
    "Training did not make the model better, so its weights are those that were given",
    "The given model was fine-tuned",
    "The given model got the archive's words as tokens, and was then trained",
    "The archive is too far from the given model, so a new one was trained"};
static const char CAUTION[] = "This folder contains the text of the archive, in " ADAPTATION_INDEX
                              ": share it only with those who may read that.";
static const char *const RATE_KEYS[] = {"hr1", "hr10"};
static const int RATE_RANKS[] = {1, 10};

static Tally tally_of(const json_t *outcomes) {
    Tally tally = {0};
    for (size_t i = 0; i < json_array_size(outcomes); i++) {
        int rank = 0;
        double probability = 0;
        json_unpack(json_array_get(outcomes, i), "[iF]", &rank, &probability);
        tally_count(&tally, &(Outcome){.probability = probability, .rank = (size_t)rank - 1});
    }
    return tally;
}

// Of the hits before, the hits after, and their paired differences.
static json_t *describe_rate(const Adaptation *job, int rank) {
    size_t count = json_array_size(job->outcomes[0]);
    double *values = calloc(3 * count + 1, sizeof *values);
    if (!values) return NULL;
    for (size_t i = 0; count && i < 2 * count; i++) {
        json_int_t found =
            json_integer_value(json_array_get(json_array_get(job->outcomes[i / count], i % count), 0));
        values[i] = found > 0 && found <= rank ? 100 : 0;
        values[2 * count + i % count] += i < count ? -values[i] : values[i];
    }
    json_t *rate = json_object();
    for (size_t i = 0; i < 3; i++) {
        Interval interval = interval_of(values + i * count, count);
        json_object_set_new(rate, WORDS("before", "after", "gain")[i],
                            json_pack("[ff]", interval.mean, interval.half_width));
    }
    free(values);
    return rate;
}

static bool read_record(json_t *record, suppleo_adaptation *result) {
    const char *approach = "";
    json_int_t counts[3] = {0};
    bool ok = json_unpack(record, "{ss sI sI sI s[FF]}", "approach", &approach, "documents", &counts[0],
                          "held_out", &counts[1], "cases", &counts[2], "calibration_error",
                          &result->calibration_before, &result->calibration_after) == 0;
    for (size_t i = 0; i < COUNT_OF(RATE_KEYS); i++) {
        suppleo_gain *gain = i ? &result->hr10 : &result->hr1;
        ok = ok && json_unpack(json_object_get(record, RATE_KEYS[i]), "{s[FF] s[FF] s[FF]}", "before",
                               &gain->before, &gain->before_margin, "after", &gain->after,
                               &gain->after_margin, "gain", &gain->gain, &gain->gain_margin) == 0;
    }
    for (size_t i = 0; i < COUNT_OF(APPROACHES); i++) {
        if (strcmp(approach, APPROACHES[i]) != 0) continue;
        result->approach = APPROACHES[i];
        result->account = DOINGS[i];
    }
    result->documents = (size_t)counts[0];
    result->held_out = (size_t)counts[1];
    result->cases = (size_t)counts[2];
    return ok && result->approach;
}

bool summary_read(const char *folder, suppleo_adaptation *result, Error *error) {
    Path path;
    json_t *record =
        path_join(&path, folder, ADAPTATION_FILE, error) ? json_read_object(path.text, error) : NULL;
    bool ok = record && (read_record(record, result) || FAIL(error, "%s is damaged", path.text));
    json_decref(record);
    return ok;
}

static void put_calibration(FILE *page, const Adaptation *job) {
    Series series[] = {{"before", .marked = true}, {"after", .marked = true}};
    for (size_t i = 0; i < COUNT_OF(series); i++) {
        Tally tally = tally_of(job->outcomes[i]);
        for (int bin = 0; bin < CALIBRATION_BINS; bin++) {
            double cases = (double)tally.bins[bin].cases;
            if (cases >= 5)
                ARRAY_PUSH(&series[i].points, (Point){100 * tally.bins[bin].probability / cases,
                                                      100 * (double)tally.bins[bin].hits / cases});
        }
    }
    if (series[0].points.count && series[1].points.count) {
        fputs(
            "<figure><figcaption>How often first readings are right, against what they claim</figcaption>\n",
            page);
        chart_write(page, &(Chart){"probability, in per cent", "right, in per cent", series, COUNT_OF(series),
                                   .percent = true, .diagonal = true});
        fputs("</figure>\n", page);
    }
    free(series[0].points.items);
    free(series[1].points.items);
}

static bool write_page(const Adaptation *job, const suppleo_adaptation *result, Error *error) {
    AtomicFile page;
    if (!atomic_open_in(&page, job->options->output, "report.html", error)) return false;
    table_page_open(page.stream, "A model for your archive");
    fprintf(
        page.stream,
        "<p>%s. The archive's index comes with it. %zu of its %zu documents were held out of both for the "
        "figures below, which are of %zu "
        "lacunae of 2 to 20 characters that were made in them. They were then added to the index%s.</p>\n",
        result->account, result->held_out, result->documents, result->cases,
        job->state.retrained ? ", and the model was trained again with them" : "");
    Table table = table_new("gains", "In per cent, with 95% intervals", 1, "Measure|Before|After|Gain");
    for (int i = 0; i < 2; i++) {
        const suppleo_gain *gain = i ? &result->hr10 : &result->hr1;
        table_add(&table, i ? "The truth is among the first ten readings" : "The first reading is right");
        table_add(&table, "%.1f ± %.1f", gain->before, gain->before_margin);
        table_add(&table, "%.1f ± %.1f", gain->after, gain->after_margin);
        table_add(&table, "%+.1f ± %.1f", gain->gain, gain->gain_margin);
    }
    table_put_html(page.stream, &table);
    free(table.cells.items);
    put_calibration(page.stream, job);
    fprintf(page.stream, "<p class=\"warning\">%s</p>\n</body>\n</html>\n", CAUTION);
    return atomic_commit(&page, error);
}

static bool write_note(const Adaptation *job, const suppleo_adaptation *result, Error *error) {
    AtomicFile note;
    if (!atomic_open_in(&note, job->options->output, "README.md", error)) return false;
    fprintf(note.stream,
            "# An adapted model\n\n%s. Use it with `suppleo restore --model` and this folder. `report.html` "
            "has its figures.\n\n%s\n",
            result->account, CAUTION);
    return atomic_commit(&note, error);
}

bool summary_write(const Adaptation *job, Error *error) {
    const AdaptState *state = &job->state;
    Tally before = tally_of(job->outcomes[0]), after = tally_of(job->outcomes[1]);
    json_t *record =
        json_pack("{si sO ss si si si sb s[ff] s[ff] sO}", "format_version", ADAPTATION_FORMAT_VERSION, "of",
                  job->identity, "approach", APPROACHES[state->approach], "documents", state->documents,
                  "held_out", state->held_out, "cases", state->cases, "trained_on_all", state->retrained,
                  "bits", state->bits[0], state->bits[1], "calibration_error",
                  tally_calibration_error(&before), tally_calibration_error(&after), "mixture", job->mixture);
    for (size_t i = 0; i < COUNT_OF(RATE_KEYS); i++)
        json_object_set_new(record, RATE_KEYS[i], describe_rate(job, RATE_RANKS[i]));
    suppleo_adaptation result = {0};
    bool ok = (read_record(record, &result) || FAIL_MEMORY(error)) && write_page(job, &result, error) &&
              write_note(job, &result, error) &&
              json_write_new(job->options->output, ADAPTATION_FILE, json_incref(record), error);
    json_decref(record);
    return ok;
}
