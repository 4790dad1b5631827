// Commands over several processes, and what they survive.
#include "tests/support/tiny.h"

#define TRAIN                                                                                                \
    "'" COMMAND_PATH "' train --corpus corpus.jsonl --model t5.json --batch-tokens 300 --precision fp32 "    \
    "--device cpu --threads 1 "
#define TRAIN_ON                                                                                             \
    "'" COMMAND_PATH                                                                                         \
    "' train --corpus corpus.jsonl --model t5.json --batch-tokens 300 --precision fp32 --devices "
// MPI keeps memory to the end, which is no leak of ours.
#define MPIRUN                                                                                               \
    "ASAN_OPTIONS=detect_leaks=0 timeout 120 mpirun --allow-run-as-root --oversubscribe --mca "              \
    "mpi_yield_when_idle 1 --mca pml ob1 --mca btl self,vader "

static int write_inputs(void **state) {
    if (enter_scratch_folder(state)) return 1;
    tiny_corpus("corpus.jsonl", 30, 1);
    tiny_corpus("dev.jsonl", 4, 2);
    tiny_config(FAMILY_T5);
    return shell(TRAIN "--steps 6 --seeds 1,2,3 --output alone 2>log");
}

static void ranks_of_mpi_train_as_one_does(void **state) {
    assert_int_equal(
        shell(MPIRUN "-np 2 " TRAIN "--steps 6 --output ranks 2>log && grep -q 'on 2 devices' log"), 0);
    assert_same_training("ranks", "alone/seed-1");
    assert_int_equal(shell(MPIRUN "-np 2 " TRAIN "--steps 6 --seeds 1,2,3 --output dealt 2>log"), 0);
    require(files_are_equal("dealt/seed-2/model.safetensors", "alone/seed-2/model.safetensors") &&
            files_are_equal("dealt/seed-3/model.safetensors", "alone/seed-3/model.safetensors"));
    assert_int_equal(shell(MPIRUN
                           "-np 1 " TRAIN "--steps 6 --output odd : -np 1 " TRAIN
                           "--steps 7 --output odd >log 2>&1; grep -q 'rank 1: it has other options' log"),
                     0);
}

static void devices_share_a_seed_or_take_one_each(void **state) {
    assert_int_equal(shell(TRAIN_ON "cpu,cpu,cpu --steps 6 --output three 2>log"), 0);
    assert_same_training("three", "alone/seed-1");
    assert_int_equal(shell(TRAIN_ON "cpu,cpu --steps 6 --seeds 1,2,3 --output each 2>log"), 0);
    require(files_are_equal("each/seed-3/model.safetensors", "alone/seed-3/model.safetensors"));
    assert_int_equal(
        shell("'" COMMAND_PATH
              "' restore --model each --beam 2 --text 'pro rem[.4.] animae' | grep -q 'pro rem'"),
        0);
}

#define RESTORE                                                                                              \
    "'" COMMAND_PATH "' restore --model '" SOURCE_FOLDER                                                     \
    "/tests/fixtures/llama' --beam 2 --threads 1 --format csv many.jsonl "

static void several_devices_or_ranks_restore_as_one_does(void **state) {
    assert_int_equal(shell("for i in $(seq 900); do echo '{\"text\": \"anno '$i' m[.2.]e\"}'; done "
                           ">many.jsonl; echo '{' >>many.jsonl"),
                     0);
    assert_int_equal(shell(RESTORE "--device cpu --output one.csv 2>log"), 1);
    assert_int_equal(shell(RESTORE "--devices cpu,cpu,cpu >three.csv 2>log"), 1);
    assert_int_equal(shell("test $(grep -c many.jsonl:901 log) = 1"), 0);
    assert_int_equal(shell(MPIRUN "-np 2 " RESTORE "--output ranks.csv >log 2>&1"), 1);
    require(files_are_equal("three.csv", "one.csv") && files_are_equal("ranks.csv", "one.csv"));
    assert_int_equal(shell(RESTORE "--devices cpu,cpu --output cut.csv 2>log & until [ -s cut.csv.resume ] "
                                   "|| ! kill -0 $!; do sleep 0.01; done; kill -9 $!; wait $! 2>log; " RESTORE
                                   "--devices cpu,cpu --output cut.csv 2>log"),
                     1);
    require(files_are_equal("cut.csv", "one.csv"));
    assert_int_equal(shell("echo 'a[.1.]' | " RESTORE "- --devices cpu,cpu 2>log"), 2);
}

static void ranks_share_a_study_and_one_reports(void **state) {
    write_text("study.yaml", "corpus: " SOURCE_FOLDER "/examples/study/acts.jsonl\n"
                             "cases: {window: 150, limit: 2}\n"
                             "systems: [{name: bundled, beam: 2, max_length: 8}]\n");
    assert_int_equal(
        shell(MPIRUN "-np 2 '" COMMAND_PATH "' study --device cpu --output study study.yaml 2>log && "
                     "test \"$(grep 'The report' log)\" = 'The report is in study/report.html' || ! cat log"),
        0);
}

static void ranks_on_one_socket_divide_its_cores(void **state) {
    assert_int_equal(
        shell("unset OMP_NUM_THREADS; " MPIRUN
              "-np 2 --map-by core --bind-to socket:overload-allowed '" COMMAND_PATH
              "' train --corpus corpus.jsonl --model t5.json --batch-tokens 300 --device cpu --steps 1 "
              "--output socket 2>log && "
              "threads=$(grep -oP '\\d+(?= thread)' log) && test $threads -le $(( ($(nproc) + 1) / 2 ))"),
        0);
}

// A copy of the command has no MPI module beside it.
#define IN_STEP "SLURM_STEP_NUM_TASKS=4 ./suppleo "
#define QUICK "restore --model alone/seed-1 --beam 2 --threads 1 --text 'pro rem[.4.] animae' "
#define SHORT "train --corpus corpus.jsonl --model t5.json --batch-tokens 300 --threads 1 --steps 1 "

static void tasks_that_cannot_meet_run_only_if_they_share_no_output(void **state) {
    assert_int_equal(shell("cp '" COMMAND_PATH "' suppleo"), 0);
    assert_int_equal(shell(IN_STEP QUICK "2>log | grep -q 'pro rem' && ! grep task log"), 0);
    assert_int_equal(
        shell("SLURM_PROCID=2 " IN_STEP QUICK "2>log | grep -q 'pro rem' && grep -q 'task 2 of 4' log"), 0);
    assert_int_equal(shell(IN_STEP QUICK "--output shared 2>log"), 1);
    assert_int_equal(shell(IN_STEP SHORT "--output shared 2>log"), 1);
    assert_int_equal(shell("grep -q '4 tasks were started, and cannot meet' log"), 0);
    // A step that is started from an interactive shell has its variables, and no terminal.
    assert_int_equal(shell("SLURM_PTY_PORT=1 setsid -w sh -c 'SLURM_TASK_PID=$$ " IN_STEP SHORT
                           "--output shared; exit $?' 2>log"),
                     1);
    require(!path_exists("shared"));
    assert_int_equal(shell("SLURM_PTY_PORT=1 PMI_SIZE=4 script -qec 'SLURM_TASK_PID=$$ " IN_STEP SHORT
                           "--output typed; exit $?' log >out </dev/null"),
                     0);
    require(path_exists("typed/model.safetensors"));
}

static void a_job_that_was_given_gpus_does_not_fall_back(void **state) {
    if (path_exists("/proc/driver/nvidia/version")) skip(); // there it may well use them
    static const char *const given[] = {"SLURM_GPUS_ON_NODE=4", "SLURM_JOB_GPUS=0",
                                        "PBS_JOBID=7 CUDA_VISIBLE_DEVICES=0"};
    for (size_t i = 0; i < COUNT_OF(given); i++) {
        assert_int_equal(shell("%s '" COMMAND_PATH "' " SHORT "--output given 2>log", given[i]), 1);
        assert_int_equal(shell("grep -q 'was given GPUs' log && ! test -e given"), 0);
        assert_int_equal(shell("%s '" COMMAND_PATH "' " QUICK "--device cpu >out", given[i]), 0);
    }
    assert_int_equal(shell("SLURM_JOB_GPUS=0 CUDA_VISIBLE_DEVICES= '" COMMAND_PATH "' " QUICK ">out"), 0);
}

static void a_failed_seed_or_device_does_not_stop_the_others(void **state) {
    assert_int_equal(shell("mkdir -p some/seed-1/log.jsonl && " TRAIN_ON
                           "cpu,cpu --steps 6 --seeds 1,2,3 --output some 2>log"),
                     1);
    assert_int_equal(shell("grep -q 'seed 1: .*log.jsonl' log"), 0);
    require(files_are_equal("some/seed-3/model.safetensors", "alone/seed-3/model.safetensors"));
    assert_int_equal(shell(TRAIN_ON "cpu:none,cpu --steps 6 --seeds 1,2,3 --output most 2>log"), 1);
    require(files_are_equal("most/seed-3/model.safetensors", "alone/seed-3/model.safetensors"));
}

// A limit on the size of files stands for a full disk.
static void a_run_resumes_to_the_same_bits_after_anything(void **state) {
    const char *const command = TRAIN "--dev dev.jsonl --steps 120 --output ";
    assert_int_equal(shell("%s whole 2>log", command), 0);
    assert_int_equal(shell("trap '' XFSZ; ulimit -f 100; %s broken 2>log", command), 1);
    assert_int_equal(shell("grep -q 'cannot write' log"), 0);
    static const char *const signals[] = {"KILL", "TERM", "KILL"};
    for (int i = 0; i < (int)COUNT_OF(signals); i++)
        require(shell("%s broken 2>log & until [ $(cat broken/log.jsonl | wc -l) -gt %d ] || ! kill -0 $!; "
                      "do sleep 0.01; done; kill -%s $!; wait $! 2>log",
                      command, 15 + 25 * i, signals[i]) != 0);
    assert_int_equal(
        shell("%s broken 2>log && xmllint --noout broken/curves.svg && grep -q '\"hash\"' broken/run.json",
              command),
        0);
    require(files_are_equal("whole/model.safetensors", "broken/model.safetensors"));
    assert_same_training("broken", "whole");
}

static void a_signal_stops_every_device_and_saves(void **state) {
    assert_int_equal(shell(TRAIN_ON
                           "cpu,cpu --minutes 5 --output stopped 2>log & until [ -s stopped/log.jsonl ] || ! "
                           "kill -0 $!; do sleep 0.01; done; kill $!; wait $!"),
                     1);
    assert_int_equal(shell("grep -q 'the same command resumes' log"), 0);
}

static void a_wrong_run_is_refused_before_any_work(void **state) {
    static const char *const cases[][2] = {
        {"--dev corpus.jsonl --output new", "is also in the training set"},
        {"--steps 6 --seeds 4,3 --rate 0.5 --output alone", "a different rate"},
        {"--seeds 4,5 --output alone/seed-1", "already holds a model"},
        {"--corpus /dev/null --output new", "no document has intact text"},
        {"--model roberta.json --steps 6 --seeds 4,1 --output alone", "a different model to start from"},
    };
    tiny_config(FAMILY_ROBERTA);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_int_equal(shell(TRAIN "%s 2>log", cases[i][0]), 1);
        assert_int_equal(shell("grep -q '%s' log", cases[i][1]), 0);
        require(!path_exists("new") && !path_exists("alone/seed-4"));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ranks_of_mpi_train_as_one_does),
        cmocka_unit_test(devices_share_a_seed_or_take_one_each),
        cmocka_unit_test(several_devices_or_ranks_restore_as_one_does),
        cmocka_unit_test(ranks_share_a_study_and_one_reports),
        cmocka_unit_test(ranks_on_one_socket_divide_its_cores),
        cmocka_unit_test(tasks_that_cannot_meet_run_only_if_they_share_no_output),
        cmocka_unit_test(a_job_that_was_given_gpus_does_not_fall_back),
        cmocka_unit_test(a_failed_seed_or_device_does_not_stop_the_others),
        cmocka_unit_test(a_run_resumes_to_the_same_bits_after_anything),
        cmocka_unit_test(a_signal_stops_every_device_and_saves),
        cmocka_unit_test(a_wrong_run_is_refused_before_any_work)};
    return cmocka_run_group_tests(tests, write_inputs, leave_scratch_folder);
}
