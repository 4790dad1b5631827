#include "host/cluster/group.h"

void group_vote(Group *group, Vote *vote) {
    if (!group) return;
    Vote other;
    Error lost;
    bool ok = !group->broken && (!group->team.rank || group->send(group, 0, vote, sizeof *vote, &lost));
    for (int from = 1; ok && !group->team.rank && from < group->team.size; from++) {
        ok = group->receive(group, from, &other, sizeof other, &lost);
        if (ok && other.failed && !vote->failed)
            error_set(&vote->error, "rank %d: %s", from, other.error.message);
        vote->failed |= ok && other.failed;
        vote->stop |= ok && other.stop;
    }
    if (ok && group_broadcast(group, vote, sizeof *vote, &lost)) return;
    if (!group->broken) vote->error = lost;
    vote->failed = group->broken = true;
}

bool group_agree(Group *group, bool ok, Error *error) {
    Vote vote = {.failed = !ok};
    if (!ok) vote.error = *error;
    group_vote(group, &vote);
    if (vote.failed) *error = vote.error;
    return !vote.failed;
}
