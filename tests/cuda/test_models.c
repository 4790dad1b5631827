// Whole jobs on the emulated GPU against the CPU.
#include "tests/cuda/emulated.h"

enum { STEPS = 20 };

static const RestoreOptions SETTINGS = {.beam = 5, .max_length = 10};
static const char DAMAGED[] =
    "[.2.] nomine do[.4.]. Ego [ca. 6] dono terram ecclesi[.1.] sanc[---]riae pro remedio animae me[.3.]";

static bool keep_bits(const RunReport *report, void *user) {
    ((double *)user)[report->progress.steps - 1] = report->bits;
    return true;
}

static void train(Backend *backend, const char *output, double *bits) {
    RunOptions options = tiny_run(output, STEPS);
    options.report = keep_bits;
    options.user = bits;
    assert_ok(run_training(&options, backend, &last_error) == RUN_FINISHED);
}

static void twenty_training_steps_follow_the_cpu(void **state) {
    double wanted[STEPS] = {0}, found[STEPS] = {0};
    Backend *cpu = tiny_cpu(1), *gpu = emulated_open((EmulatorSettings){TURING}, PRECISION_FP32);
    train(cpu, "on-cpu", wanted);
    train(gpu, "on-gpu", found);
    require(wanted[STEPS - 1] < 0.9 * wanted[0]);
    for (int step = 0; step < STEPS; step++) assert_near(found[step], wanted[step], 1e-4 * wanted[step]);
    backend_close(cpu);
    emulated_close(gpu);
}

static void restore_like_the_cpu(EmulatorSettings emulated, RestoreOptions settings) {
    Backend *cpu = tiny_cpu(1);
    Restored wanted, found;
    assert_ok(restore_text(&wanted, tiny_model(), cpu, DAMAGED, settings));
    Backend *gpu = emulated_open(emulated, PRECISION_FP32);
    assert_ok(restore_text(&found, tiny_model(), gpu, DAMAGED, settings));
    assert_same_readings(&found, &wanted, 10, 1e-3);
    restored_free(&wanted);
    restored_free(&found);
    backend_close(cpu);
    emulated_close(gpu);
}

static void a_search_stays_on_the_device(void **state) {
    restore_like_the_cpu((EmulatorSettings){TURING}, SETTINGS);
    // Two counts before each step; then the pool's four arrays, and the scores of a few stages.
    require(emulator_counts.replays >= 8);
    assert_in_range(emulator_counts.downloads - 2 * emulator_counts.replays, 5, 20);
}

static void batches_in_flight_take_the_device_in_turn(void **state) {
    RestoreOptions settings = {.beam = SETTINGS.beam, .max_length = SETTINGS.max_length, .batch = 2};
    restore_like_the_cpu((EmulatorSettings){TURING, .reversed = true}, settings);
}

enum { SMALL_MEMORY = (36 << 20) + (1500 << 10) }; // an open device holds 36 MB

static void batches_follow_free_memory(void **state) {
    restore_like_the_cpu((EmulatorSettings){TURING, SMALL_MEMORY}, SETTINGS);
    assert_int_equal(emulator_counts.refused_allocations, 0);
}

static void running_out_halves_the_batch(void **state) {
    restore_like_the_cpu((EmulatorSettings){TURING, SMALL_MEMORY, .overreported = 1 << 30}, SETTINGS);
    require(emulator_counts.refused_allocations > 0);
}

RUN_TESTS(cmocka_unit_test(twenty_training_steps_follow_the_cpu),
          cmocka_unit_test(a_search_stays_on_the_device),
          cmocka_unit_test(batches_in_flight_take_the_device_in_turn),
          cmocka_unit_test(batches_follow_free_memory), cmocka_unit_test(running_out_halves_the_batch))
