/* The model of one direction of a link: queues, a transmitter, then the cable.
 *
 * It reads no clock. It is worked out lazily, when a frame comes or leaves, so the emulator need
 * be awake only when a frame is due at the far end. Times must be given in order. */
#pragma once

#include <math.h>

#include "drops.h"
#include "queues.h"

struct class_counts {
    uint64_t delivered, dropped;
};

struct link_model {
    double rate; /* bits a second; 0 is unlimited */
    int64_t delay, jitter;
    double loss;
    bool cut;
    uint64_t random[2]; /* [1] is the probe's alone, so that a seed always loses the same packets */

    /* The sending node holds each frame for a time: [0] is for data, and [1] for control. */
    int64_t node_delay[2];
    struct queue in_node[2];
    struct queues waiting;
    struct queue in_flight;
    int64_t busy_until, last_due;
    double carry; /* the fraction of a nanosecond that the last frame left over */

    struct class_counts classes[CLASSES]; /* of all data; dropped means by a full queue */
    uint64_t held;                        /* of probe packets only, as are the drops */
    struct drops drops;
};

static inline bool is_probe(const struct frame *frame)
{
    return frame->headers.stream != NO_STREAM;
}

static inline void discard(struct link_model *link, struct frame *frame)
{
    link->held -= is_probe(frame);
    free_frame(frame);
}

static inline void drop(struct link_model *link, struct frame *frame, enum drop_reason reason)
{
    if (is_probe(frame))
        count_drop(&link->drops, &frame->headers, reason);
    if (reason == DROP_QUEUE && !frame->headers.control)
        link->classes[frame->headers.class].dropped++;
    discard(link, frame);
}

static inline void count_delivered(struct link_model *link, struct frame *frame)
{
    link->classes[frame->headers.class].delivered += !frame->headers.control;
    discard(link, frame);
}

/* Sends a frame from the moment that the transmitter is free. */
static inline void transmit(struct link_model *link, struct frame *frame)
{
    uint64_t *random = &link->random[is_probe(frame)];
    double exact = link->carry +
                   (link->rate ? (frame->length + FRAMING_BYTES) * 8e9 / link->rate : 0);
    int64_t sending = (int64_t)exact, flight = link->delay;

    link->carry = exact - (double)sending;
    link->busy_until += sending;
    if (link->loss && draw(random) < link->loss) {
        drop(link, frame, DROP_LOSS);
        return;
    }
    if (link->jitter)
        flight = later(0, flight + llround((2 * draw(random) - 1) * (double)link->jitter));
    /* Frames on one cable cannot overtake or overlap each other. */
    link->last_due = later(link->busy_until + flight, link->last_due + sending);
    frame->due = link->last_due;
    enqueue(&link->in_flight, frame);
}

/* Starts each waiting frame whose turn has come by `time`. */
static inline void serve_queues(struct link_model *link, int64_t time)
{
    while (link->waiting.occupied && link->busy_until <= time)
        transmit(link, dequeue_next(&link->waiting));
}

static inline void leave_node(struct link_model *link, struct frame *frame, int64_t time)
{
    serve_queues(link, time);
    if (link->cut) {
        drop(link, frame, DROP_LINK_DOWN);
    } else if (link->busy_until <= time) {
        link->busy_until = time;
        transmit(link, frame);
    } else if (has_room(&link->waiting, frame)) {
        add_waiting(&link->waiting, frame);
    } else {
        drop(link, frame, DROP_QUEUE);
    }
}

static inline int64_t head_due(const struct queue *queue)
{
    return queue->count ? queue->head->due : NEVER;
}

/* Works out all that has happened by `time`. */
static inline void advance(struct link_model *link, int64_t time)
{
    for (;;) {
        struct queue *next = &link->in_node[head_due(&link->in_node[1]) <= head_due(link->in_node)];
        int64_t due = head_due(next);

        if (due > time)
            break;
        leave_node(link, dequeue(next), due);
    }
    serve_queues(link, time);
}

static inline void arrive(struct link_model *link, struct frame *frame, int64_t time)
{
    int64_t delay = link->node_delay[frame->headers.control];

    advance(link, time);
    link->held += is_probe(frame);
    if (delay) {
        frame->due = time + delay;
        enqueue(&link->in_node[frame->headers.control], frame);
    } else {
        leave_node(link, frame, time);
    }
}

/* When `advance` and `take_arrived` must next be called. */
static inline int64_t next_deadline(const struct link_model *link)
{
    if (link->in_flight.count)
        return link->in_flight.head->due;
    return sooner(link->waiting.occupied ? link->busy_until : NEVER,
                  sooner(head_due(&link->in_node[0]), head_due(&link->in_node[1])));
}

/* The frame that has reached the far end by `time`, if any. The caller counts it or drops it. */
static inline struct frame *take_arrived(struct link_model *link, int64_t time)
{
    return head_due(&link->in_flight) <= time ? dequeue(&link->in_flight) : NULL;
}

static inline struct frame *take_due(struct link_model *link, int64_t time)
{
    advance(link, time);
    return take_arrived(link, time);
}

/* No frame that arrives is due sooner than this. */
static inline int64_t least_latency(const struct link_model *link)
{
    return later(0, link->delay - link->jitter);
}

static inline void cut(struct link_model *link)
{
    while (link->in_flight.count)
        drop(link, dequeue(&link->in_flight), DROP_LINK_DOWN);
    while (link->waiting.occupied)
        drop(link, dequeue_next(&link->waiting), DROP_LINK_DOWN);
    link->busy_until = link->last_due = 0;
    link->cut = true;
}
