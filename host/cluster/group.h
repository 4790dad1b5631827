// Ways to form a group of processes, and to keep it in step. Close one through its team.
#pragma once

#include "include/suppleo.h"
#include "kernels/team.h"

// Of processes on one machine. The first has a stream socket to each other, in order of rank, and each other
// has one to the first. Takes over the sockets.
Group *group_of_sockets(int rank, int size, const int *sockets, Error *error);

typedef struct {
    int rank, size;
    bool has_pmi; // the launcher offers the interface through which MPI's processes find each other
} Launch;

// The processes that mpirun or srun started with this one. A command typed in an interactive shell is alone,
// however many tasks its allocation has.
Launch group_launch(void);
// Of those processes, through MPI.
Group *group_of_launch(Error *error);

// The module that has MPI is loaded only then, so the command starts without it. This is its one entry point.
__attribute__((visibility("default"))) Group *suppleo_mpi_open(Error *error);

typedef struct {
    bool failed, stop;
    double seconds;
    Error error;
} Vote;

// Leaves every member with the first failure of any, whether any would stop, and the first member's seconds.
// Without a group, the vote stands.
void group_vote(Group *group, Vote *vote);

// Whether all succeeded. If not, `error` has the first failure.
bool group_agree(Group *group, bool ok, Error *error);

// A suppleo_group is a Group. NULL for a group of one.
static inline Group *group_if_several(suppleo_group *group) {
    return group && ((Group *)group)->team.size > 1 ? (Group *)group : NULL;
}
