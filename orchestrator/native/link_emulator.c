/* The link emulator: carries the frames of a lab's emulated links, each at its modelled time.
 *
 * Arguments: RECORDS TRACES LONGEST_FRAME PROCESSOR. links.h describes the set-up, and
 * link_commands.h the commands. */
#include "link_commands.h"
#include "wakeup.h"

#define LATE MILLISECOND
#define FOR_EVER (3600 * SECOND)
/* A router that seems to take longer than this over one packet was stalled by the host. */
#define LONGEST_FORWARDING (250 * MICROSECOND)
#define POLL_EVERY MILLISECOND
#define LONGEST_RING_SLACK MILLISECOND /* no sender fills the ring in this time */

struct emulator {
    struct links links;
    int64_t clock_offset, awake_until;
    struct wakeup wakeup;
    struct commands commands;
};

/* The frame that was just handed to a node, which may pass it straight back on another link. */
struct delivery {
    uint64_t identity;
    int64_t due, began;
};

static void note_lateness(struct direction *direction, const struct frame *frame, int64_t lateness)
{
    if (!frame->headers.control) {
        direction->late += lateness > LATE;
        direction->late_total += lateness > LATE ? lateness : 0;
        direction->worst_lateness = later(direction->worst_lateness, lateness);
    }
}

/* A frame that comes back from the node we gave it to arrives, in the model, at the time it was
 * due there plus the time that the node really took. So our own lateness does not add up along a
 * path, and a stall of ours never reaches a later queue as a burst. */
static void admit(struct emulator *emulator, struct direction *direction, struct frame *frame,
                  int64_t stamp, struct delivery cause)
{
    if (cause.identity && cause.identity == frame->headers.identity)
        stamp = cause.due + sooner(later(stamp - cause.began, 0), LONGEST_FORWARDING);
    if (direction->last_arrival > stamp + LATE)
        note_lateness(direction, frame, direction->last_arrival - stamp);
    direction->last_arrival = later(direction->last_arrival, stamp); /* first in, first out */
    arrive(&direction->link, frame, direction->last_arrival);
    schedule(&emulator->links, direction);
}

static void empty_ring(struct emulator *emulator, struct delivery cause)
{
    for (struct tpacket2_hdr *slot; (slot = filled_slot(&emulator->links.ring));) {
        struct direction *direction = direction_from(&emulator->links, interface_of(slot));

        /* A user who raises an MTU can make a frame too long for the ring. */
        if (direction && !direction->ignored && slot->tp_snaplen == slot->tp_len)
            admit(emulator, direction, frame_from(slot),
                  slot->tp_sec * SECOND + slot->tp_nsec - emulator->clock_offset, cause);
        else if (interface_of(slot) == LOOPBACK) /* the sender's warm-up: a packet is coming */
            emulator->awake_until = later(emulator->awake_until, now() + LONGEST_SPIN);
        release_slot(&emulator->links.ring, slot);
    }
}

static void run_commands(struct emulator *emulator)
{
    read_commands(&emulator->commands);
    empty_ring(emulator, (struct delivery){0});
    for (char *command; (command = next_command(&emulator->commands));)
        run_link_command(&emulator->links, command, now());
}

/* A link is cut before it loses its carrier, so the command to do so may still be unread. */
static enum drop_reason why_refused(struct emulator *emulator, const struct direction *direction)
{
    if (errno == ENETDOWN || errno == ENXIO)
        return DROP_LINK_DOWN;
    while (command_within(0))
        run_commands(emulator);
    return direction->link.cut ? DROP_LINK_DOWN : DROP_HOST;
}

static void deliver(struct emulator *emulator, struct direction *direction, struct frame *frame,
                    int64_t time)
{
    struct delivery delivery = {frame->headers.identity, frame->due, time};

    if (!send_frame(&emulator->links.ring, frame->bytes, frame->length, direction->to)) {
        drop(&direction->link, frame, why_refused(emulator, direction));
        return;
    }
    note_lateness(direction, frame, now() - frame->due);
    count_delivered(&direction->link, frame);
    empty_ring(emulator, delivery);
}

static void meet_deadline(struct emulator *emulator, int64_t time)
{
    struct direction *direction = next_direction(&emulator->links);
    struct frame *frame = take_next_due(&emulator->links, NEVER);

    if (frame)
        deliver(emulator, direction, frame, time);
}

/* Sleeps until a command comes, or a frame that cannot wait, but no longer than `longest`.
 * Returns whether it slept all that time. */
static bool poll_for(struct emulator *emulator, int64_t longest)
{
    struct pollfd sources[] = {{STDIN_FILENO, POLLIN, 0}, {emulator->links.ring.socket, POLLIN, 0}};
    /* A frame may lie in the ring this long and still be on time. */
    int64_t ring_slack = sooner(emulator->links.least_latency, LONGEST_RING_SLACK);
    struct timespec timeout = to_timespec(longest);
    int ready = ppoll(sources, longest < ring_slack ? 1 : 2, &timeout, NULL);

    emulator->clock_offset = wall_clock_offset();
    if (ready > 0 && sources[0].revents)
        run_commands(emulator);
    return !ready;
}

static void sleep_towards(struct emulator *emulator, int64_t time, int64_t wait)
{
    int64_t sleep = wait - spin_time(&emulator->wakeup, wait);

    if (!poll_for(emulator, sleep))
        return;
    note_wakeup(&emulator->wakeup, wait, now() - time - sleep);
    if (emulator->links.deadlines.count && wait > COLD) {
        const struct frame *next = next_in_flight(&next_direction(&emulator->links)->link);

        if (next)
            send_frame(&emulator->links.ring, next->bytes, next->length, LOOPBACK);
    }
    empty_ring(emulator, (struct delivery){0});
    emulator->awake_until = time + wait;
}

int main(int argc, char **argv)
{
    need(argc == 5, "read the arguments");
    struct emulator emulator = {.links = open_links(argv[1], argv[2], argv[3]),
                                .clock_offset = wall_clock_offset(),
                                .wakeup = new_wakeup()};
    char text[LINE_BYTES];
    size_t ignored = 0;

    while (read_line(text)) {
        if (sscanf(text, "ignore %zu", &ignored) == 1)
            direction_from(&emulator.links, ignored)->ignored = true;
        else
            add_direction(&emulator.links, text);
    }
    if (ignored)
        filter_ring(&emulator.links);
    struct load load = become_punctual(EMULATOR_SHARE_PCT, atoi(argv[4]));
    answer("{}");

    for (int64_t polled = 0;;) {
        empty_ring(&emulator, (struct delivery){0});
        int64_t time = now();
        int64_t wait = sooner(first_time(&emulator.links.deadlines) - time, FOR_EVER);

        if (wait > spin_time(&emulator.wakeup, wait) && time > emulator.awake_until) {
            stay_punctual(&load, time);
            sleep_towards(&emulator, time, wait);
            polled = now();
        } else if (time - polled > POLL_EVERY) {
            stay_punctual(&load, time);
            poll_for(&emulator, 0);
            polled = time;
        } else if (wait <= 0) {
            meet_deadline(&emulator, time);
        }
    }
}
