/* The link line: carries the frames of every shaped link of a lab, each at its modelled time.
 *
 * It runs in a namespace that holds the far end of each shaped interface. A direction of a link
 * goes by FROM, the index of the interface that its frames come in by.
 *
 * Arguments: RECORDS LONGEST_FRAME PROCESSOR.
 * Set-up, for each direction: FROM TO SEED SCHEDULER WEIGHT*8 SHAPE,
 * where SHAPE is RATE DELAY_NS JITTER_NS LOSS QUEUE.
 * Commands: "cut FROM", "mend FROM", "shape FROM SHAPE" and "plug FROM INDEX", which get no answer;
 * and "report". */
#include "heap.h"
#include "link.h"
#include "ring.h"
#include "sleeper.h"

#define LATE MILLISECOND
#define LOOPBACK 1 /* its interface index */
#define FOR_EVER (3600 * SECOND)
/* A router that seems to take longer than this over one packet was stalled by the host. */
#define LONGEST_FORWARDING (250 * MICROSECOND)
#define LISTEN_EVERY MILLISECOND
#define LONGEST_DEAFNESS MILLISECOND /* no sender fills the ring in this time */

/* A direction, with its place in the host and how well the host has kept its times. */
struct lane {
    int from, to; /* interface indexes */
    int64_t last_arrival;
    int64_t alarm; /* the time of its one live entry among the deadlines, or NEVER */
    uint64_t late;
    int64_t late_total, worst_lateness;
    struct direction direction;
};

struct line {
    struct ring ring;
    FILE *records;
    int64_t clock_offset, awake_until;
    int64_t deafness; /* how long a frame may lie in the ring and still be on time */
    struct lane **by_source; /* indexed by interface */
    size_t interfaces;
    struct heap deadlines;
    struct sleeper sleeper;
    char commands[LINE_BYTES]; /* read, but not yet obeyed */
    size_t command_bytes;
};

/* The frame that was just handed to a node, which may pass it straight back on another link. */
struct release {
    uint64_t identity;
    int64_t due, began;
};

static struct lane *lane_from(const struct line *line, size_t interface)
{
    return interface < line->interfaces ? line->by_source[interface] : NULL;
}

static void listen_at(struct line *line, size_t interface, struct lane *lane)
{
    if (interface >= line->interfaces) {
        line->by_source = resize(line->by_source, 2 * interface, sizeof lane);
        while (line->interfaces < 2 * interface)
            line->by_source[line->interfaces++] = NULL;
    }
    line->by_source[interface] = lane;
}

/* From now on another interface serves the end of the link at which the lane begins. */
static void plug(struct line *line, struct lane *lane, int interface)
{
    need(interface > 0, "read an interface's index");
    listen_at(line, (size_t)interface, lane);
    lane_from(line, (size_t)lane->to)->to = interface;
}

static void read_shape(struct line *line, struct direction *direction, const char *text)
{
    int fields = sscanf(text, "%lf %" SCNd64 " %" SCNd64 " %lf %u", &direction->rate,
                        &direction->delay, &direction->jitter, &direction->loss,
                        &direction->waiting.limit);

    need(fields == 5, "read a link's settings");
    line->deafness = sooner(line->deafness, least_latency(direction));
}

static void add_lane(struct line *line, char *text)
{
    struct lane *lane = resize(NULL, 1, sizeof *lane);
    struct direction *direction = &lane->direction;
    int used = 0;

    *lane = (struct lane){.alarm = NEVER};
    sscanf(text, "%d %d %" SCNu64 " %c%*s%n", &lane->from, &lane->to, &direction->random[0],
           &direction->waiting.scheduler, &used);
    need(used && lane->from > 0, "read a link");
    text += used;
    for (int class = 0; class < CLASSES; class++)
        need((direction->waiting.weights[class] = strtod(text, &text)) > 0, "read a weight");
    read_shape(line, direction, text);
    direction->random[1] = ~direction->random[0];
    direction->deaths = (struct deaths){.records = line->records, .direction = lane->from};
    listen_at(line, (size_t)lane->from, lane);
}

static void note_lateness(struct lane *lane, const struct frame *frame, int64_t lateness)
{
    if (!frame->contents.control) {
        lane->late += lateness > LATE;
        lane->late_total += lateness > LATE ? lateness : 0;
        lane->worst_lateness = later(lane->worst_lateness, lateness);
    }
}

static void set_alarm(struct line *line, struct lane *lane)
{
    int64_t deadline = next_deadline(&lane->direction);

    if (deadline < lane->alarm)
        heap_push(&line->deadlines, lane->alarm = deadline, lane);
}

/* A frame that comes back from the node we gave it to arrives, in the model, at the time it was
 * due there plus the time that the node really took. So our own lateness does not add up along a
 * path, and a stall of ours never reaches a later queue as a burst. */
static void admit(struct line *line, struct lane *lane, struct frame *frame, int64_t stamp,
                  struct release cause)
{
    if (cause.identity && cause.identity == frame->contents.identity)
        stamp = cause.due + sooner(later(stamp - cause.began, 0), LONGEST_FORWARDING);
    if (lane->last_arrival > stamp + LATE)
        note_lateness(lane, frame, lane->last_arrival - stamp);
    lane->last_arrival = later(lane->last_arrival, stamp); /* first in, first out */
    arrive(&lane->direction, frame, lane->last_arrival);
    set_alarm(line, lane);
}

static void empty_ring(struct line *line, struct release cause)
{
    for (struct tpacket2_hdr *slot; (slot = filled_slot(&line->ring));) {
        struct lane *lane = lane_from(line, interface_of(slot));

        if (lane)
            admit(line, lane, new_frame((uint8_t *)slot + slot->tp_mac, slot->tp_snaplen),
                  slot->tp_sec * SECOND + slot->tp_nsec - line->clock_offset, cause);
        else if (interface_of(slot) == LOOPBACK) /* the sender's rehearsal: a packet is coming */
            line->awake_until = later(line->awake_until, now() + MOST_WAKING);
        release_slot(&line->ring, slot);
    }
}

static void report_lane(struct lane *lane)
{
    struct direction *direction = &lane->direction;

    printf("{\"from\": %d, \"held\": %" PRIu64 ", \"late\": %" PRIu64 ", \"late_total_ns\": %" PRId64
           ", \"worst_lateness_ns\": %" PRId64 ", \"classes\": [",
           lane->from, direction->held, lane->late, lane->late_total, lane->worst_lateness);
    for (int class = 0, shown = 0; class < CLASSES; class++) {
        struct tally tally = direction->classes[class];

        if (tally.delivered || tally.dropped)
            printf("%s[%d, %" PRIu64 ", %" PRIu64 "]", shown++ ? ", " : "", class, tally.delivered,
                   tally.dropped);
    }
    printf("], \"drops\": [");
    for (size_t i = 0; i < direction->deaths.count; i++) {
        struct toll *toll = &direction->deaths.tolls[i];

        write_run(&direction->deaths, &toll->run);
        printf("%s[%u, %u, %u, %" PRIu64 "]", i ? ", " : "", toll->run.reason, toll->run.label,
               toll->run.stream, toll->packets);
    }
    printf("]}");
}

static void report(struct line *line)
{
    const char *separator = "";

    printf("{\"overflowed\": %" PRIu64 ", \"cpu_ns\": %" PRId64 ", \"directions\": [",
           count_overflows(&line->ring), read_clock(CLOCK_PROCESS_CPUTIME_ID));
    for (size_t i = 0; i < line->interfaces; i++) {
        if (line->by_source[i] && (size_t)line->by_source[i]->from == i) {
            fputs(separator, stdout);
            report_lane(line->by_source[i]);
            separator = ", ";
        }
    }
    need(!fflush(line->records), "write the records");
    printf("], \"record_bytes\": %ld", ftell(line->records));
    answer("}");
}

static void obey(struct line *line, const char *command)
{
    char verb[8] = "";
    size_t from = 0;
    int used = 0;

    errno = 0;
    sscanf(command, "%7s %zu%n", verb, &from, &used);
    if (!strcmp(verb, "report")) {
        report(line);
        return;
    }
    struct lane *lane = lane_from(line, from);
    need(lane, "find the link of a command");
    if (!strcmp(verb, "cut")) {
        cut(&lane->direction);
    } else if (!strcmp(verb, "mend")) {
        lane->direction.cut = false;
    } else if (!strcmp(verb, "plug")) {
        plug(line, lane, atoi(command + used));
    } else {
        advance(&lane->direction, now()); /* what has been sent by now keeps its times */
        read_shape(line, &lane->direction, command + used);
    }
}

/* Commands that get no answer can come several at a time, or in pieces. */
static void read_commands(struct line *line)
{
    char *next = line->commands;
    ssize_t got =
        read(STDIN_FILENO, next + line->command_bytes, LINE_BYTES - line->command_bytes);

    if (got <= 0)
        exit(0);
    line->command_bytes += (size_t)got;
    empty_ring(line, (struct release){0});
    for (char *end; (end = memchr(next, '\n', line->command_bytes)); next = end + 1) {
        *end = '\0';
        obey(line, next);
        line->command_bytes -= (size_t)(end + 1 - next);
    }
    memmove(line->commands, next, line->command_bytes);
}

/* A link is cut before it loses its carrier, so the command to do so may still be unread. */
static enum drop_reason why_refused(struct line *line, const struct lane *lane)
{
    if (errno == ENETDOWN || errno == ENXIO)
        return DROP_LINK_DOWN;
    while (command_within(0))
        read_commands(line);
    return lane->direction.cut ? DROP_LINK_DOWN : DROP_HOST;
}

static void deliver(struct line *line, struct lane *lane, struct frame *frame, int64_t time)
{
    struct release release = {frame->contents.identity, frame->due, time};

    if (!put(&line->ring, frame->bytes, frame->length, lane->to)) {
        drop(&lane->direction, frame, why_refused(line, lane));
        return;
    }
    note_lateness(lane, frame, now() - frame->due);
    land(&lane->direction, frame);
    empty_ring(line, release);
}

static void meet_deadline(struct line *line, int64_t time)
{
    struct event deadline = heap_pop(&line->deadlines);
    struct lane *lane = deadline.subject;

    if (deadline.time != lane->alarm)
        return; /* it was set before a cut */
    struct frame *frame = take_due(&lane->direction, deadline.time);
    lane->alarm = NEVER;
    set_alarm(line, lane);
    if (frame)
        deliver(line, lane, frame, time);
}

/* Sleeps until a command comes, or a frame that cannot wait, but no longer than `patience`.
 * Returns whether it slept all that time. */
static bool listen_for(struct line *line, int64_t patience)
{
    struct pollfd sources[] = {{STDIN_FILENO, POLLIN, 0}, {line->ring.socket, POLLIN, 0}};
    struct timespec timeout = to_timespec(patience);
    int ready = ppoll(sources, patience < line->deafness ? 1 : 2, &timeout, NULL);

    line->clock_offset = wall_clock_offset();
    if (ready > 0 && sources[0].revents)
        read_commands(line);
    return !ready;
}

static void doze(struct line *line, int64_t time, int64_t wait)
{
    int64_t sleep = wait - waking(&line->sleeper, wait);

    if (!listen_for(line, sleep))
        return;
    note_waking(&line->sleeper, wait, now() - time - sleep);
    if (line->deadlines.count && wait > COLD) {
        const struct lane *next = line->deadlines.events[0].subject;
        const struct queue *flying = &next->direction.flying;

        if (flying->count)
            put(&line->ring, flying->head->bytes, flying->head->length, LOOPBACK);
    }
    empty_ring(line, (struct release){0});
    line->awake_until = time + wait;
}

int main(int argc, char **argv)
{
    need(argc == 4, "read the arguments");
    struct line line = {.records = open_records(argv[1]),
                        .ring = open_ring((size_t)atoi(argv[2])),
                        .clock_offset = wall_clock_offset(),
                        .deafness = LONGEST_DEAFNESS,
                        .sleeper = new_sleeper()};
    char text[LINE_BYTES];

    while (read_line(text))
        add_lane(&line, text);
    struct load load = become_punctual(LINE_SHARE_PCT, atoi(argv[3]));
    answer("{}");

    for (int64_t listened = 0;;) {
        empty_ring(&line, (struct release){0});
        int64_t time = now();
        int64_t wait = line.deadlines.count ? line.deadlines.events[0].time - time : FOR_EVER;

        if (wait > waking(&line.sleeper, wait) && time > line.awake_until) {
            stay_punctual(&load, time);
            doze(&line, time, wait);
            listened = now();
        } else if (time - listened > LISTEN_EVERY) {
            stay_punctual(&load, time);
            listen_for(&line, 0);
            listened = time;
        } else if (wait <= 0) {
            meet_deadline(&line, time);
        }
    }
}
