/* How long one direction's queue was, in equal intervals from the start of traffic. */
#pragma once

#include "common.h"

#define MOST_INTERVALS 10000

struct interval {
    uint32_t most_waiting, sent;
    int64_t waited; /* by the frames that were sent, added up */
};

struct queue_log {
    int64_t origin, step; /* a step of 0 logs nothing */
    struct interval *intervals;
    size_t count, room;
    uint32_t waiting, most_waiting;
};

/* Returns NULL for a time that is not logged. */
static inline struct interval *interval_at(struct queue_log *log, int64_t time)
{
    if (!log->step || time < log->origin || (time - log->origin) / log->step >= MOST_INTERVALS)
        return NULL;
    size_t at = (size_t)((time - log->origin) / log->step);

    if (at >= log->room)
        log->intervals = resize(log->intervals, log->room = 2 * at + 16, sizeof *log->intervals);
    while (log->count <= at)
        log->intervals[log->count++] = (struct interval){.most_waiting = log->waiting};
    return &log->intervals[at];
}

static inline void log_length(struct queue_log *log, uint32_t waiting, int64_t time)
{
    struct interval *interval = interval_at(log, time);

    log->waiting = waiting;
    if (interval) {
        interval->most_waiting = (uint32_t)later(interval->most_waiting, waiting);
        log->most_waiting = (uint32_t)later(log->most_waiting, waiting);
    }
}

static inline void log_sent(struct queue_log *log, int64_t waited, int64_t time)
{
    struct interval *interval = interval_at(log, time);

    if (interval) {
        interval->sent++;
        interval->waited += waited;
    }
}
