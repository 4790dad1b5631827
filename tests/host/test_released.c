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

RUN_TESTS(cmocka_unit_test(a_half_done_job_resumes))
