/* The link emulator: carries the frames of every shaped link of a lab, each at its modelled time.
 *
 * It runs in a namespace that holds the far end of each shaped interface. A direction of a link
 * is named by FROM, the index of the interface that its frames come in by.
 *
 * Arguments: RECORDS LONGEST_FRAME PROCESSOR.
 * Set-up, for each direction: FROM TO SEED SCHEDULER WEIGHT*8 SHAPE,
 * where SHAPE is RATE DELAY_NS JITTER_NS LOSS QUEUE.
 * Commands: "cut FROM", "restore FROM", "shape FROM SHAPE" and "plug FROM INDEX", which get no
 * answer; and "report". */
#include "heap.h"
#include "link.h"
#include "ring.h"
#include "wakeup.h"

#define LATE MILLISECOND
#define LOOPBACK 1 /* its interface index */
#define FOR_EVER (3600 * SECOND)
/* A router that seems to take longer than this over one packet was stalled by the host. */
#define LONGEST_FORWARDING (250 * MICROSECOND)
#define POLL_EVERY MILLISECOND
#define LONGEST_RING_SLACK MILLISECOND /* no sender fills the ring in this time */

/* One direction of a link: its model, its interfaces, and how late the host has been with it. */
struct direction {
    int from, to; /* interface indexes */
    int64_t last_arrival;
    int64_t deadline; /* the time of its one live entry among the deadlines, or NEVER */
    uint64_t late;
    int64_t late_total, worst_lateness;
    struct link_model link;
};

struct emulator {
    struct ring ring;
    FILE *records;
    int64_t clock_offset, awake_until;
    int64_t ring_slack; /* how long a frame may lie in the ring and still be on time */
    struct direction **by_source; /* indexed by interface */
    size_t interfaces;
    struct heap deadlines;
    struct wakeup wakeup;
    char commands[LINE_BYTES]; /* read, but not yet run */
    size_t command_bytes;
};

/* The frame that was just handed to a node, which may pass it straight back on another link. */
struct delivery {
    uint64_t identity;
    int64_t due, began;
};

static struct direction *direction_from(const struct emulator *emulator, size_t interface)
{
    return interface < emulator->interfaces ? emulator->by_source[interface] : NULL;
}

static void attach(struct emulator *emulator, size_t interface, struct direction *direction)
{
    if (interface >= emulator->interfaces) {
        emulator->by_source = resize(emulator->by_source, 2 * interface, sizeof direction);
        while (emulator->interfaces < 2 * interface)
            emulator->by_source[emulator->interfaces++] = NULL;
    }
    emulator->by_source[interface] = direction;
}

/* From now on another interface serves the end of the link at which the direction begins. */
static void plug(struct emulator *emulator, struct direction *direction, int interface)
{
    need(interface > 0, "read an interface's index");
    attach(emulator, (size_t)interface, direction);
    direction_from(emulator, (size_t)direction->to)->to = interface;
}

static void read_shape(struct emulator *emulator, struct link_model *link, const char *text)
{
    int fields = sscanf(text, "%lf %" SCNd64 " %" SCNd64 " %lf %u", &link->rate,
                        &link->delay, &link->jitter, &link->loss,
                        &link->waiting.limit);

    need(fields == 5, "read a link's settings");
    emulator->ring_slack = sooner(emulator->ring_slack, least_latency(link));
}

static void add_direction(struct emulator *emulator, char *text)
{
    struct direction *direction = resize(NULL, 1, sizeof *direction);
    struct link_model *link = &direction->link;
    int used = 0;

    *direction = (struct direction){.deadline = NEVER};
    sscanf(text, "%d %d %" SCNu64 " %c%*s%n", &direction->from, &direction->to, &link->random[0],
           &link->waiting.scheduler, &used);
    need(used && direction->from > 0, "read a link");
    text += used;
    for (int class = 0; class < CLASSES; class++)
        need((link->waiting.weights[class] = strtod(text, &text)) > 0, "read a weight");
    read_shape(emulator, link, text);
    link->random[1] = ~link->random[0];
    link->drops = (struct drops){.records = emulator->records, .direction = direction->from};
    attach(emulator, (size_t)direction->from, direction);
}

static void note_lateness(struct direction *direction, const struct frame *frame, int64_t lateness)
{
    if (!frame->headers.control) {
        direction->late += lateness > LATE;
        direction->late_total += lateness > LATE ? lateness : 0;
        direction->worst_lateness = later(direction->worst_lateness, lateness);
    }
}

static void schedule(struct emulator *emulator, struct direction *direction)
{
    int64_t next = next_deadline(&direction->link);

    if (next < direction->deadline)
        heap_push(&emulator->deadlines, direction->deadline = next, direction);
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
    schedule(emulator, direction);
}

static void empty_ring(struct emulator *emulator, struct delivery cause)
{
    for (struct tpacket2_hdr *slot; (slot = filled_slot(&emulator->ring));) {
        struct direction *direction = direction_from(emulator, interface_of(slot));

        if (direction)
            admit(emulator, direction, new_frame((uint8_t *)slot + slot->tp_mac, slot->tp_snaplen),
                  slot->tp_sec * SECOND + slot->tp_nsec - emulator->clock_offset, cause);
        else if (interface_of(slot) == LOOPBACK) /* the sender's warm-up: a packet is coming */
            emulator->awake_until = later(emulator->awake_until, now() + LONGEST_SPIN);
        release_slot(&emulator->ring, slot);
    }
}

static void report_direction(struct direction *direction)
{
    struct link_model *link = &direction->link;

    printf("{\"from\": %d, \"held\": %" PRIu64 ", \"late\": %" PRIu64
           ", \"late_total_ns\": %" PRId64 ", \"worst_lateness_ns\": %" PRId64 ", \"classes\": [",
           direction->from, link->held, direction->late, direction->late_total,
           direction->worst_lateness);
    for (int class = 0, shown = 0; class < CLASSES; class++) {
        struct class_counts counts = link->classes[class];

        if (counts.delivered || counts.dropped)
            printf("%s[%d, %" PRIu64 ", %" PRIu64 "]", shown++ ? ", " : "", class, counts.delivered,
                   counts.dropped);
    }
    printf("], \"drops\": [");
    for (size_t i = 0; i < link->drops.count; i++) {
        struct drop_counter *counter = &link->drops.counters[i];

        write_run(&link->drops, &counter->run);
        printf("%s[%u, %u, %u, %" PRIu64 "]", i ? ", " : "", counter->run.reason,
               counter->run.label, counter->run.stream, counter->packets);
    }
    printf("]}");
}

static void report(struct emulator *emulator)
{
    const char *separator = "";

    printf("{\"overflowed\": %" PRIu64 ", \"cpu_ns\": %" PRId64 ", \"directions\": [",
           count_overflows(&emulator->ring), read_clock(CLOCK_PROCESS_CPUTIME_ID));
    for (size_t i = 0; i < emulator->interfaces; i++) {
        if (emulator->by_source[i] && (size_t)emulator->by_source[i]->from == i) {
            fputs(separator, stdout);
            report_direction(emulator->by_source[i]);
            separator = ", ";
        }
    }
    need(!fflush(emulator->records), "write the records");
    printf("], \"record_bytes\": %ld", ftell(emulator->records));
    answer("}");
}

static void run_command(struct emulator *emulator, const char *command)
{
    char verb[8] = "";
    size_t from = 0;
    int used = 0;

    errno = 0;
    sscanf(command, "%7s %zu%n", verb, &from, &used);
    if (!strcmp(verb, "report")) {
        report(emulator);
        return;
    }
    struct direction *direction = direction_from(emulator, from);
    need(direction, "find the link of a command");
    if (!strcmp(verb, "cut")) {
        cut(&direction->link);
    } else if (!strcmp(verb, "restore")) {
        direction->link.cut = false;
    } else if (!strcmp(verb, "plug")) {
        plug(emulator, direction, atoi(command + used));
    } else {
        advance(&direction->link, now()); /* what has been sent by now keeps its times */
        read_shape(emulator, &direction->link, command + used);
    }
}

/* Commands that get no answer can come several at a time, or in pieces. */
static void read_commands(struct emulator *emulator)
{
    char *next = emulator->commands;
    ssize_t got =
        read(STDIN_FILENO, next + emulator->command_bytes, LINE_BYTES - emulator->command_bytes);

    if (got <= 0)
        exit(0);
    emulator->command_bytes += (size_t)got;
    empty_ring(emulator, (struct delivery){0});
    for (char *end; (end = memchr(next, '\n', emulator->command_bytes)); next = end + 1) {
        *end = '\0';
        run_command(emulator, next);
        emulator->command_bytes -= (size_t)(end + 1 - next);
    }
    memmove(emulator->commands, next, emulator->command_bytes);
}

/* A link is cut before it loses its carrier, so the command to do so may still be unread. */
static enum drop_reason why_refused(struct emulator *emulator, const struct direction *direction)
{
    if (errno == ENETDOWN || errno == ENXIO)
        return DROP_LINK_DOWN;
    while (command_within(0))
        read_commands(emulator);
    return direction->link.cut ? DROP_LINK_DOWN : DROP_HOST;
}

static void deliver(struct emulator *emulator, struct direction *direction, struct frame *frame,
                    int64_t time)
{
    struct delivery delivery = {frame->headers.identity, frame->due, time};

    if (!send_frame(&emulator->ring, frame->bytes, frame->length, direction->to)) {
        drop(&direction->link, frame, why_refused(emulator, direction));
        return;
    }
    note_lateness(direction, frame, now() - frame->due);
    count_delivered(&direction->link, frame);
    empty_ring(emulator, delivery);
}

static void meet_deadline(struct emulator *emulator, int64_t time)
{
    struct event deadline = heap_pop(&emulator->deadlines);
    struct direction *direction = deadline.subject;

    if (deadline.time != direction->deadline)
        return; /* it was set before a cut */
    struct frame *frame = take_due(&direction->link, deadline.time);
    direction->deadline = NEVER;
    schedule(emulator, direction);
    if (frame)
        deliver(emulator, direction, frame, time);
}

/* Sleeps until a command comes, or a frame that cannot wait, but no longer than `longest`.
 * Returns whether it slept all that time. */
static bool poll_for(struct emulator *emulator, int64_t longest)
{
    struct pollfd sources[] = {{STDIN_FILENO, POLLIN, 0}, {emulator->ring.socket, POLLIN, 0}};
    struct timespec timeout = to_timespec(longest);
    int ready = ppoll(sources, longest < emulator->ring_slack ? 1 : 2, &timeout, NULL);

    emulator->clock_offset = wall_clock_offset();
    if (ready > 0 && sources[0].revents)
        read_commands(emulator);
    return !ready;
}

static void sleep_towards(struct emulator *emulator, int64_t time, int64_t wait)
{
    int64_t sleep = wait - spin_time(&emulator->wakeup, wait);

    if (!poll_for(emulator, sleep))
        return;
    note_wakeup(&emulator->wakeup, wait, now() - time - sleep);
    if (emulator->deadlines.count && wait > COLD) {
        const struct direction *next = emulator->deadlines.events[0].subject;
        const struct queue *in_flight = &next->link.in_flight;

        if (in_flight->count)
            send_frame(&emulator->ring, in_flight->head->bytes, in_flight->head->length, LOOPBACK);
    }
    empty_ring(emulator, (struct delivery){0});
    emulator->awake_until = time + wait;
}

int main(int argc, char **argv)
{
    need(argc == 4, "read the arguments");
    struct emulator emulator = {.records = open_records(argv[1]),
                        .ring = open_ring((size_t)atoi(argv[2])),
                        .clock_offset = wall_clock_offset(),
                        .ring_slack = LONGEST_RING_SLACK,
                        .wakeup = new_wakeup()};
    char text[LINE_BYTES];

    while (read_line(text))
        add_direction(&emulator, text);
    struct load load = become_punctual(EMULATOR_SHARE_PCT, atoi(argv[3]));
    answer("{}");

    for (int64_t polled = 0;;) {
        empty_ring(&emulator, (struct delivery){0});
        int64_t time = now();
        int64_t wait =
            emulator.deadlines.count ? emulator.deadlines.events[0].time - time : FOR_EVER;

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
