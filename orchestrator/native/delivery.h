/* Hands frames to their nodes in real time, and puts what comes out on its links.
 *
 * Nearly all of that time is the kernel's, within one system call. So two threads can share the
 * work: each holds `lock` at all other times. Only one of them at a time serves a direction,
 * which keeps its frames in order. */
#pragma once

#include <pthread.h>

#include "link_commands.h"
#include "punctual.h"

#define LATE MILLISECOND
/* A router that seems to take longer than this over one packet was stalled by the host. */
#define LONGEST_FORWARDING (250 * MICROSECOND)
#define MOST_AHEAD (100 * MICROSECOND) /* of the other thread's frame, in the model's time */
#define OVERDUE (10 * MICROSECOND)     /* frames this late go together */
#define MOST_BATCHED 8
#define REMEMBERED 64 /* deliveries of each thread */
#define STAMP_ERROR (2 * MICROSECOND)

enum thread { MAIN_THREAD, SECOND_THREAD, THREADS };

/* A frame that was handed to a node, which may pass it straight back on another link. */
struct delivery {
    uint64_t identity;
    int node;
    int64_t due, began, ended; /* `ended` is NEVER while it is under way */
    int64_t waited;            /* for the frames before it in the same system call: an estimate */
};

/* What one thread has to itself. */
struct worker {
    int socket; /* to send by: sharing one would cost a tenth of the time */
    unsigned count;
    /* The latest, in rotation. The ring may show a frame late, behind one of the other thread's. */
    struct delivery deliveries[REMEMBERED];
};

struct emulator {
    pthread_mutex_t lock;
    struct links links;
    int64_t clock_offset, awake_until;
    struct commands commands;
    struct worker threads[THREADS];
};

static inline const struct delivery *recent(const struct worker *thread, unsigned age)
{
    return &thread->deliveries[(thread->count - age) % REMEMBERED];
}

static inline void note_lateness(struct direction *direction, const struct frame *frame,
                                 int64_t lateness)
{
    if (!frame->headers.control) {
        direction->late += lateness > LATE;
        direction->late_total += lateness > LATE ? lateness : 0;
        direction->worst_lateness = later(direction->worst_lateness, lateness);
    }
}

/* The delivery in which this frame came out of a node, if any. Both threads may have had a copy of
 * the packet, and then it is the one that went to this node. */
static inline const struct delivery *find_delivery(const struct emulator *emulator, int node,
                                                   uint64_t identity, int64_t stamp)
{
    const struct delivery *found = NULL;

    for (const struct worker *thread = emulator->threads;
         identity && thread < emulator->threads + THREADS; thread++)
        for (unsigned age = 0; age < REMEMBERED; age++) {
            const struct delivery *each = recent(thread, age);

            if (each->ended < stamp - STAMP_ERROR)
                break;
            if (each->identity != identity || each->began > stamp + STAMP_ERROR)
                continue;
            if (each->node == node)
                return each;
            found = found ? found : each;
        }
    return found;
}

/* A frame that comes back from the node we gave it to arrives, in the model, at the time it was
 * due there plus the time that the node really took. So our own lateness does not add up along a
 * path, and a stall of ours never reaches a later queue as a burst. */
static inline void admit(struct emulator *emulator, struct direction *direction,
                         struct frame *frame, int64_t stamp)
{
    const struct delivery *cause =
        find_delivery(emulator, direction->node, frame->headers.identity, stamp);

    if (cause) {
        int64_t forwarding = later(stamp - cause->began - cause->waited, 0);

        stamp = cause->due + sooner(forwarding, LONGEST_FORWARDING);
    }
    if (direction->last_arrival > stamp + LATE)
        note_lateness(direction, frame, direction->last_arrival - stamp);
    direction->last_arrival = later(direction->last_arrival, stamp); /* first in, first out */
    arrive(&direction->link, frame, direction->last_arrival);
    schedule(&emulator->links, direction);
}

static inline void empty_ring(struct emulator *emulator)
{
    for (struct tpacket2_hdr *slot; (slot = filled_slot(&emulator->links.ring));) {
        struct direction *direction = direction_from(&emulator->links, interface_of(slot));

        /* A user who raises an MTU can make a frame too long for the ring. */
        if (direction && !direction->ignored && slot->tp_snaplen == slot->tp_len)
            admit(emulator, direction, frame_from(slot),
                  slot->tp_sec * SECOND + slot->tp_nsec - emulator->clock_offset);
        else if (interface_of(slot) == LOOPBACK) /* the sender's warm-up: a packet is coming */
            emulator->awake_until = later(emulator->awake_until, now() + LONGEST_SPIN);
        release_slot(&emulator->links.ring, slot);
    }
}

static inline void run_commands(struct emulator *emulator)
{
    while (command_within(0)) {
        read_commands(&emulator->commands);
        empty_ring(emulator);
        for (char *command; (command = next_command(&emulator->commands));)
            run_link_command(&emulator->links, command, now());
    }
}

/* A link is cut before it loses its carrier, so the command to do so may still be unread. */
static inline enum drop_reason why_refused(struct emulator *emulator,
                                           const struct direction *direction, int error)
{
    if (error == ENETDOWN || error == ENXIO)
        return DROP_LINK_DOWN;
    run_commands(emulator);
    return direction->link.cut ? DROP_LINK_DOWN : DROP_HOST;
}

/* The earliest deadline, or NEVER if this thread must first wait for the other. */
static inline int64_t next_time(const struct emulator *emulator, enum thread thread)
{
    const struct delivery *other = recent(&emulator->threads[!thread], 0);
    int64_t first = first_time(&emulator->links.deadlines);

    return other->ended == NEVER && first - MOST_AHEAD > other->due ? NEVER : first;
}

/* Takes the direction's further frames that are overdue, so that one system call serves them all. */
static inline size_t take_overdue(struct direction *direction, struct frame *frames[MOST_BATCHED])
{
    int64_t until = sooner(frames[0]->due + MOST_AHEAD, now() - OVERDUE);
    size_t count = 1;

    while (until >= frames[0]->due && count < MOST_BATCHED &&
           (frames[count] = take_due(&direction->link, until)))
        count++;
    return count;
}

/* Gives each frame's error number in `errors`, or 0. */
static inline void send_frames(int socket, int interface, struct frame *const *frames, size_t count,
                               int *errors)
{
    struct sockaddr_ll to = address_of(interface);
    struct iovec parts[MOST_BATCHED];
    struct mmsghdr messages[MOST_BATCHED];

    if (count == 1) {
        *errors = send_frame(socket, frames[0]->bytes, frames[0]->length, interface) ? 0 : errno;
        return;
    }
    for (size_t i = 0; i < count; i++) {
        parts[i] = (struct iovec){frames[i]->bytes, frames[i]->length};
        messages[i].msg_hdr = (struct msghdr){&to, sizeof to, &parts[i], .msg_iovlen = 1};
        errors[i] = 0;
    }
    for (size_t done = 0; done < count;) {
        int sent = sendmmsg(socket, messages + done, (unsigned)(count - done), MSG_DONTWAIT);

        if (sent > 0)
            done += (size_t)sent;
        else
            errors[done++] = errno;
    }
}

static inline void deliver(struct emulator *emulator, enum thread thread,
                           struct direction *direction, struct frame *first)
{
    struct worker *own = &emulator->threads[thread];
    const int to = direction->to;
    const struct direction *back = direction_from(&emulator->links, (size_t)to);
    struct frame *frames[MOST_BATCHED] = {first};
    struct delivery *deliveries[MOST_BATCHED];
    int errors[MOST_BATCHED];
    const size_t count = take_overdue(direction, frames);
    const int64_t began = now();

    for (size_t i = 0; i < count; i++) {
        deliveries[i] = &own->deliveries[++own->count % REMEMBERED];
        *deliveries[i] = (struct delivery){frames[i]->headers.identity, back ? back->node : -1,
                                           frames[i]->due, began, NEVER, 0};
    }
    pthread_mutex_unlock(&emulator->lock);
    send_frames(own->socket, to, frames, count, errors);
    const int64_t ended = now();

    pthread_mutex_lock(&emulator->lock);
    for (size_t i = 0; i < count; i++) {
        deliveries[i]->ended = ended;
        deliveries[i]->waited = (ended - began) * (int64_t)i / (int64_t)count;
    }
    for (size_t i = 0; i < count; i++) {
        if (errors[i]) {
            drop(&direction->link, frames[i], why_refused(emulator, direction, errors[i]));
            continue;
        }
        note_lateness(direction, frames[i], ended - frames[i]->due);
        count_delivered(&direction->link, frames[i]);
    }
}

static inline void meet_deadline(struct emulator *emulator, enum thread thread)
{
    struct direction *direction = next_direction(&emulator->links);

    if (direction->deadline != first_time(&emulator->links.deadlines)) {
        heap_pop(&emulator->links.deadlines); /* an earlier one has replaced it */
        return;
    }
    direction->is_delivering = true;
    struct frame *frame = take_next_due(&emulator->links, NEVER);

    if (frame)
        deliver(emulator, thread, direction, frame);
    direction->is_delivering = false;
    schedule(&emulator->links, direction);
    empty_ring(emulator);
}
