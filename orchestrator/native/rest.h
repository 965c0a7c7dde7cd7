/* Hands frames to nodes, and proves that the kernel has finished with them.
 *
 * Linux queues each frame that crosses a veth on its processor's backlog. It usually empties that
 * before the system call returns, but may leave the work to ksoftirqd. So a marker follows the
 * frames through the same queue, over loopback: once it is back, all that was ahead of it is done.
 * Every process that sends timed frames is pinned to our processor, so there is only one queue. */
#pragma once

#include "links.h"

#define MOST_AT_ONCE_TO_NODES 128
/* A frame is queued once on its way into a node, and once on its way out. A node that passes it to
 * itself, as through a tunnel, queues it once more. Each marker proves one of those steps. */
#define QUEUED_AT_MOST 3
#define MARKER_PATIENCE_MS 1000 /* a full backlog drops the marker too */

struct marker {
    uint8_t header[ETH_HLEN];
    uint64_t number;
} __attribute__((packed));

/* Frames to be handed over in one system call, with room for the marker. */
struct batch {
    size_t count;
    struct mmsghdr messages[MOST_AT_ONCE_TO_NODES + 1];
    struct iovec buffers[MOST_AT_ONCE_TO_NODES + 1];
    struct sockaddr_ll interfaces[MOST_AT_ONCE_TO_NODES + 1];
    struct marker marker; /* the latest one */
};

static inline void add_to_batch(struct batch *batch, void *bytes, size_t length, int interface)
{
    size_t at = batch->count++;

    batch->buffers[at] = (struct iovec){bytes, length};
    batch->interfaces[at] = address_of(interface);
    batch->messages[at].msg_hdr = (struct msghdr){.msg_name = &batch->interfaces[at],
                                                  .msg_namelen = sizeof *batch->interfaces,
                                                  .msg_iov = &batch->buffers[at],
                                                  .msg_iovlen = 1};
}

/* Sends the batch and a new marker. A frame that the kernel refuses is left with a msg_len of 0. */
static inline void send_batch(struct batch *batch, const struct ring *ring)
{
    batch->marker.number++;
    add_to_batch(batch, &batch->marker, sizeof batch->marker, LOOPBACK);
    for (size_t at = 0; at < batch->count;) {
        int sent = sendmmsg(ring->socket, batch->messages + at, batch->count - at, MSG_DONTWAIT);

        if (sent > 0)
            at += (size_t)sent;
        else
            batch->messages[at++].msg_len = 0;
    }
    batch->count = 0;
}

static inline bool is_latest_marker(const struct batch *batch, const struct tpacket2_hdr *slot)
{
    return interface_of(slot) == LOOPBACK && slot->tp_snaplen == sizeof batch->marker &&
           !memcmp(bytes_of(slot), &batch->marker, sizeof batch->marker);
}

/* The next frame that came ahead of the marker, or NULL once the marker has come. */
static inline struct tpacket2_hdr *slot_before_marker(struct batch *batch, struct ring *ring)
{
    struct pollfd readable = {ring->socket, POLLIN, 0};
    struct tpacket2_hdr *slot;

    while (!(slot = filled_slot(ring)))
        if (!poll(&readable, 1, MARKER_PATIENCE_MS))
            send_batch(batch, ring);
    if (!is_latest_marker(batch, slot))
        return slot;
    release_slot(ring, slot);
    return NULL;
}
