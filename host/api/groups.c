// A suppleo_group is a Group.
#include "host/api/handles.h"
#include "host/cluster/group.h"

static suppleo_status hand_over(Group *made, suppleo_group **group, const Error *cause,
                                suppleo_error *error) {
    *group = (suppleo_group *)made;
    return report_outcome(made, cause, error);
}

suppleo_status suppleo_group_join(suppleo_group **group, suppleo_error *error) {
    Error cause;
    *group = NULL;
    return group_launch().size > 1 ? hand_over(group_of_launch(&cause), group, &cause, error)
                                   : report_status(SUPPLEO_OK, NULL, error);
}

suppleo_status suppleo_group_connect(int rank, int size, const int *sockets, suppleo_group **group,
                                     suppleo_error *error) {
    Error cause;
    *group = NULL;
    if (rank < 0 || rank >= size)
        return report_status(SUPPLEO_INVALID, &(Error){"a rank must be from 0 to one less than the size"},
                             error);
    return hand_over(group_of_sockets(rank, size, sockets, &cause), group, &cause, error);
}

suppleo_status suppleo_group_split(suppleo_group *whole, int part, suppleo_group **group,
                                   suppleo_error *error) {
    Error cause;
    Group *inner = (Group *)whole;
    *group = NULL;
    if (!inner || !inner->split)
        return report_status(SUPPLEO_INVALID, &(Error){"only a group that was joined can be split"}, error);
    return hand_over(inner->split(inner, part, &cause), group, &cause, error);
}

suppleo_place suppleo_group_place(const suppleo_group *group) {
    const Group *inner = (const Group *)group;
    return inner ? (suppleo_place){inner->team.rank, inner->team.size, inner->local_rank, inner->local_size,
                                   inner->broken}
                 : (suppleo_place){0, 1, 0, 1};
}

void suppleo_group_abandon(suppleo_group *group) {
    if (group) ((Group *)group)->broken = true;
}

void suppleo_group_close(suppleo_group *group) {
    if (group) ((Group *)group)->team.close((Team *)group);
}
