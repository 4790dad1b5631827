// What the environment says of mpirun and srun.
#include "host/cluster/group.h"
#include "host/cluster/modules.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int number_in(const char *variable) {
    const char *value = getenv(variable);
    return value ? (int)strtol(value, NULL, 10) : 0;
}

typedef struct {
    char bytes[1024];
} ProcessFile;

// The start of that file of the Slurm task that this process belongs to; empty if there is none.
static ProcessFile read_of_task(const char *name) {
    ProcessFile start = {0};
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", number_in("SLURM_TASK_PID"), name);
    FILE *file = fopen(path, "re");
    if (!file) return start;
    start.bytes[fread(start.bytes, 1, sizeof start.bytes - 1, file)] = '\0';
    fclose(file);
    return start;
}

// False if that cannot be told.
static bool task_lacks_terminal(void) {
    ProcessFile status = read_of_task("stat");
    // After the name come the state, the parent, the process group, the session and the terminal.
    const char *field = strrchr(status.bytes, ')');
    for (int i = 0; field && i < 5; i++) field = strchr(field + 1, ' ');
    return field && strtol(field, NULL, 10) == 0;
}

// `srun --pty` and salloc give a terminal to their first task, the shell. A step that is started from that
// shell inherits the port's variable, but its tasks have no terminal.
static bool in_interactive_shell(void) {
    return getenv("SLURM_PTY_PORT") && number_in("SLURM_TASK_PID") != getpid() && !task_lacks_terminal();
}

// One that was submitted from such a shell has inherited the variables of the shell's step.
static bool in_batch_script(void) {
    static const char name[] = "/slurm_script";
    ProcessFile arguments = read_of_task("cmdline");
    return memmem(arguments.bytes, sizeof arguments.bytes, name, sizeof name);
}

Launch group_launch(void) {
    if (number_in("OMPI_COMM_WORLD_SIZE"))
        return (Launch){number_in("OMPI_COMM_WORLD_RANK"), number_in("OMPI_COMM_WORLD_SIZE"), true};
    // MPICH's and Intel's mpirun set this, which tells their PMI_SIZE from the shell's own.
    if (!getenv("MPI_LOCALNRANKS") && (in_interactive_shell() || in_batch_script()))
        return (Launch){.size = 1};
    if (number_in("PMI_SIZE")) return (Launch){number_in("PMI_RANK"), number_in("PMI_SIZE"), true};
    // Not SLURM_NTASKS, which a batch script has too.
    if (number_in("SLURM_STEP_NUM_TASKS"))
        return (Launch){number_in("SLURM_PROCID"), number_in("SLURM_STEP_NUM_TASKS"), getenv("PMIX_RANK")};
    return (Launch){.size = 1};
}

Group *group_of_launch(Error *error) {
    int size = group_launch().size;
    __typeof__(suppleo_mpi_open) *open_mpi;
    if (!module_load("libsuppleo-mpi.so", "suppleo_mpi_open", &open_mpi,
                     "this build has no MPI module: install MPI's headers and build again", error)) {
        error_prefix(error, "%d tasks were started, and cannot meet", size);
        return NULL;
    }
    Group *group = open_mpi(error);
    if (!group || group->team.size == size) return group;
    error_set(error, "%d tasks were started, and MPI joins %d: under Slurm, use srun --mpi=pmix", size,
              group->team.size);
    group->team.close(&group->team);
    return NULL;
}
