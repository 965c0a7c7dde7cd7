/* A priority queue of things to do, soonest first; equal times go by their `order`. */
#pragma once

#include "common.h"

struct event {
    int64_t time;
    uint64_t order;
    void *subject;
};

struct heap {
    struct event *events;
    size_t count, capacity;
    uint64_t inserted;
};

static inline bool precedes(const struct event *a, const struct event *b)
{
    return a->time != b->time ? a->time < b->time : a->order < b->order;
}

static inline void heap_push_ranked(struct heap *heap, int64_t time, uint64_t rank, void *subject)
{
    struct event event = {time, rank, subject};
    size_t at = heap->count++;

    if (at == heap->capacity) {
        heap->capacity = 2 * at + 1024;
        heap->events = resize(heap->events, heap->capacity, sizeof event);
    }
    for (; at && precedes(&event, &heap->events[(at - 1) / 2]); at = (at - 1) / 2)
        heap->events[at] = heap->events[(at - 1) / 2];
    heap->events[at] = event;
}

/* Of two at one time, the first to be pushed goes first. */
static inline void heap_push(struct heap *heap, int64_t time, void *subject)
{
    heap_push_ranked(heap, time, heap->inserted++, subject);
}

static inline int64_t first_time(const struct heap *heap)
{
    return heap->count ? heap->events[0].time : NEVER;
}

static inline struct event heap_pop(struct heap *heap)
{
    struct event *events = heap->events, first = events[0], last = events[--heap->count];
    size_t at = 0;

    for (size_t child = 1; child < heap->count; at = child, child = 2 * child + 1) {
        if (child + 1 < heap->count && precedes(&events[child + 1], &events[child]))
            child++;
        if (!precedes(&events[child], &last))
            break;
        events[at] = events[child];
    }
    events[at] = last;
    return first;
}
