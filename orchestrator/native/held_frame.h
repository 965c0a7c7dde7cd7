/* A frame that the link emulator holds, and a first-in, first-out queue of them. */
#pragma once

#include "frame.h"

#define SIZE_STEP 256

struct frame {
    struct frame *next;
    /* When it leaves its node, which is when it joins the link's queue. Once it has been sent:
     * when it reaches the far end. */
    int64_t due;
    struct headers headers;
    uint32_t length;
    uint8_t bytes[];
};

struct queue {
    struct frame *head, *tail;
    uint32_t count;
    uint64_t bytes;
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
    queue->bytes += frame->length;
}

static inline struct frame *dequeue(struct queue *queue)
{
    struct frame *frame = queue->head;
    queue->head = frame->next;
    queue->count--;
    queue->bytes -= frame->length;
    return frame;
}

static inline bool is_probe(const struct frame *frame)
{
    return frame->headers.stream != NO_STREAM;
}

/* How long a frame that is still in a link's queue has waited there. */
static inline int64_t sojourn(const struct frame *frame, int64_t time)
{
    return time - frame->due;
}
