#include "host/devices/proof.h"

#include "host/pipeline/restorer.h"
#include "host/training/fresh.h"
#include "host/training/recipe.h"
#include "kernels/cases/cases.h"
#include "kernels/cpu/cpu.h"
#include "kernels/reference/reference.h"
#include "runtime/learner.h"

#include <string.h>

enum { LACUNAE = 3, LEARNING_STEPS = 60, COMPARED_STEPS = 2 };

static const char INTACT[] =
    "In nomine domini, ego Petrus dono vineam meam ecclesię sancti Martini pro remedio animae.";
static const char DAMAGED[] =
    "In nomine do[.4.], ego Petrus dono [---] meam ecclesi[.1-3.] sancti Martini pro remedio animae.";
static const ModelSize SIZE = {.layers = 2, .width = 32, .vocabulary = 290, .context = 96};

// A small model that has learnt one sentence by heart, so that its best readings are far from any tie.
typedef struct {
    Document intact, damaged;
    Model model;
    Batch batch;
    float *weights;
} Subject;

static bool learn(Network *network, const Batch *batch, int steps, BatchLoss *losses, Error *error) {
    Learner learner;
    Recipe recipe = recipe_for(network, &(RecipeChoices){0}, false, NULL);
    bool ok = learner_init(&learner, network, (LearnerSettings){(int)batch_tokens(batch)}, error);
    for (int step = 0; ok && step < steps; step++)
        ok = learner_gradients(&learner, batch, &losses[step], error) &&
             learner_update(&learner, &losses[step], recipe_step(&recipe, 0.1, step + 1).optimiser, error);
    ok = ok && network->backend->op.finish(network->backend, error);
    learner_free(&learner);
    return ok;
}

static bool make_subject(Subject *subject, Backend *cpu, Error *error) {
    Documents corpus = {.items = &subject->intact, .count = 1};
    Examples examples = {0};
    BatchLoss losses[LEARNING_STEPS];
    int64_t characters = 0;
    bool ok = document_parse(&subject->intact, "", INTACT, strlen(INTACT), error) &&
              document_parse(&subject->damaged, "", DAMAGED, strlen(DAMAGED), error) &&
              fresh_two_way_model(&subject->model, SIZE, &corpus, &(Documents){0}, error) &&
              network_place(&subject->model.network, cpu, error) &&
              network_initialise(&subject->model.network, 1, error) &&
              examples_init(&examples, &subject->model, &corpus, 1, SIZE.context, error);
    while (ok && examples.served < (int64_t)examples.windows.count)
        ok = examples_next(&examples, (Variation){0}, &subject->batch, &characters, error);
    examples_free(&examples);
    if (!ok || !learn(&subject->model.network, &subject->batch, LEARNING_STEPS, losses, error)) return false;
    size_t bytes = sizeof(float) * subject->model.network.parameters.floats;
    subject->weights = malloc(bytes);
    if (!subject->weights) return FAIL_MEMORY(error);
    cpu->op.download(cpu, subject->weights, subject->model.network.weights, bytes);
    return cpu->op.finish(cpu, error);
}

// The copy borrows the subject's tokenizer: free only its network.
static bool copy_model(const Subject *subject, Backend *backend, Model *copy, Error *error) {
    *copy = subject->model;
    if (!network_init(&copy->network, &subject->model.network.config, error) ||
        !network_place(&copy->network, backend, error))
        return false;
    backend->op.upload(backend, copy->network.weights, subject->weights,
                       sizeof(float) * copy->network.parameters.floats);
    return true;
}

// Whole models gather more rounding than one operation.
static bool is_near(double found, double wanted, const Backend *backend) {
    return fabs(found - wanted) <= fmax(2e-4, case_tolerance(backend->precision)) * fmax(0.25, fabs(wanted));
}

static bool train_copy(const Subject *subject, Backend *backend, BatchLoss *losses, Error *error) {
    Model copy;
    bool ok = copy_model(subject, backend, &copy, error) &&
              learn(&copy.network, &subject->batch, COMPARED_STEPS, losses, error);
    network_free(&copy.network);
    return ok;
}

static bool check_training(const Subject *subject, Backend *backend, Backend *reference, Error *error) {
    BatchLoss found[COMPARED_STEPS], wanted[COMPARED_STEPS];
    if (!train_copy(subject, reference, wanted, error) || !train_copy(subject, backend, found, error))
        return false;
    for (int step = 0; step < COMPARED_STEPS; step++) {
        if (!is_near(found[step].nats, wanted[step].nats, backend))
            return FAIL(error, "the loss of step %d is %.7g, and the reference has %.7g", step + 1,
                        found[step].nats, wanted[step].nats);
        if (!is_near(found[step].gradient_norm, wanted[step].gradient_norm, backend))
            return FAIL(error, "the gradient's norm in step %d is %.7g, and the reference has %.7g", step + 1,
                        found[step].gradient_norm, wanted[step].gradient_norm);
    }
    return true;
}

typedef struct {
    char text[64];
    double score;
} Best;

static bool restore_with_copy(const Subject *subject, Backend *backend, Best *best, Error *error) {
    Model copy;
    Restorer restorer = {0};
    Tasks tasks = {0};
    tasks_add(&tasks, &subject->damaged);
    // Two batches, so that they take the device in turn.
    Job job = {.tasks = tasks.items,
               .count = tasks.count,
               .options = {.beam = 4, .max_length = 10, .batch = 2},
               .models_only = true};
    bool ok = copy_model(subject, backend, &copy, error) && restorer_borrow(&restorer, &copy, error) &&
              restorer_run(&restorer, &job, error);
    for (size_t i = 0; ok && i < job.count; i++) {
        snprintf(best[i].text, sizeof best[i].text, "%s", job.readings[i].items[0].text);
        best[i].score = job.readings[i].items[0].score;
    }
    job_finish(&job);
    restorer_close(&restorer);
    free(tasks.items);
    network_free(&copy.network);
    return ok;
}

static bool check_restoring(const Subject *subject, Backend *backend, Backend *reference, Error *error) {
    Best found[LACUNAE] = {0}, wanted[LACUNAE] = {0};
    if (!restore_with_copy(subject, reference, wanted, error) ||
        !restore_with_copy(subject, backend, found, error))
        return false;
    for (int i = 0; i < LACUNAE; i++)
        if (strcmp(found[i].text, wanted[i].text) != 0 || !is_near(found[i].score, wanted[i].score, backend))
            return FAIL(error,
                        "lacuna %d reads '%s' with the score %.7g, and the reference has '%s' with %.7g",
                        i + 1, found[i].text, found[i].score, wanted[i].text, wanted[i].score);
    return true;
}

static void note(Proof *proof, const Backend *backend, const char *check, bool passed, const Error *problem) {
    if (!passed && !proof->failures) error_set(&proof->first_failure, "%s: %s", check, problem->message);
    proof->checks++;
    proof->failures += !passed;
    if (proof->report) proof->report(backend->name, check, passed ? NULL : problem->message, proof->user);
}

void proof_run(Proof *proof, Backend *backend, bool quick) {
    Error problem;
    for (int i = 0; i < case_count() && !(quick && proof->failures); i++)
        if (case_has_real_shapes(i) ? backend->hardware : !quick || case_is_quick(i))
            note(proof, backend, case_name(i), case_check(i, backend, &problem), &problem);
    if (quick && proof->failures) return;
    Subject subject = {0};
    Backend reference = reference_backend(), *cpu = cpu_open(NULL, 1, &problem);
    bool made = cpu && make_subject(&subject, cpu, &problem);
    note(proof, backend, "training", made && check_training(&subject, backend, &reference, &problem),
         &problem);
    note(proof, backend, "restoring", made && check_restoring(&subject, backend, &reference, &problem),
         &problem);
    document_free(&subject.intact);
    document_free(&subject.damaged);
    model_free(&subject.model);
    batch_free(&subject.batch);
    free(subject.weights);
    backend_close(cpu);
}
