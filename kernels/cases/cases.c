#include "kernels/cases/cases.h"

#include "kernels/cases/trial.h"
#include "kernels/cpu/cpu.h"
#include "kernels/reference/reference.h"

enum { USUAL = 0, QUICK = 1, SKEWED = 2, REAL = 4 };

typedef struct {
    const char *name;
    void (*run)(Trial *, const int *size);
    int flags;
    int size[7];
} Case;

#define CASE(operation, flags, ...)                                                                          \
    {                                                                                                        \
#operation " (" #__VA_ARGS__ ")", check_##operation, flags, {                                        \
            __VA_ARGS__                                                                                      \
        }                                                                                                    \
    }

// Sizes lie below, at and above every back end's tiles.
static const Case CASES[] = {
    CASE(matmul, USUAL, 1, 1, 1),
    CASE(matmul, SKEWED, 1, 300, 77),
    CASE(matmul, USUAL, 2, 16, 256),
    CASE(matmul, USUAL, 3, 130, 257),
    CASE(matmul, USUAL, 4, 33, 5),
    CASE(matmul, QUICK | SKEWED, 5, 17, 34),
    CASE(matmul, USUAL, 7, 531, 19),
    CASE(matmul, QUICK, 24, 64, 64),
    CASE(matmul, SKEWED, 67, 47, 515),
    CASE(matmul, USUAL, 150, 271, 40),
    CASE(embed, QUICK | SKEWED, 9, 7, 4),
    CASE(embed, USUAL, 300, 64, 50),
    CASE(embed, USUAL, 37, 1100, 5),
    CASE(norm, USUAL, 1, 1),
    CASE(norm, QUICK | SKEWED, 5, 37),
    CASE(norm, QUICK, 101, 192),
    CASE(norm, USUAL, 19, 1028),
    CASE(qkv, QUICK | SKEWED, 5, 1, 6),
    CASE(qkv, USUAL, 70, 2, 48),
    CASE(gate, QUICK | SKEWED, 3, 21, 2),
    CASE(gate, QUICK, 4, 64, 1),
    CASE(gate, USUAL, 33, 512, 40),
    CASE(softmax, USUAL, 2, 1, 1),
    CASE(softmax, QUICK | SKEWED, 7, 259, 3),
    CASE(softmax, QUICK, 6, 4096, 2),
    CASE(softmax, USUAL, 5, 5003, 60),
    CASE(optimiser, USUAL, 1, 1),
    CASE(optimiser, QUICK | SKEWED, 1003, 3),
    CASE(optimiser, QUICK, 2048, 1),
    CASE(optimiser, USUAL, 270001, 2),
    CASE(attention, SKEWED, 1, 1, 2, true, 3),
    CASE(attention, QUICK, 2, 2, 48, true, 35),
    CASE(attention, SKEWED, 4, 2, 10, true, 130),
    CASE(attention, USUAL, 3, 1, 32, false, 97),
    CASE(attention, USUAL, 2, 2, 64, true, 64),
    CASE(attention, USUAL, 1, 1, 128, false, 33),
    CASE(cached_attention, SKEWED, 1, 1, 2, 1, 1, 1),
    CASE(cached_attention, QUICK, 2, 2, 48, 24, 100, 7),
    CASE(cached_attention, SKEWED, 6, 2, 10, 70, 33, 40),
    CASE(cached_attention, USUAL, 2, 1, 128, 33, 32, 3),
    CASE(loop, QUICK, 6, 40),
    CASE(loop, USUAL, 40, 1),
    CASE(search, USUAL, 1, 8, 10),
    CASE(search, QUICK, 5, 61, 6),
    CASE(search, USUAL, 33, 300, 10),
    CASE(search, USUAL, 8, 4099, 4),
    CASE(search, USUAL, 256, 700, 3),
    CASE(drop, QUICK | SKEWED, 5, 37),
    CASE(drop, USUAL, 70, 256),
    CASE(attention, QUICK, 2, 2, 16, false, 40, 0, true),
    CASE(attention, SKEWED, 4, 2, 10, true, 100, 0, true),
    CASE(attention, QUICK, 2, 1, 8, false, 9, 35, true),
    CASE(attention, SKEWED, 2, 2, 72, false, 40, 99, false),
    CASE(cached_attention, QUICK, 2, 2, 16, 5, 40, 12, SEES_ANCESTORS),
    CASE(cached_attention, QUICK | SKEWED, 4, 2, 10, 35, 100, 1, SEES_CONTEXT),
    CASE(windows, QUICK, 4, 0),
    CASE(windows, USUAL, 2, 5),
    CASE(cells, QUICK, 5, true, 6),
    CASE(cells, USUAL, 40, true, 6),
    CASE(cells, QUICK, 6, false, 5),
    CASE(extremes, QUICK, 300),
    CASE(count_work, QUICK, 7),
    CASE(formats, QUICK | SKEWED, 5, 19, 34),
    CASE(formats, QUICK, 18, 263, 64),
    CASE(batched_matmul, QUICK, 3, 10, 37),
    CASE(windows, USUAL, 600, 5),
    // Those of the bundled model, LaBERTa, LaTa and a Llama with grouped queries, with fewer heads.
    CASE(formats, REAL, 136, 1024, 192),
    CASE(formats, REAL, 72, 768, 768),
    CASE(formats, REAL, 8, 52103, 64),
    CASE(attention, REAL, 1, 1, 48, true, 240),
    CASE(attention, REAL, 1, 1, 64, false, 192),
    CASE(attention, REAL, 1, 1, 64, false, 12, 256, true),
    CASE(cached_attention, REAL, 2, 2, 48, 48, 240, 9),
    CASE(cached_attention, REAL, 3, 1, 64, 24, 256, 9),
};

int case_count(void) {
    return COUNT_OF(CASES);
}

const char *case_name(int index) {
    return CASES[index].name;
}

bool case_is_a_product(int index) {
    return CASES[index].run == check_matmul || CASES[index].run == check_extremes ||
           CASES[index].run == check_formats;
}

bool case_is_quick(int index) {
    return CASES[index].flags & QUICK;
}

bool case_has_real_shapes(int index) {
    return CASES[index].flags & REAL;
}

static bool run_case(int index, Backend *backend, Trial *trial, Error *error) {
    const Case *chosen = &CASES[index];
    *trial = (Trial){
        .backend = backend, .random = random_stream(1, (uint64_t)index), .skewed = chosen->flags & SKEWED};
    chosen->run(trial, chosen->size);
    return trial_finish(trial, error);
}

bool case_check(int index, Backend *backend, Error *error) {
    Backend reference = reference_backend();
    Backend *judge = case_has_real_shapes(index) ? cpu_open(NULL, 1, error) : &reference;
    Trial wanted = {0}, found = {0};
    bool ok = judge && run_case(index, judge, &wanted, error) && run_case(index, backend, &found, error) &&
              trial_compare(&found, &wanted, case_tolerance(backend->precision), error);
    trial_free(&wanted);
    trial_free(&found);
    if (judge != &reference) backend_close(judge);
    return ok;
}
