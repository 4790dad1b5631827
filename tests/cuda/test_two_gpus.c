// Two emulated GPUs, each in its own process, through the NCCL calls.
#include "host/cluster/group.h"
#include "tests/cuda/emulated.h"

#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

typedef bool (*Member)(Backend *gpu, Group *group);

// Returns the worse exit status. Messages go to the file "errors".
static int run_pair(Member member, EmulatorSettings settings, bool same_gpu) {
    int sockets[2], worst = 0;
    require(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets) == 0);
    write_text("errors", "");
    settings.memory = EMULATED_MEMORY;
    settings.other_devices = 1;
    for (int rank = 0; rank < 2; rank++) {
        if (fork()) continue;
        require(freopen("errors", "a", stderr) && setvbuf(stderr, NULL, _IONBF, 0) == 0 &&
                close(sockets[!rank]) == 0);
        emulator_configure(settings);
        DeviceRequest request = emulated_request(DEVICE_CUDA, PRECISION_FP32);
        request.index = same_gpu ? 0 : rank;
        Backend *gpu = device_open_gpu(request, &(GpuRequest){0}, &last_error);
        bool ok = gpu && member(gpu, group_of_sockets(rank, 2, &sockets[rank], &last_error));
        if (!ok) fprintf(stderr, "%s\n", last_error.message);
        _exit(!ok);
    }
    close(sockets[0]);
    close(sockets[1]);
    for (int status; wait(&status) > 0;) worst = max_int(worst, WIFEXITED(status) ? WEXITSTATUS(status) : 99);
    return worst;
}

static RunOptions shared_options;

static bool train(Backend *gpu, Group *group) {
    shared_options.group = group;
    bool ok = run_training(&shared_options, gpu, &last_error) == RUN_FINISHED;
    return ok && (emulator_counts.sums >= 3 * 5 || FAIL(&last_error, "the gradients did not go in buckets"));
}

// In the reversed order a sum runs as early as it may, so one that is started too soon gives wrong weights.
static void two_gpus_train_as_one_does(void **state) {
    for (int reversed = 0; reversed < 2; reversed++) {
        assert_int_equal(shell("rm -rf one two"), 0);
        shared_options = tiny_run("one", 3);
        shared_options.model = tiny_config(reversed ? FAMILY_T5 : FAMILY_ROBERTA);
        shared_options.choices = (RecipeChoices){"adamw", .batch_tokens = 100};
        Backend *gpu = emulated_open((EmulatorSettings){TURING}, PRECISION_FP32);
        assert_ok(run_training(&shared_options, gpu, &last_error) == RUN_FINISHED);
        emulated_close(gpu);
        shared_options.output = "two";
        assert_int_equal(run_pair(train, (EmulatorSettings){TURING, .reversed = reversed}, false), 0);
        assert_same_training("two", "one");
    }
}

static void assert_errors_have(const char *message) {
    Text errors = read_whole("errors");
    assert_contains(errors.items, message);
    free(errors.items);
}

static bool stop_after_a_step(const RunReport *report, void *user) {
    return false;
}

static void a_network_fault_ends_the_job_and_keeps_its_checkpoint(void **state) {
    shared_options = tiny_run("cut", 4);
    shared_options.model = tiny_config(FAMILY_ROBERTA);
    shared_options.choices = (RecipeChoices){"adamw", .batch_tokens = 100};
    shared_options.report = stop_after_a_step;
    assert_int_equal(run_pair(train, (EmulatorSettings){TURING}, false), 1);
    assert_int_equal(shell("test $(wc -l <cut/log.jsonl) = 1 && cp -r cut saved"), 0);
    shared_options.report = NULL;
    setenv("SUPPLEO_NCCL_TIMEOUT", "1", 1);
    assert_int_equal(run_pair(train, (EmulatorSettings){TURING, .failing_sum = 2}, false), 1);
    unsetenv("SUPPLEO_NCCL_TIMEOUT");
    assert_errors_have("cuda:0: summing with the other GPUs: remote process exited");
    assert_errors_have("cuda:1: summing with the other GPUs: they did not answer in time");
    require(files_are_equal("cut/training-state.safetensors", "saved/training-state.safetensors") &&
            files_are_equal("cut/model.safetensors", "saved/model.safetensors"));
    assert_int_equal(run_pair(train, (EmulatorSettings){TURING}, false), 0);
    assert_int_equal(shell("test $(wc -l <cut/log.jsonl) = 4"), 0);
}

static bool train_first_on_the_cpu(Backend *gpu, Group *group) {
    Backend *cpu = device_open(emulated_request(DEVICE_CPU, PRECISION_FP32), &(Error){0}, &last_error);
    return train(group->team.rank ? gpu : cpu, group);
}

static bool train_second_in_tf32(Backend *gpu, Group *group) {
    if (group->team.rank) gpu->precision = PRECISION_TF32;
    return train(gpu, group);
}

static void the_odd_rank_is_named_before_any_work(void **state) {
    shared_options = tiny_run("odd", 3);
    shared_options.model = tiny_config(FAMILY_ROBERTA);
    assert_int_equal(run_pair(train_first_on_the_cpu, (EmulatorSettings){TURING}, false), 1);
    assert_int_equal(shell("test $(grep -c '^rank 0 on .* has cpu .*rank 1 has cuda:1' errors) = 2"), 0);
    assert_int_equal(run_pair(train_second_in_tf32, (EmulatorSettings){TURING}, false), 1);
    assert_int_equal(shell("grep -q '^rank 1 on .* in tf32, and rank 0 .* in fp32' errors"), 0);
    assert_int_equal(run_pair(train, (EmulatorSettings){TURING}, true), 1);
    assert_errors_have("has the same GPU as rank 0");
    require(!path_exists("odd"));
}

static bool sum_out_of_order(Backend *gpu, Group *group) {
    Team *team = gpu->op.join(gpu, group, &last_error);
    float *values = gpu->op.allocate(gpu, 64 * sizeof *values);
    for (int turn = 0; team && turn < 2; turn++) team->sum(team, values, turn == team->rank ? 8 : 16);
    return team && team->wait(team, &last_error) && gpu->op.finish(gpu, &last_error);
}

static bool sum_alone(Backend *gpu, Group *group) {
    Team *team = gpu->op.join(gpu, group, &last_error);
    if (team && team->rank) team->sum(team, gpu->op.allocate(gpu, 64), 4);
    return team && team->wait(team, &last_error) && gpu->op.finish(gpu, &last_error);
}

static void the_emulated_nccl_refuses_what_its_manual_forbids(void **state) {
    const struct {
        Member member;
        bool same_gpu;
        const char *message;
    } cases[] = {{sum_out_of_order, false, "out of order"},
                 {sum_alone, false, "would hang"},
                 {sum_alone, true, "invalid usage"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        require(run_pair(cases[i].member, (EmulatorSettings){TURING, .patience = i == 1 ? 3 : 0},
                         cases[i].same_gpu) != 0);
        assert_errors_have(cases[i].message);
    }
}

RUN_TESTS(cmocka_unit_test(two_gpus_train_as_one_does),
          cmocka_unit_test(a_network_fault_ends_the_job_and_keeps_its_checkpoint),
          cmocka_unit_test(the_odd_rank_is_named_before_any_work),
          cmocka_unit_test(the_emulated_nccl_refuses_what_its_manual_forbids))
