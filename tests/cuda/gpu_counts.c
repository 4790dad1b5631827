// Counts what restoring would launch on an A100. bench/gpu-counts runs this, and docs/gpu.md has the keys.
#include "host/documents/reader.h"
#include "host/pipeline/restorer.h"
#include "tests/cuda/counting.h"

#include <getopt.h>

typedef struct {
    const char *model, *cases;
    int lacunae, threads;
    bool unknown;
} Request;

typedef struct {
    Documents documents;
    ARRAY(char *) truths; // one for each document; NULL if it has none
    Tasks tasks;
} Input;

static bool keep_truth(const Reader *reader, const Document *document, void *user, Error *error) {
    const char *truth = document->lacunae.count == 1 ? json_text_or(reader->record, "truth", NULL) : NULL;
    ARRAY_PUSH(&((Input *)user)->truths, truth ? strdup(truth) : NULL);
    return true;
}

static bool read_input(const Request *request, Input *input, Error *error) {
    if (!documents_read_with(&input->documents, request->cases, NULL, keep_truth, input, error)) return false;
    for (size_t i = 0; i < input->documents.count; i++) {
        Document *document = &input->documents.items[i];
        for (size_t l = 0; request->unknown && l < document->lacunae.count; l++)
            document->lacunae.items[l].length = (Length){LENGTH_UNKNOWN, 0, 0};
        tasks_add(&input->tasks, document);
    }
    if (!input->tasks.count) return FAIL(error, "%s: there is no lacuna", request->cases);
    for (size_t i = 0; !input->tasks.failed && input->tasks.count < (size_t)request->lacunae; i++) {
        Task again = input->tasks.items[i];
        ARRAY_PUSH(&input->tasks, again);
    }
    if (request->lacunae) input->tasks.count = (size_t)request->lacunae;
    return !(input->tasks.failed || input->truths.failed) || FAIL_MEMORY(error);
}

static json_t *hit_rate(const Input *input, const Job *job) {
    size_t hits = 0;
    for (size_t i = 0; i < job->count; i++) {
        const char *truth = input->truths.items[job->tasks[i].document - input->documents.items];
        if (!truth) return NULL;
        hits += job->readings[i].count && strcmp(job->readings[i].items->text, truth) == 0;
    }
    return json_real(100.0 * (double)hits / (double)job->count);
}

static void print_counts(const Restorer *restorer, const Input *input, const Job *job) {
    GpuCounts counts = counting_take();
    json_t *object = json_pack("{sI ss}", "lacunae", (json_int_t)job->count, "precision",
                               PRECISION_NAMES[restorer_backend(restorer)->precision]);
#define ADD(field) json_object_set_new(object, #field, json_integer((json_int_t)counts.field))
    ADD(issued_flop);
    ADD(live_flop);
    ADD(tensor_core_flop);
    ADD(launched_blocks);
    ADD(live_blocks);
    ADD(attention_blocks);
    ADD(live_attention_blocks);
    ADD(largest_graph);
    ADD(launches);
    ADD(waits);
    ADD(allocations);
    ADD(bytes);
    ADD(elementwise_bytes);
    json_object_set_new(object, "estimated_lacunae_per_second",
                        json_real((double)job->count / counts.seconds));
    json_object_set_new(object, "hr1", hit_rate(input, job));
    json_dumpf(object, stdout, JSON_REAL_PRECISION(4));
    putchar('\n');
    json_decref(object);
}

static bool count(const Request *request, const Input *input, Error *error) {
    Backend *backend = counting_open(request->threads, error);
    Restorer restorer = {0};
    Job job = {.tasks = input->tasks.items, .count = input->tasks.count};
    bool ok = backend && restorer_open(&restorer, request->model, NULL, backend, error) &&
              restorer_prepare(&restorer, &job.options, error) && backend->op.finish(backend, error);
    counting_begin();
    ok = ok && restorer_run(&restorer, &job, error);
    if (ok) print_counts(&restorer, input, &job);
    job_finish(&job);
    restorer_close(&restorer);
    backend_close(backend);
    return ok;
}

int main(int argc, char **argv) {
    static const struct option OPTIONS[] = {{"model", 1, NULL, 'm'},   {"cases", 1, NULL, 'c'},
                                            {"lacunae", 1, NULL, 'n'}, {"threads", 1, NULL, 't'},
                                            {"length", 1, NULL, 'l'},  {0}};
    Request request = {.model = "bundled"};
    bool is_wrong = false;
    for (int option; (option = getopt_long(argc, argv, "", OPTIONS, NULL)) != -1;) {
        if (option == 'm') request.model = optarg;
        if (option == 'c') request.cases = optarg;
        if (option == 'n') is_wrong |= (request.lacunae = (int)strtol(optarg, NULL, 10)) < 1;
        if (option == 't') is_wrong |= (request.threads = (int)strtol(optarg, NULL, 10)) < 1;
        if (option == 'l') request.unknown = strcmp(optarg, "unknown") == 0;
        is_wrong |= option == '?' || (option == 'l' && !request.unknown && strcmp(optarg, "known") != 0);
    }
    if (is_wrong || !request.cases || optind < argc) {
        fputs("Usage: gpu-counts --cases FILE [--model PATH] [--lacunae N] [--length known|unknown] "
              "[--threads N]\n",
              stderr);
        return 2;
    }
    Error error;
    Input input = {0};
    bool ok = read_input(&request, &input, &error) && count(&request, &input, &error);
    if (!ok) fprintf(stderr, "gpu-counts: %s\n", error.message);
    for (size_t i = 0; i < input.truths.count; i++) free(input.truths.items[i]);
    free(input.truths.items);
    free(input.tasks.items);
    documents_free(&input.documents);
    return !ok;
}
