// Fits a mixture of host/evidence/mixture.c to several sets of dev cases together, and prints it.
//
//   bench_mixture MODEL SET...
//
// A set is FILE,KIND,COUNT,BEAM[,CORPUS]. Its KIND is known or unknown for cases, or restorations for
// documents. Either every set has a corpus, or none has. A BEAM of 0 is the default.
#include "host/evaluation/cases.h"
#include "host/evaluation/metrics.h"
#include "host/pipeline/calibration.h"
#include "kernels/cpu/cpu.h"
#include "tests/support/support.h"

#include "host/pipeline/restorer.h"

static void add_set(Trials *trials, Restorer *restorer, char *set, const Mixture *mixture) {
    const char *path = strsep(&set, ","), *kind = strsep(&set, ","), *count = strsep(&set, ","),
               *beam = strsep(&set, ",");
    Cases cases;
    Tasks tasks = {0};
    Ints task_of_case = {0};
    require(beam);
    assert_ok((!set || restorer_use_corpus(restorer, set, NULL, &last_error)) &&
              (strcmp(kind, "restorations") == 0 ? cases_from_restorations : cases_read)(&cases, path, NULL,
                                                                                         &last_error));
    require(cases_list_tasks(&cases, &tasks, &task_of_case));
    size_t taken = min_size(strtoul(count, NULL, 10), cases.list.count);
    for (size_t i = 0; i < tasks.count; i++) {
        if (strcmp(kind, "unknown") == 0)
            ((Lacuna *)tasks.items[i].lacuna)->length = (Length){LENGTH_UNKNOWN};
        tasks.items[i].alone = true; // a second search would mix two lists
    }
    // The model alone is fitted to the readings that users get. With a corpus, what is cut depends on the
    // fit.
    Tasks own = {0};
    for (size_t i = 0; i < taken; i++) ARRAY_PUSH(&own, tasks.items[task_of_case.items[i]]);
    Job job = {.tasks = own.items,
               .count = own.count,
               .options = {.beam = (int)strtol(beam, NULL, 10)},
               .scores_all = set,
               .mixture = mixture};
    assert_ok(restorer_run(restorer, &job, &last_error));
    for (size_t i = 0; i < taken; i++)
        trials_add(trials, &job.readings[i], cases.list.items[i].truth, SIZE_MAX);
    job_finish(&job);
    free(own.items);
    free(tasks.items);
    free(task_of_case.items);
    cases_free(&cases);
}

static void report(const char *name, const Trials *trials, const size_t *ends, int sets) {
    printf("%s\n", name);
    for (int set = 0; set < sets; set++) {
        Tally tally = {0};
        for (size_t i = set ? ends[set - 1] : 0; i < ends[set]; i++)
            require(tally_add(&tally, trials->items[i].truth, &trials->items[i].readings));
        printf("  set %d: HR@1 %.1f, HR@10 %.1f, calibration error %.3f\n", set + 1,
               tally_percent(&tally, (double)tally.hits[0]),
               tally_percent(&tally, (double)tally.hits[HIT_RATES - 1]), tally_calibration_error(&tally));
    }
}

static void print_weights(const double *weights, int count, const char *after) {
    for (int f = 0; f < count; f++) printf("%s%.3f", f ? ", " : "{", weights[f]);
    printf("}%s", after);
}

int main(int argc, char **argv) {
    size_t ends[32];
    int sets = argc - 2;
    require(sets >= 1 && sets <= (int)COUNT_OF(ends));
    Backend *backend = cpu_open_in(NULL, PRECISION_AUTO, 0, &last_error);
    Restorer restorer;
    assert_ok(backend && restorer_open(&restorer, argv[1], NULL, backend, &last_error));
    int commas = 0;
    for (const char *at = argv[2]; *at; at++) commas += *at == ',';
    Mixture mixture = commas > 3 ? WITH_CORPUS : *usual_mixture(restorer.models);
    Trials trials = {0};
    for (int set = 0; set < sets; set++) {
        add_set(&trials, &restorer, argv[2 + set], &mixture);
        ends[set] = trials.count;
    }
    report("As built in", &trials, ends, sets);
    require(mixture_fit(&mixture, &trials, 10, false));
    report("Fitted to these cases", &trials, ends, sets);
    putchar('{');
    print_weights(mixture.weights, FEATURES, ",\n ");
    print_weights(mixture.found, FOUND_FEATURES, ",\n ");
    print_weights(mixture.part, PART_FEATURES, "}\n");
    trials_free(&trials);
    return 0;
}
