/* The link line: carries the frames of every shaped link of a lab, each at its modelled time.
 *
 * It runs in a namespace that holds the far end of each shaped interface. Arguments: LONGEST_FRAME
 * PROCESSOR. Set-up, for each direction: FROM TO RATE DELAY_NS JITTER_NS LOSS QUEUE SEED.
 * Any command is answered with the counts so far. */
#include <linux/if_packet.h>
#include <sys/mman.h>

#include "link.h"
#include "punctual.h"

#define RING_SLOTS 8192
#define RING_BLOCK_SLOTS 32
#define LATE MILLISECOND
#define LOOPBACK 1 /* its interface index */
#define FOR_EVER (3600 * SECOND)
/* A router that seems to take longer than this over one packet was stalled by the host. */
#define LONGEST_FORWARDING (250 * MICROSECOND)
#define LISTEN_EVERY (10 * MILLISECOND)

struct line {
    int socket;
    uint8_t *ring;
    size_t slot_bytes, next_slot;
    int64_t clock_offset, awake_until;
    uint64_t overflowed;
    struct direction **by_source; /* indexed by interface */
    size_t interfaces;
    struct heap events;
};

/* The frame that was just handed to a node, which may pass it straight back on another link. */
struct release {
    uint64_t identity;
    int64_t due, began;
};

static void set_option(int socket, int option, int value)
{
    need(!setsockopt(socket, SOL_PACKET, option, &value, sizeof value), "set up a packet socket");
}

static void open_ring(struct line *line, size_t longest_frame)
{
    for (line->slot_bytes = 2048; line->slot_bytes < longest_frame + 128;)
        line->slot_bytes *= 2;
    struct tpacket_req shape = {line->slot_bytes * RING_BLOCK_SLOTS, RING_SLOTS / RING_BLOCK_SLOTS,
                                line->slot_bytes, RING_SLOTS};
    struct sockaddr_ll everything = {.sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL)};

    line->socket = socket(AF_PACKET, SOCK_RAW, 0);
    need(line->socket >= 0, "open a packet socket");
    set_option(line->socket, PACKET_VERSION, TPACKET_V2);
    set_option(line->socket, PACKET_IGNORE_OUTGOING, 1);
    set_option(line->socket, PACKET_QDISC_BYPASS, 1);
    need(!setsockopt(line->socket, SOL_PACKET, PACKET_RX_RING, &shape, sizeof shape),
         "make the receive ring");
    line->ring = mmap(NULL, line->slot_bytes * RING_SLOTS, PROT_READ | PROT_WRITE, MAP_SHARED,
                      line->socket, 0);
    need(line->ring != MAP_FAILED, "map the receive ring");
    need(!bind(line->socket, (struct sockaddr *)&everything, sizeof everything), "bind");
}

static void add_direction(struct line *line, const char *text)
{
    struct direction *direction = resize(NULL, 1, sizeof *direction);

    *direction = (struct direction){0};
    int fields = sscanf(text, "%d %d %lf %" SCNd64 " %" SCNd64 " %lf %u %" SCNu64, &direction->from,
                        &direction->to, &direction->rate, &direction->delay, &direction->jitter,
                        &direction->loss, &direction->queue_limit, &direction->random[0]);
    need(fields == 8 && direction->from > 0, "read a link");
    direction->random[1] = ~direction->random[0];

    size_t from = (size_t)direction->from;
    if (from >= line->interfaces) {
        line->by_source = resize(line->by_source, 2 * from, sizeof direction);
        while (line->interfaces < 2 * from)
            line->by_source[line->interfaces++] = NULL;
    }
    line->by_source[from] = direction;
}

static void note_lateness(struct frame *frame, int64_t lateness)
{
    struct direction *direction = frame->direction;

    if (!frame->contents.control) {
        direction->late += lateness > LATE;
        direction->late_total += lateness > LATE ? lateness : 0;
        direction->worst_lateness = later(direction->worst_lateness, lateness);
    }
}

/* A frame that comes back from the node we gave it to arrives, in the model, at the time it was
 * due there plus the time that the node really took. So our own lateness does not add up along a
 * path, and a stall of ours never reaches a later queue as a burst. */
static void admit(struct line *line, struct frame *frame, int64_t stamp, struct release cause)
{
    struct direction *direction = frame->direction;

    if (cause.identity && cause.identity == frame->contents.identity)
        stamp = cause.due + sooner(later(stamp - cause.began, 0), LONGEST_FORWARDING);
    if (direction->last_arrival > stamp + LATE)
        note_lateness(frame, direction->last_arrival - stamp);
    direction->last_arrival = later(direction->last_arrival, stamp); /* first in, first out */
    direction->held += is_probe(frame);
    heap_push(&line->events, direction->last_arrival, FRAME_ARRIVES, frame);
}

static void empty_ring(struct line *line, struct release cause)
{
    for (;; line->next_slot = (line->next_slot + 1) % RING_SLOTS) {
        uint8_t *start = line->ring + line->next_slot * line->slot_bytes;
        struct tpacket2_hdr *slot = (struct tpacket2_hdr *)start;

        if (!(__atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER))
            return;
        struct sockaddr_ll *source = (struct sockaddr_ll *)(start + TPACKET_ALIGN(sizeof *slot));
        size_t from = (size_t)source->sll_ifindex;

        if (from == LOOPBACK) { /* the sender's rehearsal: its packet is about to come */
            line->awake_until = later(line->awake_until, now() + MOST_WAKING);
        } else if (from < line->interfaces && line->by_source[from]) {
            struct frame *frame = resize(NULL, 1, sizeof *frame + slot->tp_snaplen);

            frame->direction = line->by_source[from];
            frame->length = slot->tp_snaplen;
            memcpy(frame->bytes, start + slot->tp_mac, frame->length);
            frame->contents = inspect(frame->bytes, frame->length);
            admit(line, frame, slot->tp_sec * SECOND + slot->tp_nsec - line->clock_offset, cause);
        }
        __atomic_store_n(&slot->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
    }
}

static bool put(struct line *line, const struct frame *frame, int interface)
{
    struct sockaddr_ll to = {.sll_family = AF_PACKET, .sll_ifindex = interface};

    return sendto(line->socket, frame->bytes, frame->length, MSG_DONTWAIT, (struct sockaddr *)&to,
                  sizeof to) >= 0;
}

static void deliver(struct line *line, struct frame *frame, int64_t due)
{
    struct release release = {frame->contents.identity, due, now()};

    if (!put(line, frame, frame->direction->to)) {
        drop(frame, DROP_HOST);
        return;
    }
    note_lateness(frame, now() - due);
    frame->direction->delivered += !frame->contents.control;
    forget(frame);
    empty_ring(line, release);
}

static void report_direction(const struct direction *direction)
{
    static const char *const reasons[] = {"queue", "loss", "backlog"};

    printf("{\"from\": %d, \"held\": %" PRIu64 ", \"delivered\": %" PRIu64 ", \"late\": %" PRIu64
           ", \"late_total_ns\": %" PRId64 ", \"worst_lateness_ns\": %" PRId64 ", \"drops\": [",
           direction->from, direction->held, direction->delivered, direction->late,
           direction->late_total, direction->worst_lateness);
    for (size_t i = 0; i < direction->kinds_of_drop; i++) {
        const struct drops *drops = &direction->drops[i];
        printf("%s[\"%s\", %u, %u, %" PRIu64 "]", i ? ", " : "", reasons[drops->reason],
               drops->label, drops->stream, drops->packets);
    }
    printf("]}");
}

static void report(struct line *line)
{
    struct tpacket_stats ring;
    socklen_t size = sizeof ring;
    const char *separator = "";

    empty_ring(line, (struct release){0});
    need(!getsockopt(line->socket, SOL_PACKET, PACKET_STATISTICS, &ring, &size), "read counters");
    line->overflowed += ring.tp_drops;
    printf("{\"overflowed\": %" PRIu64 ", \"cpu_ns\": %" PRId64 ", \"directions\": [",
           line->overflowed, read_clock(CLOCK_PROCESS_CPUTIME_ID));
    for (size_t i = 0; i < line->interfaces; i++) {
        if (line->by_source[i]) {
            fputs(separator, stdout);
            report_direction(line->by_source[i]);
            separator = ", ";
        }
    }
    answer("]}");
}

/* Sleeps until a frame or a command comes, but no longer than `patience`. */
static void listen_for(struct line *line, int64_t patience)
{
    struct pollfd sources[] = {{STDIN_FILENO, POLLIN, 0}, {line->socket, POLLIN, 0}};
    struct timespec timeout = to_timespec(patience);

    if (ppoll(sources, 2, &timeout, NULL) > 0 && sources[0].revents) {
        await_command();
        report(line);
    }
    line->clock_offset = wall_clock_offset();
}

static void doze(struct line *line, int64_t wait)
{
    int64_t began = now();

    listen_for(line, wait - waking(wait));
    if (now() - began < wait - waking(wait))
        return; /* woken early */

    const struct event *next = line->events.events;
    if (line->events.count && next->kind == FRAME_DUE && wait > COLD)
        put(line, next->subject, LOOPBACK);
    empty_ring(line, (struct release){0});
    line->awake_until = began + wait;
}

static void handle(struct line *line, struct event event)
{
    switch (event.kind) {
    case FRAME_ARRIVES:
        on_arrival(&line->events, event.subject, event.time);
        break;
    case TRANSMITTER_FREE:
        on_transmitter_free(&line->events, event.subject);
        break;
    case FRAME_DUE:
        deliver(line, event.subject, event.time);
        break;
    }
}

int main(int argc, char **argv)
{
    struct line line = {.clock_offset = wall_clock_offset()};
    char text[LINE_BYTES];

    need(argc == 3, "read the arguments");
    open_ring(&line, (size_t)atoi(argv[1]));
    while (read_line(text))
        add_direction(&line, text);
    struct load load = become_punctual(LINE_SHARE_PCT, atoi(argv[2]));
    answer("{}");

    for (int64_t listened = 0;;) {
        empty_ring(&line, (struct release){0});
        int64_t time = now();
        int64_t wait = line.events.count ? line.events.events[0].time - time : FOR_EVER;

        stay_punctual(&load, time);
        if (wait > waking(wait) && time > line.awake_until) {
            doze(&line, wait);
            listened = now();
        } else if (time - listened > LISTEN_EVERY) {
            listen_for(&line, 0);
            listened = time;
        } else if (wait <= 0) {
            handle(&line, heap_pop(&line.events));
        }
    }
}
