#include "host/cli/crew.h"

#include "base/array.h"
#include "base/numbers.h"
#include "host/cluster/group.h"

#include <errno.h>
#include <omp.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MAX_DEVICES = 64, EXIT_ALONE = 16 }; // added to a child's status if its team may be waiting for it

volatile sig_atomic_t interrupted;

static volatile pid_t children[MAX_DEVICES];

// Slurm and the terminal signal every process, so children are told by another signal, which may come twice.
static void on_signal(int number) {
    interrupted = 1;
    for (int i = 0; i < MAX_DEVICES; i++)
        if (children[i]) kill(children[i], SIGUSR1);
}

void crew_catch_signals(void) {
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    sigaction(SIGUSR1, &action, NULL);
    action.sa_flags |= SA_RESETHAND;
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

typedef struct {
    char names[MAX_DEVICES][32];
    int count;
} Devices;

static int read_devices(const Session *session, const char *list, Devices *devices) {
    if (session->device_options.name)
        return usage_error(session->command, "give either --device or --devices");
    for (const char *at = list;; at++) {
        int size = (int)strcspn(at, ",");
        if (!size || size > 20 || devices->count == MAX_DEVICES)
            return usage_error(session->command,
                               "--devices is '%s', and must be up to %d names such as cuda:0,cuda:1", list,
                               MAX_DEVICES);
        char *name = devices->names[devices->count++];
        snprintf(name, sizeof *devices->names, "%s%.*s", *at >= '0' && *at <= '9' ? "cuda:" : "", size, at);
        if (strncmp(name, "cpu", 3) != 0 && strncmp(name, "cuda:", 5) != 0)
            return usage_error(session->command, "--devices has '%s', and each must be cpu, cuda:N or N",
                               name);
        for (int i = 0; i + 1 < devices->count; i++)
            if (strncmp(name, "cuda", 4) == 0 && strcmp(name, devices->names[i]) == 0)
                return usage_error(session->command, "--devices has %s twice", name);
        if (!*(at += size)) return EXIT_DONE;
    }
}

// Processes that may run on the same cores divide them.
static void share_cores(Session *session, int processes) {
    if (session->device_options.threads || processes <= 1) return;
    session->device_options.threads =
        min_int(omp_get_max_threads(), max_int(1, omp_get_num_procs() / processes));
    omp_set_num_threads(session->device_options.threads);
}

static int team_size(const CrewPlan *plan, int devices) {
    return plan->devices_per_job ? plan->devices_per_job : max_int(1, devices / plan->jobs);
}

static int run_in_turn(Session *session, const CrewPlan *plan, suppleo_group *group, int first, int step) {
    int status = session_open_device(session);
    if (status != EXIT_DONE) suppleo_group_abandon(group);
    for (int job = first;
         session->device && job < plan->jobs && status != EXIT_USAGE && !suppleo_group_place(group).broken;
         job += step) {
        // A group learns of a signal within its job, where all agree to stop.
        if (interrupted && !group) return max_int(status, EXIT_FAILED);
        status = max_int(status, plan->run(session, group, job, step == 1, plan->user));
    }
    return status;
}

// Teams take the jobs in turn. Ranks that are left over join the last team.
static int run_launched(Session *session, const CrewPlan *plan, const Devices *devices,
                        suppleo_group *world) {
    suppleo_place place = suppleo_group_place(world);
    int size = team_size(plan, place.size), teams = max_int(1, place.size / size),
        team = min_int(place.rank / size, teams - 1);
    session->later_rank = place.rank > 0;
    if (devices->count) session->device_options.name = devices->names[place.local_rank % devices->count];
    session->device_options.turn = place.local_rank;
    share_cores(session, ((const Group *)world)->core_sharers);
    suppleo_error error;
    suppleo_group *group;
    int status = session_report(session, suppleo_group_split(world, team, &group, &error), &error);
    if (status == EXIT_DONE)
        status = run_in_turn(session, plan, suppleo_group_place(group).size > 1 ? group : NULL, team, teams);
    if (!group || suppleo_group_place(group).broken) suppleo_group_abandon(world);
    suppleo_group_close(group);
    return status;
}

typedef struct {
    Session *session;
    const CrewPlan *plan;
    const Devices *devices;
    int size, teams;
} Forks;

// ends[0] are the first member's sockets, and ends[1] each other's.
static _Noreturn void be_member(const Forks *forks, int team, int rank, int job, int ends[2][MAX_DEVICES]) {
    Session *session = forks->session;
    for (int i = 0; i < MAX_DEVICES; i++) children[i] = 0;
    for (int other = 1; other < forks->size; other++) {
        if (rank) close(ends[0][other - 1]);
        if (rank != other) close(ends[1][other - 1]);
    }
    session->device_options.name = forks->devices->names[team * forks->size + rank];
    share_cores(session, min_int(forks->teams, forks->plan->jobs) * forks->size);
    suppleo_error error;
    suppleo_group *group = NULL;
    int status =
        forks->size == 1
            ? EXIT_DONE
            : session_report(session,
                             suppleo_group_connect(rank, forks->size, rank ? &ends[1][rank - 1] : ends[0],
                                                   &group, &error),
                             &error);
    if (status == EXIT_DONE) status = session_open_device(session);
    bool started = status == EXIT_DONE;
    if (started)
        status = forks->plan->run(session, group, job, forks->teams == 1 || forks->plan->jobs == 1,
                                  forks->plan->user);
    if (!started || suppleo_group_place(group).broken) status += EXIT_ALONE;
    suppleo_group_close(group);
    session_close(session);
    _exit(fflush(stdout) == 0 ? status : EXIT_FAILED);
}

static void kill_team(const Forks *forks, int team) {
    for (int i = team * forks->size; i < (team + 1) * forks->size; i++)
        if (children[i]) kill(children[i], SIGKILL);
}

static bool start_team(const Forks *forks, int team, int job) {
    int ends[2][MAX_DEVICES], pairs = 0;
    for (int pair[2];
         pairs < forks->size - 1 && socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) == 0; pairs++) {
        ends[0][pairs] = pair[0];
        ends[1][pairs] = pair[1];
    }
    bool ok = pairs == forks->size - 1;
    fflush(NULL);
    for (int rank = 0; ok && rank < forks->size; rank++) {
        pid_t parent = getpid(), child = fork();
        if (child == 0 && (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent)) _exit(EXIT_ALONE);
        if (child == 0) be_member(forks, team, rank, job, ends);
        ok = child > 0;
        if (ok) children[team * forks->size + rank] = child;
    }
    if (!ok) fprintf(stderr, "suppleo: cannot start a process: %s\n", strerror(errno));
    if (!ok) kill_team(forks, team);
    for (int i = 0; i < 2 * pairs; i++) close(ends[i % 2][i / 2]);
    return ok;
}

static bool is_free(const Forks *forks, int team) {
    for (int i = team * forks->size; i < (team + 1) * forks->size; i++)
        if (children[i]) return false;
    return true;
}

// Each team takes the next job when it is free. A team whose device cannot be used takes no more.
static int run_forked(const Forks *forks) {
    bool retired[MAX_DEVICES] = {false};
    int status = EXIT_DONE, job = 0;
    for (;;) {
        for (int team = 0; team < forks->teams && job < forks->plan->jobs && !interrupted; team++)
            if (!retired[team] && is_free(forks, team) && !start_team(forks, team, job++))
                status = max_int(status, EXIT_FAILED);
        int outcome, index = 0;
        pid_t child = wait(&outcome);
        if (child < 0) return job < forks->plan->jobs ? max_int(status, EXIT_FAILED) : status;
        while (index < MAX_DEVICES && children[index] != child) index++;
        if (index == MAX_DEVICES) continue;
        children[index] = 0;
        bool alone = !WIFEXITED(outcome) || WEXITSTATUS(outcome) >= EXIT_ALONE;
        if (WIFSIGNALED(outcome) && !retired[index / forks->size])
            fprintf(stderr, "suppleo: the process on %s ended: %s\n", forks->devices->names[index],
                    strsignal(WTERMSIG(outcome)));
        if (alone) kill_team(forks, index / forks->size);
        retired[index / forks->size] |= alone && WIFEXITED(outcome);
        status = max_int(status, max_int(alone, WIFEXITED(outcome) ? WEXITSTATUS(outcome) % EXIT_ALONE : 0));
    }
}

// Without PMI, starting MPI may end the process, so a job that can do without does not try.
static int join_launched(const Session *session, const CrewPlan *plan, suppleo_group **world) {
    Launch launch = group_launch();
    suppleo_error error;
    if (!plan->only_prints) return session_report(session, suppleo_group_join(world, &error), &error);
    if (launch.has_pmi && suppleo_group_join(world, &error) == SUPPLEO_OK) return EXIT_DONE;
    if (launch.rank > 0)
        fprintf(stderr, "suppleo: task %d of %d cannot meet the others through MPI, so it works alone\n",
                launch.rank, launch.size);
    return EXIT_DONE;
}

int crew_run(Session *session, const CrewPlan *plan) {
    Devices devices = {0};
    suppleo_group *world = NULL;
    int status = plan->devices ? read_devices(session, plan->devices, &devices) : EXIT_DONE;
    if (status == EXIT_DONE && !plan->apart) status = join_launched(session, plan, &world);
    int available = world ? suppleo_group_place(world).size : max_int(devices.count, 1),
        size = team_size(plan, available);
    if (status == EXIT_DONE && size > available)
        status = usage_error(session->command, "%d devices are asked for each seed, and there are %d", size,
                             available);
    if (status == EXIT_DONE && devices.count == 1) session->device_options.name = devices.names[0];
    if (status == EXIT_DONE)
        status = world ? run_launched(session, plan, &devices, world)
                 : devices.count > 1
                     ? run_forked(&(Forks){session, plan, &devices, size, devices.count / size})
                     : run_in_turn(session, plan, NULL, 0, 1);
    session_close(session);
    suppleo_group_close(world);
    return status;
}

int seeds_read(const char *command, const char *list, Ints *seeds) {
    const char *rest = list;
    for (int seed; list_next(&rest, &seed);) {
        for (size_t i = 0; i < seeds->count; i++)
            if (seeds->items[i] == seed) return usage_error(command, "--seeds has %d twice", seed);
        ARRAY_PUSH(seeds, seed);
    }
    if (*rest || !seeds->count || seeds->failed)
        return usage_error(command, "--seeds is '%s', and must be whole numbers such as 1,2,3", list);
    return EXIT_DONE;
}
