// The scheduler: batches in flight, turns and cancelling. A device that can be held shows what runs
// meanwhile.
#include "tests/support/restoring.h"

#include <unistd.h>

enum { GAPS = 48, BATCH = 4 };

static struct {
    Backend *backend;
    Ops own;
    atomic_int steps, held_at; // it stops before that step of any search, until that is changed
    Restorer restorer;
    Document document;
    Tasks tasks;
} rig;

static void held_select(Backend *backend, const Beams *beams) {
    for (int step = ++rig.steps; rig.held_at == step;) usleep(1000);
    rig.own.search_select(backend, beams);
}

#define AWAIT(condition)                                                                                     \
    for (int waited = 0; !(condition); waited++, usleep(1000)) require(waited < 60000)

// As a GPU, it leaves the host's threads free.
static void open_rig(bool as_gpu) {
    Text text = {0};
    for (int i = 0; i < GAPS; i++)
        text_format(&text, "Ego Petrus dono [.%d.]ram%s pro remedio animae meae et parentum meorum omnium. ",
                    2 + i % 7,
                    i % 5 == 3 ? " [.2.]" : ""); // some neighbours lie across the end of a batch
    const char *model = tiny_model();
    rig.backend = tiny_cpu(1);
    rig.own = rig.backend->op;
    rig.backend->op.search_select = held_select;
    rig.backend->host_threads = !as_gpu;
    rig.steps = rig.held_at = 0;
    rig.tasks = (Tasks){0};
    assert_ok(document_parse(&rig.document, "id", text.items, text.count, &last_error) &&
              restorer_open(&rig.restorer, model, NULL, rig.backend, &last_error));
    tasks_add(&rig.tasks, &rig.document);
    free(text.items);
}

static void close_rig(void) {
    restorer_close(&rig.restorer);
    backend_close(rig.backend);
    document_free(&rig.document);
    free(rig.tasks.items);
}

static Job job_of(size_t count, int batch) {
    return (Job){.tasks = rig.tasks.items, .count = count, .options = {.beam = 6, .batch = batch}};
}

static void assert_same_results(const Job *found, const Job *wanted) {
    for (size_t i = 0; i < found->count; i++) {
        assert_int_equal(found->readings[i].count, wanted->readings[i].count);
        assert_string_equal(found->readings[i].items->text, wanted->readings[i].items->text);
        assert_near(found->readings[i].items->probability, wanted->readings[i].items->probability, 1e-4);
    }
}

static int batches_encoded(void) {
    int count = 0;
    for (int i = 0; i < MOST_IN_FLIGHT; i++) count += rig.restorer.scheduler.workers[i].batch.tries.count > 0;
    return count;
}

static void the_host_encodes_other_batches_while_one_has_the_device(void **state) {
    open_rig(true);
    Job overlapping = job_of(rig.tasks.count, BATCH), whole = job_of(rig.tasks.count, 0);
    rig.held_at = 1;
    assert_ok(restorer_submit(&rig.restorer, &overlapping, &last_error));
    AWAIT(batches_encoded() == MOST_IN_FLIGHT && rig.steps == 1);
    rig.held_at = 0;
    assert_ok(job_wait(&overlapping, overlapping.count, &last_error) &&
              restorer_run(&rig.restorer, &whole, &last_error));
    assert_same_results(&overlapping, &whole);
    job_finish(&overlapping);
    job_finish(&whole);
    close_rig();
}

static void a_small_job_goes_between_the_batches_of_a_large_one(void **state) {
    open_rig(false);
    Job large = job_of(rig.tasks.count, BATCH), small = job_of(8, 0);
    rig.held_at = 1;
    assert_ok(restorer_submit(&rig.restorer, &large, &last_error));
    AWAIT(rig.steps == 1);
    assert_ok(restorer_submit(&rig.restorer, &small, &last_error));
    rig.held_at = 50; // some batches later
    assert_ok(job_wait(&small, small.count, &last_error));
    AWAIT(rig.steps == 50);
    require(large.done < large.count);
    rig.held_at = 0;
    assert_ok(job_wait(&large, large.count, &last_error));
    assert_same_results(&small, &large);
    job_finish(&small);
    job_finish(&large);
    close_rig();
}

static void a_heavy_batch_pauses_for_a_light_job(void **state) {
    open_rig(false);
    Job light = job_of(1, 0), heavy = job_of(rig.tasks.count, 100), alone = job_of(rig.tasks.count, 100);
    assert_ok(restorer_run(&rig.restorer, &light, &last_error));
    int light_steps = rig.steps;
    job_finish(&light);
    light = job_of(1, 0);
    rig.held_at = light_steps + 1;
    assert_ok(restorer_submit(&rig.restorer, &heavy, &last_error));
    AWAIT(rig.steps == rig.held_at);
    assert_ok(restorer_submit(&rig.restorer, &light, &last_error));
    AWAIT(scheduler_batches(&rig.restorer.scheduler) == 3);
    rig.held_at = 2 * light_steps + 2; // the heavy batch's second step
    assert_ok(job_wait(&light, 1, &last_error));
    assert_int_equal(heavy.done, 0);
    rig.held_at = 0;
    assert_ok(job_wait(&heavy, heavy.count, &last_error) && restorer_run(&rig.restorer, &alone, &last_error));
    assert_same_results(&heavy, &alone);
    assert_same_results(&light, &alone);
    job_finish(&light);
    job_finish(&heavy);
    job_finish(&alone);
    close_rig();
}

static bool has_left(void *user) {
    if (((Job *)user)->cancelled) rig.held_at = 0;
    return rig.steps > 0;
}

static void cancelled_work_stops_and_costs_no_other_job(void **state) {
    open_rig(false);
    Job cancelled = job_of(rig.tasks.count, BATCH), next = job_of(2, 0);
    cancelled.is_abandoned = has_left;
    cancelled.user = &cancelled;
    rig.held_at = 1;
    assert_refused(restorer_run(&rig.restorer, &cancelled, &last_error), "cancelled");
    job_finish(&cancelled);
    assert_int_equal(scheduler_batches(&rig.restorer.scheduler), 1);
    assert_ok(restorer_run(&rig.restorer, &next, &last_error));
    require(next.readings[1].count);
    job_finish(&next);
    close_rig();
}

static void staged_rescoring_lists_readings_with_their_full_scores(void **state) {
    open_rig(false);
    Job jobs[2];
    Work work[3] = {0};
    for (int i = 0; i < 2; i++) {
        jobs[i] = (Job){.tasks = rig.tasks.items, .count = 3, .models_only = true, .scores_all = i};
        assert_ok(restorer_run(&rig.restorer, &jobs[i], &last_error) &&
                  restorer_work(&rig.restorer, &work[i + 1], &last_error));
    }
    require(work[1].tokens < work[2].tokens - work[1].tokens);
    for (size_t gap = 0; gap < 3; gap++) {
        const Readings *staged = &jobs[0].readings[gap], *full = &jobs[1].readings[gap];
        require(staged->count > DEFAULT_TOP);
        assert_string_equal(staged->items->text, full->items->text);
        for (const Reading *reading = staged->items; reading < staged->items + DEFAULT_TOP; reading++)
            assert_near(reading->score, readings_find(full, reading->text, reading->size)->score, 1e-3);
    }
    job_finish(&jobs[0]);
    job_finish(&jobs[1]);
    close_rig();
}

static void a_masked_model_that_knows_nothing_still_gives_a_reading(void **state) {
    Backend *backend = tiny_cpu(1);
    write_text("bert.json", "{\"model_type\": \"bert\", \"hidden_size\": 32, \"intermediate_size\": 32, "
                            "\"num_hidden_layers\": 1, \"num_attention_heads\": 2,"
                            " \"vocab_size\": 400, \"max_position_embeddings\": 128}");
    assert_int_equal(shell("'" COMMAND_PATH "' train --model bert.json --corpus " SOURCE_FOLDER
                           "/examples/study/acts.jsonl --steps 1 --rate 1e-9 --output bert 2>log"),
                     0);
    for (int length = 17; length <= 21; length++) {
        char text[100];
        snprintf(text, sizeof text, "Ego Petrus dono ter[.%d.]edio animae meae", length);
        Restored restored;
        assert_ok(restore_text(&restored, "bert", backend, text, (RestoreOptions){0}));
        require(assert_well_formed(&restored, length) && restored.readings->items->probability > 0);
        restored_free(&restored);
    }
    backend_close(backend);
}

RUN_TESTS(cmocka_unit_test(the_host_encodes_other_batches_while_one_has_the_device),
          cmocka_unit_test(a_small_job_goes_between_the_batches_of_a_large_one),
          cmocka_unit_test(a_heavy_batch_pauses_for_a_light_job),
          cmocka_unit_test(cancelled_work_stops_and_costs_no_other_job),
          cmocka_unit_test(staged_rescoring_lists_readings_with_their_full_scores),
          cmocka_unit_test(a_masked_model_that_knows_nothing_still_gives_a_reading))
