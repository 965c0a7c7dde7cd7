/* What the sender and the link emulator do to act on time on a busy machine.
 *
 * They share one processor. It stays warm, neither waits for the other's to wake, and a small
 * virtual machine stays under its host's CPU quota, which stops it for 100 ms when exceeded. */
#pragma once

#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "common.h"

/* After a sleep this long the caches are cold, and a packet's first steps take tens of
 * microseconds. So both programs warm up on their own namespace's loopback, outside the lab. */
#define COLD MILLISECOND
#define LONGEST_SPIN (250 * MICROSECOND)
#define LOAD_WINDOW (100 * MILLISECOND)

/* Once real-time processes take 95 % of a processor, the kernel stops them for 50 ms of each
 * second. So each gives up that priority while it takes more than its share. */
enum share { SENDER_SHARE_PCT = 33, EMULATOR_SHARE_PCT = 60, SECOND_THREAD_SHARE_PCT = 85 };

/* How much of a cold wait to spend awake. The longer a processor idles, the slower it wakes. */
static inline int64_t cold_spin_time(int64_t wait)
{
    return sooner(wait / 8, LONGEST_SPIN);
}

struct load {
    enum share share;
    cpu_set_t shared, anywhere;
    int64_t since, cpu;
    bool heavy;
};

/* Where a priority is refused the run goes on, and its records show any lateness. */
static inline void set_heavy(struct load *load, bool heavy)
{
    bool sender = load->share == SENDER_SHARE_PCT;
    /* The emulator makes up for its own lateness at the next hop, so the sender goes first. */
    struct sched_param rank = {heavy ? 0 : 1 + sender};

    load->heavy = heavy;
    sched_setscheduler(0, heavy ? SCHED_OTHER : SCHED_FIFO, &rank);
    sched_setaffinity(0, sizeof(cpu_set_t), heavy && sender ? &load->anywhere : &load->shared);
}

/* `processor` is the number of the one to share, or -1 if other labs have taken them all. */
static inline struct load become_punctual(enum share share, int processor)
{
    struct load load = {.share = share, .since = now(), .cpu = read_clock(CLOCK_THREAD_CPUTIME_ID)};

    sched_getaffinity(0, sizeof load.anywhere, &load.anywhere);
    if (processor < 0)
        load.shared = load.anywhere;
    else
        CPU_SET(processor, &load.shared);
    prctl(PR_SET_TIMERSLACK, 1);
    setpriority(PRIO_PROCESS, 0, -20);
    set_heavy(&load, false);
    return load;
}

static inline void stay_punctual(struct load *load, int64_t time)
{
    if (time - load->since < LOAD_WINDOW)
        return;
    int64_t cpu = read_clock(CLOCK_THREAD_CPUTIME_ID);
    bool heavy = 100 * (cpu - load->cpu) > load->share * (time - load->since);

    if (heavy != load->heavy)
        set_heavy(load, heavy);
    load->since = time;
    load->cpu = cpu;
}
