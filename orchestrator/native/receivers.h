/* The probe's receiving sockets on the virtual clock.
 *
 * A host sends nothing in answer to a probe packet, so such frames are handed over late, many at a
 * time. Each datagram that a socket then holds is given the time at which its frame was due. */
#pragma once

#include <sys/epoll.h>

#include "datagram.h"
#include "lookahead.h"
#include "rest.h"

struct receiver {
    int socket;
    const struct node *host;
    bool whole; /* its datagrams have real payloads */
};

struct receivers {
    FILE *records;
    struct receiver *all; /* by their place in the set-up */
    uint32_t count;
    int sockets; /* an epoll of them all */
    struct arrival pending[MOST_AT_ONCE_TO_NODES];
    size_t pending_count;
};

static inline void add_receiver(struct receivers *receivers, int socket, struct node *host,
                                bool whole)
{
    struct epoll_event readable = {EPOLLIN | EPOLLET, {.u32 = receivers->count++}};

    receivers->all = resize(receivers->all, receivers->count, sizeof *receivers->all);
    receivers->all[readable.data.u32] = (struct receiver){socket, host, whole};
    host->receives = true;
    need(!epoll_ctl(receivers->sockets, EPOLL_CTL_ADD, socket, &readable), "watch a socket");
}

static inline bool is_packet(const struct arrival *arrival, const struct node *host,
                             const struct arrival_record *record)
{
    return arrival->direction->far == host && arrival->frame->headers.stream == record->stream &&
           arrival->frame->headers.sequence == record->sequence;
}

/* A socket has its datagrams in the order of `pending`, so one pass finds them all. */
static inline void empty_receiver(struct receivers *receivers, uint32_t place)
{
    static struct mmsghdr all_messages[2][MOST_AT_ONCE_TO_NODES]; /* by `whole` */
    static struct probe_header headers[MOST_AT_ONCE_TO_NODES];
    static struct iovec all_buffers[2][MOST_AT_ONCE_TO_NODES];
    const struct receiver *receiver = &receivers->all[place];
    struct mmsghdr *messages = all_messages[receiver->whole];
    struct iovec *buffers = all_buffers[receiver->whole];
    size_t next = 0;

    for (size_t i = 0; i < MOST_AT_ONCE_TO_NODES && !buffers[i].iov_base; i++) {
        buffers[i] = buffer_for(receiver->whole, i, &headers[i]);
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &buffers[i], .msg_iovlen = 1};
    }
    for (int count = MOST_AT_ONCE_TO_NODES; count == MOST_AT_ONCE_TO_NODES;) {
        count = recvmmsg(receiver->socket, messages, count, MSG_DONTWAIT | MSG_TRUNC, NULL);
        need(count >= 0 || errno == EAGAIN, "receive");
        for (int i = 0; i < count; i++) {
            struct arrival_record record = {.socket = place};
            size_t at = next;

            if (!read_datagram(&record, &messages[i]))
                continue;
            while (at < receivers->pending_count &&
                   !is_packet(&receivers->pending[at], receiver->host, &record))
                at++;
            if (at == receivers->pending_count)
                continue; /* someone else's datagram */
            record.time = receivers->pending[at].frame->due;
            next = at + 1;
            need(fwrite(&record, sizeof record, 1, receivers->records) == 1, "write a record");
        }
    }
}

/* Records what the pending frames have brought. The kernel must have finished with them. */
static inline void empty_receivers(struct receivers *receivers)
{
    struct epoll_event ready[MOST_AT_ONCE_TO_NODES];

    for (int count = MOST_AT_ONCE_TO_NODES; count == MOST_AT_ONCE_TO_NODES;) {
        count = epoll_wait(receivers->sockets, ready, count, 0);
        for (int i = 0; i < count; i++)
            empty_receiver(receivers, ready[i].data.u32);
    }
}
