/* Controlled Delay (RFC 8289): once frames have waited longer than the target for a whole interval,
 * it drops one, and then the next after interval / sqrt(drops). */
#pragma once

#include <math.h>

#include "drop_tail.h"

enum { CODEL_TARGET, CODEL_INTERVAL };

struct codel {
    int64_t overdue_at; /* when the wait will have been too long for an interval; 0 if it is not */
    int64_t next_drop;
    uint32_t drops, drops_at_start;
    uint32_t longest_frame;
    bool dropping;
};

/* Notes the wait of a frame that has left `queue`, and returns whether it may be dropped. */
static inline bool codel_is_overdue(struct codel *codel, const double *parameters,
                                    const struct queue *queue, const struct frame *frame,
                                    int64_t time)
{
    codel->longest_frame = (uint32_t)later(codel->longest_frame, frame->length);
    if (sojourn(frame, time) < parameters[CODEL_TARGET] || queue->bytes <= codel->longest_frame)
        codel->overdue_at = 0;
    else if (!codel->overdue_at)
        codel->overdue_at = time + (int64_t)parameters[CODEL_INTERVAL];
    return codel->overdue_at && time >= codel->overdue_at;
}

static inline int64_t codel_control_law(const struct codel *codel, double interval, int64_t from)
{
    return from + (int64_t)(interval / sqrt(codel->drops));
}

/* Soon after a spell of dropping, the next starts at the rate that ended that one. */
static inline void codel_start_dropping(struct codel *codel, double interval, int64_t time)
{
    uint32_t last_spell = codel->drops - codel->drops_at_start;
    bool is_recent = time - codel->next_drop < 16 * interval;

    codel->drops = codel->drops_at_start = last_spell > 1 && is_recent ? last_spell : 1;
    codel->next_drop = codel_control_law(codel, interval, time);
    codel->dropping = true;
}

static inline struct frame *codel_take_from(struct codel *codel, struct buffer *buffer,
                                            struct queue *queue, int64_t time)
{
    const double *parameters = buffer->queueing->parameters, interval = parameters[CODEL_INTERVAL];
    enum { NOTHING, FIRST_DROP, FURTHER_DROP } last = NOTHING; /* what this call last did */

    while (queue->count) {
        struct frame *frame = dequeue(queue);
        bool overdue = codel_is_overdue(codel, parameters, queue, frame, time);

        if (last == FIRST_DROP)
            return frame;
        codel->dropping &= overdue;
        if (last == FURTHER_DROP && overdue)
            codel->next_drop = codel_control_law(codel, interval, codel->next_drop);
        if (!overdue || (codel->dropping && time < codel->next_drop))
            return frame;
        last = codel->dropping ? FURTHER_DROP : FIRST_DROP;
        if (last == FIRST_DROP)
            codel_start_dropping(codel, interval, time);
        else
            codel->drops++;
        if (mark_or_drop(buffer, frame)) {
            if (last == FURTHER_DROP)
                codel->next_drop = codel_control_law(codel, interval, codel->next_drop);
            return frame;
        }
    }
    codel->overdue_at = 0;
    codel->dropping = false;
    return NULL;
}

static struct frame *codel_take(struct buffer *buffer, int64_t time)
{
    return codel_take_from(buffer->state, buffer, &buffer->frames, time);
}

static const struct discipline codel = {"codel", sizeof(struct codel), add_at_tail, codel_take,
                                        NULL};
