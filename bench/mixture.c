// Fits the mixtures of host/evidence/mixture.c on dev cases, and compares a mixture with its parts.
//
//   bench_mixture CASES CORPUS KNOWN UNKNOWN [THREADS]
//
// The first KNOWN cases are taken with their length, and the next UNKNOWN without. A CORPUS of "none" is for
// the model alone.
#include "host/evaluation/metrics.h"
#include "host/evidence/fitting.h"
#include "host/pipeline/trials.h"
#include "kernels/cpu/cpu.h"
#include "tests/support/support.h"

typedef struct {
    Names truths;
    Trial *trials;
} Cases;

static bool add_truth(const Reader *reader, const Document *document, void *user, Error *error) {
    ARRAY_PUSH(&((Cases *)user)->truths, strdup(json_text_or(reader->record, "truth", "")));
    return document->lacunae.count == 1 || FAIL(error, "%s: a case needs one lacuna", document->id);
}

static void report(const char *name, const Mixture *mixture, const Cases *cases, size_t known, size_t count) {
    printf("| %s ", name);
    Tally tallies[2] = {0};
    for (size_t i = 0; i < count; i++) {
        Trial *trial = &cases->trials[i];
        require(mixture_calibrate(mixture, &trial->readings, trial->lengths) &&
                tally_add(&tallies[i >= known], cases->truths.items[i], &trial->readings));
        *trial = trial_of((Readings[]){trial->readings}, trial->lengths,
                          cases->truths.items[i]); // now sorted anew
    }
    for (const Tally *tally = tallies; tally < tallies + 2; tally++)
        if (tally->cases)
            printf("| %.1f / %.1f, ECE %.3f ", tally_percent(tally, (double)tally->hits[0]),
                   tally_percent(tally, (double)tally->hits[HIT_RATES - 1]), tally_calibration_error(tally));
    puts("|");
}

static void print_mixture(const Mixture *mixture) {
    for (int f = 0; f < FEATURES; f++) printf("%s%.3f", f ? ", " : "{{", mixture->weights[f]);
    for (int f = 0; f < FOUND_FEATURES; f++) printf("%s%.3f", f ? ", " : "}, {", mixture->found[f]);
    puts("}}");
}

int main(int argc, char **argv) {
    require(argc >= 5);
    size_t known = strtoul(argv[3], NULL, 10), count = known + strtoul(argv[4], NULL, 10);
    bool alone = strcmp(argv[2], "none") == 0;
    Backend *backend = cpu_open(NULL, argc > 5 ? (int)strtol(argv[5], NULL, 10) : 0, &last_error);
    Restorer restorer;
    Documents documents = {0};
    Cases cases = {.trials = calloc(count, sizeof(Trial))};
    Task *tasks = calloc(count, sizeof *tasks);
    assert_ok(backend && restorer_open(&restorer, SOURCE_FOLDER "/models", NULL, backend, &last_error) &&
              (alone || restorer_use_corpus(&restorer, argv[2], NULL, &last_error)) &&
              documents_read_checked(&documents, argv[1], add_truth, &cases, &last_error));
    require(tasks && cases.trials && count <= documents.count);
    for (size_t i = 0; i < count; i++) {
        if (i >= known) documents.items[i].lacunae.items->length = (Length){LENGTH_UNKNOWN};
        tasks[i] = (Task){&documents.items[i], documents.items[i].lacunae.items};
    }
    Mixture mixture = alone ? MODEL_ALONE : WITH_CORPUS;
    // The model alone is fitted to the readings that users get. With a corpus, what is cut depends on the
    // fit.
    Job job = {.tasks = tasks, .count = count, .scores_all = !alone, .mixture = &mixture};
    assert_ok(restorer_run(&restorer, &job, &last_error));
    for (size_t i = 0; i < count; i++)
        cases.trials[i] =
            trial_of(&job.readings[i], i < known ? 1 : DEFAULT_MAX_LENGTH, cases.truths.items[i]);
    job_finish(&job);
    report("As built in", &mixture, &cases, known, count);
    if (!alone) {
        Mixture part = {{[BY_MODEL] = 1}};
        report("The model's ranking", &part, &cases, known, count);
        part = (Mixture){{[BY_EXACT] = 0.5, [BY_FOLDED] = 0.5, [BY_PREFERENCE] = 1}};
        report("The corpus' ranking", &part, &cases, known, count);
        assert_ok(trials_fit(&restorer, &last_error));
        report("Fitted to the corpus", &restorer.mixture, &cases, known, count);
        print_mixture(&restorer.mixture);
    }
    require(mixture_fit(&mixture, cases.trials, count, 10, false));
    report("Fitted to these cases", &mixture, &cases, known, count);
    print_mixture(&mixture);
    free(tasks);
    return 0;
}
