/* First in, first out. A frame that finds the queue full is dropped. */
#pragma once

#include "discipline.h"

static void add_at_tail(struct buffer *buffer, struct frame *frame, int64_t time UNUSED)
{
    if (is_over_limit(buffer))
        overflow(buffer, frame);
    else
        enqueue(&buffer->frames, frame);
}

static struct frame *take_from_head(struct buffer *buffer, int64_t time UNUSED)
{
    return buffer->frames.count ? dequeue(&buffer->frames) : NULL;
}

static const struct discipline drop_tail = {"none", 0, add_at_tail, take_from_head, NULL};
