/* The receiving half of the probe: records each packet with the kernel's arrival time.
 *
 * Set-up: a SOCKET a line, followed by 1 if it gets real payloads. Any command is answered once
 * all that has arrived is written.
 * Sockets are emptied on a timer, so that no packet pays for waking this process. */
#include <sys/epoll.h>

#include "datagram.h"

#define BATCH 64
#define EVERY_MS 5

struct listener {
    int socket, whole;
};

static void empty_socket(struct listener listener, uint32_t place, FILE *records)
{
    struct mmsghdr messages[BATCH];
    struct probe_header headers[BATCH];
    struct iovec buffers[BATCH];
    _Alignas(struct cmsghdr) char stamps[BATCH][STAMP_SPACE];

    for (size_t i = 0; i < BATCH; i++) {
        buffers[i] = buffer_for(listener.whole, i, &headers[i]);
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &buffers[i], .msg_iovlen = 1,
                                              .msg_control = stamps[i],
                                              .msg_controllen = STAMP_SPACE};
    }
    int count = recvmmsg(listener.socket, messages, BATCH, MSG_DONTWAIT | MSG_TRUNC, NULL);
    need(count >= 0 || errno == EAGAIN, "receive");

    int64_t offset = wall_clock_offset();
    for (int i = 0; i < count; i++) {
        struct arrival_record record = {.socket = place};

        if (!read_datagram(&record, &messages[i]))
            continue;
        record.time = stamp_of(&messages[i].msg_hdr) - offset;
        need(fwrite(&record, sizeof record, 1, records) == 1, "write a record");
    }
}

int main(int argc, char **argv)
{
    need(argc == 2, "read the arguments");
    FILE *records = open_records(argv[1]);
    int watcher = epoll_create1(0);
    struct listener *listeners = NULL;
    char line[LINE_BYTES];

    for (uint32_t place = 0; read_line(line); place++) {
        struct epoll_event readable = {EPOLLIN, {.u32 = place}};
        struct listener listener = {0};

        need(sscanf(line, "%d %d", &listener.socket, &listener.whole) >= 1 &&
                 !epoll_ctl(watcher, EPOLL_CTL_ADD, listener.socket, &readable),
             "watch a socket");
        listeners = resize(listeners, place + 1, sizeof *listeners);
        listeners[place] = listener;
    }
    answer("{}");

    for (;;) {
        bool asked = command_within(EVERY_MS);
        struct epoll_event ready[BATCH];

        for (int count; (count = epoll_wait(watcher, ready, BATCH, 0)) > 0;)
            for (int i = 0; i < count; i++)
                empty_socket(listeners[ready[i].data.u32], ready[i].data.u32, records);
        if (asked) {
            await_command();
            need(!fflush(records), "write the records");
            answer("{}");
        }
    }
}
