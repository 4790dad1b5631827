// Processes that share a job, each with its own device. Every member makes the same calls in the same order.
#pragma once

#include "base/error.h"

typedef struct Team Team;

// Sums over the members' devices. A transport's own state follows this in a larger structure.
struct Team {
    int rank, size;
    // Starts to replace each member's values by the sum of all, once the operations before it have run. Later
    // operations run meanwhile, and must leave the values alone.
    void (*sum)(Team *, float *device, size_t count);
    // Later operations see the sums.
    bool (*wait)(Team *, Error *);
    void (*close)(Team *);
};

typedef struct Group Group;

// The processes themselves. Messages pass only between the first and another.
struct Group {
    Team team; // over the host's memory
    bool (*send)(Group *, int to, const void *bytes, size_t size, Error *);
    bool (*receive)(Group *, int from, void *bytes, size_t size, Error *);
    // Optional: the members that give the same `part`, in their order.
    Group *(*split)(Group *, int part, Error *);
    int local_rank, local_size; // among those on this machine
    int core_sharers;           // the most members that may run on one of this member's cores
    bool broken;                // this member has failed alone, and the others may be waiting for it
};

// From the first member to all.
static inline bool group_broadcast(Group *group, void *bytes, size_t size, Error *error) {
    if (group->team.rank) return group->receive(group, 0, bytes, size, error);
    for (int to = 1; to < group->team.size; to++)
        if (!group->send(group, to, bytes, size, error)) return false;
    return true;
}
