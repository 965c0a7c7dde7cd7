/* The frames that wait at one end of a link, and the scheduler that picks the next to be sent. */
#pragma once

#include "frame.h"

#define CLASSES 8
#define CONTROL CLASSES     /* routing and signalling have one more queue, which goes first */
#define CONTROL_QUEUE 10000 /* its length */
#define FRAMING_BYTES 24     /* preamble, checksum and the gap between frames */
#define SIZE_STEP 256

enum scheduler { FIFO = 'f', PRIORITY = 'p', WEIGHTED = 'w' };

struct frame {
    struct frame *next;
    int64_t due; /* out of its node; and once it has been sent, at the far end */
    struct headers headers;
    uint32_t length;
    uint8_t bytes[];
};

struct queue {
    struct frame *head, *tail;
    uint32_t count;
};

struct queues {
    char scheduler;
    uint32_t limit;    /* of each queue */
    uint32_t occupied; /* a bit for each queue that holds a frame */
    struct queue of[CLASSES + 1];

    /* Start-time fair queueing: a class's tag grows by the bytes that it sends over its weight. */
    double weights[CLASSES], tags[CLASSES], last_tag;
};

/* Frames are kept for reuse, by size. The last one freed is still in the processor's cache. */
static struct frame *spare_frames[(UINT16_MAX + 1) / SIZE_STEP];

static inline struct frame *new_frame(const uint8_t *bytes, uint16_t length)
{
    struct frame **spare = &spare_frames[length / SIZE_STEP], *frame = *spare;

    if (frame)
        *spare = frame->next;
    else
        frame = resize(NULL, 1, sizeof *frame + (length / SIZE_STEP + 1u) * SIZE_STEP);
    frame->length = length;
    memcpy(frame->bytes, bytes, length);
    frame->headers = inspect(bytes, length);
    return frame;
}

static inline void free_frame(struct frame *frame)
{
    struct frame **spare = &spare_frames[frame->length / SIZE_STEP];

    frame->next = *spare;
    *spare = frame;
}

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

static inline int queue_for(const struct queues *queues, const struct frame *frame)
{
    if (frame->headers.control)
        return CONTROL;
    return queues->scheduler == FIFO ? 0 : frame->headers.class;
}

static inline bool has_room(const struct queues *queues, const struct frame *frame)
{
    int place = queue_for(queues, frame);
    return queues->of[place].count < (place == CONTROL ? CONTROL_QUEUE : queues->limit);
}

static inline void add_waiting(struct queues *queues, struct frame *frame)
{
    int place = queue_for(queues, frame);

    if (place != CONTROL && queues->tags[place] < queues->last_tag)
        queues->tags[place] = queues->last_tag; /* an idle class saves up no credit */
    enqueue(&queues->of[place], frame);
    queues->occupied |= 1u << place;
}

/* Some frame must be waiting. */
static inline struct frame *dequeue_next(struct queues *queues)
{
    int place = 31 - __builtin_clz(queues->occupied);

    if (queues->scheduler == WEIGHTED && place != CONTROL) {
        for (int lower = place; lower-- > 0;)
            if (queues->of[lower].count && queues->tags[lower] < queues->tags[place])
                place = lower;
        queues->last_tag = queues->tags[place];
        queues->tags[place] +=
            (queues->of[place].head->length + FRAMING_BYTES) / queues->weights[place];
    }
    if (queues->of[place].count == 1)
        queues->occupied &= ~(1u << place);
    return dequeue(&queues->of[place]);
}
