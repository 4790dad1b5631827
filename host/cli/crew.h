// Spreads a command's jobs over devices: one process for each, whether forked here or started by mpirun or
// srun.
#pragma once

#include "base/array.h"
#include "host/cli/session.h"

#include <signal.h>

// Set by the first SIGINT or SIGTERM once crew_catch_signals has been called. A second ends the program at
// once.
extern volatile sig_atomic_t interrupted;

void crew_catch_signals(void);

// Runs one job on the session's device, which is open, with the other members of `group` if that is not NULL.
// `alone` says that no other job runs beside it. Returns an exit status.
typedef int (*CrewJob)(Session *session, suppleo_group *group, int job, bool alone, void *user);

typedef struct {
    const char *devices; // the user's list, or NULL
    int devices_per_job; // 0 to use them all
    bool apart;          // takes no notice of mpirun and srun
    bool only_prints;    // so launched tasks that cannot meet may each do the whole
    int jobs;
    CrewJob run;
    void *user;
} CrewPlan;

#define DEVICES_OPTION(plan)                                                                                 \
    { "--devices", "LIST", "several, as in cuda:0,cuda:1 or 0,1", .text = &(plan).devices }
#define DEVICES_PER_SEED_OPTION(plan)                                                                        \
    {                                                                                                        \
        "--devices-per-seed", "N", "that train one seed together (default: so that none is idle)",           \
            .count = &(plan).devices_per_job                                                                 \
    }

// A job that fails does not stop the others. Returns the worst exit status.
int crew_run(Session *session, const CrewPlan *plan);

// Those of --seeds, one for each job. Returns an exit status.
int seeds_read(const char *command, const char *list, Ints *seeds);
