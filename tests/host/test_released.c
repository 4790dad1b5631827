// What users stored with release 0.1.0 opens whole. That release's build wrote the files in
// tests/fixtures/released, and they stay as they are for good.
#include "tests/support/support.h"

#define RELEASED SOURCE_FOLDER "/tests/fixtures/released"
#define SUPPLEO "'" COMMAND_PATH "' "
#define MODEL " --threads 1 --model " SOURCE_FOLDER "/tests/fixtures/llama "

// It was killed with 64 of its 80 lacunae recorded, and two more lines written.
static void a_half_done_job_resumes(void **state) {
    assert_int_equal(shell("cp -r " RELEASED "/job . && chmod -R u+w job && cd job && " SUPPLEO
                           "restore" MODEL
                           "--beam 16 --top 1 --format jsonl acts.jsonl --output out.jsonl 2>../log"),
                     0);
    assert_int_equal(shell("grep -q 'resuming after 64 lacunae' log"), 0);
    assert_int_equal(
        shell("head -64 " RELEASED "/job/out.jsonl.partial >done && head -64 job/out.jsonl | cmp - done"), 0);
    assert_int_equal(
        shell("test $(wc -l <job/out.jsonl) = 80 && test $(cut -d, -f1,2 job/out.jsonl | sort -u | wc -l) "
              "= 80 && test $(ls -A job | wc -l) = 2"),
        0);
}

#define COPY_STUDY "rm -rf s && cp -r " RELEASED "/study s && chmod -R u+w s && cd s && "

// Its model, run.json, metrics.json and review.json.
static void a_study_is_not_done_again(void **state) {
    assert_int_equal(
        shell(COPY_STUDY SUPPLEO
              "study study.yaml --output study --threads 1 2>../log && diff -r study/models " RELEASED
              "/study/study/models && "
              "diff -r study/results " RELEASED "/study/study/results && cmp study/review.json " RELEASED
              "/study/study/review.json && "
              "grep -q tiny study/tables/overall.csv"),
        0);
}

static void a_training_run_goes_on(void **state) {
    assert_int_equal(shell(COPY_STUDY SUPPLEO "train --corpus acts.jsonl --model tiny.json --batch-tokens "
                                              "128 --steps 6 --output run 2>../log && "
                                              "head -3 run/log.jsonl | cmp - " RELEASED
                                              "/study/run/log.jsonl && test $(wc -l <run/log.jsonl) = 6"),
                     0);
}

// Its weights are for features that have changed, so it is left alone and another is fitted.
static void a_cached_mixture_does_no_harm(void **state) {
    assert_int_equal(shell(COPY_STUDY "XDG_CACHE_HOME=$PWD/cache " SUPPLEO
                                      "restore --model run --corpus acts.jsonl --text 'Ego Pe[.4.] notarius' "
                                      "2>../log | grep -q 'Pe.trus. notarius' && "
                                      "test $(diff -r cache " RELEASED
                                      "/study/cache | grep -c '^Only in cache.*mixture') = 1"),
                     0);
}

RUN_TESTS(cmocka_unit_test(a_half_done_job_resumes), cmocka_unit_test(a_study_is_not_done_again),
          cmocka_unit_test(a_training_run_goes_on), cmocka_unit_test(a_cached_mixture_does_no_harm))
