// The emulator's tensor-core instructions place values as CuTe's traits say that a GPU's do.
#include "tests/cuda/emulated.h"
#include "tests/cuda/fragments.h"

enum { LANES = 32 };

// By lane and value, as cute_layouts.cpp describes them.
static int a_at[LANES][8], b_at[LANES][4], sums_at[LANES][4];
static int rows_at[LANES][8], loaded_at[LANES][8], transposed_at[LANES][8];

static void read_layout(const char *text, const char *name, void *table, size_t bytes) {
    char *next = strstr(text, name);
    require(next);
    next += strlen(name);
    for (size_t i = 0; i < bytes / sizeof(int); i++) ((int *)table)[i] = (int)strtol(next, &next, 10);
    require(*next == '\n');
}

static void read_layouts(void) {
    Text text = read_whole(SOURCE_FOLDER "/tests/cuda/fragment_layouts.txt");
    read_layout(text.items, "a ", a_at, sizeof a_at);
    read_layout(text.items, "\nb ", b_at, sizeof b_at);
    read_layout(text.items, "\nsums ", sums_at, sizeof sums_at);
    read_layout(text.items, "\nrows ", rows_at, sizeof rows_at);
    read_layout(text.items, "\nloaded ", loaded_at, sizeof loaded_at);
    read_layout(text.items, "\ntransposed ", transposed_at, sizeof transposed_at);
    free(text.items);
}

// No two of the first 256 are equal, and bf16 holds them all. So the sums are exact in any order.
static int scattered(int index, int salt) {
    return (index * (index + 1) / 2 + salt) % 256 - 128;
}

static void run(LaneRegisters *lanes, bool pending) {
    read_layouts();
    for (int lane = 0; lane < LANES; lane++)
        for (int i = 0; i < 8; i++) {
            lanes[lane].row[i].bits = (uint16_t)rows_at[lane][i];
            lanes[lane].a[i] = bf16_of((float)scattered(a_at[lane][i], 0));
            lanes[lane].b[i / 2] = bf16_of((float)scattered(b_at[lane][i / 2], 77));
            int pair = i / 2;
            lanes[lane].sums[pair] = (float)sums_at[lane][pair];
        }
    Backend *backend = emulated_open((EmulatorSettings){AMPERE}, PRECISION_FP32);
    LaneRegisters *device = backend->op.allocate(backend, LANES * sizeof *lanes);
    require(device);
    backend->op.upload(backend, device, lanes, LANES * sizeof *lanes);
    run_fragments(backend, device, pending);
    backend->op.download(backend, lanes, device, LANES * sizeof *lanes);
    assert_ok(backend->op.finish(backend, &last_error));
    backend->op.release(backend, device);
    emulated_close(backend);
}

static void mma_multiplies_the_matrices_that_cute_lays_out(void **state) {
    LaneRegisters lanes[LANES] = {0};
    run(lanes, false);
    for (int lane = 0; lane < LANES; lane++)
        for (int i = 0; i < 4; i++) {
            int sum = sums_at[lane][i], m = sum % 16, n = sum / 16;
            for (int k = 0; k < 16; k++) sum += scattered(m + 16 * k, 0) * scattered(n + 8 * k, 77);
            require(lanes[lane].sums[i] == (float)sum);
        }
}

// CuTe's traits do not show what movmatrix does. It must turn the one load into the other.
static void loads_hand_each_lane_the_values_that_cute_names(void **state) {
    LaneRegisters lanes[LANES] = {0};
    run(lanes, false);
    for (int lane = 0; lane < LANES; lane++)
        for (int i = 0; i < 8; i++) {
            assert_int_equal(lanes[lane].loaded[i].bits, loaded_at[lane][i]);
            assert_int_equal(lanes[lane].transposed[i].bits, transposed_at[lane][i]);
            assert_int_equal(lanes[lane].moved[i].bits, transposed_at[lane][i]);
        }
}

static void a_copy_that_was_not_waited_for_reads_as_nan(void **state) {
    LaneRegisters lanes[LANES] = {0};
    run(lanes, true);
    for (int lane = 0; lane < LANES; lane++)
        for (int i = 0; i < 8; i++) require(isnan(bf16_value(lanes[lane].loaded[i])));
}

RUN_TESTS(cmocka_unit_test(mma_multiplies_the_matrices_that_cute_lays_out),
          cmocka_unit_test(loads_hand_each_lane_the_values_that_cute_names),
          cmocka_unit_test(a_copy_that_was_not_waited_for_reads_as_nan))
