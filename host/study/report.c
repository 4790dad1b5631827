#include "host/study/report.h"

#include "host/study/description.h"
#include "host/study/figures.h"
#include "host/study/review.h"
#include "host/study/stages.h"
#include "host/study/tables.h"

#include <unistd.h>

enum { USUAL_REVIEW = 50 };

typedef struct {
    const Study *study;
    Findings findings;
    AtomicFile page;
    Path tables, figures;
    Error *error;
} Writing;

// Takes over the table.
static bool put_table(Writing *job, Table table, bool shown) {
    if (shown && table_has_rows(&table)) table_put_html(job->page.stream, &table);
    bool ok = table_save(&table, job->tables.text, job->error);
    free(table.cells.items);
    return ok;
}

static bool put_figures(Writing *job, FigureKind kind, const char *name, const char *caption) {
    bool ok = true;
    for (int unknown = 0; ok && unknown < 2; unknown++) {
        char *drawing = figure_draw(&job->findings, kind, unknown), file_name[64];
        const char *setting = unknown ? "unknown" : "known";
        snprintf(file_name, sizeof file_name, "%s-%s.svg", name, setting);
        AtomicFile file;
        ok = (drawing || FAIL_MEMORY(job->error)) &&
             (!*drawing || atomic_open_in(&file, job->figures.text, file_name, job->error));
        if (ok && *drawing) {
            fprintf(job->page.stream, "<figure><figcaption>%s, length %s</figcaption>\n%s</figure>\n",
                    caption, setting, drawing);
            fputs(drawing, file.stream);
            ok = atomic_commit(&file, job->error);
        }
        free(drawing);
    }
    return ok;
}

static bool put_heading(Writing *job, const char *heading) {
    fprintf(job->page.stream, "<h2>%s</h2>\n", heading);
    return true;
}

static bool put_corpus(Writing *job) {
    Documents documents = {0};
    size_t ends[PARTS];
    bool ok = true;
    for (int part = 0; part < PARTS; part++) {
        ok = ok && documents_read(&documents, job->study->parts[part].text, job->error);
        ends[part] = documents.count;
    }
    fprintf(job->page.stream,
            "<p>There are %zu training, %zu dev and %zu test documents. Every system has the same %zu cases, "
            "made in the test documents. "
            "A hit is an exact match after Unicode composition (NFC): capitals, spaces and punctuation "
            "count. A lacuna with no answer is a miss.</p>\n",
            ends[TRAIN], ends[DEV] - ends[TRAIN], ends[TEST] - ends[DEV], job->findings.cases.list.count);
    if (job->findings.missing)
        fprintf(job->page.stream,
                "<p class=\"warning\">The study is not finished: %zu runs have no result.</p>\n",
                job->findings.missing);
    ok = ok && put_heading(job, "The corpus") && put_table(job, describe_lacunae(&documents), true) &&
         put_table(job, describe_vocabulary(&documents), true);
    documents_free(&documents);
    return ok;
}

static bool put_review(Writing *job) {
    int each = setting_count(job->study->settings, "review");
    each = each ? each : USUAL_REVIEW;
    Table verdicts = {0};
    json_t *predictions = json_array();
    bool ok = put_table(job, review_sample(&job->findings, each, predictions), false) &&
              review_save_sample(job->study->output, predictions, job->error) &&
              review_verdicts(&job->findings, each, job->study->output, &verdicts, job->error);
    json_decref(predictions);
    if (!table_has_rows(&verdicts))
        fputs("<p>No prediction has been judged yet. Give this folder to <code>suppleo serve "
              "--review</code>, and "
              "afterwards run the study again.</p>\n",
              job->page.stream);
    if (!ok) free(verdicts.cells.items);
    return ok && put_table(job, verdicts, true);
}

static bool put_results(Writing *job) {
    const Findings *findings = &job->findings;
    return put_heading(job, "Results") && put_table(job, tabulate_systems(job->study), true) &&
           put_table(job, tabulate_overall(findings), true) &&
           put_table(job, tabulate_comparisons(findings), true) && put_heading(job, "By length") &&
           put_figures(job, FIGURE_OF_LENGTHS, "lengths", "Hit rate against length") &&
           put_table(job, tabulate_pools(findings), true) &&
           put_table(job, tabulate_lengths(findings), false) && put_heading(job, "By section") &&
           put_figures(job, FIGURE_OF_SECTIONS, "sections", "Hit rate by section") &&
           put_table(job, tabulate_sections(findings), true) && put_heading(job, "Calibration") &&
           put_figures(job, FIGURE_OF_CALIBRATION, "calibration", "Hit rate against probability") &&
           put_table(job, tabulate_calibration(findings), true) && put_heading(job, "Cost") &&
           put_table(job, tabulate_costs(findings), true) && put_heading(job, "Errors") &&
           put_table(job, review_examples(findings), true);
}

// Ranks write it in turn as they finish, so the last has every result.
bool study_report(const Study *study, size_t *missing, Error *error) {
    Writing job = {study, .error = error};
    FileLock lock;
    if (!lock_folder(&lock, study->output, LOCK_OR_WAIT, error)) return false;
    bool ok =
        findings_read(&job.findings, study, error) &&
        path_join(&job.tables, study->output, "tables", error) && folder_create(job.tables.text, error) &&
        path_join(&job.figures, study->output, "figures", error) && folder_create(job.figures.text, error) &&
        atomic_open_in(&job.page, study->output, "report.html", error);
    if (ok) table_page_open(job.page.stream, "A study of text restoration");
    ok = ok && put_corpus(&job) && put_results(&job) && put_review(&job);
    if (ok) fputs("</body>\n</html>\n", job.page.stream);
    ok = ok && atomic_commit(&job.page, error);
    *missing = job.findings.missing;
    atomic_discard(&job.page);
    findings_free(&job.findings);
    lock_release(&lock);
    return ok;
}
