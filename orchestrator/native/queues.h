/* The frames that wait at one end of a link, and the scheduler that picks the next to be sent. */
#pragma once

#include "disciplines/all.h"

#define CLASSES 8
#define CONTROL_QUEUE 10000 /* routing and signalling have one more queue, which goes first */
#define FRAMING_BYTES 24    /* preamble, checksum and the gap between frames */

enum scheduler { FIFO, PRIORITY, WEIGHTED };

struct queues {
    enum scheduler scheduler;
    struct queueing queueing;
    uint32_t count;    /* of data frames */
    uint32_t occupied; /* a bit for each class that holds one */
    struct buffer of[CLASSES];
    struct queue control;

    /* Start-time fair queueing: a class's tag grows by the bytes that it sends over its weight. */
    double weights[CLASSES], tags[CLASSES], last_tag;
};

static inline enum scheduler scheduler_named(const char *name)
{
    static const char *const names[] = {"fifo", "priority", "weighted", NULL};
    enum scheduler each = FIFO;

    while (names[each] && strcmp(names[each], name))
        each++;
    need(names[each], "find a scheduler");
    return each;
}

static inline bool any_waiting(const struct queues *queues)
{
    return queues->count || queues->control.count;
}

/* Call this after a discipline has changed a class's buffer, which had `before` frames. */
static inline void recount(struct queues *queues, int class, uint32_t before)
{
    queues->count += queues->of[class].count - before;
    queues->occupied = (queues->occupied & ~(1u << class)) | !!queues->of[class].count << class;
}

static inline void add_waiting(struct queues *queues, struct frame *frame, int64_t time)
{
    const struct discipline *discipline = queues->queueing.discipline;
    int class = queues->scheduler == FIFO ? 0 : frame->headers.class;
    struct buffer *buffer = &queues->of[class];

    if (frame->headers.control) {
        bool has_room = queues->control.count < CONTROL_QUEUE;

        enqueue(has_room ? &queues->control : &queues->queueing.overflowed, frame);
        return;
    }
    if (!buffer->queueing) {
        buffer->queueing = &queues->queueing;
        buffer->state = calloc(1, discipline->state_bytes + 1);
        need(buffer->state, "allocate memory");
    }
    if (queues->tags[class] < queues->last_tag)
        queues->tags[class] = queues->last_tag; /* an idle class saves up no credit */
    uint32_t before = buffer->count++;

    discipline->add(buffer, frame, time);
    recount(queues, class, before);
}

static inline int next_class(const struct queues *queues)
{
    int class = 31 - __builtin_clz(queues->occupied);

    for (int lower = class; queues->scheduler == WEIGHTED && lower-- > 0;)
        if (queues->of[lower].count && queues->tags[lower] < queues->tags[class])
            class = lower;
    return class;
}

/* Some frame must be waiting. Returns NULL if the discipline dropped all of the chosen class. */
static inline struct frame *take_waiting(struct queues *queues, int64_t time)
{
    if (queues->control.count)
        return dequeue(&queues->control);
    int class = next_class(queues);
    struct buffer *buffer = &queues->of[class];
    uint32_t before = buffer->count;
    struct frame *frame = queues->queueing.discipline->take(buffer, time);

    buffer->count -= frame != NULL;
    recount(queues, class, before);
    if (frame && queues->scheduler == WEIGHTED) {
        queues->last_tag = queues->tags[class];
        queues->tags[class] += (frame->length + FRAMING_BYTES) / queues->weights[class];
    }
    return frame;
}

/* Takes out all the data frames, and makes the discipline start afresh. */
static inline struct queue empty_buffers(struct queues *queues)
{
    struct queue frames = {0};

    for (struct buffer *buffer = queues->of; buffer < queues->of + CLASSES; buffer++) {
        if (buffer->count && queues->queueing.discipline->empty_into)
            queues->queueing.discipline->empty_into(buffer, &frames);
        while (buffer->frames.count)
            enqueue(&frames, dequeue(&buffer->frames));
        free(buffer->state);
        *buffer = (struct buffer){0};
    }
    queues->count = queues->occupied = 0;
    return frames;
}
