/* Learns how long this host takes to wake a process, so that the link emulator spins no more than
 * it must. */
#pragma once

#include "punctual.h"

#define SHORTEST_SLEEP (8 * MICROSECOND)
#define KINDS_OF_WAIT 7 /* from that up to COLD, each twice as long as the one before */
/* How often to be awake in time. To be a little late otherwise costs less than to spin. */
#define ON_TIME_PCT 85

struct wakeup {
    int64_t margins[KINDS_OF_WAIT];
};

static inline int64_t widest_margin(int kind)
{
    return later(SHORTEST_SLEEP, (SHORTEST_SLEEP << kind) / 4);
}

static inline struct wakeup new_wakeup(void)
{
    struct wakeup wakeup;

    for (int kind = 0; kind < KINDS_OF_WAIT; kind++)
        wakeup.margins[kind] = sooner(widest_margin(kind), 30 * MICROSECOND);
    return wakeup;
}

static inline int kind_of_wait(int64_t wait)
{
    return 63 - __builtin_clzll((uint64_t)later(wait / SHORTEST_SLEEP, 1));
}

/* How much of a wait to spend awake. */
static inline int64_t spin_time(const struct wakeup *wakeup, int64_t wait)
{
    if (wait > COLD)
        return cold_spin_time(wait);
    return wait < SHORTEST_SLEEP ? SHORTEST_SLEEP : wakeup->margins[kind_of_wait(wait)];
}

/* The steps up and down balance when the margin is at the wanted percentile of `overslept`. */
static inline void note_wakeup(struct wakeup *wakeup, int64_t wait, int64_t overslept)
{
    if (wait > COLD)
        return;
    int kind = kind_of_wait(wait);
    int64_t margin = wakeup->margins[kind];

    margin += MICROSECOND * (ON_TIME_PCT - (overslept > margin ? 0 : 100)) / 100;
    wakeup->margins[kind] = later(0, sooner(margin, widest_margin(kind)));
}
