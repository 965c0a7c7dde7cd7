/* A link whose capacity follows a trace in Mahimahi's format.
 *
 * Each of the trace's times is a chance to send 1,500 bytes. A packet may take several chances,
 * bytes that nothing waits for are lost, and the trace repeats after its last time. */
#pragma once

#include "common.h"

#define CHANCE_BYTES 1500

struct trace {
    const uint32_t *times; /* in milliseconds, in order; the last is above 0 */
    int64_t at;            /* where they are in the file of traces */
    int64_t count;         /* 0 on a link that has no trace */
    int64_t origin;        /* the trace's time 0 */
    int64_t chance;        /* the one in use, counted from the origin through all repeats */
    int64_t bytes_left;    /* of that chance */
    bool is_placed;        /* false until `chance` has been found */
};

static inline int64_t floor_divide(int64_t a, int64_t b) { return a / b - (a % b < 0); }

static inline int64_t trace_period(const struct trace *trace)
{
    return trace->times[trace->count - 1] * MILLISECOND;
}

static inline int64_t time_of_chance(const struct trace *trace, int64_t chance)
{
    int64_t repeats = floor_divide(chance, trace->count);

    return trace->origin + repeats * trace_period(trace) +
           trace->times[chance - repeats * trace->count] * MILLISECOND;
}

/* The chances that the repeat before the origin has at the origin itself do not count. */
static inline int64_t first_chance_from(const struct trace *trace, int64_t time)
{
    int64_t since = time - trace->origin;
    int64_t low = floor_divide(since - (since > 0), trace_period(trace)) * trace->count;

    for (int64_t high = low + trace->count - 1; low < high;) {
        int64_t middle = low + (high - low) / 2;

        if (time_of_chance(trace, middle) < time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Returns when the last of these bytes is sent, if the first can go at `time`. */
static inline int64_t send_by_trace(struct trace *trace, int64_t bytes, int64_t time)
{
    if (!trace->is_placed || time_of_chance(trace, trace->chance) < time) {
        trace->chance = first_chance_from(trace, time);
        trace->bytes_left = CHANCE_BYTES;
        trace->is_placed = true;
    }
    for (trace->bytes_left -= bytes; trace->bytes_left < 0; trace->bytes_left += CHANCE_BYTES)
        trace->chance++;
    return time_of_chance(trace, trace->chance);
}
