#include "host/reports/attributions.h"

#include "base/numbers.h"
#include "host/reports/chart.h"
#include "host/reports/escape.h"
#include "host/reports/report.h"
#include "host/reports/result_line.h"
#include "host/reports/table.h"
#include "host/reports/terminal.h"

#define EACH(item, list, count)                                                                              \
    for (const __typeof__(*(list)) *(item) = (list); (item) < (list) + (count); (item)++)

typedef struct {
    char text[16];
} YearName;

static YearName name_of(int year) {
    YearName name;
    snprintf(name.text, sizeof name.text, year < 0 ? "%d BC" : "%d", abs(year));
    return name;
}

static json_t *date_json(const suppleo_attribution *found) {
    if (found->undated) return json_null();
    json_t *shares = json_array(), *phrases = json_array();
    EACH(share, found->distribution, found->step_count)
    json_array_append_new(shares, json_real(round(*share * 1e5) / 1e5));
    EACH(phrase, found->phrases, found->phrase_count)
    json_array_append_new(phrases, json_pack("{ss ss si si si}", "text", phrase->text, "pulls",
                                             phrase->later ? "later" : "earlier", "first", phrase->first,
                                             "last", phrase->last, "documents", phrase->documents));
    return json_pack("{si si si so s{si si so}}", "year", found->year, "low", found->low, "high", found->high,
                     "phrases", phrases, "distribution", "first", found->first_year, "step",
                     found->years_per_step, "probabilities", shares);
}

json_t *attribution_json(const suppleo_attribution *found) {
    json_t *similar = json_array(), *labels = found->by ? json_array() : NULL;
    EACH(relative, found->relatives, found->relative_count) {
        json_t *passages = json_array();
        EACH(passage, relative->passages, relative->passage_count)
        json_array_append_new(passages, json_pack("{ss ss}", "own", passage->own, "other", passage->other));
        json_array_append_new(similar,
                              json_pack("{so so sf so}", "document", lenient_string(relative->document),
                                        "date", relative->date ? lenient_string(relative->date) : json_null(),
                                        "score", relative->score, "passages", passages));
    }
    EACH(label, found->labels, found->label_count)
    json_array_append_new(labels, json_pack("{so sf}", "value", lenient_string(label->value), "probability",
                                            label->probability));
    return json_pack("{so so so ss* so* so*}", "document", lenient_string(found->document), "date",
                     date_json(found), "similar", similar, "undated", found->undated, "by",
                     found->by ? lenient_string(found->by) : NULL, "labels", labels);
}

static bool put_json(FILE *stream, const suppleo_attribution *found) {
    return result_line_write(attribution_json(found), stream);
}

static void put_safely(FILE *stream, const char *before, const char *text) {
    fputs(before, stream);
    terminal_put(stream, text, strlen(text));
}

static void put_bars(FILE *stream, const suppleo_attribution *found) {
    enum { COLUMNS = 56 };
    static const char *const BARS[] = {" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    double heights[COLUMNS] = {0}, highest = 1e-300;
    size_t each = (found->step_count + COLUMNS - 1) / COLUMNS;
    for (size_t i = 0; i < found->step_count; i++)
        highest = fmax(highest, heights[i / each] += found->distribution[i]);
    fprintf(stream, "  %s ", name_of(found->first_year).text);
    for (size_t i = 0; i * each < found->step_count; i++)
        fputs(BARS[(int)ceil(heights[i] / highest * 8 - 0.1)], stream);
    fprintf(stream, " %s\n",
            name_of(found->first_year + (int)found->step_count * found->years_per_step - 1).text);
}

static bool put_text(FILE *stream, const suppleo_attribution *found) {
    put_safely(stream, "", found->document);
    if (found->undated) {
        fprintf(stream, ": no year, since %s\n", found->undated);
    } else {
        fprintf(stream, ": about %s, and with 80%% from %s to %s\n", name_of(found->year).text,
                name_of(found->low).text, name_of(found->high).text);
        put_bars(stream, found);
    }
    EACH(phrase, found->phrases, found->phrase_count) {
        put_safely(stream, phrase->later ? "  later:   " : "  earlier: ", phrase->text);
        fprintf(stream, " (%s to %s, in %d documents)\n", name_of(phrase->first).text,
                name_of(phrase->last).text, phrase->documents);
    }
    EACH(label, found->labels, found->label_count) {
        put_safely(stream, "  ", found->by);
        fprintf(stream, " %6s", percent_of(label->probability).text);
        put_safely(stream, "  ", label->value);
        fputc('\n', stream);
    }
    EACH(relative, found->relatives, found->relative_count) {
        fprintf(stream, "  %.2f", relative->score);
        put_safely(stream, "  ", relative->document);
        if (relative->date) put_safely(stream, ", ", relative->date);
        EACH(passage, relative->passages, relative->passage_count) {
            put_safely(stream, "\n        here:  ", passage->own);
            put_safely(stream, "\n        there: ", passage->other);
        }
        fputc('\n', stream);
    }
    fputc('\n', stream);
    return true;
}

static void put_csv_head(FILE *stream, const char *trust) {
    fputs(CSV_BYTE_ORDER_MARK "document,year,low,high,undated,label,label_probability,rank,similar,similar_"
                              "date,score,own_passage,other_passage\r\n",
          stream);
}

static bool put_cell(FILE *stream, const char *text, const char *then) {
    return csv_put_cell(stream, text ? text : "", text ? strlen(text) : 0, false) && fputs(then, stream) >= 0;
}

// A row for each relative, and one even if there is none.
static bool put_csv(FILE *stream, const suppleo_attribution *found) {
    bool ok = true;
    for (size_t i = 0; i == 0 || i < found->relative_count; i++) {
        suppleo_relative relative = i < found->relative_count ? found->relatives[i] : (suppleo_relative){0};
        ok &= put_cell(stream, found->document, ",");
        fprintf(stream, found->undated ? ",,," : "%d,%d,%d,", found->year, found->low, found->high);
        ok &= put_cell(stream, found->undated, ",") &&
              put_cell(stream, found->label_count ? found->labels->value : NULL, ",");
        if (found->label_count) fprintf(stream, "%.6f", found->labels->probability);
        fprintf(stream, relative.document ? ",%zu," : ",,", i + 1);
        ok &= put_cell(stream, relative.document, ",") && put_cell(stream, relative.date, ",");
        fprintf(stream, relative.document ? "%.4f," : ",", relative.score);
        ok &= put_cell(stream, relative.passages->own, ",") &&
              put_cell(stream, relative.passages->other, "\r\n");
    }
    return ok;
}

static void put_escaped(FILE *stream, const char *before, const char *text, const char *after) {
    fputs(before, stream);
    html_put(stream, text, strlen(text));
    fputs(after, stream);
}

static void put_page_head(FILE *stream, const char *trust) {
    table_page_open(stream, "Relatives and dates");
    put_escaped(stream, "<p>", trust, "</p>\n");
}

// Takes over the table.
static bool put_table(FILE *stream, Table table) {
    if (table_has_rows(&table)) table_put_html(stream, &table);
    free(table.cells.items);
    return !table.cells.failed;
}

static bool put_distribution(FILE *stream, const suppleo_attribution *found) {
    Series series = {"probability"};
    for (size_t i = 0; i < found->step_count; i++)
        ARRAY_PUSH(&series.points, (Point){found->first_year + ((double)i + 0.5) * found->years_per_step,
                                           100 * found->distribution[i] / found->years_per_step});
    fprintf(stream, "<p>About <b>%s</b>, and with 80%% from %s to %s.</p>\n<figure>\n",
            name_of(found->year).text, name_of(found->low).text, name_of(found->high).text);
    chart_write(stream, &(Chart){"year", "per cent a year", &series, 1});
    fputs("</figure>\n", stream);
    free(series.points.items);
    return !series.points.failed;
}

static bool put_page(FILE *stream, const suppleo_attribution *found) {
    put_escaped(stream, "<h2>", found->document, "</h2>\n");
    if (found->undated)
        put_escaped(stream, "<p class=\"warning\">No year, since ", found->undated, ".</p>\n");
    Table phrases = table_new("", "Phrases that pull the date", 2, "Phrase|Pulls|First|Last|Documents"),
          labels = table_new("", "The likeliest labels", 2, "Key|Value|Probability"),
          relatives = table_new("", "The closest documents, and the passages that they share", 5,
                                "Document|Date|Score|Here|There");
    EACH(phrase, found->phrases, found->phrase_count) {
        table_add(&phrases, "%s", phrase->text);
        table_add(&phrases, phrase->later ? "later" : "earlier");
        table_add(&phrases, "%s", name_of(phrase->first).text);
        table_add(&phrases, "%s", name_of(phrase->last).text);
        table_add(&phrases, "%d", phrase->documents);
    }
    EACH(label, found->labels, found->label_count) {
        table_add(&labels, "%s", found->by);
        table_add(&labels, "%s", label->value);
        table_add(&labels, "%s", percent_of(label->probability).text);
    }
    EACH(relative, found->relatives, found->relative_count)
    for (size_t i = 0; i == 0 || i < relative->passage_count; i++) {
        table_add(&relatives, "%s", i ? "" : relative->document);
        table_add(&relatives, "%s", i || !relative->date ? "" : relative->date);
        table_add_number(&relatives, i ? NAN : relative->score, 2);
        table_add(&relatives, "%s", relative->passage_count ? relative->passages[i].own : "");
        table_add(&relatives, "%s", relative->passage_count ? relative->passages[i].other : "");
    }
    bool ok = found->undated || put_distribution(stream, found);
    ok &= put_table(stream, phrases);
    ok &= put_table(stream, labels);
    return put_table(stream, relatives) && ok;
}

const AttributionFormat ATTRIBUTION_FORMATS[] = {{"text", NULL, put_text, ""},
                                                 {"jsonl", NULL, put_json, ""},
                                                 {"csv", put_csv_head, put_csv, ""},
                                                 {"html", put_page_head, put_page, "</body>\n</html>\n"},
                                                 {0}};
