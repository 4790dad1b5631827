// The products of training in bf16, whose operands are not packed beforehand.
#include "kernels/cpu/cpu.h"
#include "tests/support/support.h"

// Multiples of 1/4 up to 2, whose sums of products are exact in any order, plus what rounding takes away.
static float *nearly_exact_values(size_t count, uint64_t seed, float excess) {
    float *values = calloc(count, sizeof *values);
    require(values);
    Random random = random_stream(seed, 1);
    for (size_t i = 0; i < count; i++) values[i] = (float)(random_below(&random, 17) - 8) / 4 * (1 + excess);
    return values;
}

static float *product(const char *set, Precision precision, int threads, MatmulArgs args) {
    size_t rows = (size_t)args.rows.count, columns = (size_t)args.columns;
    float excess = precision == PRECISION_BF16 ? 1e-3F : 0;
    float *a = nearly_exact_values(rows * args.depth, 1, excess),
          *b = nearly_exact_values(columns * args.depth, 2, excess),
          *out = nearly_exact_values(rows * columns, 3, 0), *bias = nearly_exact_values(columns, 4, 0);
    Backend *backend = cpu_open_in(set, precision, threads, &last_error);
    assert_ok(backend);
    args.a = a;
    args.b = b;
    args.addend = args.out = out;
    args.bias = bias;
    backend->op.matmul(backend, &args);
    backend_close(backend);
    free(a);
    free(b);
    free(bias);
    return out;
}

static void every_form_is_the_product_of_the_rounded_operands(void **state) {
    // Rows, columns and depth: then more of each than is packed at once.
    const int shapes[][3] = {{50, 70, 101}, {2100, 3, 1024}, {2, 2100, 1024}, {13, 67, 2081}};
    for (size_t s = 0; s < COUNT_OF(shapes); s++)
        for (int form = 0; form < 3; form++) {
            MatmulArgs args = {.a_layout = form == 2 ? LAYOUT_TRANSPOSED : LAYOUT_PLAIN,
                               .b_layout = form == 0 ? LAYOUT_TRANSPOSED : LAYOUT_PLAIN,
                               .rows = {shapes[s][0]},
                               .columns = shapes[s][1],
                               .depth = shapes[s][2],
                               .alpha = 0.5F,
                               .beta = 2,
                               .activation = s == 3 ? ACTIVATION_RELU : ACTIVATION_NONE};
            float *wanted = product(NULL, PRECISION_FP32, 1, args);
            for (int set = 0; set < 2; set++) {
                float *found =
                    product(set ? "portable" : cpu_instruction_set(0), PRECISION_BF16, 1 + set, args);
                for (int i = 0; i < args.rows.count * args.columns; i++) assert_near(found[i], wanted[i], 0);
                free(found);
            }
            free(wanted);
        }
}

RUN_TESTS(cmocka_unit_test(every_form_is_the_product_of_the_rounded_operands))
