/* The model of one direction of a link: a queue, a transmitter, then the cable.
 * It reads no clock and does no IO; it turns one event into later ones. */
#pragma once

#include <math.h>

#include "frame.h"
#include "heap.h"

#define UNSEEN_BYTES 24     /* preamble, checksum and the gap between frames */
#define CONTROL_QUEUE 10000 /* routing and signalling wait in a queue of their own */

enum event_kind { FRAME_ARRIVES, TRANSMITTER_FREE, FRAME_DUE };
enum drop_reason { DROP_QUEUE, DROP_LOSS, DROP_HOST };

struct frame {
    struct frame *next;
    struct direction *direction;
    struct contents contents;
    uint32_t length;
    uint8_t bytes[];
};

struct queue {
    struct frame *head, *tail;
    uint32_t count;
};

struct drops {
    enum drop_reason reason;
    uint32_t label, stream;
    uint64_t packets;
};

struct direction {
    int from, to; /* interface indexes */
    double rate;  /* bits a second; 0 is unlimited */
    int64_t delay, jitter;
    double loss;
    uint32_t queue_limit;
    uint64_t random[2]; /* [1] is the probe's alone, so that a seed always loses the same packets */

    struct queue control, data;
    int64_t last_arrival, busy_until, last_due;
    double carry; /* the fraction of a nanosecond that the last frame left over */

    /* Of all data. */
    uint64_t delivered, late;
    int64_t late_total, worst_lateness;

    /* Of probe packets only. */
    uint64_t held;
    struct drops *drops;
    size_t kinds_of_drop;
};

static inline void enqueue(struct queue *queue, struct frame *frame)
{
    frame->next = NULL;
    *(queue->count++ ? &queue->tail->next : &queue->head) = frame;
    queue->tail = frame;
}

static inline struct frame *dequeue(struct queue *queue)
{
    struct frame *frame = queue->head;
    queue->head = frame->next;
    queue->count--;
    return frame;
}

static inline bool is_probe(const struct frame *frame)
{
    return frame->contents.stream != NO_STREAM;
}

static inline void forget(struct frame *frame)
{
    frame->direction->held -= is_probe(frame);
    free(frame);
}

static inline void drop(struct frame *frame, enum drop_reason reason)
{
    struct direction *direction = frame->direction;
    struct drops kind = {reason, frame->contents.label, frame->contents.stream, 0};
    size_t at = 0;

    if (is_probe(frame)) {
        while (at < direction->kinds_of_drop &&
               memcmp(&direction->drops[at], &kind, offsetof(struct drops, stream) + 4))
            at++;
        if (at == direction->kinds_of_drop) {
            direction->drops = resize(direction->drops, ++direction->kinds_of_drop, sizeof kind);
            direction->drops[at] = kind;
        }
        direction->drops[at].packets++;
    }
    forget(frame);
}

static inline double sending_time(const struct frame *frame)
{
    double rate = frame->direction->rate;
    return rate ? (frame->length + UNSEEN_BYTES) * 8e9 / rate : 0;
}

static inline void transmit(struct heap *events, struct frame *frame, int64_t start)
{
    struct direction *direction = frame->direction;
    uint64_t *random = &direction->random[is_probe(frame)];
    double exact = sending_time(frame) + direction->carry;
    int64_t sending = (int64_t)exact, flight = direction->delay;

    direction->carry = exact - (double)sending;
    direction->busy_until = start + sending;
    if (direction->loss && draw(random) < direction->loss) {
        drop(frame, DROP_LOSS);
        return;
    }
    if (direction->jitter)
        flight = later(0, flight + llround((2 * draw(random) - 1) * (double)direction->jitter));
    /* Frames on one cable cannot overtake or overlap each other. */
    direction->last_due = later(direction->busy_until + flight, direction->last_due + sending);
    heap_push(events, direction->last_due, FRAME_DUE, frame);
}

static inline uint32_t waiting(const struct direction *direction)
{
    return direction->control.count + direction->data.count;
}

static inline void on_arrival(struct heap *events, struct frame *frame, int64_t time)
{
    struct direction *direction = frame->direction;
    bool control = frame->contents.control;
    struct queue *queue = control ? &direction->control : &direction->data;

    if (!waiting(direction) && direction->busy_until <= time) {
        transmit(events, frame, time);
    } else if (queue->count >= (control ? CONTROL_QUEUE : direction->queue_limit)) {
        drop(frame, DROP_QUEUE);
    } else {
        if (!waiting(direction))
            heap_push(events, direction->busy_until, TRANSMITTER_FREE, direction);
        enqueue(queue, frame);
    }
}

static inline void on_transmitter_free(struct heap *events, struct direction *direction)
{
    struct queue *queue = direction->control.count ? &direction->control : &direction->data;

    transmit(events, dequeue(queue), direction->busy_until);
    if (waiting(direction))
        heap_push(events, direction->busy_until, TRANSMITTER_FREE, direction);
}
