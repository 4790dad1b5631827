// A group in the shape of a star. The first member adds up, so sums wait for it; GPUs sum through NCCL
// instead.
#include "base/numbers.h"
#include "host/cluster/group.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

typedef struct {
    Group group;
    bool failed; // in a sum
    Error failure;
    int sockets[];
} Star;

static bool transfer(Group *group, int peer, char *bytes, size_t size, bool sending, Error *error) {
    int socket = ((Star *)group)->sockets[peer ? peer - 1 : 0];
    while (size) {
        ssize_t done = sending ? send(socket, bytes, size, MSG_NOSIGNAL) : recv(socket, bytes, size, 0);
        if (done < 0 && errno == EINTR) continue;
        if (done <= 0) return FAIL(error, "the process of rank %d has gone", peer);
        bytes += done;
        size -= (size_t)done;
    }
    return true;
}

static bool send_to(Group *group, int to, const void *bytes, size_t size, Error *error) {
    return transfer(group, to, (char *)bytes, size, true, error);
}

static bool receive_from(Group *group, int from, void *bytes, size_t size, Error *error) {
    return transfer(group, from, bytes, size, false, error);
}

static void sum(Team *team, float *values, size_t count) {
    enum { PIECE = 4096 };
    Star *star = (Star *)team;
    float piece[PIECE] = {0};
    bool ok = !star->failed &&
              (!team->rank || send_to(&star->group, 0, values, sizeof(float) * count, &star->failure));
    for (int from = 1; !team->rank && from < team->size; from++)
        for (size_t first = 0; ok && first < count; first += PIECE) {
            size_t size = min_size(PIECE, count - first);
            ok = receive_from(&star->group, from, piece, sizeof(float) * size, &star->failure);
            for (size_t i = 0; ok && i < size; i++) values[first + i] += piece[i];
        }
    star->failed = !ok || !group_broadcast(&star->group, values, sizeof(float) * count, &star->failure);
}

static bool wait_for_sums(Team *team, Error *error) {
    const Star *star = (Star *)team;
    return !star->failed || FAIL(error, "%s", star->failure.message);
}

static void close_star(Team *team) {
    for (int i = 0; i < (team->rank ? 1 : team->size - 1); i++) close(((Star *)team)->sockets[i]);
    free(team);
}

Group *group_of_sockets(int rank, int size, const int *sockets, Error *error) {
    size_t bytes = sizeof(int) * (size_t)(rank ? 1 : size - 1);
    Star *star = calloc(1, sizeof *star + bytes);
    if (!star) {
        error_set(error, "out of memory");
        return NULL;
    }
    star->group = (Group){{rank, size, sum, wait_for_sums, close_star},
                          send_to,
                          receive_from,
                          .local_rank = rank,
                          .local_size = size,
                          .core_sharers = size};
    if (bytes) memcpy(star->sockets, sockets, bytes);
    return &star->group;
}
