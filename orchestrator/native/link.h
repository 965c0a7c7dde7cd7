/* The model of one direction of a link: queues, a transmitter, then the cable.
 *
 * It reads no clock. It is worked out lazily, when a frame comes or leaves, so the emulator need
 * be awake only when a frame is due at the far end. Times must be given in order. */
#pragma once

#include <math.h>

#include "drops.h"
#include "loss.h"
#include "queue_log.h"
#include "queues.h"
#include "trace.h"

struct class_counts {
    uint64_t delivered, dropped;
};

struct link_model {
    double rate; /* bits a second; 0 is unlimited, unless there is a trace */
    struct trace trace;
    int64_t delay, jitter;
    struct loss loss;
    double duplicate, reorder; /* chances */
    int64_t reorder_delay;
    bool cut;
    /* [1] is the probe's alone, so that a seed always loses the same packets. */
    struct chances chances[2];

    /* The sending node holds each frame for a time: [0] is for data, and [1] for control. */
    int64_t node_delay[2];
    struct queue in_node[2];
    struct queues waiting;
    struct queue in_flight[2]; /* [1] has the frames that `reorder` holds back */
    int64_t busy_until, last_due;
    double carry; /* the fraction of a nanosecond that the last frame left over */

    struct class_counts classes[CLASSES]; /* of all data; dropped means by a queue */
    uint64_t dropped_early;               /* of those, by active queue management */
    uint64_t other_drops;                 /* of data but the probe's, for any reason */
    struct queue_log log;
    uint64_t held; /* of probe packets only, as are the drops */
    struct drops drops;
};

static inline void discard(struct link_model *link, struct frame *frame)
{
    link->held -= is_probe(frame);
    free_frame(frame);
}

static inline void drop(struct link_model *link, struct frame *frame, enum drop_reason reason)
{
    if (is_probe(frame))
        count_drop(&link->drops, &frame->headers, reason);
    else
        link->other_drops += !frame->headers.control;
    if ((reason == DROP_QUEUE || reason == DROP_AQM) && !frame->headers.control)
        link->classes[frame->headers.class].dropped++;
    link->dropped_early += reason == DROP_AQM;
    discard(link, frame);
}

static inline void drop_all(struct link_model *link, struct queue *frames, enum drop_reason reason)
{
    while (frames->count)
        drop(link, dequeue(frames), reason);
}

static inline void count_delivered(struct link_model *link, struct frame *frame)
{
    link->classes[frame->headers.class].delivered += !frame->headers.control;
    discard(link, frame);
}

static inline int64_t head_due(const struct queue *queue)
{
    return queue->count ? queue->head->due : NEVER;
}

/* Of a pair of queues, the one whose first frame is due sooner. A tie goes to [1]. */
static inline int sooner_of(const struct queue pair[2])
{
    return head_due(&pair[1]) <= head_due(&pair[0]);
}

/* The frame on the cable that reaches the far end next, or NULL. */
static inline const struct frame *next_in_flight(const struct link_model *link)
{
    const struct queue *next = &link->in_flight[sooner_of(link->in_flight)];

    return next->count ? next->head : NULL;
}

/* Keeps the transmitter busy with the frame. Returns the least time between it and the last. */
static inline int64_t serialise(struct link_model *link, const struct frame *frame)
{
    if (link->trace.count) {
        link->busy_until = send_by_trace(&link->trace, frame->length - ETH_HLEN, link->busy_until);
        return 0;
    }
    double exact = link->carry +
                   (link->rate ? (frame->length + FRAMING_BYTES) * 8e9 / link->rate : 0);
    int64_t sending = (int64_t)exact;

    link->carry = exact - (double)sending;
    link->busy_until += sending;
    return sending;
}

/* Sends a frame from the moment that the transmitter is free. */
static inline void transmit(struct link_model *link, struct frame *frame)
{
    struct chances *chances = &link->chances[is_probe(frame)];

    if (!frame->headers.control)
        log_sent(&link->log, sojourn(frame, link->busy_until), link->busy_until);
    int64_t sending = serialise(link, frame), flight = link->delay;

    if (is_lost(&link->loss, chances)) {
        drop(link, frame, DROP_LOSS);
        return;
    }
    if (link->jitter)
        flight = later(0, flight + llround((2 * draw(&chances->random) - 1) * link->jitter));
    /* Frames on one cable cannot overlap, or overtake any but those that are held back. */
    frame->due = link->last_due = later(link->busy_until + flight, link->last_due + sending);
    struct queue *cable = &link->in_flight[happens(chances, link->reorder)];

    if (cable != link->in_flight)
        frame->due = later(frame->due + link->reorder_delay, cable->count ? cable->tail->due : 0);
    enqueue(cable, frame);
    if (happens(chances, link->duplicate)) {
        struct frame *copy = new_frame(frame->bytes, (uint16_t)frame->length);

        copy->due = frame->due;
        link->held += is_probe(copy);
        enqueue(cable, copy);
    }
}

static inline void count_rejected(struct link_model *link)
{
    drop_all(link, &link->waiting.queueing.overflowed, DROP_QUEUE);
    drop_all(link, &link->waiting.queueing.dropped_early, DROP_AQM);
}

/* Starts each waiting frame whose turn has come by `time`. */
static inline void serve_queues(struct link_model *link, int64_t time)
{
    while (any_waiting(&link->waiting) && link->busy_until <= time) {
        struct frame *frame = take_waiting(&link->waiting, link->busy_until);

        count_rejected(link);
        log_length(&link->log, link->waiting.count, link->busy_until);
        if (frame)
            transmit(link, frame);
    }
}

static inline void leave_node(struct link_model *link, struct frame *frame, int64_t time)
{
    serve_queues(link, time);
    frame->due = time;
    if (link->cut) {
        drop(link, frame, DROP_LINK_DOWN);
        return;
    }
    if (link->busy_until <= time) {
        link->busy_until = time;
        if (link->waiting.queueing.discipline == &drop_tail) { /* others learn from every frame */
            transmit(link, frame);
            return;
        }
    }
    add_waiting(&link->waiting, frame, time);
    count_rejected(link);
    serve_queues(link, time);
    log_length(&link->log, link->waiting.count, time);
}

/* Works out all that has happened by `time`. */
static inline void advance(struct link_model *link, int64_t time)
{
    for (;;) {
        struct queue *next = &link->in_node[sooner_of(link->in_node)];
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

/* When `advance` and `take_arrived` must next be called. No frame that has yet to be sent can
 * arrive before one that is in flight, unless that one is held back. */
static inline int64_t next_deadline(const struct link_model *link)
{
    int64_t held_back = head_due(&link->in_flight[1]);

    if (link->in_flight[0].count)
        return sooner(link->in_flight[0].head->due, held_back);
    return sooner(sooner(any_waiting(&link->waiting) ? link->busy_until : NEVER, held_back),
                  head_due(&link->in_node[sooner_of(link->in_node)]));
}

/* The frame that has reached the far end by `time`, if any. The caller counts it or drops it. */
static inline struct frame *take_arrived(struct link_model *link, int64_t time)
{
    struct queue *next = &link->in_flight[sooner_of(link->in_flight)];

    return head_due(next) <= time ? dequeue(next) : NULL;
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

static inline void cut(struct link_model *link, int64_t time)
{
    struct queue data = empty_buffers(&link->waiting);
    struct queue *all[] = {&link->in_flight[0], &link->in_flight[1], &link->waiting.control, &data};

    for (size_t i = 0; i < sizeof all / sizeof *all; i++)
        drop_all(link, all[i], DROP_LINK_DOWN);
    log_length(&link->log, 0, time);
    link->busy_until = link->last_due = 0;
    link->trace.is_placed = false;
    link->cut = true;
}

/* Makes `origin` the trace's time 0, and logs the queue from then on in steps of `step`. */
static inline void begin_traffic(struct link_model *link, int64_t origin, int64_t step)
{
    link->trace.origin = link->log.origin = origin;
    link->trace.is_placed = false;
    link->log.step = step;
}
