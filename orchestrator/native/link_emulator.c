/* The link emulator: carries the frames of a lab's emulated links, each at its modelled time.
 *
 * Arguments: RECORDS TRACES LONGEST_FRAME PROCESSOR. links.h describes the set-up, and
 * link_commands.h the commands. The set-up also has "node FROM NUMBER" for each direction, which
 * tells the node that it leaves. */
#include "second_thread.h"
#include "wakeup.h"

#define FOR_EVER (3600 * SECOND)
#define POLL_EVERY MILLISECOND
#define LONGEST_RING_SLACK MILLISECOND /* no sender fills the ring in this time */

/* Sleeps until a command comes, or a frame that cannot wait, but no longer than `longest`.
 * Returns whether it slept all that time. */
static bool poll_for(struct emulator *emulator, int64_t longest)
{
    struct pollfd sources[] = {{STDIN_FILENO, POLLIN, 0}, {emulator->links.ring.socket, POLLIN, 0}};
    /* A frame may lie in the ring this long and still be on time. */
    int64_t ring_slack = sooner(emulator->links.least_latency, LONGEST_RING_SLACK);
    struct timespec timeout = to_timespec(longest);

    pthread_mutex_unlock(&emulator->lock);
    int ready = ppoll(sources, longest < ring_slack ? 1 : 2, &timeout, NULL);

    pthread_mutex_lock(&emulator->lock);
    emulator->clock_offset = wall_clock_offset();
    if (ready > 0 && sources[0].revents)
        run_commands(emulator);
    return !ready;
}

static void sleep_towards(struct emulator *emulator, struct wakeup *wakeup, int64_t time,
                          int64_t wait)
{
    int64_t sleep = wait - spin_time(wakeup, wait);

    if (!poll_for(emulator, sleep))
        return;
    note_wakeup(wakeup, wait, now() - time - sleep);
    if (emulator->links.deadlines.count && wait > COLD) {
        const struct frame *next = next_in_flight(&next_direction(&emulator->links)->link);

        if (next)
            send_frame(emulator->threads[MAIN_THREAD].socket, next->bytes, next->length, LOOPBACK);
    }
    empty_ring(emulator);
    emulator->awake_until = time + wait;
}

static void read_set_up(struct links *links)
{
    char text[LINE_BYTES];
    size_t ignored = 0, from;
    int node;

    while (read_line(text)) {
        if (sscanf(text, "ignore %zu", &ignored) == 1)
            direction_from(links, ignored)->ignored = true;
        else if (sscanf(text, "node %zu %d", &from, &node) == 2)
            direction_from(links, from)->node = node;
        else
            add_direction(links, text);
    }
    if (ignored)
        filter_ring(links);
}

int main(int argc, char **argv)
{
    need(argc == 5, "read the arguments");
    struct emulator emulator = {.lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP,
                                .links = open_links(argv[1], argv[2], argv[3]),
                                .clock_offset = wall_clock_offset()};
    struct second_thread second = {.emulator = &emulator, .needed = PTHREAD_COND_INITIALIZER};
    struct wakeup wakeup = new_wakeup();

    for (int thread = 0; thread < THREADS; thread++)
        emulator.threads[thread].socket = open_sending_socket();
    read_set_up(&emulator.links);
    start_second_thread(&second, atoi(argv[4]));
    struct load load = become_punctual(EMULATOR_SHARE_PCT, atoi(argv[4]));
    answer("{}");

    pthread_mutex_lock(&emulator.lock);
    for (int64_t polled = 0, worked = 0;;) {
        empty_ring(&emulator);
        int64_t time = now();
        int64_t wait = sooner(next_time(&emulator, MAIN_THREAD) - time, FOR_EVER);

        if (!second.is_working && wait > spin_time(&wakeup, wait) && time > emulator.awake_until) {
            stay_punctual(&load, time);
            sleep_towards(&emulator, &wakeup, time, wait);
            polled = now();
        } else if (time - polled > POLL_EVERY) {
            stay_punctual(&load, time);
            poll_for(&emulator, 0);
            polled = time;
        } else if (wait <= 0) {
            wake_if_behind(&second, time);
            meet_deadline(&emulator, MAIN_THREAD);
            worked = time;
        } else if (second.is_working && time - worked > LONGEST_SPIN) {
            poll_for(&emulator, BEHIND); /* the other is stalled, perhaps by a lab that we hold up */
        } else if (second.is_working) { /* it may yet schedule something, so we cannot sleep */
            stand_back(&emulator);
        }
    }
}
