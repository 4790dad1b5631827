// Members that train together must have like devices: one on the CPU would wait for sums that the others
// send through NCCL.
#include "host/cluster/devices.h"

#include "host/cluster/group.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

typedef struct {
    uint64_t gpu; // 0 for none
    Precision precision;
    char device[sizeof((Backend *)0)->name], machine[HOST_NAME_MAX + 1];
} Member;

static bool are_alike(const Member *a, const Member *b) {
    return !a->gpu == !b->gpu && a->precision == b->precision;
}

// The first of the commonest kind. In a tie, a GPU is taken to be what was meant.
static int find_usual(const Member *members, int size) {
    int usual = 0, most = 0;
    for (int rank = 0; rank < size; rank++) {
        int weight = members[rank].gpu != 0;
        for (int other = 0; other < size; other++) weight += 2 * are_alike(&members[rank], &members[other]);
        if (weight <= most) continue;
        usual = rank;
        most = weight;
    }
    return usual;
}

static bool compare(const Member *members, int size, Error *error) {
    int usual = find_usual(members, size);
    for (int rank = 0; rank < size; rank++) {
        const Member *member = &members[rank];
        if (!are_alike(member, &members[usual]))
            return FAIL(
                error,
                "rank %d on %s has %s in %s, and rank %d has %s in %s: ranks that train together need "
                "one kind of device and one precision",
                rank, member->machine, member->device, PRECISION_NAMES[member->precision], usual,
                members[usual].device, PRECISION_NAMES[members[usual].precision]);
        for (int other = 0; member->gpu && other < rank; other++)
            if (members[other].gpu == member->gpu)
                return FAIL(error,
                            "rank %d on %s has the same GPU as rank %d, %s: start one task for each GPU",
                            rank, member->machine, other, member->device);
    }
    return true;
}

static bool gather_and_compare(Group *group, const Member *own, Error *error) {
    if (group->team.rank) return group->send(group, 0, own, sizeof *own, error);
    Member *members = calloc((size_t)group->team.size, sizeof *members);
    if (!members) {
        group->broken = true;
        return FAIL_MEMORY(error);
    }
    members[0] = *own;
    for (int from = 1; !group->broken && from < group->team.size; from++)
        group->broken = !group->receive(group, from, &members[from], sizeof *members, error);
    bool alike = !group->broken && compare(members, group->team.size, error);
    free(members);
    return alike;
}

bool group_check_devices(Group *group, const Backend *backend, Error *error) {
    if (!group) return true;
    Member own = {.gpu = backend->hardware, .precision = backend->precision};
    snprintf(own.device, sizeof own.device, "%s", backend->name);
    gethostname(own.machine, sizeof own.machine - 1);
    return group_agree(group, gather_and_compare(group, &own, error), error);
}
