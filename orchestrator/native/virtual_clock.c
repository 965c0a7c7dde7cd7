/* The virtual clock: a discrete-event scheduler over the lab's real data plane.
 *
 * It takes the place of the link emulator and of the probe's two programs. It takes the earliest
 * event, sets the clock to its time, carries it out for real, and waits until all that it set off
 * is at rest. Whatever came out of a node entered its link at that time.
 *
 * Arguments: RECORDS LONGEST_FRAME PROCESSOR TIME DESCRIPTORS. The file TIME shows the time to the
 * lab's other processes. DESCRIPTORS is a socket that brings a file for each * below.
 * links.h describes the set-up and some commands. The others are:
 *   host FROM NUMBER   the direction ends at this host, counted from 1
 *   capture FROM       * takes the frames of both directions of the link
 *   participant        * * a program's socket and its epoll: see participants.h
 *   records            * * take the probe's sent packets and its arrivals
 *   receiver NUMBER    * is a socket of the probe on that host
 *   stream ...         * is the socket of this stream, whose schedule starts now: see stream.h
 *   run TIME           carries out every event before that time, and then answers */
#include <sched.h>
#include <sys/mman.h>

#include "participants.h"
#include "pcap.h"
#include "receivers.h"
#include "stream.h"

struct clock {
    int64_t *time;
    struct links links;
    struct batch batch;
    struct participants participants;
    struct receivers receivers;
    struct heap streams; /* by the time of each one's next packet */
    int64_t origin;      /* of their schedule */
    FILE *sent;
    int descriptors;
};

static void capture(const struct direction *direction, const struct frame *frame, int64_t time)
{
    if (direction->capture)
        need(write_pcap(direction->capture, time, frame->bytes, frame->length),
             "write a capture file");
}

/* Puts a frame that has come out of a node on its link. Returns its identity, if it is timed. */
static uint64_t admit(struct clock *clock, struct tpacket2_hdr *slot)
{
    struct direction *direction = direction_from(&clock->links, interface_of(slot));
    struct frame *frame = direction ? new_frame(bytes_of(slot), slot->tp_snaplen) : NULL;

    release_slot(&clock->links.ring, slot);
    if (!frame)
        return 0;
    if (frame->headers.timing == TIMED) {
        uint64_t identity = frame->headers.identity;

        arrive(&direction->link, frame, *clock->time);
        schedule(&clock->links, direction);
        return identity;
    }
    if (frame->headers.timing == UNTIMED && !direction->link.cut &&
        send_frame(&clock->links.ring, frame->bytes, frame->length, direction->to))
        capture(direction, frame, *clock->time);
    free_frame(frame);
    return 0;
}

static void empty_ring(struct clock *clock)
{
    for (struct tpacket2_hdr *slot; (slot = filled_slot(&clock->links.ring));)
        admit(clock, slot);
}

/* Admits all that came ahead of the marker. Returns whether a frame with this identity did. */
static bool await_marker(struct clock *clock, uint64_t identity)
{
    bool seen = false;

    for (struct tpacket2_hdr *slot; (slot = slot_before_marker(&clock->batch, &clock->links.ring));)
        seen |= admit(clock, slot) == identity;
    return seen && identity;
}

static void send_markers(struct clock *clock, int count)
{
    while (count--) {
        send_batch(&clock->batch, &clock->links.ring);
        await_marker(clock, 0);
    }
}

static void finish_delivery(struct direction *direction, struct frame *frame, bool accepted)
{
    if (accepted)
        count_delivered(&direction->link, frame);
    else
        drop(&direction->link, frame, DROP_HOST);
}

static void deliver_to_hosts(struct clock *clock)
{
    struct receivers *receivers = &clock->receivers;
    struct arrival *pending = receivers->pending;
    bool accepted[MOST_AT_ONCE_TO_NODES];

    if (!receivers->pending_count)
        return;
    for (size_t i = 0; i < receivers->pending_count; i++)
        add_to_batch(&clock->batch, pending[i].frame->bytes, pending[i].frame->length,
                     pending[i].direction->to);
    send_batch(&clock->batch, &clock->links.ring);
    for (size_t i = 0; i < receivers->pending_count; i++)
        accepted[i] = clock->batch.messages[i].msg_len;
    await_marker(clock, 0);
    send_markers(clock, QUEUED_AT_MOST - 1);
    empty_receivers(receivers);
    for (size_t i = 0; i < receivers->pending_count; i++)
        finish_delivery(pending[i].direction, pending[i].frame, accepted[i]);
    receivers->pending_count = 0;
}

/* Steps each participant that has work or a timer due, until none has. */
static void step_participants(struct clock *clock)
{
    struct participants *participants = &clock->participants;

    deliver_to_hosts(clock);
    do {
        participants->deadline = NEVER;
        for (size_t i = 0; i < participants->count; i++) {
            struct participant *each = &participants->all[i];

            if (each->socket >= 0 && (each->has_work || each->deadline <= *clock->time)) {
                for (begin_step(each); !end_step(participants, each);)
                    empty_ring(clock);
            }
            participants->deadline = sooner(participants->deadline, each->deadline);
        }
        send_markers(clock, QUEUED_AT_MOST - 1); /* what they send starts inside a node */
    } while (find_work(participants));
}

static void deliver(struct clock *clock, struct direction *direction, struct frame *frame)
{
    struct receivers *receivers = &clock->receivers;

    capture(direction, frame, frame->due);
    if (direction->host && is_probe(frame)) {
        receivers->pending[receivers->pending_count++] = (struct arrival){direction, frame};
        if (receivers->pending_count == MOST_AT_ONCE_TO_NODES)
            deliver_to_hosts(clock);
        return;
    }
    uint64_t identity = frame->headers.identity;

    add_to_batch(&clock->batch, frame->bytes, frame->length, direction->to);
    send_batch(&clock->batch, &clock->links.ring);
    finish_delivery(direction, frame, clock->batch.messages[0].msg_len);
    /* If a copy came ahead of the marker, the node had queued all its copies before the marker. */
    if (!await_marker(clock, identity))
        send_markers(clock, QUEUED_AT_MOST - 1);
    if (find_work(&clock->participants))
        step_participants(clock);
}

static void send_next_packet(struct clock *clock)
{
    struct stream *stream = heap_pop(&clock->streams).subject;
    struct sent_record record = {stream->id, stream->sent, *clock->time, 0,
                                 send_packets(stream, stream->sent, 1)};
    struct tpacket2_hdr *slot = filled_slot(&clock->links.ring);

    need(fwrite(&record, sizeof record, 1, clock->sent) == 1, "write a record");
    /* A packet makes one frame, so no marker is needed if that has come. */
    if (!slot || admit(clock, slot) != probe_identity(stream->id, stream->sent))
        send_markers(clock, QUEUED_AT_MOST - 1);
    if (++stream->sent < stream->packets)
        heap_push_ranked(&clock->streams, clock->origin + next_due(stream), stream->id, stream);
}

/* At one time, frames are delivered first, then packets are sent, and then timers run. */
static void run_until(struct clock *clock, int64_t end)
{
    for (size_t i = 0; i < clock->participants.count; i++)
        clock->participants.all[i].has_work = true; /* the lab may have changed their timers */
    step_participants(clock);
    for (;;) {
        int64_t link = first_time(&clock->links.deadlines), packet = first_time(&clock->streams);
        int64_t time = sooner(sooner(link, packet), clock->participants.deadline);
        struct direction *direction;
        struct frame *frame;

        if (time >= end)
            break;
        __atomic_store_n(clock->time, later(*clock->time, time), __ATOMIC_RELAXED);
        if (time == link) {
            if ((frame = take_next_due(&clock->links, &direction)))
                deliver(clock, direction, frame);
        } else if (time == packet) {
            send_next_packet(clock);
        } else {
            step_participants(clock);
        }
    }
    deliver_to_hosts(clock);
    __atomic_store_n(clock->time, later(*clock->time, end), __ATOMIC_RELAXED);
    need(!fflush(NULL), "write the records");
    need(!count_overflows(&clock->links.ring), "hold all the frames that one event made");
}

static int take_descriptor(const struct clock *clock)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
    struct msghdr message = {.msg_control = control, .msg_controllen = sizeof control};
    int descriptor;

    need(recvmsg(clock->descriptors, &message, 0) >= 0 && CMSG_FIRSTHDR(&message),
         "receive a descriptor");
    memcpy(&descriptor, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof descriptor);
    return descriptor;
}

static FILE *take_file(const struct clock *clock)
{
    FILE *file = fdopen(take_descriptor(clock), "w");

    need(file, "open the records");
    return file;
}

static struct direction *named_direction(const struct clock *clock, size_t from)
{
    need(direction_from(&clock->links, from), "find the link of a command");
    return direction_from(&clock->links, from);
}

static void run_command(struct clock *clock, const char *command)
{
    size_t from;
    uint32_t host;
    int64_t end;

    errno = 0;
    if (sscanf(command, "run %" SCNd64, &end) == 1) {
        run_until(clock, end);
        answer("{}");
    } else if (sscanf(command, "host %zu %u", &from, &host) == 2) {
        named_direction(clock, from)->host = host;
    } else if (sscanf(command, "capture %zu", &from) == 1) {
        struct direction *direction = named_direction(clock, from);

        direction->capture = open_pcap(take_descriptor(clock));
        named_direction(clock, (size_t)direction->to)->capture = direction->capture;
    } else if (!strcmp(command, "participant")) {
        int socket = take_descriptor(clock);

        add_participant(&clock->participants, socket, take_descriptor(clock));
    } else if (!strcmp(command, "records")) {
        clock->sent = take_file(clock);
        clock->receivers.records = take_file(clock);
    } else if (sscanf(command, "receiver %u", &host) == 1) {
        add_receiver(&clock->receivers, take_descriptor(clock), host);
    } else if (!strncmp(command, "stream ", strlen("stream "))) {
        struct stream *stream = parse_stream(command + strlen("stream "));

        stream->socket = take_descriptor(clock);
        clock->origin = *clock->time;
        heap_push_ranked(&clock->streams, clock->origin + stream->due, stream->id, stream);
    } else {
        send_markers(clock, QUEUED_AT_MOST - 1); /* what was sent before a change precedes it */
        run_link_command(&clock->links, command, *clock->time);
    }
}

static void pin_to(int processor)
{
    cpu_set_t only;

    CPU_ZERO(&only);
    CPU_SET(processor, &only);
    need(!sched_setaffinity(0, sizeof only, &only), "stay on one processor");
}

int main(int argc, char **argv)
{
    static struct clock clock;
    struct commands commands = {0};
    char text[LINE_BYTES];

    need(argc == 6, "read the arguments");
    pin_to(atoi(argv[3]));
    clock.links = open_links(argv[1], argv[2]);
    clock.time = mmap(NULL, sizeof *clock.time, PROT_WRITE, MAP_SHARED, atoi(argv[4]), 0);
    need(clock.time != MAP_FAILED, "share the time");
    clock.descriptors = atoi(argv[5]);
    clock.participants.loops = epoll_create1(0);
    clock.receivers.sockets = epoll_create1(0);
    while (read_line(text))
        add_direction(&clock.links, text);
    answer("{}");

    for (;;) { /* between commands the time stands still, but untimed frames go on crossing */
        struct pollfd sources[] = {{STDIN_FILENO, POLLIN, 0}, {clock.links.ring.socket, POLLIN, 0}};

        poll(sources, 2, -1);
        empty_ring(&clock);
        if (sources[0].revents)
            read_commands(&commands);
        for (char *command; (command = next_command(&commands));)
            run_command(&clock, command);
    }
}
