// libsuppleo-mpi.so: a group over MPI. Errors are left to MPI, which ends the whole job at the first.
#include "host/cluster/group.h"

#include <limits.h>
#include <mpi.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_PENDING = 64 };

typedef struct {
    Group group;
    MPI_Comm comm;
    bool started_mpi;
    MPI_Request pending[MAX_PENDING];
    int pending_count;
} World;

static bool send_to(Group *group, int to, const void *bytes, size_t size, Error *error) {
    for (size_t at = 0; at < size; at += INT_MAX)
        MPI_Send((const char *)bytes + at, size - at < INT_MAX ? (int)(size - at) : INT_MAX, MPI_BYTE, to, 0,
                 ((World *)group)->comm);
    return true;
}

static bool receive_from(Group *group, int from, void *bytes, size_t size, Error *error) {
    for (size_t at = 0; at < size; at += INT_MAX)
        MPI_Recv((char *)bytes + at, size - at < INT_MAX ? (int)(size - at) : INT_MAX, MPI_BYTE, from, 0,
                 ((World *)group)->comm, MPI_STATUS_IGNORE);
    return true;
}

// NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker): a request starts in one function and ends in the other
static bool wait_for_sums(Team *team, Error *error) {
    World *world = (World *)team;
    MPI_Waitall(world->pending_count, world->pending, MPI_STATUSES_IGNORE);
    world->pending_count = 0;
    return true;
}

// MPI moves its messages only inside its calls, so each new sum also pushes the earlier ones on.
static void sum(Team *team, float *values, size_t count) {
    World *world = (World *)team;
    int done;
    if (world->pending_count == MAX_PENDING) wait_for_sums(team, NULL);
    MPI_Iallreduce(MPI_IN_PLACE, values, (int)count, MPI_FLOAT, MPI_SUM, world->comm,
                   &world->pending[world->pending_count++]);
    MPI_Testall(world->pending_count, world->pending, &done, MPI_STATUSES_IGNORE);
}
// NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker)

// Finalising waits for the others, which a broken member must not. When that exits, the launcher ends them.
static void close_world(Team *team) {
    World *world = (World *)team;
    if (!world->group.broken) MPI_Comm_free(&world->comm);
    if (!world->group.broken && world->started_mpi) MPI_Finalize();
    free(world);
}

// A launcher may bind each rank to cores of its own, several to one socket, or none at all.
static int count_core_sharers(MPI_Comm machine) {
    cpu_set_t allowed;
    int ranks[CPU_SETSIZE], most = 1;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0) CPU_ZERO(&allowed);
    for (int core = 0; core < CPU_SETSIZE; core++) ranks[core] = CPU_ISSET(core, &allowed);
    MPI_Allreduce(MPI_IN_PLACE, ranks, CPU_SETSIZE, MPI_INT, MPI_SUM, machine);
    for (int core = 0; core < CPU_SETSIZE; core++)
        if (CPU_ISSET(core, &allowed) && ranks[core] > most) most = ranks[core];
    return most;
}

static Group *split(Group *group, int part, Error *error);

static World *part_of(MPI_Comm whole, int part, Error *error) {
    World *world = calloc(1, sizeof *world);
    if (!world) {
        snprintf(error->message, sizeof error->message, "out of memory");
        return NULL;
    }
    world->group =
        (Group){{.sum = sum, .wait = wait_for_sums, .close = close_world}, send_to, receive_from, split};
    MPI_Comm machine;
    MPI_Comm_split(whole, part, 0, &world->comm);
    MPI_Comm_rank(world->comm, &world->group.team.rank);
    MPI_Comm_size(world->comm, &world->group.team.size);
    MPI_Comm_split_type(world->comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_rank(machine, &world->group.local_rank);
    MPI_Comm_size(machine, &world->group.local_size);
    world->group.core_sharers = count_core_sharers(machine);
    MPI_Comm_free(&machine);
    return world;
}

static Group *split(Group *group, int part, Error *error) {
    return (Group *)part_of(((World *)group)->comm, part, error);
}

Group *suppleo_mpi_open(Error *error) {
    int started, provided;
    MPI_Initialized(&started);
    if (!started) MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    World *world = part_of(MPI_COMM_WORLD, 0, error);
    if (world) world->started_mpi = !started;
    return (Group *)world;
}
