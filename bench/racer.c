// Our side of race.py: bench_racer JOB PLAN. It does the job once for each line of its input, and answers
// with a line of JSON: the seconds, and the output for the driver to compare. race_peers.py describes the
// plans.
#include "base/numbers.h"
#include "host/api/handles.h"
#include "runtime/runner.h"
#include "tests/support/batches.h"

typedef struct {
    const json_t *plan, *inputs;
    size_t count; // of inputs
    suppleo_device *device;
    suppleo_model *handle;
    Model *model;
    Tokenizer *tokenizer;
    Search search;
    double started, seconds;
} Racer;

static int setting(const Racer *racer, const char *key) {
    return (int)json_integer_value(json_object_get(racer->plan, key));
}

static void stop_clock(Racer *racer) {
    racer->seconds = clock_seconds() - racer->started;
}

static json_t *json_of_ints(const int32_t *values, size_t count) {
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) json_array_append_new(list, json_integer(values[i]));
    return list;
}

enum { CODE_SIZE = 3, CODE_LETTERS = 52 };

// With a spelling of its own for each token, all of one size, the constrained search is a plain one.
static void prepare_plain_search(Racer *racer) {
    Text bytes = {0};
    Ints starts = {0};
    for (int id = 0; id <= racer->model->network.config.vocabulary; id++) {
        ARRAY_PUSH(&starts, (int32_t)bytes.count);
        for (int i = 0, left = id; i < CODE_SIZE && id != racer->model->special.end;
             i++, left /= CODE_LETTERS)
            text_append(&bytes, &(char){(char)((left % 2 ? 'a' : 'A') + left % CODE_LETTERS / 2)}, 1);
    }
    assert_ok(search_init(&racer->search, &racer->model->network, bytes.items, starts.items, &last_error));
    free(bytes.items);
    free(starts.items);
}

static json_t *run_steps(Racer *racer) {
    Search *search = &racer->search;
    if (!search->spellings.base) prepare_plain_search(racer);
    int steps = setting(racer, "steps");
    Queries queries = {0};
    for (size_t i = 0; i < racer->count; i++) {
        Ints ids = ints_of(json_array_get(racer->inputs, i));
        ARRAY_PUSH(&ids, racer->model->special.start);
        queries_add(
            &queries, ids.items, (int)ids.count,
            &(Constraint){.least = CODE_SIZE * steps, .most = CODE_SIZE * steps, .max_tokens = steps});
        free(ids.items);
    }
    assert_ok(
        queries_upload(&queries, racer->device->backend, &last_error) &&
        search_place(search, &queries, (SearchSettings){setting(racer, "beam"), INFINITY}, &last_error) &&
        search_run(search, &queries, &last_error));
    stop_clock(racer);
    json_t *output = json_array();
    for (int query = 0; query < (int)racer->count; query++) {
        Found best = search_found(search, query, 0);
        for (int i = 1; i < search_found_count(search, query); i++)
            if (search_found(search, query, i).log_probability > best.log_probability)
                best = search_found(search, query, i);
        json_array_append_new(
            output, json_pack("[of]", json_of_ints(best.tokens, (size_t)best.length), best.log_probability));
    }
    queries_free(&queries);
    return output;
}

static json_t *run_pass(Racer *racer) {
    const Network *network = &racer->model->network;
    Batch batch = {0};
    size_t masks = 0, vocabulary = (size_t)network->config.vocabulary;
    for (size_t i = 0; i < racer->count; i++) {
        Ints ids = ints_of(json_array_get(racer->inputs, i)), targets = {0};
        for (size_t at = 0; at < ids.count; at++) {
            masks += ids.items[at] == racer->model->special.mask;
            ARRAY_PUSH(&targets, ids.items[at] == racer->model->special.mask ? 0 : NO_TARGET);
        }
        sequences_add(&batch.inputs, ids.items, targets.items, (int)ids.count);
        free(ids.items);
        free(targets.items);
    }
    float *logits = calloc(masks + 1, sizeof(float) * vocabulary);
    require(logits);
    assert_ok(network_logits(network, &batch, HEAD_TOKENS, logits, &last_error));
    stop_clock(racer);
    json_t *output = json_array();
    for (size_t i = 0; i < masks * vocabulary; i += (size_t)setting(racer, "stride"))
        json_array_append_new(output, json_real(logits[i]));
    free(logits);
    batch_free(&batch);
    return output;
}

static bool keep_texts(const suppleo_result *result, void *output) {
    json_t *texts = json_array();
    for (size_t i = 0; i < result->count; i++)
        json_array_append_new(texts, json_string(result->candidates[i]->text));
    return json_array_append_new(output, texts) == 0;
}

static suppleo_document *parse_input(const Racer *racer, size_t index) {
    suppleo_document *document;
    require(suppleo_document_parse("text", json_string_value(json_array_get(racer->inputs, index)), &document,
                                   &(suppleo_error){""}) == SUPPLEO_OK);
    return document;
}

// With "each", so many inputs to a call.
static json_t *run_restore(Racer *racer) {
    suppleo_restore_options options = {sizeof options, .beam = setting(racer, "beam"),
                                       .decoder = json_text_or(racer->plan, "decoder", NULL)};
    size_t each = setting(racer, "each") ? (size_t)setting(racer, "each") : racer->count;
    suppleo_document **documents = calloc(racer->count + 1, sizeof(suppleo_document *));
    json_t *output = json_array();
    require(documents);
    for (size_t i = 0; i < racer->count; i++) documents[i] = parse_input(racer, i);
    for (size_t first = 0; first < racer->count; first += each)
        require(suppleo_restore(racer->handle, documents + first, min_size(each, racer->count - first),
                                &options, keep_texts, output, &(suppleo_error){""}) == SUPPLEO_OK);
    stop_clock(racer);
    for (size_t i = 0; i < racer->count; i++) suppleo_document_free(documents[i]);
    free(documents);
    return output;
}

// The numbers of masks that the published decoder tries, for the peer.
static json_t *run_counts(Racer *racer) {
    json_t *output = json_array();
    for (size_t i = 0; i < racer->count; i++) {
        suppleo_document *parsed = parse_input(racer, i);
        Frame frame = {.task = {&parsed->document, parsed->document.lacunae.items},
                       .model = racer->model,
                       .counts = restorer_token_counts(&racer->handle->restorer, 0),
                       .options = method_settle(racer->model, (RestoreOptions){.decoder = "published"})};
        frame_init(&frame);
        frame_widen(&frame);
        frame_count_tokens(&frame);
        int32_t tokens[MAX_TOKEN_COUNTS];
        int count = (int)frame.token_counts.count;
        for (int c = 0; c < count; c++) tokens[c] = frame.token_counts.items[c].tokens;
        json_array_append_new(output, json_of_ints(tokens, (size_t)count));
        frame_free(&frame);
        suppleo_document_free(parsed);
    }
    return output;
}

// The output is each text's number of tokens and the sum of their ids.
static json_t *run_tokenize(Racer *racer) {
    Ints *all = calloc(racer->count + 1, sizeof *all);
    require(all);
#pragma omp parallel for schedule(dynamic, 8)
    for (size_t i = 0; i < racer->count; i++) {
        const json_t *text = json_array_get(racer->inputs, i);
        tokenizer_encode_marked(racer->tokenizer, json_string_value(text), json_string_length(text), &all[i],
                                NULL);
    }
    stop_clock(racer);
    json_t *output = json_array();
    for (size_t i = 0; i < racer->count; i++) {
        json_int_t sum = 0;
        for (size_t at = 0; at < all[i].count; at++) sum += all[i].items[at];
        json_array_append_new(output, json_pack("[II]", (json_int_t)all[i].count, sum));
        free(all[i].items);
    }
    free(all);
    return output;
}

typedef struct {
    MatmulArgs args;
    size_t copies, size; // of the packed weight
    float *plain, *packed;
} Product;

static void plan_product(Arena *arena, void *job) {
    Product *product = job;
    product->args.a = product->plain =
        arena_floats(arena, max_int(product->args.rows.count, product->args.columns), product->args.depth);
    product->args.out = arena_floats(arena, product->args.rows.count, product->args.columns);
    product->packed = arena_floats(arena, product->copies, product->size);
}

// For each [rows, columns, depth], its share of the peak that is measured just before and after, and that
// peak. The weights come from memory, as a model's do.
static json_t *run_products(Racer *racer) {
    enum { WEIGHT_FLOATS = 16 << 20, LEAST_WORK = 2000000000 };
    Backend *backend = racer->device->backend;
    json_t *output = json_array();
    for (size_t i = 0; i < racer->count; i++) {
        Product product = {{.b_layout = LAYOUT_PACKED, .alpha = 1}};
        MatmulArgs *args = &product.args;
        require(json_unpack(json_array_get(racer->inputs, i), "[iii]", &args->rows.count, &args->columns,
                            &args->depth) == 0);
        product.size = backend->op.packed_size(args->columns, args->depth);
        product.copies = WEIGHT_FLOATS / product.size + 1;
        Arena arena = {.backend = backend};
        assert_ok(arena_place(&arena, plan_product, &product, &last_error));
        for (size_t at = 0; at < arena.capacity / sizeof(float); at++)
            product.plain[at] = 0.01F * (float)(at % 17);
        double work = (double)args->rows.count * args->columns * args->depth,
               peak = backend->op.peak_rate(backend), started = clock_seconds();
        size_t calls = (size_t)(LEAST_WORK / work) + 1;
        for (size_t call = 0; call < calls; call++) {
            args->b = product.packed + call % product.copies * product.size;
            backend->op.matmul(backend, args);
        }
        double rate = (double)calls * work / (clock_seconds() - started);
        peak = fmax(peak, backend->op.peak_rate(backend));
        json_array_append_new(output, json_pack("[ff]", rate / peak, 2e-9 * peak));
        arena_free(&arena);
    }
    return output;
}

static void load(Racer *racer, bool only_tokenizer) {
    const char *name = json_text_or(racer->plan, "model", NULL);
    suppleo_error error;
    suppleo_device_options options = {sizeof options, "cpu", json_text_or(racer->plan, "precision", "fp32")};
    if (only_tokenizer) {
        assert_ok(racer->tokenizer = tokenizer_load(name, &last_error));
        return;
    }
    if (suppleo_device_open(&options, &racer->device, &error) ||
        suppleo_model_open(racer->device, name, &racer->handle, &error))
        test_failed(__FILE__, __LINE__, "%s", error.message);
    racer->model = racer->handle->restorer.models;
    assert_ok(restorer_pack(&racer->handle->restorer, &last_error));
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        json_t *(*run)(Racer *);
    } jobs[] = {{"steps", run_steps},   {"pass", run_pass},         {"restore", run_restore},
                {"counts", run_counts}, {"tokenize", run_tokenize}, {"products", run_products}};
    size_t job = 0;
    while (argc == 3 && job < COUNT_OF(jobs) && strcmp(argv[1], jobs[job].name) != 0) job++;
    if (argc != 3 || job == COUNT_OF(jobs)) return 2;
    static Racer racer;
    assert_ok(racer.plan = json_read_object(argv[2], &last_error));
    racer.inputs = json_object_get(racer.plan, "inputs");
    racer.count = json_array_size(racer.inputs);
    load(&racer, jobs[job].run == run_tokenize);
    puts("{}");
    for (char line[16]; fflush(stdout) == 0 && fgets(line, sizeof line, stdin); putchar('\n')) {
        racer.started = clock_seconds();
        json_t *output = jobs[job].run(&racer),
               *answer = json_pack("{sf so}", "seconds", racer.seconds, "output", output);
        json_dumpf(answer, stdout, JSON_REAL_PRECISION(7));
        json_decref(answer);
    }
    return 0;
}
