/* Flow Queue CoDel (RFC 8290): each flow has a queue with its own CoDel. The queues take turns by
 * deficit round robin, and one that was empty goes ahead of the busy ones. */
#pragma once

#include "codel.h"

enum { FQ_QUANTUM = CODEL_INTERVAL + 1, FQ_FLOWS };

#define MOST_FLOW_QUEUES 1024
#define MOST_DROPPED_AT_ONCE 64

struct flow_queue {
    struct flow_queue *next;
    struct queue frames;
    struct codel codel;
    int64_t credits;
    bool is_listed;
};

struct flow_list {
    struct flow_queue *head, *tail;
};

struct fq_codel {
    struct flow_list new_queues, old_queues;
    uint64_t salt;
    struct flow_queue queues[MOST_FLOW_QUEUES];
};

static inline void append_flow(struct flow_list *list, struct flow_queue *flow)
{
    flow->next = NULL;
    *(list->head ? &list->tail->next : &list->head) = flow;
    list->tail = flow;
}

/* Section 4.1: a full buffer drops half of its longest queue, from the head. */
static inline void fq_make_room(struct buffer *buffer, struct fq_codel *fq)
{
    struct flow_queue *lists[] = {fq->new_queues.head, fq->old_queues.head}, *longest = NULL;

    for (int i = 0; i < 2; i++)
        for (struct flow_queue *flow = lists[i]; flow; flow = flow->next)
            if (!longest || flow->frames.bytes > longest->frames.bytes)
                longest = flow;
    for (int64_t left = sooner(later(longest->frames.count / 2, 1), MOST_DROPPED_AT_ONCE); left--;)
        overflow(buffer, dequeue(&longest->frames));
}

static void fq_add(struct buffer *buffer, struct frame *frame, int64_t time UNUSED)
{
    const double *parameters = buffer->queueing->parameters;
    struct fq_codel *fq = buffer->state;

    if (!fq->salt)
        fq->salt = (uint64_t)(draw(&buffer->queueing->random) * 0x1p53) + 1;
    uint64_t hash = flow_hash(fq->salt, frame->bytes, frame->length, frame->headers.ip_at);
    struct flow_queue *flow = &fq->queues[(size_t)(draw(&hash) * parameters[FQ_FLOWS])];

    enqueue(&flow->frames, frame);
    if (!flow->is_listed) {
        flow->is_listed = true;
        flow->credits = (int64_t)parameters[FQ_QUANTUM];
        append_flow(&fq->new_queues, flow);
    }
    if (is_over_limit(buffer))
        fq_make_room(buffer, fq);
}

/* Section 4.2. */
static struct frame *fq_take(struct buffer *buffer, int64_t time)
{
    struct fq_codel *fq = buffer->state;

    while (fq->new_queues.head || fq->old_queues.head) {
        struct flow_list *list = fq->new_queues.head ? &fq->new_queues : &fq->old_queues;
        struct flow_queue *flow = list->head;
        bool has_credit = flow->credits > 0;
        struct frame *frame =
            has_credit ? codel_take_from(&flow->codel, buffer, &flow->frames, time) : NULL;

        if (frame) {
            flow->credits -= frame->length;
            return frame;
        }
        list->head = flow->next;
        if (!has_credit)
            flow->credits += (int64_t)buffer->queueing->parameters[FQ_QUANTUM];
        /* An empty new queue passes through the old ones, or it could starve them. */
        flow->is_listed = !has_credit || list == &fq->new_queues;
        if (flow->is_listed)
            append_flow(&fq->old_queues, flow);
    }
    return NULL;
}

static void fq_empty_into(struct buffer *buffer, struct queue *frames)
{
    struct fq_codel *fq = buffer->state;

    for (struct flow_queue *flow = fq->queues; flow < fq->queues + MOST_FLOW_QUEUES; flow++)
        while (flow->frames.count)
            enqueue(frames, dequeue(&flow->frames));
}

static const struct discipline fq_codel = {"fq_codel", sizeof(struct fq_codel), fq_add, fq_take,
                                           fq_empty_into};
