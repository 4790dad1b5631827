#include "base/numbers.h"
#include "kernels/cases/cases.h"
#include "kernels/cpu/cpu.h"
#include "kernels/reference/reference.h"
#include "tests/support/support.h"

KernelFiller cpu_fill_wide, cpu_fill_int8_wide, cpu_fill_bf16_wide;

static const InstructionSet WIDE = {"wide", cpu_fill_wide, cpu_fill_int8_wide, cpu_fill_bf16_wide};

static void sixteen_lane_tiles_match_the_reference(void **state) {
    const Precision precisions[] = {PRECISION_FP32, PRECISION_BF16, PRECISION_INT8};
    for (size_t p = 0; p < COUNT_OF(precisions); p++) {
        Backend *backend = cpu_open_kernels(&WIDE, precisions[p], 2, &last_error);
        assert_ok(backend);
        for (int i = 0; i < case_count(); i++)
            if (!case_has_real_shapes(i) && (!p || case_is_a_product(i)))
                assert_ok(case_check(i, backend, &last_error));
        backend_close(backend);
    }
}

typedef struct {
    int rows, columns, depth;
    bool biased, accumulates;
    float outlier; // added to a few depths of each row, where the weights are zero
} Product;

static float *normal_values(size_t count, uint64_t seed) {
    float *values = calloc(count, sizeof *values);
    require(values);
    Random random = random_stream(seed, 1);
    for (size_t i = 0; i < count; i++) values[i] = random_normal(&random);
    return values;
}

// Of seeded values, from row `first` on. The last row has a NaN.
static float *packed_product(Backend *backend, Product shape, int first) {
    size_t depth = (size_t)shape.depth, columns = (size_t)shape.columns;
    float *a = normal_values(shape.rows * depth, 1), *b = normal_values(columns * depth, 2),
          *out = normal_values(shape.rows * columns, 3), *bias = normal_values(columns, 4),
          *packed = calloc(backend->op.packed_size(shape.columns, shape.depth), sizeof(float));
    require(packed);
    for (size_t k = 5; shape.outlier > 0 && k < depth; k += 128) {
        for (int r = 0; r < shape.rows; r++) a[r * depth + k] += shape.outlier;
        for (size_t c = 0; c < columns; c++) b[c * depth + k] = 0;
    }
    a[shape.rows * depth - 9] = NAN;
    RUN(backend, pack, PackArgs, packed, b, shape.columns, shape.depth);
    RUN(backend, matmul, MatmulArgs, .out = out + first * columns, .a = a + first * depth, .b = packed,
        .b_layout = LAYOUT_PACKED, .rows = {shape.rows - first}, .columns = shape.columns,
        .depth = shape.depth, .alpha = 1 / sqrtf((float)depth), .beta = 1,
        .addend = shape.accumulates ? out + first * columns : NULL, .bias = shape.biased ? bias : NULL);
    free(a);
    free(b);
    free(bias);
    free(packed);
    return out;
}

static const Product PRODUCTS[] = {
    {.rows = 1100, .columns = 3, .depth = 4000}, // more than is packed at once
    {.rows = 27, .columns = 130, .depth = 192, .biased = true},
    {.rows = 14, .columns = 128, .depth = 600, .accumulates = true},
    {.rows = 14, .columns = 128, .depth = 384, .biased = true, .accumulates = true},
    {.rows = 200, .columns = 70, .depth = 100},
};

static Backend *open_set(int index, Precision precision, int threads) {
    Backend *backend = cpu_instruction_set(index)
                           ? cpu_open_in(cpu_instruction_set(index), precision, threads, &last_error)
                           : cpu_open_kernels(&WIDE, precision, threads, &last_error);
    require(backend);
    return backend;
}

// The products themselves have a deviation of 1.
static void assert_rounding_error(Product shape, Precision precision, double limit) {
    Backend *backend = open_set(0, PRECISION_FP32, 1);
    float *exact = packed_product(backend, shape, 0);
    backend_close(backend);
    for (int set = 0; set == 0 || cpu_instruction_set(set - 1); set++) {
        backend = open_set(set, precision, 1);
        float *found = packed_product(backend, shape, 0);
        int finite = (shape.rows - 1) * shape.columns;
        double squares = 0;
        for (int i = 0; i < finite; i++) squares += pow(found[i] - exact[i], 2);
        require(squares > 0 && sqrt(squares / finite) < limit);
        for (int c = 0; c < shape.columns; c++) require(isnan(found[finite + c]));
        free(found);
        backend_close(backend);
    }
    free(exact);
}

static void lower_precisions_are_near_fp32_and_keep_a_nan(void **state) {
    for (size_t i = 0; i < COUNT_OF(PRODUCTS); i++) {
        assert_rounding_error(PRODUCTS[i], PRECISION_BF16, 0.003);
        assert_rounding_error(PRODUCTS[i], PRECISION_INT8, 0.015);
    }
}

// With a scale set by the outlier, the rounding of the other activations alone would be 0.14.
static void int8_spreads_an_outlier(void **state) {
    assert_rounding_error((Product){.rows = 40, .columns = 64, .depth = 768, .outlier = 60}, PRECISION_INT8,
                          0.075);
}

static void a_rounded_row_depends_on_neither_its_batch_nor_the_threads(void **state) {
    enum { FIRST = 5 }; // which moves rows between whole and partial tiles
    for (Precision precision = PRECISION_BF16; precision <= PRECISION_INT8; precision++)
        for (int set = 0; cpu_instruction_set(set); set++) {
            Backend *one = open_set(set, precision, 1), *three = open_set(set, precision, 3);
            for (const Product *shape = PRODUCTS + 1; shape < PRODUCTS + COUNT_OF(PRODUCTS); shape++) {
                float *all = packed_product(one, *shape, 0), *some = packed_product(three, *shape, FIRST);
                for (int i = FIRST * shape->columns; i < (shape->rows - 1) * shape->columns; i++)
                    require(all[i] == some[i]);
                free(all);
                free(some);
            }
            backend_close(one);
            backend_close(three);
        }
}

static enum { FAULT_NAN, FAULT_DRIFT, FAULT_OVERRUN, FAULT_SKIP } fault;

static void faulty_blend(Backend *backend, const BlendArgs *args) {
    if (fault != FAULT_SKIP) reference_backend().op.blend(backend, args);
    if (fault == FAULT_NAN) args->y[args->count / 2] = NAN;
    if (fault == FAULT_DRIFT) args->y[args->count - 1] += 0.001F;
    if (fault == FAULT_OVERRUN) args->y[args->count] = 0;
}

static void the_cases_catch_each_kind_of_fault(void **state) {
    int index = 0;
    while (strcmp(case_name(index), "optimiser (1003, 3)") != 0) require(++index < case_count());
    Backend backend = reference_backend();
    assert_ok(case_check(index, &backend, &last_error));
    backend.op.blend = faulty_blend;
    const char *const messages[] = {"[501] is nan", "[1002]", "writes past", "[0]"};
    for (fault = FAULT_NAN; fault <= FAULT_SKIP; fault++)
        assert_refused(case_check(index, &backend, &last_error), messages[fault]);
}

static void an_unknown_instruction_set_is_named(void **state) {
    assert_refused(cpu_open("mmx", 1, &last_error), "'mmx'");
}

RUN_TESTS(cmocka_unit_test(lower_precisions_are_near_fp32_and_keep_a_nan),
          cmocka_unit_test(int8_spreads_an_outlier),
          cmocka_unit_test(a_rounded_row_depends_on_neither_its_batch_nor_the_threads),
          cmocka_unit_test(sixteen_lane_tiles_match_the_reference),
          cmocka_unit_test(the_cases_catch_each_kind_of_fault),
          cmocka_unit_test(an_unknown_instruction_set_is_named))
