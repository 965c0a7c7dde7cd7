/* The virtual clock: a discrete-event scheduler over the lab's real data plane.
 *
 * It takes the place of the link emulator and of the probe's two programs. It takes the earliest
 * event, sets the clock to its time, carries it out for real, and waits until all that it set off
 * is at rest. Whatever came out of a node entered its link at that time.
 *
 * Arguments: RECORDS TRACES LONGEST_FRAME PROCESSOR TIME DESCRIPTORS. The file TIME shows the time
 * to the lab's other processes. DESCRIPTORS is a socket that brings a file for each * below.
 * links.h describes the set-up, and link_commands.h some commands. The others are:
 *   node FROM NUMBER   the direction ends at the node of this number
 *   one-by-one         a data packet may wake a program, so gather none: see lookahead.h
 *   capture FROM       * takes the frames of both directions of the link
 *   participant        * * a program's socket and its epoll: see participants.h
 *   records            * * take the probe's sent packets and its arrivals
 *   receiver NUMBER W  * is a socket of the probe on that node; W is 1 if it gets real payloads
 *   stream ...         * is the socket of this stream, whose schedule starts now: see stream.h;
 *                      a further * comes for each file that it names
 *   run TIME           carries out every event before that time, and then answers */
#include <sched.h>
#include <sys/mman.h>

#include "link_commands.h"
#include "participants.h"
#include "pcap.h"
#include "receivers.h"
#include "stream.h"

#define MOST_NODES (1 << 14) /* more than a spec may have */

struct clock {
    int64_t *time;
    struct links links;
    struct batch batch;
    struct gathered gathered;
    struct participants participants;
    struct receivers receivers;
    struct heap streams; /* by the time of each one's next packet */
    int64_t origin;      /* of their schedule */
    FILE *sent;
    int descriptors;
    bool one_by_one;
    struct node nodes[MOST_NODES];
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
    struct frame *frame = direction ? frame_from(slot) : NULL;

    release_slot(&clock->links.ring, slot);
    if (!frame)
        return 0;
    if (frame->headers.timing == TIMED) {
        uint64_t identity = frame->headers.identity;
        struct arrival *cause = find_cause(&clock->gathered, direction->near, identity);

        if (cause)
            cause->copies++;
        arrive(&direction->link, frame, cause ? cause->frame->due : *clock->time);
        schedule(&clock->links, direction);
        return identity;
    }
    if (frame->headers.timing == UNTIMED && !direction->link.cut &&
        send_frame(clock->links.ring.socket, frame->bytes, frame->length, direction->to))
        capture(direction, frame, *clock->time);
    free_frame(frame);
    return 0;
}

static void empty_ring(struct clock *clock)
{
    for (struct tpacket2_hdr *slot; (slot = filled_slot(&clock->links.ring));)
        admit(clock, slot);
}

/* Admits all that comes ahead of the marker that was last sent. */
static void await_marker(struct clock *clock)
{
    for (struct tpacket2_hdr *slot; (slot = slot_before_marker(&clock->batch, &clock->links.ring));)
        admit(clock, slot);
}

static void send_markers(struct clock *clock, int count)
{
    while (count--) {
        send_batch(&clock->batch, &clock->links.ring);
        await_marker(clock);
    }
}

/* Hands frames to their nodes, and admits all that comes of them. */
static void hand_over(struct clock *clock, struct arrival *arrivals, size_t count)
{
    for (struct arrival *each = arrivals; each < arrivals + count; each++)
        add_to_batch(&clock->batch, each->frame->bytes, each->frame->length, each->direction->to);
    send_batch(&clock->batch, &clock->links.ring);
    for (size_t i = 0; i < count; i++)
        arrivals[i].refused = !clock->batch.messages[i].msg_len;
    await_marker(clock);
    /* If a copy of the last came ahead of the marker, so did every copy of them all. */
    if (!arrivals[count - 1].copies)
        send_markers(clock, QUEUED_AT_MOST - 1);
}

static void finish_arrivals(struct arrival *arrivals, size_t count)
{
    for (struct arrival *each = arrivals; each < arrivals + count; each++) {
        struct node *node = each->direction->far;

        node->gathered_since = NEVER;
        node->copies = (uint32_t)later(node->copies, later(each->copies, 1));
        if (each->refused)
            drop(&each->direction->link, each->frame, DROP_HOST);
        else
            count_delivered(&each->direction->link, each->frame);
    }
}

static void deliver_to_hosts(struct clock *clock)
{
    struct receivers *receivers = &clock->receivers;

    if (!receivers->pending_count)
        return;
    hand_over(clock, receivers->pending, receivers->pending_count);
    empty_receivers(receivers);
    finish_arrivals(receivers->pending, receivers->pending_count);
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

static void deliver_gathered(struct clock *clock)
{
    struct gathered *gathered = &clock->gathered;

    hand_over(clock, gathered->all, gathered->count);
    finish_arrivals(gathered->all, gathered->count);
    gathered->count = gathered->matched = gathered->copies = 0;
    if (find_work(&clock->participants))
        step_participants(clock);
}

static void meet_deadline(struct clock *clock)
{
    struct receivers *receivers = &clock->receivers;
    struct direction *direction = next_direction(&clock->links);
    struct frame *frame = take_next_due(&clock->links, direction->near->gathered_since);

    if (!frame)
        return;
    capture(direction, frame, frame->due);
    if (is_probe(frame) && direction->far->receives) {
        receivers->pending[receivers->pending_count++] =
            (struct arrival){direction, frame, 0, false};
        if (receivers->pending_count == MOST_AT_ONCE_TO_NODES)
            deliver_to_hosts(clock);
        return;
    }
    gather(&clock->gathered, direction, frame);
    if (!is_probe(frame) || clock->one_by_one) /* it may wake a program, which acts at once */
        deliver_gathered(clock);
}

/* The two legs of a redundant stream share its id, and the first has the lower socket. */
static void schedule_packet(struct clock *clock, struct stream *stream, int64_t due)
{
    uint64_t rank = (uint64_t)stream->id << 32 | (uint32_t)stream->socket;

    heap_push_ranked(&clock->streams, clock->origin + due, rank, stream);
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
        schedule_packet(clock, stream, next_due(stream));
}

/* Whether the gathered frames must be handed over before the next event, which is at `time`. */
static bool must_deliver_before(struct clock *clock, int64_t time, int64_t end)
{
    struct gathered *gathered = &clock->gathered;

    if (!gathered->count)
        return false;
    if (time >= sooner(sooner(gathered->until, clock->participants.deadline), end))
        return true;
    return time == first_time(&clock->links.deadlines) &&
           !can_precede(gathered, next_direction(&clock->links), time);
}

/* At one time, frames are delivered first, then packets are sent, and then timers run. */
static void run_until(struct clock *clock, int64_t end)
{
    find_lookahead(&clock->links);
    for (size_t i = 0; i < clock->participants.count; i++)
        clock->participants.all[i].has_work = true; /* the lab may have changed their timers */
    step_participants(clock);
    for (;;) {
        int64_t link = first_time(&clock->links.deadlines), packet = first_time(&clock->streams);
        int64_t time = sooner(sooner(link, packet), clock->participants.deadline);

        if (must_deliver_before(clock, time, end)) {
            deliver_gathered(clock);
            continue;
        }
        if (time >= end)
            break;
        __atomic_store_n(clock->time, later(*clock->time, time), __ATOMIC_RELAXED);
        if (time == link)
            meet_deadline(clock);
        else if (time == packet)
            send_next_packet(clock);
        else
            step_participants(clock);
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

static void add_stream(struct clock *clock, struct stream *stream)
{
    int *files[] = {&stream->replay, &stream->bytes, &stream->pieces, NULL};

    stream->socket = take_descriptor(clock);
    for (int **file = files; *file; file++)
        if (**file >= 0)
            **file = take_descriptor(clock);
    prepare_stream(stream);
    for (int **file = files; *file; file++)
        if (**file >= 0)
            close(**file);
    clock->origin = *clock->time;
    schedule_packet(clock, stream, stream->due);
}

static void run_command(struct clock *clock, char *command)
{
    size_t from, node;
    int64_t end;
    int whole;

    errno = 0;
    if (sscanf(command, "run %" SCNd64, &end) == 1) {
        run_until(clock, end);
        answer("{}");
    } else if (sscanf(command, "node %zu %zu", &from, &node) == 2 && node < MOST_NODES) {
        struct direction *direction = named_direction(clock, from);

        direction->far = named_direction(clock, (size_t)direction->to)->near = &clock->nodes[node];
        direction->far->gathered_since = NEVER;
    } else if (!strcmp(command, "one-by-one")) {
        clock->one_by_one = true;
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
    } else if (sscanf(command, "receiver %zu %d", &node, &whole) == 2 && node < MOST_NODES) {
        add_receiver(&clock->receivers, take_descriptor(clock), &clock->nodes[node], whole);
    } else if (!strncmp(command, "stream ", strlen("stream "))) {
        add_stream(clock, parse_stream(command + strlen("stream ")));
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

    need(argc == 7, "read the arguments");
    pin_to(atoi(argv[4]));
    clock.links = open_links(argv[1], argv[2], argv[3]);
    clock.time = mmap(NULL, sizeof *clock.time, PROT_WRITE, MAP_SHARED, atoi(argv[5]), 0);
    need(clock.time != MAP_FAILED, "share the time");
    clock.descriptors = atoi(argv[6]);
    clock.participants.loops = epoll_create1(0);
    clock.receivers.sockets = epoll_create1(0);
    while (read_line(text))
        add_direction(&clock.links, text);
    for (size_t i = 0; i < clock.links.interfaces; i++) /* only the probe's frames need to know */
        if (clock.links.by_source[i])
            clock.links.by_source[i]->near = clock.links.by_source[i]->far = clock.nodes;
    clock.nodes[0].gathered_since = NEVER;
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
