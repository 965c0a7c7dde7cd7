/* Learns how long this host takes to wake a process, so that the line spins no more than it must. */
#pragma once

#include "punctual.h"

#define SHORTEST_SLEEP (8 * MICROSECOND)
#define KINDS_OF_WAIT 7 /* from that up to COLD, each twice as long as the one before */
/* How often to be awake in time. To be a little late otherwise costs less than to spin. */
#define ON_TIME_PCT 85

struct sleeper {
    int64_t margins[KINDS_OF_WAIT];
};

static inline int64_t widest_margin(int kind)
{
    return later(SHORTEST_SLEEP, (SHORTEST_SLEEP << kind) / 4);
}

static inline struct sleeper new_sleeper(void)
{
    struct sleeper sleeper;

    for (int kind = 0; kind < KINDS_OF_WAIT; kind++)
        sleeper.margins[kind] = sooner(widest_margin(kind), 30 * MICROSECOND);
    return sleeper;
}

static inline int kind_of_wait(int64_t wait)
{
    return 63 - __builtin_clzll((uint64_t)later(wait / SHORTEST_SLEEP, 1));
}

/* How much of a wait to spend awake. */
static inline int64_t waking(const struct sleeper *sleeper, int64_t wait)
{
    if (wait > COLD)
        return cold_waking(wait);
    return wait < SHORTEST_SLEEP ? SHORTEST_SLEEP : sleeper->margins[kind_of_wait(wait)];
}

/* The steps up and down balance when the margin is at the wanted percentile of `overslept`. */
static inline void note_waking(struct sleeper *sleeper, int64_t wait, int64_t overslept)
{
    if (wait > COLD)
        return;
    int kind = kind_of_wait(wait);
    int64_t margin = sleeper->margins[kind];

    margin += MICROSECOND * (ON_TIME_PCT - (overslept > margin ? 0 : 100)) / 100;
    sleeper->margins[kind] = later(0, sooner(margin, widest_margin(kind)));
}
