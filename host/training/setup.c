#include "host/training/setup.h"

#include "host/cluster/group.h"
#include "host/models/encoding.h"
#include "host/models/fingerprint.h"
#include "host/models/sentinels.h"

#include <string.h>

enum { DEV_TOKENS = 32768 }; // the same sample each time

static void record_fingerprint(json_t *identity, const char *key, uint64_t fingerprint) {
    if (fingerprint)
        json_object_set_new(identity, key, json_sprintf("%016llx", (unsigned long long)fingerprint));
}

// A run can be resumed after its starting model has gone, so `start` may be empty.
static json_t *identity_of(const Run *run, const ModelLocation *start) {
    const RunOptions *options = run->options;
    const RecipeChoices *choices = &options->choices;
    ModelSize size = options->size;
    // clang-format off
    json_t *identity = json_pack("{so so sI sb si si si si ss sf sf sf sf si}",
        "corpus", data_fingerprint(&run->data.corpus), "background", data_fingerprint(&run->data.background),
        "seed", (json_int_t)options->seed, "starting model", options->model != NULL,
        "layers", size.layers, "width", size.width, "vocabulary", size.vocabulary, "context", size.context,
        "optimiser", choices->optimiser ? choices->optimiser : "", "rate", choices->rate, "weight decay", choices->weight_decay,
        "clipping", choices->clip, "dropout", choices->dropout, "warm-up", choices->warm_up);
    // clang-format on
    if (!start->folder.text[0]) return identity;
    // A stored run is compared on the keys that it has, and the earliest have only the first of these.
    record_fingerprint(identity, "model to start from",
                       file_fingerprint(start->weights.text[0] ? start->weights.text : start->config.text));
    record_fingerprint(identity, "shard or adapter to start from", model_fingerprint(start));
    record_fingerprint(identity, "configuration, tokenizer or tensor to start from",
                       model_full_fingerprint(start));
    json_object_set_new(identity, "fresh start", json_boolean(!start->weights.text[0]));
    return identity;
}

// Reads the data and the model's description, and compares them with what the folder holds.
static bool describe(Run *run, ModelLocation *start, Error *error) {
    const RunOptions *options = run->options;
    run->resuming = state_exists(options->output);
    if (options->model && !model_locate(options->model, start, error)) {
        if (!run->resuming) return false;
        *start = (ModelLocation){0};
    }
    if (options->model && !run->resuming && !start->weights.text[0] && !model_check_weightless(start, error))
        return false;
    if (!data_read(&run->data,
                   (DataPaths){options->corpus, options->background, options->dev, options->input}, error))
        return false;
    run->identity = identity_of(run, start);
    if (!run->identity) return FAIL_MEMORY(error);
    if (!run->resuming) return model_check_vacant(options->output, error);
    ModelLocation stored;
    if (!state_check(options->output, run->identity, &run->progress, error) ||
        !model_locate_description(options->output, &stored, error) ||
        !model_describe(&run->model, &stored, error) || !model_check_usable(&run->model, error))
        return false;
    // The default of a batch's size depends on the family, which is known only now.
    Recipe usual = recipe_for(&run->model.network, &options->choices, false, NULL);
    return json_object_set_new(run->identity, "batch size", json_integer(usual.batch_tokens)) == 0 &&
           state_check(options->output, run->identity, &run->progress, error);
}

bool run_check(const RunOptions *options, Error *error) {
    Run run = {.options = options};
    ModelLocation start = {0};
    bool ok = describe(&run, &start, error) &&
              (run.resuming || !options->model ||
               (model_describe(&run.model, &start, error) &&
                (!start.weights.text[0] || model_check_usable(&run.model, error))));
    run_free(&run);
    return ok;
}

// The folder is locked for the length of the run.
static bool claim_output(Run *run, Error *error) {
    const char *output = run->options->output;
    if (lock_folder(&run->lock, output, LOCK_OR_FAIL, error)) return true;
    return run->lock.busy ? FAIL(error, "%s: another run is writing to this folder", output) : false;
}

static bool start_model(Run *run, const ModelLocation *start, Backend *backend, Error *error) {
    const RunOptions *options = run->options;
    const Data *data = &run->data;
    Model *model = &run->model;
    bool ok = run->fine_tuning
                  ? model_load(model, options->model, backend, error) && model_check_usable(model, error)
                  : (options->model ? fresh_model_from(model, start, &data->corpus, &data->background, error)
                                    : fresh_two_way_model(model, options->size, &data->corpus,
                                                          &data->background, error)) &&
                        network_place(&model->network, backend, error) &&
                        network_initialise(&model->network, options->seed, error);
    model->counts = (TokenCounts){0};
    return ok && (!options->sentinels || sentinels_set(model, options->sentinels, error)) &&
           sentinels_find(model, error) &&
           (model->network.config.family == FAMILY_AENEAS ||
            model_count_corpus_tokens(model, data->corpus.items, data->corpus.count, &model->counts) ||
            FAIL_MEMORY(error));
}

// The default may have been another in the release that began the run.
static void keep_rate(Run *run) {
    Path path;
    Error ignored;
    json_t *record = path_join(&path, run->options->output, "run.json", &ignored)
                         ? json_read_object(path.text, &ignored)
                         : NULL;
    double rate = json_number_value(json_object_get(json_object_get(record, "settings"), "rate"));
    if (rate > 0 && run->options->choices.rate == 0) run->recipe.rate = (float)rate;
    json_decref(record);
}

// A run that is resumed finds its own optimiser recorded where the starting model had its.
static bool choose_recipe(Run *run, Error *error) {
    json_t *config = run->model.config;
    run->recipe = recipe_for(&run->model.network, &run->options->choices, run->fine_tuning,
                             json_text_or(json_object_get(config, "suppleo"), "optimiser", NULL));
    if (run->resuming) keep_rate(run);
    json_t *recorded = json_pack("{s{ss}}", "suppleo", "optimiser", OPTIMISER_NAMES[run->recipe.optimiser]);
    bool ok = json_object_update_recursive(config, recorded) == 0 &&
              json_object_set_new(run->identity, "batch size", json_integer(run->recipe.batch_tokens)) == 0;
    json_decref(recorded);
    return ok || FAIL_MEMORY(error);
}

static bool open_examples(Run *run, Examples *examples, const Documents *documents, uint64_t seed,
                          Error *error) {
    if (!documents->count) return true;
    if (!examples_init(examples, &run->model, documents, seed, run->recipe.length, error)) return false;
    if (documents != &run->data.corpus) examples->damage = run->corpus_examples.damage;
    return true;
}

static bool sample_dev(Run *run, Error *error) {
    Examples examples = {0};
    bool ok = open_examples(run, &examples, &run->data.dev, 0, error);
    while (ok && examples.served < (int64_t)examples.windows.count &&
           batch_tokens(&run->dev_batch) < DEV_TOKENS)
        ok = examples_next(&examples, (Variation){0}, &run->dev_batch, &run->dev_characters, error);
    examples_free(&examples);
    const Ints *sample = &run->dev_batch.inputs.tokens;
    int64_t hash = (int64_t)(hash_bytes(HASH_START, sample->items, sizeof(int32_t) * sample->count) >> 1);
    if (hash != run->progress.dev_hash) { // another sample's figures say nothing
        run->progress.best_step = run->progress.stale = 0;
        run->progress.start_bits = 0;
    }
    run->progress.dev_hash = hash;
    return ok;
}

// Where memory is short, passes are halved, and then activations recomputed.
static bool open_learner(Run *run, Error *error) {
    const RunOptions *options = run->options;
    int length = run->recipe.length,
        share = run->recipe.batch_tokens / (run->team ? run->team->size : 1) + length;
    int rows = options->pass_tokens ? options->pass_tokens : run->model.network.backend->pass_rows;
    LearnerSettings settings = {max_int(min_int(rows, share), length), options->recompute, run->team};
    while (!learner_init(&run->learner, &run->model.network, settings, error)) {
        learner_free(&run->learner);
        if (settings.pass_rows == length && settings.recompute) return false;
        settings.recompute |= settings.pass_rows == length;
        settings.pass_rows = max_int(settings.pass_rows / 2, length);
    }
    return true;
}

static bool equip(Run *run, const ModelLocation *start, Backend *backend, Error *error) {
    const RunOptions *options = run->options;
    run->fine_tuning = options->model && !json_is_true(json_object_get(run->identity, "fresh start"));
    if (!(run->resuming ? network_place(&run->model.network, backend, error)
                        : start_model(run, start, backend, error)) ||
        !choose_recipe(run, error) ||
        !open_examples(run, &run->corpus_examples, &run->data.corpus, 2 * options->seed, error) ||
        !open_examples(run, &run->background_examples, &run->data.background, 2 * options->seed + 1, error) ||
        !sample_dev(run, error) || !open_learner(run, error))
        return false;
    run->epoch_examples = run->corpus_examples.windows.count;
    run->corpus_examples.served = run->progress.corpus_served;
    run->background_examples.served = run->progress.background_served;
    return !run->resuming || state_load(options->output, &run->learner, error);
}

// A path need not be UTF-8.
static json_t *json_string_or_null(const char *text) {
    json_t *value = json_string(text);
    return value ? value : json_null();
}

static json_t *describe_part(const char *path, const Documents *documents) {
    return path ? json_pack("{so sI so}", "path", json_string_or_null(path), "documents",
                            (json_int_t)documents->count, "hash", data_fingerprint(documents))
                : json_null();
}

static bool write_record(const Run *run, Error *error) {
    const RunOptions *options = run->options;
    const Recipe *recipe = &run->recipe;
    const Network *network = &run->model.network;
    json_t *starting_hash = json_object_get(run->identity, "shard or adapter to start from");
    if (!starting_hash) starting_hash = json_object_get(run->identity, "model to start from");
    // clang-format off
    return json_write_new(options->output, "run.json", json_pack("{si ss ss si sI sO? so so so s{ss sf sf sf sf sf si si si si si sI sf si sb}}",
        "format_version", 1, "suppleo", SUPPLEO_VERSION, "device", network->backend->name, "devices", run->team ? run->team->size : 1,
        "seed", (json_int_t)options->seed, "starting_model_hash", starting_hash,
        "corpus", describe_part(options->corpus, &run->data.corpus), "background", describe_part(options->background, &run->data.background),
        "dev", describe_part(options->dev, &run->data.dev),
        "settings", "optimiser", OPTIMISER_NAMES[recipe->optimiser], "rate", (double)recipe->rate, "weight_decay", (double)recipe->weight_decay,
            "clip", isinf(recipe->clip) ? 0.0 : recipe->clip, "dropout", (double)network->config.dropout,
            "attention_dropout", (double)network->config.attention_dropout, "warm_up", recipe->warm_up, "batch_tokens", recipe->batch_tokens,
            "example_tokens", recipe->length, "patience", recipe->patience == INT_MAX ? 0 : recipe->patience, "epochs", recipe->epochs,
            "steps", (json_int_t)options->steps, "minutes", options->minutes, "pass_tokens", run->learner.settings.pass_rows,
            "recompute", run->learner.settings.recompute), error);
    // clang-format on
}

// Members that saw other files, or were given other options, would train different models.
static bool check_same_run(const Run *run, Error *error) {
    const RunOptions *options = run->options;
    char *text = json_dumps(run->identity, JSON_SORT_KEYS);
    const double own[] = {text ? (double)(hash_bytes(HASH_START, text, strlen(text)) >> 12) : 0,
                          run->resuming,
                          (double)run->progress.steps,
                          (double)run->data.dev.count,
                          (double)options->steps,
                          options->minutes,
                          options->choices.epochs,
                          options->choices.batch_tokens};
    double first[COUNT_OF(own)];
    memcpy(first, own, sizeof own);
    free(text);
    bool same = group_broadcast(options->group, first, sizeof first, error);
    for (size_t i = 0; same && i < COUNT_OF(own); i++)
        same = first[i] == own[i] || FAIL(error, "it has other options or files than rank 0: all need the "
                                                 "same command and a shared file system");
    return group_agree(options->group, same, error);
}

bool run_prepare(Run *run, const RunOptions *options, Backend *backend, Error *error) {
    Group *group = options->group;
    *run = (Run){.options = options, .leads = !group || !group->team.rank};
    ModelLocation start = {0};
    // A folder that is there is locked before it is read. A new one is made only for a run that can start.
    bool early = run->leads && path_is_folder(options->output);
    if (!group_agree(group, (!early || claim_output(run, error)) && describe(run, &start, error), error) ||
        (group && !check_same_run(run, error)))
        return false;
    if (group && !(run->team = backend->op.join(backend, group, error))) {
        group->broken = true;
        return false;
    }
    return group_agree(group, equip(run, &start, backend, error), error) &&
           group_agree(group,
                       !run->leads ||
                           ((early || claim_output(run, error)) &&
                            (run->resuming || model_save_description(&run->model, options->output, error)) &&
                            write_record(run, error) &&
                            journal_open(&run->journal, options->output, run->progress.log_bytes, error)),
                       error);
}

void run_free(Run *run) {
    if (run->team && run->team != &run->options->group->team) run->team->close(run->team);
    journal_close(&run->journal);
    lock_release(&run->lock);
    json_decref(run->identity);
    batch_free(&run->batch);
    batch_free(&run->dev_batch);
    examples_free(&run->corpus_examples);
    examples_free(&run->background_examples);
    learner_free(&run->learner);
    model_free(&run->model);
    data_free(&run->data);
}
