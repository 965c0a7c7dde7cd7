/* The model of one direction of a link: queues, a transmitter, then the cable.
 *
 * It reads no clock. It is worked out lazily, when a frame comes or leaves, so the line need be
 * awake only when a frame is due at the far end. Times must be given in order. */
#pragma once

#include <math.h>

#include "drops.h"
#include "queues.h"

#define NEVER INT64_MAX

struct tally {
    uint64_t delivered, dropped;
};

struct direction {
    double rate; /* bits a second; 0 is unlimited */
    int64_t delay, jitter;
    double loss;
    bool cut;
    uint64_t random[2]; /* [1] is the probe's alone, so that a seed always loses the same packets */

    struct queues waiting;
    struct queue flying;
    int64_t busy_until, last_due;
    double carry; /* the fraction of a nanosecond that the last frame left over */

    struct tally classes[CLASSES]; /* of all data; dropped means by a full queue */
    uint64_t held;                 /* of probe packets only, as are the deaths */
    struct deaths deaths;
};

static inline bool is_probe(const struct frame *frame)
{
    return frame->contents.stream != NO_STREAM;
}

static inline void forget(struct direction *direction, struct frame *frame)
{
    direction->held -= is_probe(frame);
    free_frame(frame);
}

static inline void drop(struct direction *direction, struct frame *frame, enum drop_reason reason)
{
    if (is_probe(frame))
        note_death(&direction->deaths, &frame->contents, reason);
    if (reason == DROP_QUEUE && !frame->contents.control)
        direction->classes[frame->contents.class].dropped++;
    forget(direction, frame);
}

static inline void land(struct direction *direction, struct frame *frame)
{
    direction->classes[frame->contents.class].delivered += !frame->contents.control;
    forget(direction, frame);
}

/* Sends a frame from the moment that the transmitter is free. */
static inline void transmit(struct direction *direction, struct frame *frame)
{
    uint64_t *random = &direction->random[is_probe(frame)];
    double exact = direction->carry +
                   (direction->rate ? (frame->length + UNSEEN_BYTES) * 8e9 / direction->rate : 0);
    int64_t sending = (int64_t)exact, flight = direction->delay;

    direction->carry = exact - (double)sending;
    direction->busy_until += sending;
    if (direction->loss && draw(random) < direction->loss) {
        drop(direction, frame, DROP_LOSS);
        return;
    }
    if (direction->jitter)
        flight = later(0, flight + llround((2 * draw(random) - 1) * (double)direction->jitter));
    /* Frames on one cable cannot overtake or overlap each other. */
    direction->last_due = later(direction->busy_until + flight, direction->last_due + sending);
    frame->due = direction->last_due;
    enqueue(&direction->flying, frame);
}

/* Starts each waiting frame whose turn has come by `time`. */
static inline void advance(struct direction *direction, int64_t time)
{
    while (direction->waiting.occupied && direction->busy_until <= time)
        transmit(direction, take_next(&direction->waiting));
}

static inline void arrive(struct direction *direction, struct frame *frame, int64_t time)
{
    advance(direction, time);
    direction->held += is_probe(frame);
    if (direction->cut) {
        drop(direction, frame, DROP_LINK_DOWN);
    } else if (direction->busy_until <= time) {
        direction->busy_until = time;
        transmit(direction, frame);
    } else if (has_room(&direction->waiting, frame)) {
        add_waiting(&direction->waiting, frame);
    } else {
        drop(direction, frame, DROP_QUEUE);
    }
}

/* When `take_due` must next be called. */
static inline int64_t next_deadline(const struct direction *direction)
{
    if (direction->flying.count)
        return direction->flying.head->due;
    return direction->waiting.occupied ? direction->busy_until : NEVER;
}

/* The frame that has reached the far end by `time`, if any. The caller lands it or drops it. */
static inline struct frame *take_due(struct direction *direction, int64_t time)
{
    advance(direction, time);
    if (direction->flying.count && direction->flying.head->due <= time)
        return dequeue(&direction->flying);
    return NULL;
}

/* No frame that arrives is due sooner than this. */
static inline int64_t least_latency(const struct direction *direction)
{
    return later(0, direction->delay - direction->jitter);
}

static inline void cut(struct direction *direction)
{
    while (direction->flying.count)
        drop(direction, dequeue(&direction->flying), DROP_LINK_DOWN);
    while (direction->waiting.occupied)
        drop(direction, take_next(&direction->waiting), DROP_LINK_DOWN);
    direction->busy_until = direction->last_due = 0;
    direction->cut = true;
}
