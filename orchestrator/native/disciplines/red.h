/* Random Early Detection (Floyd and Jacobson, 1993), counting packets, in its gentle form: the
 * chance of a drop rises with the average queue, from 0 at `min` to `probability` at `max`, and on
 * to 1 at twice that. */
#pragma once

#include "drop_tail.h"

enum { RED_MIN, RED_MAX, RED_PROBABILITY, RED_WEIGHT };

struct red {
    double average;
    uint64_t since_drop; /* frames that it has let in */
    int64_t idle_since;
};

/* By multiplying alone, as pow() may round differently on another machine. */
static inline double power(double base, uint64_t exponent)
{
    double result = 1;

    for (; exponent; exponent /= 2, base *= base)
        result *= exponent % 2 ? base : 1;
    return result;
}

/* While the queue is empty, the average falls as if frames like this one had kept coming. */
static inline void red_average(struct red *red, const struct buffer *buffer,
                               const struct frame *frame, int64_t time)
{
    const double weight = buffer->queueing->parameters[RED_WEIGHT];
    const double frame_time = buffer->queueing->byte_time * frame->length;

    if (!buffer->frames.count && frame_time)
        red->average *= power(1 - weight, (uint64_t)((time - red->idle_since) / frame_time));
    red->average += weight * (buffer->frames.count - red->average);
}

static inline bool red_picks(struct red *red, struct queueing *queueing)
{
    const double min = queueing->parameters[RED_MIN], max = queueing->parameters[RED_MAX];
    const double at_max = queueing->parameters[RED_PROBABILITY];
    double chance = red->average < max ? at_max * (red->average - min) / (max - min)
                                       : at_max + (1 - at_max) * (red->average - max) / max;

    if (chance <= 0) {
        red->since_drop = 0;
        return false;
    }
    /* The chance grows with each frame, which spaces the drops evenly. */
    if (draw(&queueing->random) * (1 - red->since_drop++ * chance) >= chance)
        return false;
    red->since_drop = 0;
    return true;
}

static void red_add(struct buffer *buffer, struct frame *frame, int64_t time)
{
    struct red *red = buffer->state;

    red_average(red, buffer, frame, time);
    red->idle_since = time;
    if (is_over_limit(buffer))
        overflow(buffer, frame);
    else if (buffer->frames.count && red->average >= 2 * buffer->queueing->parameters[RED_MAX])
        drop_early(buffer, frame);
    else if (!buffer->frames.count || !red_picks(red, buffer->queueing) ||
             mark_or_drop(buffer, frame))
        enqueue(&buffer->frames, frame);
}

static struct frame *red_take(struct buffer *buffer, int64_t time)
{
    ((struct red *)buffer->state)->idle_since = time;
    return take_from_head(buffer, time);
}

static const struct discipline red = {"red", sizeof(struct red), red_add, red_take, NULL};
