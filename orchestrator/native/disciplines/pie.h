/* Proportional Integral controller Enhanced (RFC 8033): it drops arriving frames at random, and
 * steers the probability so that their wait stays at the target. It times the frames themselves
 * (section 4.3), and has the options of sections 5.1, 5.4 and 5.5. */
#pragma once

#include <math.h>

#include "drop_tail.h"

enum { PIE_TARGET, PIE_UPDATE, PIE_BURST, PIE_ALPHA, PIE_BETA };

#define PIE_MOST_MARKING 0.1 /* above this probability it drops, even where it could mark */

struct pie {
    bool has_begun;
    double probability, accumulated;
    int64_t wait, old_wait; /* of the last frame to leave; and what that was at the last update */
    int64_t next_update, burst_left;
};

/* Section 4.2: the smaller the probability, the smaller its steps. */
static inline double pie_step_share(double probability)
{
    static const double bounds[] = {1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1};
    double share = 1.0 / 2048;

    for (size_t i = 0; i < sizeof bounds / sizeof *bounds; i++, share *= 4)
        if (probability < bounds[i])
            return share;
    return 1;
}

static inline void pie_update(struct pie *pie, const double *parameters)
{
    double step = (parameters[PIE_ALPHA] * (pie->wait - parameters[PIE_TARGET]) +
                   parameters[PIE_BETA] * (pie->wait - pie->old_wait)) /
                  SECOND * pie_step_share(pie->probability);

    pie->probability += pie->probability >= 0.1 ? fmin(step, 0.02) : step;
    if (!pie->wait && !pie->old_wait)
        pie->probability *= 0.98;
    pie->probability = fmax(0, fmin(pie->probability, 1));
    pie->old_wait = pie->wait;
    pie->burst_left = later(0, pie->burst_left - (int64_t)parameters[PIE_UPDATE]);
}

/* Makes the updates that were due by `time`. An idle queue's would change nothing. */
static inline void pie_catch_up(struct pie *pie, const double *parameters, int64_t time)
{
    const int64_t period = (int64_t)parameters[PIE_UPDATE];

    if (!pie->has_begun)
        *pie = (struct pie){.has_begun = true, .next_update = time + period};
    for (; pie->next_update <= time; pie->next_update += period) {
        if (!pie->probability && !pie->wait && !pie->old_wait && !pie->burst_left)
            pie->next_update += (time - pie->next_update) / period * period;
        pie_update(pie, parameters);
    }
}

static inline bool pie_picks(struct pie *pie, struct buffer *buffer, const struct frame *frame)
{
    const double half_target = buffer->queueing->parameters[PIE_TARGET] / 2;

    if (!pie->probability && pie->wait < half_target && pie->old_wait < half_target)
        pie->burst_left = (int64_t)buffer->queueing->parameters[PIE_BURST];
    if (pie->burst_left || (pie->old_wait < half_target && pie->probability < 0.2) ||
        buffer->frames.bytes <= 2 * frame->length)
        return false;
    /* Section 5.4: drops are neither too close together nor too far apart. */
    pie->accumulated = pie->probability ? pie->accumulated + pie->probability : 0;
    if (pie->accumulated < 0.85)
        return false;
    return pie->accumulated >= 8.5 || draw(&buffer->queueing->random) < pie->probability;
}

static void pie_add(struct buffer *buffer, struct frame *frame, int64_t time)
{
    struct pie *pie = buffer->state;

    pie_catch_up(pie, buffer->queueing->parameters, time);
    if (is_over_limit(buffer)) {
        overflow(buffer, frame);
    } else if (!pie_picks(pie, buffer, frame)) {
        enqueue(&buffer->frames, frame);
        return;
    } else if (pie->probability >= PIE_MOST_MARKING) {
        drop_early(buffer, frame);
    } else if (mark_or_drop(buffer, frame)) {
        enqueue(&buffer->frames, frame);
    }
    pie->accumulated = 0;
}

static struct frame *pie_take(struct buffer *buffer, int64_t time)
{
    struct pie *pie = buffer->state;
    struct frame *frame = take_from_head(buffer, time);

    pie_catch_up(pie, buffer->queueing->parameters, time);
    pie->wait = buffer->frames.count ? sojourn(frame, time) : 0;
    return frame;
}

static const struct discipline pie = {"pie", sizeof(struct pie), pie_add, pie_take, NULL};
