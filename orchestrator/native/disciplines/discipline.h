/* A queueing discipline decides which frames of a queue are dropped, and which goes next.
 *
 * To add one, define a `struct discipline` in a file of this folder and list it in all.h. Then give
 * its parameters their names and defaults in spec/model/aqm.py. */
#pragma once

#include "../ecn.h"

#define MOST_PARAMETERS 6

/* What the queues of one direction of a link have in common. */
struct queueing {
    const struct discipline *discipline;
    double parameters[MOST_PARAMETERS]; /* in the order of spec/model/aqm.py; times are in ns */
    uint32_t limit;                     /* of each queue, in frames */
    bool ecn;
    double byte_time; /* the nanoseconds that the link takes to send a byte, on average */
    uint64_t random;  /* for `draw` */
    uint64_t marked;
    struct queue overflowed, dropped_early; /* the link counts these frames, and frees them */
};

/* The frames that wait in one traffic class. */
struct buffer {
    struct queueing *queueing;
    uint32_t count;      /* including one that is being added */
    struct queue frames; /* for a discipline that needs only one queue */
    void *state;         /* the discipline's own, which starts as zeros */
};

/* Times only go forwards. A frame that finds the link idle is added and taken at one time. */
struct discipline {
    const char *name;
    size_t state_bytes;
    void (*add)(struct buffer *buffer, struct frame *frame, int64_t time);
    struct frame *(*take)(struct buffer *buffer, int64_t time); /* NULL if none is left */
    void (*empty_into)(struct buffer *buffer, struct queue *frames); /* NULL: they are `frames` */
};

static inline bool is_over_limit(const struct buffer *buffer)
{
    return buffer->count > buffer->queueing->limit;
}

static inline void overflow(struct buffer *buffer, struct frame *frame)
{
    buffer->count--;
    enqueue(&buffer->queueing->overflowed, frame);
}

static inline void drop_early(struct buffer *buffer, struct frame *frame)
{
    buffer->count--;
    enqueue(&buffer->queueing->dropped_early, frame);
}

/* Tells the sender of congestion, by a mark or else by a drop. Returns whether the frame lives. */
static inline bool mark_or_drop(struct buffer *buffer, struct frame *frame)
{
    if (buffer->queueing->ecn && mark_congestion(frame)) {
        buffer->queueing->marked++;
        return true;
    }
    drop_early(buffer, frame);
    return false;
}
