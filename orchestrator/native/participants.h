/* The programs that follow the virtual clock: the agents, the NIMS and others.
 *
 * Each runs only when it is stepped, by one byte on its socket. It then does all that it can at the
 * present time, and answers with the time of its next timer. runtime/stepped.py is its side. */
#pragma once

#include <sys/epoll.h>

#include "common.h"

#define DRAIN_EVERY_MS 20 /* no program fills the ring in this time */

struct participant {
    int socket; /* -1 once it has ended */
    int loop;   /* its epoll, which is readable while it has work waiting */
    int64_t deadline;
    bool has_work;
};

struct participants {
    struct participant *all; /* in the order of joining, which is the order of stepping */
    size_t count;
    int loops; /* an epoll of their epolls */
    struct epoll_event *ready;
    int64_t deadline; /* the earliest of theirs */
};

static inline void add_participant(struct participants *participants, int socket, int loop)
{
    struct epoll_event readable = {EPOLLIN, {.u64 = participants->count++}};

    participants->all = resize(participants->all, participants->count, sizeof *participants->all);
    participants->ready = resize(participants->ready, participants->count, sizeof readable);
    participants->all[readable.data.u64] = (struct participant){socket, loop, NEVER, true};
    need(!epoll_ctl(participants->loops, EPOLL_CTL_ADD, loop, &readable), "watch a program");
}

/* Marks those that have input waiting. Returns whether there are any. */
static inline bool find_work(struct participants *participants)
{
    int found = epoll_wait(participants->loops, participants->ready, (int)participants->count, 0);

    for (int i = 0; i < found; i++)
        participants->all[participants->ready[i].data.u64].has_work = true;
    return found > 0;
}

static inline void begin_step(struct participant *participant)
{
    participant->has_work = false;
    send(participant->socket, "", 1, MSG_NOSIGNAL);
}

/* Returns false if the answer has not come yet. The lab notices a program that has died. */
static inline bool end_step(struct participants *participants, struct participant *participant)
{
    struct pollfd readable = {participant->socket, POLLIN, 0};

    if (poll(&readable, 1, DRAIN_EVERY_MS) <= 0)
        return false;
    if (recv(participant->socket, &participant->deadline, sizeof(int64_t), 0) != sizeof(int64_t)) {
        epoll_ctl(participants->loops, EPOLL_CTL_DEL, participant->loop, NULL);
        close(participant->loop);
        close(participant->socket);
        *participant = (struct participant){-1, -1, NEVER, false};
    }
    return true;
}
