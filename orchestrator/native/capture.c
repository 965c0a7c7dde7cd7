/* Writes a pcap file for each link, from the frames that arrive at its two ends.
 *
 * Set-up: "socket FD" for each node's packet socket, and "link FD INDEX INDEX" for each link's
 * file and interfaces; then "port INDEX LIKE" for each interface that may take another's place.
 * Any command is answered once all that has arrived is written.
 *
 * With "live COUNT" it feeds a reader of its one file: it writes without delay, and answers unasked
 * once it has written COUNT frames (0 for no limit) or the reader has gone. */
#include <linux/if_packet.h>
#include <signal.h>
#include <sys/epoll.h>

#include "heap.h"
#include "pcap.h"
#include "vlan.h"

#define EVERY_MS 10
/* Frames wait this long, so that those of a link's two ends are written in order of time. */
#define SETTLING (50 * MILLISECOND)
#define DETAILS_SPACE CMSG_SPACE(sizeof(struct tpacket_auxdata))

struct captured {
    FILE *file;
    uint32_t length;
    uint8_t bytes[];
};

static FILE **file_of; /* indexed by interface */
static size_t interfaces;
static struct heap frames;
static uint64_t room = UINT64_MAX; /* frames still to write */

static void need_written(bool written)
{
    if (!written && errno == EPIPE)
        room = 0;
    else
        need(written, "write a capture file");
}

static void record_in(FILE *file, size_t interface)
{
    if (interface >= interfaces) {
        file_of = resize(file_of, 2 * interface, sizeof file);
        while (interfaces < 2 * interface)
            file_of[interfaces++] = NULL;
    }
    file_of[interface] = file;
}

static void add_link(int descriptor, const size_t ends[2])
{
    FILE *file = open_pcap(descriptor);

    record_in(file, ends[0]);
    record_in(file, ends[1]);
}

/* The details of a frame follow its arrival time. */
static struct tpacket_auxdata details_of(struct msghdr *message)
{
    struct cmsghdr *control = CMSG_NXTHDR(message, CMSG_FIRSTHDR(message));
    struct tpacket_auxdata details;

    need(control && control->cmsg_type == PACKET_AUXDATA, "read a frame's details");
    memcpy(&details, CMSG_DATA(control), sizeof details);
    return details;
}

static void empty_socket(int socket)
{
    for (;;) {
        static uint8_t room_for_frame[LONGEST_FRAME];
        uint8_t *bytes = room_for_frame + VLAN_BYTES;
        _Alignas(struct cmsghdr) char control[STAMP_SPACE + DETAILS_SPACE];
        struct sockaddr_ll from;
        struct iovec buffer = {bytes, LONGEST_FRAME - VLAN_BYTES};
        struct msghdr message = {.msg_name = &from, .msg_namelen = sizeof from,
                                 .msg_iov = &buffer, .msg_iovlen = 1,
                                 .msg_control = control, .msg_controllen = sizeof control};
        ssize_t length = recvmsg(socket, &message, MSG_DONTWAIT);

        if (length < 0) {
            need(errno == EAGAIN || errno == ENETDOWN, "capture");
            return;
        }
        if ((size_t)from.sll_ifindex >= interfaces || !file_of[from.sll_ifindex])
            continue;
        int64_t time = stamp_of(&message);
        struct tpacket_auxdata details = details_of(&message);

        if (details.tp_status & TP_STATUS_VLAN_VALID) {
            bytes = with_vlan_tag(bytes, details.tp_vlan_tpid, details.tp_vlan_tci);
            length += VLAN_BYTES;
        }
        struct captured *frame = resize(NULL, 1, sizeof *frame + (size_t)length);
        *frame = (struct captured){file_of[from.sll_ifindex], (uint32_t)length};
        memcpy(frame->bytes, bytes, (size_t)length);
        heap_push(&frames, time, frame);
    }
}

static void write_until(int64_t time)
{
    while (room && frames.count && frames.events[0].time <= time) {
        struct event next = heap_pop(&frames);
        struct captured *frame = next.subject;

        room--;
        need_written(write_pcap(frame->file, next.time, frame->bytes, frame->length));
        free(frame);
    }
}

/* Even on a silent link, a pipe tells that its reader has gone. */
static void feed_reader(int file)
{
    struct pollfd pipe = {file, 0, 0};

    need_written(!fflush(NULL));
    if (poll(&pipe, 1, 0) > 0)
        room = 0;
}

int main(void)
{
    int watcher = epoll_create1(0), descriptor, file = -1, sockets = 0;
    bool live = false;
    char line[LINE_BYTES];
    size_t ends[2];

    signal(SIGPIPE, SIG_IGN);
    while (read_line(line)) {
        if (sscanf(line, "link %d %zu %zu", &file, &ends[0], &ends[1]) == 3) {
            add_link(file, ends);
            continue;
        }
        if (sscanf(line, "port %zu %zu", &ends[0], &ends[1]) == 2) {
            need(ends[1] < interfaces, "find a port's link");
            record_in(file_of[ends[1]], ends[0]);
            continue;
        }
        if (sscanf(line, "live %" SCNu64, &room) == 1) {
            room = room ? room : UINT64_MAX;
            live = true;
            continue;
        }
        need(sscanf(line, "socket %d", &descriptor) == 1, "read the set-up");
        need(!setsockopt(descriptor, SOL_PACKET, PACKET_AUXDATA, &(int){1}, sizeof(int)),
             "ask for VLAN tags");
        struct epoll_event readable = {EPOLLIN, {.fd = descriptor}};
        need(!epoll_ctl(watcher, EPOLL_CTL_ADD, descriptor, &readable), "watch a socket");
        sockets++;
    }
    answer("{}");

    for (struct epoll_event *ready = resize(NULL, (size_t)sockets, sizeof *ready); room;) {
        bool asked = command_within(EVERY_MS);
        int64_t began = read_clock(CLOCK_REALTIME);

        for (int i = epoll_wait(watcher, ready, sockets, 0); i-- > 0;)
            empty_socket(ready[i].data.fd);
        write_until(asked ? INT64_MAX : began - SETTLING);
        if (live)
            feed_reader(file);
        if (asked) {
            await_command();
            need_written(!fflush(NULL));
            answer("{}");
        }
    }
    for (;; await_command())
        answer("{}");
}
