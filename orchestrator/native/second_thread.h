/* A thread on another processor, which delivers frames only while the link emulator is behind. */
#pragma once

#include "delivery.h"

#define BEHIND (40 * MICROSECOND)    /* it is woken for a frame that is this late */
#define CAUGHT_UP (10 * MICROSECOND) /* and it leaves any that is less late than this */
#define LINGER (20 * MICROSECOND)    /* how long it then looks for more */

struct second_thread {
    struct emulator *emulator;
    pthread_cond_t needed;
    bool exists, is_working;
    cpu_set_t processors;
};

/* Lets the other thread have the lock for about as long as it needs it. */
static inline void stand_back(struct emulator *emulator)
{
    pthread_mutex_unlock(&emulator->lock);
    for (int64_t until = now() + MICROSECOND; now() < until;)
        continue;
    pthread_mutex_lock(&emulator->lock);
}

static inline void catch_up(struct emulator *emulator, struct load *load)
{
    for (int64_t time = now(), until = time + LINGER; time < until; time = now()) {
        stay_punctual(load, time);
        if (next_time(emulator, SECOND_THREAD) > time - CAUGHT_UP) {
            stand_back(emulator);
        } else {
            meet_deadline(emulator, SECOND_THREAD);
            until = now() + LINGER;
        }
    }
}

static inline void *run_second_thread(void *argument)
{
    struct second_thread *second = argument;
    struct emulator *emulator = second->emulator;

    unshare(CLONE_FILES); /* or each system call of both threads would count a reference */
    sched_setaffinity(0, sizeof second->processors, &second->processors);
    struct load load = become_punctual(SECOND_THREAD_SHARE_PCT, -1);

    pthread_mutex_lock(&emulator->lock);
    for (;;) {
        while (!second->is_working)
            pthread_cond_wait(&second->needed, &emulator->lock);
        catch_up(emulator, &load);
        second->is_working = false;
    }
    return NULL;
}

/* There is none if the lab has no processor of its own, or the host has no other. */
static inline void start_second_thread(struct second_thread *second, int processor)
{
    pthread_t thread;

    if (processor < 0)
        return;
    sched_getaffinity(0, sizeof second->processors, &second->processors);
    CPU_CLR(processor, &second->processors);
    second->exists = CPU_COUNT(&second->processors) &&
                     !pthread_create(&thread, NULL, run_second_thread, second);
}

/* One late frame is no backlog, so this goes by the deadlines that follow the first. */
static inline void wake_if_behind(struct second_thread *second, int64_t time)
{
    const struct heap *deadlines = &second->emulator->links.deadlines;

    if (!second->exists || second->is_working)
        return;
    for (size_t child = 1; child <= 2 && child < deadlines->count; child++)
        second->is_working |= deadlines->events[child].time < time - BEHIND;
    if (second->is_working)
        pthread_cond_signal(&second->needed);
}
