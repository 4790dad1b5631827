#include "host/study/tables.h"

#include "host/evaluation/comparison.h"

#include "host/documents/sections.h"

#define MEASURE_HEADINGS "CER|Overlap|HR@1|HR@3|HR@5|HR@10"
#define EACH_FINDING(finding, findings)                                                                      \
    for (const Finding *(finding) = (findings)->list.items;                                                  \
         (finding) < (findings)->list.items + (findings)->list.count; (finding)++)

// A subset with no cases gets no row. `part` names it, if the table has a column for that.
static void add_row(Table *table, const Finding *finding, Subset subset, const char *part) {
    size_t cases = results_tally(finding->runs, subset).cases;
    if (!cases) return;
    finding_label(finding, table);
    if (part) table_add(table, "%s", part);
    table_add(table, "%zu", part ? cases : finding->count);
    for (int measure = 0; measure < MEASURES; measure++) {
        Interval interval = finding_measure(finding, subset, measure);
        if (finding->count > 1)
            table_add(table, "%.1f ± %.1f", interval.mean, interval.half_width);
        else
            table_add_number(table, interval.mean, 1);
    }
}

Table tabulate_overall(const Findings *findings) {
    Table table = table_new("overall", "All cases, in per cent: means over runs, with 95% t-intervals", 2,
                            "Length|System|Runs|" MEASURE_HEADINGS);
    EACH_FINDING(finding, findings) add_row(&table, finding, (Subset){0}, NULL);
    return table;
}

Table tabulate_pools(const Findings *findings) {
    Table table = table_new("short-and-long", "Short and long lacunae", 3,
                            "Length|System|Pool|Cases|" MEASURE_HEADINGS);
    EACH_FINDING(finding, findings) {
        add_row(&table, finding, (Subset){SHORT_POOL}, "short");
        add_row(&table, finding, (Subset){LONG_POOL}, "long");
    }
    return table;
}

Table tabulate_sections(const Findings *findings) {
    Table table = table_new("sections", "By section, where the documents mark one", 3,
                            "Length|System|Section|Cases|" MEASURE_HEADINGS);
    EACH_FINDING(finding, findings)
    for (SectionKind kind = SECTION_PROTOCOL; kind <= SECTION_ROGATIO; kind++)
        add_row(&table, finding, (Subset){.section = kind}, section_name(kind));
    return table;
}

Table tabulate_lengths(const Findings *findings) {
    Table table = table_new("lengths", "By the number of lost characters", 3,
                            "Length|System|Characters|Cases|" MEASURE_HEADINGS);
    EACH_FINDING(finding, findings)
    for (int length = 1; length <= MAX_LACUNA_LENGTH; length++) {
        char part[16];
        snprintf(part, sizeof part, "%d", length);
        add_row(&table, finding, (Subset){.length = length}, part);
    }
    return table;
}

// Its system's first variant; or for that one, the baseline's, or else the best of all. The earliest of
// equals is the best, so that a tie is compared too.
static const Finding *rival_of(const Findings *findings, const Finding *own) {
    const Finding *best = NULL, *baseline = NULL;
    EACH_FINDING(other, findings) {
        if (other->variant->unknown_length != own->variant->unknown_length) continue;
        if (other < own && other->variant->system == own->variant->system) return other;
        if (!baseline && other->variant->system->is_baseline) baseline = other;
        if (!best || finding_measure(other, (Subset){0}, FIRST_HIT_RATE).mean >
                         finding_measure(best, (Subset){0}, FIRST_HIT_RATE).mean)
            best = other;
    }
    if (baseline) best = baseline;
    return !best || best->variant->system == own->variant->system ? own : best;
}

Table tabulate_systems(const Study *study) {
    Table table = table_new("systems", "What each system is", 3, "System|Starts from|Trained");
    for (const System *system = study->systems.items; system < study->systems.items + study->systems.count;
         system++) {
        table_add(&table, "%s%s", system->name, system->is_baseline ? " (baseline)" : "");
        table_add(&table, "%s",
                  system->prompted ? json_text_or(json_object_get(system->settings, "chat"), "model", "")
                  : system->starts_afresh ? "nothing: random weights"
                  : system->model         ? system->model
                                          : "the bundled model");
        table_add(&table, system->trains ? "on this corpus" : "no");
    }
    return table;
}

Table tabulate_comparisons(const Findings *findings) {
    Table table =
        table_new("comparisons", "Paired bootstrap over cases: differences in points, with 95% intervals", 4,
                  "Length|System|Against|Measure|Difference|Low|High|p");
    EACH_FINDING(finding, findings) {
        const Finding *rival = rival_of(findings, finding);
        for (int turn = 0; turn < 2 && rival != finding; turn++) {
            Comparison found = {0};
            table.cells.failed |= !compare_systems(finding->runs, finding->count, rival->runs, rival->count,
                                                   turn ? ERROR_RATE : FIRST_HIT_RATE, &found);
            finding_label(finding, &table);
            table_add(&table, "%s", rival->variant->label);
            table_add(&table, turn ? "CER" : "HR@1");
            const double figures[] = {found.difference, found.low, found.high, found.p};
            for (size_t i = 0; i < COUNT_OF(figures); i++)
                table_add_number(&table, figures[i], i < 3 ? 1 : 4);
        }
    }
    return table;
}

Tally finding_tally(const Finding *finding) {
    Tally tally = {0};
    for (size_t run = 0; run < finding->count; run++)
        for (size_t i = 0; i < finding->runs->cases->list.count; i++)
            tally_count(&tally, &finding->runs[run].outcomes[i]);
    return tally;
}

Table tabulate_calibration(const Findings *findings) {
    Table table =
        table_new("calibration", "Whether first readings are as often right as they claim, in per cent", 2,
                  "Length|System|Expected error|Given 0.9 or more|Of those right");
    EACH_FINDING(finding, findings) {
        if (!finding_is_calibrated(finding)) continue;
        Tally tally = finding_tally(finding);
        double sure = (double)tally.bins[CALIBRATION_BINS - 1].cases;
        finding_label(finding, &table);
        table_add_number(&table, 100 * tally_calibration_error(&tally), 1);
        table_add_number(&table, tally_percent(&tally, sure), 1);
        table_add_number(&table, 100 * (double)tally.bins[CALIBRATION_BINS - 1].hits / sure, 1);
    }
    return table;
}

Table tabulate_costs(const Findings *findings) {
    Table table = table_new(
        "costs", "Speed on whatever device each run had, and prompted models' use over all runs", 2,
        "Length|System|Lacunae a second|GFLOP a lacuna|Prompt tokens|Reply tokens|Replies not parsed");
    EACH_FINDING(finding, findings) {
        finding_label(finding, &table);
        table_add_number(&table, finding->rate, 2);
        table_add_number(&table, finding->work, 3);
        const double figures[] = {finding->tokens[0], finding->tokens[1], finding->unparsed};
        for (size_t i = 0; i < COUNT_OF(figures); i++)
            table_add_number(&table, finding->variant->system->prompted ? figures[i] : NAN, 0);
    }
    return table;
}
